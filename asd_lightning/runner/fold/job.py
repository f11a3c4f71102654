"""What a fold is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.augmenters.base import Level
from asd_lightning.config.resolve import Config
from asd_lightning.evaluation.splits import Part, Split
from asd_lightning.runner.fold.extraction import ExtractedSubject
from asd_lightning.samples import DataInfo, JoinedRows, Samples


@dataclass(frozen=True, eq=False)
class Job:
    """One fold: self-contained and seeded, so that it can run anywhere.

    Attributes:
        info: Describes the windows.
        level: Where the augmenter works; ``None`` without one.
        folder: Where its result goes.
        scores_only: Store no model and audit no generator, as in a trial or a permutation.
        inner: Folds of the training people, on which the probabilities are calibrated.
    """

    config: Config
    info: DataInfo
    subjects: Mapping[str, ExtractedSubject]
    split: Split
    level: Level | None
    folder: Path
    scores_only: bool = False
    inner: Sequence[Split] = ()

    def samples(self, part: Part, *, signal: bool = False) -> Samples:
        """The unfitted features of a part of the split, or its windows."""
        sets = []
        for name, rows in part.items():
            subject = self.subjects[name]
            arrays = {"x": subject.windows} if signal else subject.arrays
            chosen = {key: JoinedRows([(array, rows)]) for key, array in arrays.items()}
            sets.append(Samples.real(chosen, subject.label, name))
        return Samples.join(sets)
