"""Time asd_lightning beside its peers. Run it from the repository's root, on an idle machine."""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import asd_lightning
from asd_lightning.cache.store import default_cache
from asd_lightning.storage import write_json, write_text
from experiments.benchmarks.measure import Row, Setting, markdown

# Rows run in this order. Those that load libraries into this process come last, since its share of
# their pages would be missing from the memory of the commands.
ROWS = {
    "startup": "waiting",
    "inspect": "waiting",
    "predict": "waiting",
    "cached": "waiting",
    "eegnet": "commands",
    "eegnet_64": "commands",
    "shallow_convnet": "commands",
    "explain": "commands",
    "permutations": "tables",
    "large_table": "tables",
    "dense": "dense",
    "dense_scale": "dense",
    "workers": "commands",
    "scale": "commands",
    "ragnn": "steps",
    "tsception": "steps",
    "features": "features",
    "csv": "readers",
}
ON_MSU_REST = ("inspect", "predict", "cached", "eegnet", "shallow_convnet", "explain", "workers")


def parse() -> argparse.Namespace:
    """The checked command line."""
    parser = argparse.ArgumentParser("python -m experiments.benchmarks", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="msu-rest as BIDS: see experiments/cohorts/README.md")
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
        parser.error(f"give --data the BIDS folder of msu-rest, or leave out {', '.join(needy)}")
    return given


def machine() -> str:
    """The processor and the software."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    cpu = f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}"
    return f"{cpu}, Python {platform.python_version()}, torch {version('torch')}"


def store(rows: list[Row], folder: Path) -> None:
    """Write the trials so far, so that an interruption loses none."""
    folder.mkdir(parents=True, exist_ok=True)
    stored = [{**asdict(row), "ratios": row.ratios, "cpu_ratios": row.cpu_ratios} for row in rows]
    write_json(
        folder / "benchmark.json", {"machine": machine(), "arguments": sys.argv[1:], "rows": stored}
    )
    write_text(folder / "benchmark.md", f"{machine()}\n\n{markdown(rows)}\n")


def main() -> int:
    """Run the chosen rows. One that fails is reported, and the others still run."""
    given, failed = parse(), False
    rows: dict[str, Row] = {}
    print(f"{machine()}\n\n{markdown([])}", flush=True)
    compileall.compile_dir(Path(asd_lightning.__file__).parent, quiet=2)  # as installing does
    for name in (name for name in ROWS if name in given.rows):
        measure = getattr(import_module(f"experiments.benchmarks.{ROWS[name]}"), name)
        shown = len(rows)
        with tempfile.TemporaryDirectory() as scratch:
            sizes = given.repeats, given.epochs, given.people
            try:
                for row in measure(Setting(given.data, given.peer, Path(scratch), *sizes)):
                    rows[row.work] = row
                    if given.output:
                        store([*rows.values()], given.output)
            except RuntimeError as error:
                print(f"The row {name} was not finished. {error}", file=sys.stderr)
                failed = True
        for line in markdown([*rows.values()]).splitlines()[2 + shown :]:
            print(line, flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
