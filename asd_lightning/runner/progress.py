"""How a run tells a watcher where it is, from whichever process does the work."""

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asd_lightning.errors import Notice


class Progress:
    """A watcher that shows nothing. The terminal's overrides these methods."""

    def say(self, text: str) -> None:
        """Show a line of text."""

    def warn(self, notice: Notice) -> None:
        """Show a warning as soon as it is known."""

    def begin(self, title: str, total: int) -> None:
        """Start a piece of work that has ``total`` parts."""

    def update(self, done: float, detail: str = "") -> None:
        """Show that ``done`` parts are finished. This may be called from another thread."""

    def end(self) -> None:
        """End the piece of work."""


class Beacon:
    """A file in which a fold notes its progress, so that every executor reports alike."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / ".progress"
        self._last = 0.0

    @property
    def is_due(self) -> bool:
        """Whether a note would be written now. That happens a few times a second at most."""
        return time.monotonic() - self._last > 0.25

    def note(self, share: float, stage: str) -> None:
        """Record that this share of the fold is done. Figures may follow the stage's name."""
        if self.is_due:
            self._last = time.monotonic()
            with suppress(OSError):
                self.path.write_text(f"{share:.3f} {stage}\n", encoding="utf-8")

    def read(self) -> tuple[float, str] | None:
        """What was last noted, if it can be read just now."""
        try:
            share, stage = self.path.read_text(encoding="utf-8").split(maxsplit=1)
            return float(share), stage.strip()
        except (OSError, ValueError):
            return None

    def clear(self) -> None:
        """Remove the file."""
        self.path.unlink(missing_ok=True)


class LiveCurves:
    """A file in a fold's scratch folder that gains a line with each epoch, for another process."""

    def __init__(self, scratch: Path) -> None:
        self.path = scratch / "epochs.jsonl"

    def note(self, stage: str, epoch: int, figures: dict[str, float]) -> None:
        """Record the figures of an epoch that has ended."""
        with suppress(OSError), self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps([stage, epoch, figures]) + "\n")

    def read(self) -> list[tuple[str, int, dict[str, float]]]:
        """The epochs so far, without one that is being written just now."""
        try:
            *whole, _ = self.path.read_text(encoding="utf-8").split("\n")
            return [tuple(json.loads(line)) for line in whole]
        except (OSError, ValueError):
            return []

    def clear(self) -> None:
        """Remove what an earlier attempt left."""
        self.path.unlink(missing_ok=True)


@contextmanager
def watching(
    progress: Progress, title: str, beacons: dict[int, Beacon], standing: Callable[[], str] = str
) -> Iterator[None]:
    """Show how far these folds are while the block runs. Remove a fold's beacon once it is done.

    ``standing`` words what the finished folds gave. It is called from another thread.
    """
    total, stop = len(beacons), threading.Event()

    def watch() -> None:
        notes: dict[int, tuple[float, str]] = {}
        while not stop.wait(0.25):
            left = dict(beacons)
            fresh = {index: left[index].read() or notes.get(index) for index in list(left)[:256]}
            notes = {index: note for index, note in fresh.items() if note}
            done = total - len(left) + sum(share for share, _ in notes.values())
            # Of the folds that are in one stage, the first shows its figures.
            stages = {text.partition(":")[0]: text for _, text in reversed(notes.values())}
            progress.update(done, "; ".join(filter(None, [standing(), *sorted(stages.values())])))

    for beacon in beacons.values():
        beacon.clear()
    progress.begin(title, total)
    (watcher := threading.Thread(target=watch)).start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
        progress.end()
