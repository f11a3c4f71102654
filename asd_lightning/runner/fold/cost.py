"""What a fold's generators cost to train, wherever and whenever that was done."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asd_lightning.storage import read_json, write_json

FILE = "cost.json"


@contextmanager
def costed(folder: Path, earlier: float = 0.0) -> Iterator[None]:
    """Note the CPU seconds of a block in the folder of the generator that it trains.

    ``earlier`` is what a killed attempt had spent on it.
    """
    started = time.process_time() - earlier
    yield
    write_json(folder / FILE, {"cpu_seconds": time.process_time() - started})


def cost_of(folder: Path) -> float:
    """The CPU seconds that a stored generator took; 0 if it was stored without them."""
    with suppress(FileNotFoundError):
        return float(read_json(folder / FILE)["cpu_seconds"])
    return 0.0
