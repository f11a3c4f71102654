"""Whether predictions follow a score among people who are alike in something else.

This is to a score what matching is to classes. The diagnosis or the covariates are regressed out
of the score and out of the predictions, and what is left of the two is correlated. Comparing the
model's errors with those of the diagnosis would not do. A model that follows the score within each
group can still lose to the diagnosis, merely because it tells the groups apart less than perfectly.

The R² within groups, or beyond the covariates, is the square of that correlation with its sign. It
does not punish predictions that are too spread out or too timid.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from asd_lightning.evaluation import regression
from asd_lightning.evaluation.covariates.encoding import Encoding, Row
from asd_lightning.evaluation.covariates.matching import with_curvature
from asd_lightning.evaluation.groups import Groups, People, people_among
from asd_lightning.evaluation.metrics import Estimate, with_interval
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.variance import Credits, fold_numbers

FEWEST_FREE = 6  # people, beyond one for each term that is regressed out
CORRELATION = (-1.0, 1.0)
UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def partial_r(
    folds: Sequence[Scores],
    n_trained: float,
    groups: Groups | None = None,
    *,
    diagnoses: Mapping[str, str] | None = None,
    covariates: Mapping[str, Row] | None = None,
    sites: bool = False,
    person_of: People = None,
) -> Estimate:
    """The correlation of prediction and score, with each fold's level taken out of both.

    The regressions serve only to judge predictions that are already made, so they may use
    everybody's score. It is undefined if they leave too little of the score.

    Args:
        folds: The test rows of each fold.
        n_trained: How many people trained each fold's model.
        groups: The group of each person who has one.
        diagnoses: Also take these out. Somebody with no diagnosis is then left out.
        covariates: Also take these out. Somebody with a missing value is then left out.
        sites: Each fold is a site, where those may bear on the score in a way of its own.
        person_of: The person of each subject who is a visit.
    """
    people = {person for fold in folds for person in fold.subject.tolist()}
    people &= {*(diagnoses or people)}
    encoding = None
    if covariates:
        encoding = Encoding.fit([*next(iter(covariates.values()))], [*covariates.values()])
        people = {person for person in people if not encoding.unknown(covariates[person])}
    kept = [fold.take(np.isin(fold.subject, [*people])) for fold in folds]
    if not (kept := [fold for fold in kept if len(fold.label)]):
        return UNKNOWN

    def terms(rows: Scores) -> np.ndarray:
        own, x = np.unique(rows.subject).tolist(), [np.ones((rows.subject_index.max() + 1, 1))]
        if diagnoses:
            x.append(_indicators(np.array([diagnoses[person] for person in own])))
        if covariates and encoding:
            plain = encoding([covariates[p] for p in own]).astype(float)
            x.append(with_curvature(plain, encoding, people_among(own, person_of)))
        return np.hstack(x)[rows.subject_index]

    left, used = [], 0.0
    for part in [[fold] for fold in kept] if sites else [kept]:
        rows = Scores.join(part)
        rest, n_terms = _residuals(rows, fold_numbers(part), terms(rows))
        left.append(rest)
        used += n_terms * len(rows.label) / (rows.subject_index.max() + 1)
    rows, (score, said) = Scores.join(kept), np.vstack(left).T
    rows, free = Scores.at(0.5, rows.subject, score, said, rows.target), 1 - used / len(score)
    n_free = people_among(people, person_of) - (1 - free) * len(people)
    if round(n_free, 9) < FEWEST_FREE or (credit := regression.r(rows)) is None:
        return UNKNOWN
    credit = credit.mean() + (credit - credit.mean()) / math.sqrt(free)
    weight = np.full(len(credit), 1 / len(credit))
    credits = Credits(rows, fold_numbers(kept), weight, credit, groups=groups, limits=CORRELATION)
    return with_interval(credits, n_trained)


def _indicators(values: np.ndarray) -> np.ndarray:
    return np.equal.outer(values, np.unique(values)).astype(float)


def _residuals(rows: Scores, fold: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """What the folds and terms leave of score and prediction, and how many people that uses up."""
    # Leave-one-out pools many models in one fold, and each leans to its own training mean.
    said = rows.predicted - (0 if rows.baseline is None else rows.baseline)
    y = np.column_stack([rows.label, said]).astype(float)
    size, y = np.abs(y).max(0), y - y.mean(0)
    x = np.hstack([_indicators(fold), terms])
    slopes, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-6)
    rest = y - x @ slopes
    rest[:, rest.std(0) <= 1e-6 * size] = 0  # rounding errors must not be correlated
    n_folds, repeats = fold.max() + 1, len(y) / (rows.subject_index.max() + 1)
    return rest, rank - n_folds + n_folds / repeats


def as_r2(correlation: Estimate) -> Estimate:
    """The share of the remaining variance that is explained, with the correlation's sign."""
    return Estimate(*(r * abs(r) for r in (correlation.value, correlation.low, correlation.high)))


def r2_among(figure: Estimate, n_tried: int) -> Estimate:
    """:meth:`Estimate.among` for such a share, whose interval is that of its correlation."""
    roots = (math.copysign(abs(x) ** 0.5, x) for x in (figure.value, figure.low, figure.high))
    return as_r2(Estimate(*roots).among(n_tried, CORRELATION))
