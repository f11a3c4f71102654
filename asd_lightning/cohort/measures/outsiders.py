"""Columns that were taken as measures of the EEG, but whose values speak against that.

Names are no guide, since an IQ can be called anything. Two signs are used instead. What is measured
from a signal has fractions, unless it is counted. And a sign in the EEG seldom lies in one measure
and in no other.

A true measure can show either sign, as a peak frequency in whole hertz does. A test score with
fractions that is only weakly related to the label shows neither.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from asd_lightning.cohort.subjects import naming
from asd_lightning.errors import Notice
from asd_lightning.target import BINARY

FEWEST_PEOPLE = 12
WHOLE = 0.8  # the share of a column's different values; a few may have been averaged or filled in
LARGE = 1e4  # an export may round a value of this size to a whole number
FAMILY = 5  # so many columns of whole numbers with one range are one kind of measure
MANY_COUNTS = 10
FEWEST_COLUMNS = 3
LEAST_AUROC = 0.7
LEVEL = 0.01
FOLDS = 5


def outsiders(
    names: Sequence[str],
    values: np.ndarray,
    *sides: np.ndarray,
    scored: bool = False,
    people: Sequence[str] = (),
) -> Iterator[Notice]:
    """Warn of columns that are unlike measures of EEG, and of any that carries the result alone.

    Each of the ``sides`` divides the people in two, by their class or, if ``scored``, their score.
    ``people`` says whose each row is, since a person whose class changed has one in each class.
    """
    once = values[np.unique(people, return_index=True)[1]] if people else values
    if len(once) < FEWEST_PEOPLE:
        return
    odd = unlike_eeg(once)
    if odd:
        start = "These columns count as measures, but their values do not look like those of EEG"
        cure = (
            "A test score, an age, a code or an enrolment number can give a good result without "
            "any EEG. If that is what they are, leave them out of --data.columns."
        )
        yield naming("not_eeg", start, [f"{names[i]} ({why})" for i, why in odd.items()], cure, 8)
    if alone := {i: a for side in sides for i, a in carrying_alone(values, side, [*odd]).items()}:
        what = "high and low scores" if scored else "the classes"
        start = f"A single column tells {what} apart far better than the other measures do"
        cure = (
            "Check that it was measured from the EEG, and in the same way for everybody. If it "
            "was not, leave it out of --data.columns."
        )
        said = [f"{names[i]} (AUROC {auroc:.2f} alone)" for i, auroc in alone.items()]
        yield naming("single_column", start, said, cure, 6)


def unlike_eeg(values: np.ndarray) -> dict[int, str]:
    """The columns of whole numbers that stand apart from the rest, each with the reason."""
    columns = {i: column[np.isfinite(column)] for i, column in enumerate(values.T)}
    columns = {i: column for i, column in columns.items() if len(np.unique(column)) > 1}
    whole = [i for i, column in columns.items() if _is_whole(column)]
    found = {i: "it numbers the people" for i in whole if _is_serial(columns[i])}
    n_others = len(columns) - len(whole)
    if not whole or not n_others or len(whole) >= max(MANY_COUNTS, n_others):
        return found
    quartiles = np.array([np.quantile(columns[i], [0.25, 0.75]) for i in whole])
    for i, own in zip(whole, quartiles, strict=True):
        alike = np.abs(quartiles - own).sum(1) <= max(2, own[1] - own[0])
        if alike.sum() < FAMILY:
            two = len(np.unique(columns[i])) == 2
            found.setdefault(i, "only two values" if two else "whole numbers among fractions")
    return dict(sorted(found.items()))


def _is_whole(column: np.ndarray) -> bool:
    low, middle, high = np.quantile(np.abs(column), [0.25, 0.5, 0.75])
    rounded = high >= LARGE and high - low > middle / 10
    return bool(np.mean(np.unique(column) % 1 == 0) >= WHOLE) and not rounded


def _is_serial(column: np.ndarray) -> bool:
    """Whether no two people share a number, although few numbers between theirs are unused."""
    n, is_unique = len(column), len(np.unique(column)) == len(column)
    places = 2 * np.ptp(np.quantile(column, [0.25, 0.75])) + 1
    return is_unique and n * (n - 1) / (2 * places) > -np.log(1e-5)  # the birthday problem


def carrying_alone(values: np.ndarray, label: np.ndarray, odd: Sequence[int]) -> dict[int, float]:
    """The columns that tell the classes apart while the rest hardly do, each with its AUROC.

    The best column is held against all others. The ``odd`` ones are tried too, and are never among
    those others, so that two test scores do not vouch for each other.
    """
    if values.shape[1] < FEWEST_COLUMNS or BINARY.counts(label).min() < FOLDS:
        return {}
    gap, error = _gaps(values, label)
    strong = (gap >= LEAST_AUROC - 0.5) & (2 * stats.norm.sf(gap / error) * len(gap) < LEVEL)
    rest = [i for i in np.argsort(-gap / error, kind="stable").tolist() if i not in odd]
    found = {}
    for i in (i for i in [*odd, *rest[:1]] if strong[i]):
        others = [k for k in rest if k != i]
        if not others or gap[others[0]] > gap[i] - error[i]:
            continue
        if _together(values[:, others], label) - 0.5 < gap[i] / 2:
            found[i] = float(0.5 + gap[i])
    return found


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    """Each value's rank around the middle of its column. A missing value lies in the middle."""
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    return np.nan_to_num(ranks - (np.isfinite(values).sum(0) + 1) / 2)


def _gaps(values: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each column's AUROC is from 0.5, and the standard error of that by chance."""
    ranks, known = _centred_ranks(values), np.isfinite(values)
    n, pairs = known.sum(0), known[label == 0].sum(0) * known[label == 1].sum(0)
    variance = np.square(ranks).sum(0) / np.maximum(1, pairs * n * (n - 1))
    return np.abs(ranks[label == 1].sum(0)) / pairs.clip(1), np.sqrt(variance).clip(1e-9)


def _together(values: np.ndarray, label: np.ndarray) -> float:
    """The cross-validated AUROC of the columns, each weighted by how the classes differ in it."""
    ranks, aurocs = _centred_ranks(values), []
    fold = np.argsort(np.argsort(label, kind="stable")) % FOLDS
    for test in (fold == k for k in range(FOLDS)):
        weights = ranks[~test & (label == 1)].mean(0) - ranks[~test & (label == 0)].mean(0)
        negative, positive = (ranks[test & (label == side)] @ weights for side in BINARY.labels)
        aurocs.append(np.mean(1 + np.sign(positive[:, None] - negative)) / 2)
    return float(np.mean(aurocs))
