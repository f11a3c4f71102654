"""The audit of synthetic samples: fidelity, diversity, usefulness and memorisation.

Each figure ``NAME`` has a baseline ``NAME_real``: the score of people the generator never saw. That
of ``class_auroc`` is the training people's, because a perfect generator is like them. The AUROCs
of the classes are means over their pairs, so a score has none.
"""

import math
import warnings
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.utils.extmath import randomized_svd

from asd_lightning.errors import Notice
from asd_lightning.evaluation.groups import People, numbered
from asd_lightning.evaluation.splits.dealing import deal
from asd_lightning.evaluation.synthetic import realism
from asd_lightning.evaluation.synthetic.descriptors import (
    MAX_WIDTH,
    Description,
    describe,
    sketch,
    squared_distances,
)
from asd_lightning.evaluation.synthetic.memorisation import near_copy_share, nearest_training
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import Target

FIGURES = {
    "spectrum_error_db": "Mean absolute gap to the training data's mean log spectra; 0 is best.",
    "correlation_r": "Agreement with the training data's channel correlations; 1 is best.",
    "distribution_distance": "Energy distance to the training samples; 0 is best.",
    "coverage": "Share of training samples that have one of these samples nearby; 1 is best.",
    "spread": "Standard deviation within a class, relative to the training samples; 1 is best.",
    "tstr_auroc": "AUROC on unseen people of a linear model trained on these samples alone.",
    "class_auroc": "AUROC on these samples of a linear model trained on real ones; 0.5 is chance.",
    "nearest_distance": "Median distance to the nearest training sample; 0 is a copy.",
    "near_copy_share": (
        "Share of near copies, which lie within 0.6 times the median distance from an unseen real "
        "sample to its nearest training sample."
    ),
    **realism.FIGURES,
}
COVERAGE_AXES = 5
NEIGHBOURS = 5
PREVIEW_VALUES = 400
Pair = tuple[int, int]


def audit_synthetic(
    train: Samples,
    synthetic: Samples,
    unseen: Samples,
    info: DataInfo,
    seed: int,
    people: tuple[Samples, Mapping[str, str]] | None = None,
    received: Mapping[str, float] | None = None,
    *,
    generated: bool = True,
    person_of: People = None,
) -> tuple[dict[str, float], list[Notice]]:
    """Judge a generator's samples. Nothing here feeds back into training.

    Args:
        train: The real samples that the generator learned from.
        synthetic: Its samples, of every class.
        unseen: Real, labelled samples of people that it has not seen.
        info: Describes ``x`` of all three.
        seed: For the random projections of very large samples.
        people: Synthetic people, and the donor of each. By default they are the subjects of
            ``synthetic``.
        received: The figures of :func:`realism.judge_received`.
        generated: Whether the samples are meant to pass for new real ones. Transformed copies are
            not, so they are only warned of as near copies.
        person_of: The person of each subject who is a visit.

    Returns:
        The figures of :data:`FIGURES` with their baselines (NaN where undefined), and warnings.
    """
    seed %= 2**32
    figures = {name + suffix: math.nan for name in FIGURES for suffix in ("", "_real")}
    if not all(np.isfinite(chunk.read()["x"]).all() for chunk in synthetic.only("x").chunks()):
        message = (
            "Some synthetic samples are not finite, so the generator has diverged. If it has a "
            "learning rate, lower that."
        )
        return figures, [Notice("collapse", message)]
    real = describe(train, info)
    sets = {"": synthetic, "_real": unseen} if len(unseen) else {"": synthetic}
    described = {suffix: describe(samples, info) for suffix, samples in sets.items()}
    nearest = nearest_training(train, list(sets.values()), real, info, seed)

    def scaled(description: Description) -> np.ndarray:
        return sketch(real.standardize(description.vectors), MAX_WIDTH, seed)

    reference = scaled(real)
    vectors = {suffix: scaled(description) for suffix, description in described.items()}
    axes = randomized_svd(reference, min(COVERAGE_AXES, *reference.shape), random_state=seed)[2].T
    pairs = [*combinations(info.target.labels, 2)]
    on_real = _directions(reference, real.label, pairs)
    for (suffix, other), distances in zip(described.items(), nearest, strict=True):
        x = vectors[suffix]
        found = {
            "distribution_distance": energy_distance(reference, x),
            "coverage": coverage(reference @ axes, x @ axes),
            "spread": _ratio(_class_std(x, other.label), _class_std(reference, real.label)),
            "class_auroc": _mean(_aurocs(x, other.label, on_real).values()),
            "nearest_distance": np.median(distances[0]),
            "near_copy_share": near_copy_share(distances, nearest[1] if len(unseen) else None),
        }
        if info.layout == "signal":
            found["spectrum_error_db"] = np.abs(other.spectrum_db - real.spectrum_db).mean()
            found["correlation_r"] = _off_diagonal_r(other.correlation, real.correlation)
        if len(unseen):
            directions = on_real if suffix else _directions(x, other.label, pairs)
            found["tstr_auroc"] = _subject_auroc(described["_real"], vectors["_real"], directions)
        judged, donors = (
            (describe(people[0], info), people[1]) if people and not suffix else (other, {})
        )
        found |= realism.judge_people(real, judged, donors, seed, person_of)
        figures |= {name + suffix: float(value) for name, value in found.items()}
    figures["class_auroc_real"] = _mean(_aurocs(reference, real.label, on_real).values())
    figures |= received or {}
    if not generated:
        return figures, _copy_notices(figures)
    # Each pair is judged alone, because the mean would hide one that the generator confuses.
    ignored = {
        pair: auroc
        for pair, auroc in _aurocs(vectors[""], described[""].label, on_real).items()
        if auroc < 0.6 and _separability(reference, real, pair) > 0.65
    }
    notices = _copy_notices(figures) + _generator_notices(figures, ignored, info.target)
    if not any(notice.code == "collapse" for notice in notices):  # which would say it all
        notices += realism.realism_notices(figures)
    return figures, notices


