"""Each measure of a table in a few figures, and how another table differs from those."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from asd_lightning.cohort.grouping import Grouping
from asd_lightning.cohort.measures.likeness import compared
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.errors import Notice
from asd_lightning.samples import DataInfo
from asd_lightning.storage import Number, only_with
from asd_lightning.target import Continuous
from asd_lightning.text import counted, listed

SHIFTED = 2.0  # standard deviations between the cohorts' medians
RESCALED = 5.0  # the ratio of their standard deviations
FEWEST = 10  # people, to judge a cohort as a whole


@dataclass(frozen=True)
class MeasureSummary:
    """One measure over all people.

    Attributes:
        missing: How many people lack it.
        medians: Those of each class, or for a score those of the sets of its ``Grouping``.
        auroc: Of the measure alone; above 0.5 if it is higher in the positive class. Among more
            classes, it is the mean over their pairs, each in its better direction.
        values: Each person's, by which a rounded copy of them is recognised. Only some of a large
            table's measures keep them.
        correlation: Its rank correlation with the score, if a score is predicted.
    """

    name: str
    missing: int
    low: Number
    high: Number
    median: Number
    std: Number
    medians: tuple[Number, ...]
    auroc: Number
    values: tuple[Number, ...] = ()
    correlation: Number | None = field(default=None, metadata=only_with("correlation"))


def values_of(subjects: Sequence[PreparedSubject]) -> np.ndarray:
    """People by measures, with NaN where a value is missing."""
    return np.vstack([s.recordings[0].windows[np.arange(1)] for s in subjects]).astype(float)


def kept_values(measures: Sequence[MeasureSummary]) -> tuple[list[int], np.ndarray]:
    """The measures that keep each person's value, and those values as people by measures."""
    kept = [i for i, measure in enumerate(measures) if measure.values]
    return kept, np.array([measures[i].values for i in kept], float).T


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _auroc(negative: np.ndarray, positive: np.ndarray) -> float:
    wins = np.add(*(np.searchsorted(negative, positive, side) for side in ("left", "right")))
    pairs = len(negative) * len(positive)
    return float(wins.sum() / (2 * pairs)) if pairs else np.nan


def _summary(
    name: str, column: np.ndarray, sets: Sequence[np.ndarray], scores: np.ndarray | None, keep: bool
) -> MeasureSummary:
    known = np.isfinite(column)
    groups = [np.sort(column[known & members]) for members in sets]
    auroc, correlation = np.nan, None
    if scores is None:
        aurocs = np.array([_auroc(*pair) for pair in combinations(groups, 2)])
        auroc = float(np.maximum(aurocs, 1 - aurocs).mean() if len(aurocs) > 1 else aurocs[0])
    else:
        from asd_lightning.cohort.measures.contrasts import rank_correlation  # imports SciPy

        correlation = rank_correlation(column, scores)
    values = column[known] if known.any() else np.array([np.nan])
    return MeasureSummary(
        name=name,
        missing=int((~known).sum()),
        low=float(values.min()),
        high=float(values.max()),
        median=_median(values),
        std=float(values.std()),
        medians=tuple(map(_median, groups)),
        auroc=auroc,
        correlation=correlation,
        values=tuple(float(str(value)) for value in column.astype(np.float32)) if keep else (),
    )


def summarise_measures(
    subjects: Sequence[PreparedSubject], info: DataInfo | None
) -> tuple[MeasureSummary, ...]:
    """A summary of each measure. A cohort of recordings has none."""
    if not (info and info.tabular):
        return ()
    label, values = np.array([subject.label for subject in subjects]), values_of(subjects)
    grouping = Grouping.of(info.target, subjects)
    sets = [grouping.numbers(subjects) == number for number in range(len(grouping.names))]
    scores = label if isinstance(info.target, Continuous) else None
    kept = set(compared(np.arange(len(info.measures))))
    return tuple(
        _summary(name, values[:, i], sets, scores, i in kept)
        for i, name in enumerate(info.measures)
    )


def unlike_table(
    subjects: Sequence[PreparedSubject], known: Sequence[MeasureSummary]
) -> Iterator[Notice]:
    """Warn if new people's measures are on another scale than those that a model was fitted on."""
    values = values_of(subjects)
    low, high, median, std = np.array([(m.low, m.high, m.median, m.std) for m in known]).T
    given = np.ma.masked_invalid(values)
    moved = np.abs(np.ma.median(given, 0) - median) > SHIFTED * std
    moved |= (given.std(0) > RESCALED * std) | (given.std(0) < std / RESCALED)
    moved = np.ma.filled(moved & (given.count(0) >= FEWEST) & (std > 0), False)
    if moved.any():
        names = listed([known[i].name for i in np.flatnonzero(moved).tolist()], 5)
        yield Notice(
            "unlike_training",
            f"{moved.sum()} of {counted(len(known), 'measure')} lie on another scale than in "
            f"training: {names}. Check that both tables have the same units and logarithms, and "
            "were computed alike. Until then, do not trust the scores.",
        )
        return
    far = (np.maximum(low - values, values - high) > high - low) & (high > low)
    if odd := [
        f"{s.id} ({known[f.argmax()].name})" for s, f in zip(subjects, far, strict=True) if f.any()
    ]:
        yield Notice(
            "unlike_training",
            f"A measure lies far outside its range in training for {listed(odd, 8)}. Check its "
            "unit. Until then, do not trust those scores.",
        )
