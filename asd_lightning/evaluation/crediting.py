"""How each metric is taken apart into what every test row adds to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from asd_lightning.evaluation import regression
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.variance import Credits, fold_numbers

# In a larger fold a single pair of rows weighs too little to matter.
MOST_PAIRS = 250_000
Crediting = Callable[[Sequence[Scores], bool, bool], Credits | None]


def credits_of(
    folds: Sequence[Scores],
    metric: str,
    *,
    by_pairs: bool = False,
    within: bool = False,
    groups: Groups | None = None,
) -> Credits | None:
    """Take a metric apart; ``None`` if it is undefined for these folds.

    Args:
        folds: The test rows of each fold.
        metric: Its name.
        by_pairs: Weigh each fold's AUROC by its number of pairs, instead of all folds equally.
        within: Average the folds' own figures, as the AUROC always does, instead of pooling.
        groups: The group of each person who has one.
    """
    credits = CREDITS[metric](folds, by_pairs, within)
    limits = folds[0].target.metric(metric).limits
    return credits and replace(credits, groups=groups, limits=limits)


def of_decisions(counts: Callable[[Scores], np.ndarray]) -> Crediting:
    """A share of right decisions. ``counts`` weighs each row, by its label and its decision."""

    def credits(folds: Sequence[Scores], by_pairs: bool, within: bool) -> Credits | None:
        rows = Scores.join(folds)
        parts = [counts(part) for part in (folds if within else [rows])]
        weight = np.concatenate([part / max(part.sum(), 1) for part in parts])
        if not weight.any():
            return None
        credit = 1.0 * (rows.label == rows.predicted)
        return Credits(rows, fold_numbers(folds), weight / weight.sum(), credit)

    return credits


def _balancing(rows: Scores) -> np.ndarray:
    """Weights that give each class the same total. They are all 0 if a class is absent."""
    counts = rows.target.counts(rows.label).astype(float)
    return np.array([np.delete(counts, c).prod() for c in rows.target.labels])[rows.label]


def _auroc_credits(folds: Sequence[Scores], by_pairs: bool, within: bool) -> Credits | None:
    """The AUROC of two classes, or its mean over the pairs of several."""
    if not (folds := rankable(folds)):
        return None
    if not (pairs := folds[0].target.pairs):
        return _ranked(folds, by_pairs)
    rows = Scores.join(folds)
    weight, total = np.zeros((2, len(rows.label)))
    for pair in pairs:
        own, credits = np.isin(rows.label, pair), pair_credits(folds, pair, by_pairs)
        weight[own] += credits.weight
        total[own] += credits.weight * credits.credit
    return Credits(rows, fold_numbers(folds), weight / len(pairs), total / weight, {})


def pair_credits(folds: Sequence[Scores], pair: tuple[int, int], by_pairs: bool = False) -> Credits:
    """The AUROC between two of several classes, in folds that hold both.

    It is the mean of ranking their people by the probability of the one class, and by that of the
    other (Hand and Till, 2001, doi:10.1023/A:1010920819831).
    """
    return both_ways(*(_ranked(views, by_pairs) for views in pair_views(folds, pair)))


def pair_views(folds: Sequence[Scores], pair: tuple[int, int]) -> list[list[Scores]]:
    """The people of two classes as a two-class study, once for each class's probability."""
    parts = [fold.take(np.isin(fold.label, pair)) for fold in folds]
    return [
        [
            Scores.at(0.5, p.subject, (p.label == pair[1]).astype(int), sign * p.probability[:, c])
            for p in parts
        ]
        for c, sign in zip(pair, (-1, 1), strict=True)
    ]


def both_ways(a: Credits, b: Credits) -> Credits:
    """The mean of the AUROCs of those two views."""
    wins = a.pairs and b.pairs and {k: (own + b.pairs[k]) / 2 for k, own in a.pairs.items()}
    return replace(b, credit=(a.credit + b.credit) / 2, pairs=wins)


def _ranked(folds: Sequence[Scores], by_pairs: bool) -> Credits:
    """Credit each row with the share of its pairs, within its fold, that are ranked rightly."""
    weights, credits, pairs = [], [], {}
    for index, fold in enumerate(folds):
        is_positive = fold.label == 1
        positive, negative = fold.probability[is_positive], fold.probability[~is_positive]
        credit = np.empty(len(is_positive))
        credit[is_positive] = _share_below(positive, negative)
        credit[~is_positive] = 1 - _share_below(negative, positive)
        n_pairs = len(positive) * len(negative)
        class_size = np.where(is_positive, len(positive), len(negative))
        weights.append((n_pairs if by_pairs else 1) / class_size)
        credits.append(credit)
        if n_pairs <= MOST_PAIRS:
            pairs[index] = (1 + np.sign(positive[:, None] - negative)) / 2
    weight = np.concatenate(weights)
    rows = Scores.join(folds)
    return Credits(rows, fold_numbers(folds), weight / weight.sum(), np.concatenate(credits), pairs)


def _share_below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each value, the share of the others that is lower. A tie counts as half."""
    others = np.sort(others)
    below = np.searchsorted(others, values) + np.searchsorted(others, values, "right")
    return below / (2 * len(others))


# How each metric that a target names is computed.
CREDITS: dict[str, Crediting] = {
    "auroc": _auroc_credits,
    "accuracy": of_decisions(lambda rows: np.ones(len(rows.label))),
    "balanced_accuracy": of_decisions(_balancing),
    "sensitivity": of_decisions(lambda rows: rows.label),
    "specificity": of_decisions(lambda rows: 1 - rows.label),
    "ppv": of_decisions(lambda rows: rows.predicted),
    "npv": of_decisions(lambda rows: 1 - rows.predicted),
    "f1": of_decisions(lambda rows: rows.label + rows.predicted),
    "r2": regression.averaged(regression.r2),
    "mae": regression.averaged(regression.mae),
    "rmse": regression.averaged(regression.rmse),
    "r": regression.averaged(regression.r, always_within=True),
}