def preview(train: Samples, synthetic: Samples, info: DataInfo) -> dict[str, Any]:
    """Averages of real and synthetic samples, small enough to store and plot."""
    shown: dict[str, np.ndarray] = {}
    for name, samples in {"real": train, "synthetic": synthetic}.items():
        description = describe(samples, info)
        if info.layout == "signal":
            shown["frequencies"] = description.frequencies
            shown[f"{name}_spectrum_db"] = description.spectrum_db.mean(0)
            shown[f"{name}_correlation"] = description.correlation.round(3)
        else:
            step = math.ceil(len(description.mean) / PREVIEW_VALUES)
            shown[f"{name}_mean"] = description.mean[::step]
            shown[f"{name}_std"] = description.std[::step]
    return {name: values.tolist() for name, values in shown.items()}


def energy_distance(real: np.ndarray, other: np.ndarray) -> float:
    """The unbiased energy distance, divided by the mean distance between real samples."""
    real, other = (x[:: math.ceil(len(x) / 1024)] for x in (real, other))
    if min(len(real), len(other)) < 2:
        return math.nan
    within = [np.sqrt(squared_distances(x, x))[np.triu_indices(len(x), 1)] for x in (real, other)]
    between = np.sqrt(squared_distances(real, other)).mean()
    return _ratio(2 * between - within[0].mean() - within[1].mean(), within[0].mean())


def coverage(real: np.ndarray, other: np.ndarray) -> float:
    """The share of real samples that have one of ``other`` as near as their kth real neighbour.

    The fewer rows ``other`` has, the larger k is. Samples of the real distribution therefore score
    about the same whatever their number.
    """
    k = min(math.ceil(NEIGHBOURS * max(1, len(real) / len(other))), len(real) - 1)
    radius = np.partition(squared_distances(real, real), k, axis=1)[:, k]
    return float((squared_distances(real, other).min(1) <= radius * 1.001 + 1e-4).mean())


def _ratio(a: float, b: float) -> float:
    return float(a / b) if b > 0 else math.nan


def _class_std(x: np.ndarray, label: np.ndarray) -> float:
    classes = [x[label == c] for c in np.unique(label)]
    squares = sum(float(np.square(rows - rows.mean(0)).sum()) for rows in classes)
    return math.sqrt(_ratio(squares, len(x) - len(classes)))


