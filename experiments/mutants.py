"""How many small harmful changes the tests notice. Run ``make mutate SEED=1``.

mutmut makes the changes, in a copy under ``mutants/``. ``pyproject.toml`` says which code is
changed and which tests are run. Testing all mutants would take days, so this draws a sample.
"""

import argparse
import random
import subprocess
import sys

NOTICED = ("killed", "timeout", "segfault")


def mutmut(*words: str) -> str:
    """What a command of mutmut prints."""
    done = subprocess.run([sys.executable, "-m", "mutmut", *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"mutmut {words[0]} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}")
    return done.stdout


def outcomes() -> dict[str, str]:
    """What has become of each mutant so far."""
    lines = mutmut("results", "--all", "true").splitlines()
    return dict(line.strip().split(": ") for line in lines if "__mutmut_" in line)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="draws the sample (0)")
    parser.add_argument("--sample", type=int, default=60, help="mutants to test (60)")
    given = parser.parse_args()
    mutmut("run", "*x_permutation_p__mutmut_1")  # mutmut makes its mutants only as part of a run
    everything = sorted(outcomes())
    sample = random.Random(given.seed).sample(everything, given.sample)
    mutmut("run", *sample)
    found = outcomes()
    survivors = [name for name in sorted(sample) if found[name] not in NOTICED]
    for name in survivors:
        print(mutmut("show", name))
    killed = len(sample) - len(survivors)
    print(f"The tests noticed {killed} of {len(sample)} mutants, out of {len(everything):,}.")
