"""How many small harmful changes the tests notice. Run ``make mutate SEED=1``.

mutmut makes the changes, in a copy under ``mutants/``. ``pyproject.toml`` says which code is
changed and which tests are run. Testing all mutants would take hours, so this draws a sample.
"""

import argparse
import random
import shutil
import subprocess
import sys
from pathlib import Path

from mutmut.__main__ import collect_source_file_mutation_data, create_mutants
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code

COPY = Path("mutants")
NOTICED = ("killed", "timeout", "segfault")


def outcomes() -> dict[str, str]:
    """What has become of each mutant so far."""
    mutants, _ = collect_source_file_mutation_data(mutant_names=())
    return {name: status_by_exit_code[code] for _, name, code in mutants}


def try_out(sample: list[str], children: int) -> None:
    """Run the tests that reach each of these mutants, quickest first, until one fails.

    mutmut stops by itself if a test fails without a mutant, or if the tests import other code than
    its copy.
    """
    # Measuring afresh which tests reach which function also loads the libraries for every child.
    (COPY / "mutmut-stats.json").unlink(missing_ok=True)
    shutil.rmtree(COPY / "tests", ignore_errors=True)
    command = [sys.executable, "-m", "mutmut", "run", f"--max-children={children}", *sample]
    with (log := COPY / "log.txt").open("w") as file:
        if subprocess.run(command, stdout=file, stderr=subprocess.STDOUT).returncode:
            sys.exit(f"mutmut failed. The cause is at the end of {log}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="draws the sample (0)")
    parser.add_argument("--sample", type=int, default=60, help="mutants to test (60)")
    parser.add_argument("--children", type=int, default=1, help="mutants to test at once (1)")
    given = parser.parse_args()
    create_mutants(given.children)  # mutmut's command line makes them only as part of a run
    everything = sorted(outcomes())
    sample = sorted(random.Random(given.seed).sample(everything, given.sample))
    try_out(sample, given.children)
    found = outcomes()
    for name in sample:
        if found[name] != "killed":
            print(f"\n# {name}: {found[name]}\n{get_diff_for_mutant(name)}")
    noticed = sum(found[name] in NOTICED for name in sample)
    print(f"\nThe tests noticed {noticed} of {len(sample)} mutants, out of {len(everything):,}.")