def _off_diagonal_r(a: np.ndarray, b: np.ndarray) -> float:
    pairs = np.stack([a, b])[:, *np.triu_indices(len(a), 1)]
    return float(np.corrcoef(pairs)[0, 1]) if len(a) > 2 and pairs.std(1).all() else math.nan


def _directions(x: np.ndarray, label: np.ndarray, pairs: Iterable[Pair]) -> dict[Pair, np.ndarray]:
    """The weights of a logistic regression, for each pair whose classes are both there."""
    model = LogisticRegression(C=0.1, class_weight="balanced")
    rows = {pair: np.isin(label, pair) for pair in pairs if np.isin(pair, label).all()}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return {pair: model.fit(x[own], label[own]).coef_[0] for pair, own in rows.items()}


def _aurocs(
    x: np.ndarray, label: np.ndarray, directions: Mapping[Pair, np.ndarray]
) -> dict[Pair, float]:
    """How well each direction tells its pair of classes apart, if both are there."""
    found = {}
    for pair, direction in directions.items():
        rows = np.isin(label, pair)
        if np.isin(pair, label).all() and np.isfinite(score := x[rows] @ direction).all():
            found[pair] = float(roc_auc_score(label[rows], score))
    return found


def _mean(figures: Iterable[float]) -> float:
    return float(np.mean([*figures] or math.nan))


def _subject_auroc(
    samples: Description, x: np.ndarray, directions: Mapping[Pair, np.ndarray]
) -> float:
    _, first, subject = np.unique(samples.subject, return_index=True, return_inverse=True)
    means = np.stack([x[subject == number].mean(0) for number in range(len(first))])
    return _mean(_aurocs(means, samples.label[first], directions).values())


def _separability(x: np.ndarray, real: Description, pair: Pair) -> float:
    """The AUROC of a linear model on real samples, over three folds of the training people."""
    fold = np.zeros(len(x), int)
    if real.groups:
        group = numbered(real.subject, real.groups)
        fold = deal(group, real.label, [1, 1, 1], np.random.default_rng(0))
    else:
        for label in np.unique(real.label):
            rows = real.label == label
            fold[rows] = np.unique(real.subject[rows], return_inverse=True)[1] % 3
    scores: list[float] = []
    for test in (fold == k for k in range(3)):
        learned = _directions(x[~test], real.label[~test], [pair])
        scores += _aurocs(x[test], real.label[test], learned).values()
    return _mean(scores)


def _copy_notices(figures: dict[str, float]) -> list[Notice]:
    notices = []
    copies, expected = figures["near_copy_share"], np.nan_to_num(figures["near_copy_share_real"])
    if copies > 2 * expected + 0.05:
        message = (
            f"{copies:.0%} of synthetic samples are near copies of a training sample, against "
            f"{expected:.0%} of unseen real ones. Protect them as you protect the real data."
        )
        notices.append(Notice("memorisation", message))
    return notices


def _generator_notices(
    figures: dict[str, float], ignored: Mapping[Pair, float], target: Target
) -> list[Notice]:
    notices = []
    if figures["spread"] < 0.3 or figures["coverage"] < np.fmin(0.3, figures["coverage_real"] / 2):
        message = (
            f"Synthetic samples cover {figures['coverage']:.0%} of the training samples, with "
            f"{figures['spread']:.2f} times their spread. The generator has collapsed, or misses "
            "most of the data. Choose another generator, or train this one for longer if it "
            "learns by epochs."
        )
        notices.append(Notice("collapse", message))
    if ignored:
        worst = min(ignored, key=ignored.__getitem__)
        which = (
            " and ".join(target.classes[c] for c in worst) if target.pairs else "the two classes"
        )
        message = (
            f"Synthetic samples of {which} do not differ as real ones do (AUROC "
            f"{ignored[worst]:.2f}), so they add noise to the labels. Choose another "
            "generator, or train this one for longer if it learns by epochs."
        )
        notices.append(Notice("class_ignored", message))
    return notices
