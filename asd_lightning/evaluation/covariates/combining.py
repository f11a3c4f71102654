"""Predictions from the covariates alone, and from the covariates and the EEG together.

A few good covariates would drown among many features, so the EEG joins them only as its model's
prediction. An EEG that follows a covariate along a curve would beat a linear model of that
covariate, so it joins only with the part that no smooth function of the covariates explains.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from asd_lightning.evaluation.covariates.encoding import Encoding, Row
from asd_lightning.evaluation.covariates.matching import with_curvature
from asd_lightning.evaluation.groups import People, people_among
from asd_lightning.evaluation.scores import Scores
from asd_lightning.target import Target

SUREST = 1e-4  # a tree's probability of 0 would otherwise outweigh everybody else's
HEAVIEST = 20  # log odds for one SD of the EEG's part


def from_covariates(
    target: Target,
    rows: Mapping[str, Row],
    train: Sequence[str],
    y: np.ndarray,
    test: Sequence[str],
) -> np.ndarray:
    """What a logistic or ridge regression on the covariates of ``train`` predicts for ``test``."""
    from sklearn.linear_model import LogisticRegression, Ridge

    known, new = ([rows[name] for name in part] for part in (train, test))
    encoding = Encoding.fit([*known[0]], known)
    if not target.classes:
        return np.asarray(Ridge().fit(encoding(known), y).predict(encoding(new)), float)
    model = LogisticRegression(class_weight="balanced", max_iter=2000).fit(encoding(known), y)
    return np.asarray(target.prediction(model.predict_proba(encoding(new))))


def with_eeg(
    rows: Mapping[str, Row], unseen: Scores, test: Scores, person_of: People = None
) -> np.ndarray:
    """The predictions of :func:`from_covariates` for the test people, with the EEG's part added.

    Args:
        rows: Each person's covariates.
        unseen: A row for each training person, from models that had not seen that person.
        test: A row for each test person. Their labels are not read.
        person_of: The person of each subject who is a visit.
    """
    from scipy.special import softmax

    target, train, y = unseen.target, unseen.subject.tolist(), unseen.label
    names, n = [*train, *test.subject.tolist()], len(train)
    alone = from_covariates(target, rows, train, y, names)
    said = target.linear(np.concatenate([unseen.probability, test.probability]), SUREST)
    own = _unexplained(said, [rows[name] for name in names], n, people_among(train, person_of))
    if not target.classes:
        return np.asarray(alone[n:] + max(0, own[:n] @ (y - alone[:n]) / (n + 1)) * own[n:])
    start, step = _by_class(target.linear(alone)), _by_class(own)
    weight = _weight(start[:n], step[:n], y)
    return target.prediction(softmax(start[n:] + weight * step[n:], 1)) if weight else alone[n:]


def _unexplained(said: np.ndarray, rows: Sequence[Row], n: int, n_people: int) -> np.ndarray:
    """What the covariates leave of the predictions, as learnt from the first ``n`` rows, in SDs.

    It is 0 for somebody who lacks a covariate, since their EEG could stand in for that.
    """
    from sklearn.linear_model import Ridge

    encoding = Encoding.fit([*rows[0]], rows[:n])
    whole = np.array([not encoding.unknown(row) for row in rows])
    if not (fitted := np.flatnonzero(whole[:n])).size:
        return np.zeros_like(said)
    x = encoding(rows).astype(float)
    x = with_curvature(x.clip(x[:n].min(0), x[:n].max(0)), encoding, n_people, fitted)
    rest = said - Ridge(0.01).fit(x[fitted], said[fitted]).predict(x)
    rest[~whole] = 0
    spread = rest[:n].std()
    return np.asarray(rest / spread if spread > 1e-9 else 0 * rest)


def _by_class(linear: np.ndarray) -> np.ndarray:
    """A column for each class, also where log odds stand for two."""
    return linear if linear.ndim > 1 else np.column_stack([np.zeros(len(linear)), linear])


def _weight(start: np.ndarray, step: np.ndarray, label: np.ndarray) -> float:
    """How much of ``step`` to add, by a log loss that is balanced and penalised as the covariates'.

    It is never negative, since a model that errs is no evidence.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    balance = len(label) / start.shape[1] / np.bincount(label)[label]

    def loss(weight: float) -> float:
        right = log_softmax(start + weight * step, 1)[np.arange(len(label)), label]
        return float(weight**2 / 2 - balance @ right)

    return min(0.0, float(minimize_scalar(loss, bounds=(0, HEAVIEST)).x), key=loss)
