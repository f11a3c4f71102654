"""Time asd_lightning beside its peers. Run it from the repository's root, on an idle machine."""

import argparse
import json
import os
import platform
import sys
import tempfile
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from asd_lightning.cache import default_cache
from experiments.benchmarks.measure import Row, Setting, markdown

ROWS = {
    "startup": "commands",
    "eegnet": "commands",
    "eegnet_64": "commands",
    "shallow_convnet": "commands",
    "ragnn": "steps",
    "tsception": "steps",
    "features": "features",
    "workers": "commands",
    "cached": "commands",
    "scale": "commands",
}
ON_MSU_REST = ("eegnet", "shallow_convnet", "workers", "cached")


def parse() -> argparse.Namespace:
    """The checked command line."""
    parser = argparse.ArgumentParser("python -m experiments.benchmarks", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="the folder of msu-rest")
    add("--rows", nargs="+", choices=ROWS, default=list(ROWS), metavar="ROW", help=", ".join(ROWS))
    add("--repeats", type=int, default=3, help="runs of each command, with seeds from 0 (3)")
    add("--epochs", type=int, default=20, help="epochs of each fold (20)")
    add("--people", type=int, default=400, help="size of the large simulated cohort (400)")
    add("--peer", type=Path, default=default_cache() / "peer", help="the peer's environment")
    add("--output", type=Path, help="a folder for benchmark.json and benchmark.md")
    given = parser.parse_args()
    if min(given.repeats, given.epochs) < 1 or given.people < 200:
        parser.error("--repeats and --epochs take 1 or more, and --people 200 or more")
    needy = [name for name in given.rows if name in ON_MSU_REST]
    if needy and not (given.data and given.data.is_dir()):
        parser.error(f"give --data the folder of msu-rest, or leave out {', '.join(needy)}")
    return given


def machine() -> str:
    """The processor and the software."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    cpu = f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}"
    return f"{cpu}, Python {platform.python_version()}, torch {version('torch')}"


def store(rows: list[Row], folder: Path) -> None:
    """Write the rows so far, so that a later failure loses none."""
    folder.mkdir(parents=True, exist_ok=True)
    stored = [{**asdict(row), "ratios": row.ratios} for row in rows]
    record = {"machine": machine(), "arguments": sys.argv[1:], "rows": stored}
    (folder / "benchmark.json").write_text(json.dumps(record, indent=1))
    (folder / "benchmark.md").write_text(f"{machine()}\n\n{markdown(rows)}\n")


def main() -> int:
    """Run the chosen rows. One that fails is reported, and the others still run."""
    given, rows, failed = parse(), [], False
    print(f"{machine()}\n\n{markdown([])}", flush=True)
    for name in given.rows:
        measure = getattr(import_module(f"experiments.benchmarks.{ROWS[name]}"), name)
        with tempfile.TemporaryDirectory() as scratch:
            sizes = given.repeats, given.epochs, given.people
            try:
                for row in measure(Setting(given.data, given.peer, Path(scratch), *sizes)):
                    rows.append(row)
                    print(markdown([row]).splitlines()[-1], flush=True)
            except RuntimeError as error:
                print(f"The row {name} was not measured. {error}", file=sys.stderr)
                failed = True
        if given.output:
            store(rows, given.output)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
