"""The curves of one fold and whatever its models logged, sent to a W&B run once."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asd_lightning.results.fold import FoldResult, by_epoch
from asd_lightning.runner.progress import LiveCurves
from asd_lightning.runner.training.journal import FOLDER, Entry, Journal


class Feed:
    """Sends a fold's epochs under ``NAME/STAGE/``, each stage on axes of its own.

    Args:
        run: The W&B run.
        name: The fold's name there.
        folder: The fold's folder.
    """

    def __init__(self, run: Any, name: str, folder: Path) -> None:
        self.run, self.name, self.folder = run, name, folder
        self.live = LiveCurves(folder / "scratch")
        self._epochs: Counter[str] = Counter()
        self._curves: dict[str, set[str]] = defaultdict(set)
        self._offsets: Counter[Path] = Counter()
        self._by_step: set[str] = set()

    def follow(self) -> None:
        """Send the epochs that have ended since the last call."""
        for stage, epoch, figures in self.live.read():
            self._epoch(stage, epoch, figures)
        # Only a stage that has ended an epoch has surely cleared an earlier attempt's journal.
        for stage, ended in self._epochs.items():
            self._journal(self.folder / "logs" / stage, before=ended)

    def finish(self, result: FoldResult) -> None:
        """Send the rest."""
        for stage, curves in result.curves.items():
            for epoch, row in enumerate(by_epoch(curves)):
                self._epoch(stage, epoch, row)
        for journal in sorted(self.folder.glob(f"logs/*/{FOLDER}")):
            self._journal(journal.parent)
        for journal in sorted(self.folder.glob(f"members/*/logs/*/{FOLDER}")):
            self._journal(journal.parent, member=f"{journal.parents[2].name} ")

    def _epoch(self, stage: str, epoch: int, figures: Mapping[str, float]) -> None:
        if epoch < self._epochs[stage]:
            return
        prefix = f"{self.name}/{stage}/"
        if not self._epochs[stage]:
            self.run.define_metric(f"{prefix}epoch", hidden=True)
            self.run.define_metric(f"{prefix}*", step_metric=f"{prefix}epoch")
        self._epochs[stage] = epoch + 1
        self._curves[stage] |= figures.keys()
        self.run.log({prefix + name: value for name, value in {**figures, "epoch": epoch}.items()})

    def _journal(self, logs: Path, before: int | None = None, member: str = "") -> None:
        journal, prefix = Journal(logs), f"{self.name}/{logs.name}/"
        # What came through self.log is a curve, and is sent as one.
        known = {*self._curves[logs.name], f"{member}epoch", f"{member}step"}
        for entry, offset in journal.read(self._offsets[logs]):
            if before is not None and entry.epoch >= before:
                break
            self._offsets[logs] = offset
            numbers = {k: v for k, v in entry.numbers.items() if member + k not in known}
            values = numbers | _media(entry, journal.folder)
            if row := {prefix + member + key: value for key, value in values.items()}:
                self._by_steps(row, f"{prefix}step", entry.step)

    def _by_steps(self, row: Mapping[str, Any], axis: str, step: int) -> None:
        if axis not in self._by_step:
            self.run.define_metric(axis, hidden=True)
        for key in row.keys() - self._by_step:
            if "*" not in key:  # W&B would read it as a pattern
                self.run.define_metric(key, step_metric=axis)
        self._by_step |= {axis, *row}
        self.run.log({**row, axis: step})


def _media(entry: Entry, folder: Path) -> dict[str, Any]:
    import wandb

    media: dict[str, Any] = {}
    for key, bins in entry.histograms.items():
        media[key] = wandb.Histogram(np_histogram=bins)  # type: ignore[arg-type]
    for key, files in entry.images.items():
        kept = [(path, caption) for name, caption in files if (path := folder / name).is_file()]
        if images := [wandb.Image(str(path), caption=caption) for path, caption in kept]:
            media[key] = images if len(images) > 1 else images[0]
    return media
