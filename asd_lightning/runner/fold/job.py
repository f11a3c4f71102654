"""What a fold is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from asd_lightning.augmenters.base import Level
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice
from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits import Part, Split
from asd_lightning.runner.fold.extraction import Member
from asd_lightning.samples import DataInfo, JoinedRows, Samples
from asd_lightning.storage import read_json, write_json


@dataclass(frozen=True, eq=False)
class Job:
    """One fold: self-contained and seeded, so that it can run anywhere.

    Attributes:
        info: Describes the windows.
        level: Where the augmenter works; ``None`` without one.
        folder: Where its result goes.
        whole: Also store the models and audit the generator. Trials and permutations do not.
        inner: Folds of the training people, on which the probabilities are calibrated.
    """

    config: Config
    info: DataInfo
    members: Mapping[str, Member]
    split: Split
    level: Level | None
    folder: Path
    whole: bool = True
    inner: Sequence[Split] = ()

    def samples(self, part: Part, *, signal: bool = False) -> Samples:
        """The unfitted features of a part of the split, or its windows."""
        sets = []
        for subject, rows in part.items():
            member = self.members[subject]
            arrays = {"x": member.windows} if signal else member.arrays
            chosen = {name: JoinedRows([(array, rows)]) for name, array in arrays.items()}
            sets.append(Samples.real(chosen, member.label, subject))
        return Samples.join(sets)


@dataclass(frozen=True, eq=False)
class FoldResult:
    """A finished fold. It is stored as ``fold.json``, the last file that a fold writes.

    Attributes:
        test: The test samples' predictions; ``None`` if the fold tests nobody.
        validation: The validation samples' predictions, if there are any.
        inputs: Describes the classifier's input.
        real: Real training samples by class.
        synthetic: Synthetic training samples by class.
        curves: For each stage, its figures by epoch.
        quality: The audit of the synthetic samples.
        preview: Averages of real and synthetic samples, for the report.
        explanation: What the model used; see :meth:`asd_lightning.Classifier.explain`.
        generator_reused: Whether the generator had been trained before.
        calibrator: Turns a person's mean probability into the one that is reported.
    """

    threshold: float
    test: Scores | None
    validation: Scores | None
    inputs: DataInfo
    real: Mapping[str, int]
    synthetic: Mapping[str, int]
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    curves: Mapping[str, Mapping[str, list[float]]] = field(default_factory=dict)
    quality: Mapping[str, float | None] = field(default_factory=dict)
    preview: Mapping[str, Any] = field(default_factory=dict)
    explanation: Mapping[str, Any] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    generator_reused: bool = False
    calibrator: Calibrator | None = None

    @property
    def windows(self) -> Scores:
        """The predictions for the test samples."""
        assert self.test is not None
        return self.test

    @property
    def people(self) -> Scores:
        """The predictions for the test people."""
        return self.per_person(self.windows)

    def calibrated(self, probability: np.ndarray) -> np.ndarray:
        """The probabilities to report for people with these mean probabilities."""
        return self.calibrator(probability) if self.calibrator else probability

    def per_person(self, windows: Scores) -> Scores:
        """A calibrated probability and a decision for each person."""
        mean = windows.per_subject()
        return Scores.at(
            self.threshold, mean.subject, mean.label, self.calibrated(mean.probability)
        )

    def save(self, folder: Path) -> None:
        """Mark the fold as finished."""
        write_json(folder / "fold.json", self)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """The result in a fold's folder; ``None`` if it is not finished."""
        try:
            stored = read_json(folder / "fold.json")
        except (OSError, ValueError):
            return None
        for name in ("test", "validation"):
            if stored[name] is not None:
                stored[name] = Scores(**{k: np.array(v) for k, v in stored[name].items()})
        if stored.get("calibrator"):
            stored["calibrator"] = Calibrator(**stored["calibrator"])
        stored["inputs"] = DataInfo.from_json(stored["inputs"])
        stored["notices"] = tuple(Notice(**notice) for notice in stored["notices"])
        return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
