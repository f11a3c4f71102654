"""The stored model that a run begins from, as plain data."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asd_lightning.samples import DataInfo
    from asd_lightning.target import Target


@dataclass(frozen=True)
class Start:
    """What ``--start`` names. All but its first two fields are filled in when that is opened.

    Attributes:
        run: The stored run's folder.
        numbered_apart: Whether an identifier or a group that both cohorts have means nothing.
        onto: Describes the windows that the stored model was fitted on, but not its target.
        classes: The names of its classes, if it has two. No other target shapes this cohort's.
        folder: Holds the model's parts, each in a folder of its role's name.
        parts: The roles that begin from it: ``features``, ``augmenter`` or ``classifier``.
        content: A hash of all the model's parts.
        other_target: What the stored model predicts, if that is not what this run predicts.
    """

    run: Path
    numbered_apart: bool = False
    onto: "DataInfo | None" = None
    classes: tuple[str, ...] | None = None
    folder: Path = Path()
    parts: tuple[str, ...] = ()
    content: str | None = None
    other_target: "Target | None" = None
