"""Whether synthetic people can be told from real ones, and whether they differ as real ones do."""

import math
from collections.abc import Mapping

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from asd_lightning.errors import Notice
from asd_lightning.evaluation.groups import People, numbered, people_among
from asd_lightning.evaluation.synthetic.descriptors import Description, describe
from asd_lightning.samples import DataInfo, Samples, spread_evenly

FIGURES = {
    "real_vs_synthetic_auroc": (
        "AUROC of boosted trees that tell these samples from real ones; 0.5 is best."
    ),
    "person_spread": "Standard deviation between people, relative to the training people's.",
}
MAX_AUROC = 0.85
SPREAD = (0.6, 1.6)
FOLDS = 3
LEAST_BETWEEN = 0.05  # of the variance; if real people differ less, a ratio to that is noise
MIN_PEOPLE = 3  # of a class; fewer do not show how its people vary
MIN_ROWS = 12
MAX_ROWS = 512
MAX_COLUMNS = 256
AXIS_EDGES = (4, 8, 16, 32, 64, 128)


def judge_people(
    real: Description,
    other: Description,
    donors: Mapping[str, str],
    seed: int,
    person_of: People = None,
) -> dict[str, float]:
    """Compare other people with the training people.

    Args:
        real: The training people.
        other: Synthetic people, or real ones who are not among those.
        donors: For each synthetic person, the training person whom they were made after.
        seed: For the choice of samples and folds.
        person_of: The person of each subject who is a visit.
    """
    spreads = [_between_people(*_comparable(d, real, person_of), person_of) for d in (other, real)]
    defined = spreads[1] > LEAST_BETWEEN * real.vectors.shape[1]
    return {
        "real_vs_synthetic_auroc": told_apart(real, other, donors, seed),
        "person_spread": math.sqrt(spreads[0] / spreads[1]) if defined else math.nan,
    }


def judge_received(real: Samples, made: Samples, info: DataInfo, seed: int) -> dict[str, float]:
    """Compare the features of synthetic signals, as the classifier got them, with real ones.

    Returns:
        ``received_auroc``, which is :func:`told_apart`, and ``received_spread``, their standard
        deviation within a class over that of the real ones. Too few samples give neither.
    """
    if len(made) < MIN_ROWS:
        return {}
    # Everybody sets the scale: by chance, a few people hardly differ in some values.
    everybody, other = describe(real, info), describe(made, info)
    same = np.isin(info.target.class_of(real.label), other.label)
    own = everybody if same.all() else describe(real.take(same), info)
    parts = (_comparable(d, everybody) for d in (other, own))
    wide = [_centred(x, label).var() if len(x) else math.nan for x, label, _ in parts]
    return {
        "received_auroc": told_apart(own, other, {}, seed % 2**32),
        "received_spread": math.sqrt(wide[0] / wide[1]) if wide[1] > 0 else math.nan,
    }


def told_apart(
    real: Description, other: Description, donors: Mapping[str, str], seed: int
) -> float:
    """The AUROC of boosted trees that tell two sets apart, on people whom they have not seen.

    A synthetic person stays in their donor's fold. Otherwise the trees would learn that the
    donor's traits mean "synthetic", and a copy would score better than chance allows.
    """
    rng = np.random.default_rng(seed)
    rows = spread_evenly(len(other.label), MAX_ROWS)
    people = np.array([donors.get(name, name) for name in other.subject[rows]])
    matched = _matched(real, people, other.label[rows], rng)
    group = numbered(
        np.concatenate([real.subject[matched], people]), {**real.groups, **other.groups}
    )
    if min(len(rows), len(matched)) < MIN_ROWS or group.max() < FOLDS:
        return math.nan
    x = _with_axes(np.concatenate([_columns(real)[matched], _columns(other)[rows]]), seed)
    made = np.arange(len(x)) >= len(matched)
    fold = rng.permutation(group.max() + 1)[group] % FOLDS
    trees = HistGradientBoostingClassifier(
        learning_rate=0.25,
        max_iter=30,
        max_leaf_nodes=8,
        min_samples_leaf=int(np.clip(len(x) // 30, 3, 20)),
        max_bins=31,
        early_stopping=False,
    )
    scores = []
    with threadpool_limits(1, "openmp"):  # which may load after a worker has limited its threads
        for test in (fold == k for k in range(FOLDS)):
            if all(0 < made[part].mean() < 1 for part in (test, ~test)):
                score = trees.fit(x[~test], made[~test]).decision_function(x[test])
                scores.append(roc_auc_score(made[test], score))
    return float(np.mean(scores)) if scores else math.nan


def _matched(
    real: Description, people: np.ndarray, label: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """As many real rows as there are others: of the same people if possible, else their class."""
    same = np.isin(people, real.subject).all()
    own, wanted = (real.subject, people) if same else (real.label, label)
    counts = zip(*np.unique(wanted, return_counts=True), strict=True)
    return np.concatenate([rng.permutation(np.flatnonzero(own == key))[:n] for key, n in counts])


def _columns(samples: Description) -> np.ndarray:
    parts = samples.vectors, samples.pairs
    most = MAX_COLUMNS // 2 if samples.pairs.size else MAX_COLUMNS
    return np.hstack([x[:, spread_evenly(x.shape[1], most)] for x in parts if x.size])


def _with_axes(x: np.ndarray, seed: int) -> np.ndarray:
    """Add the leading principal components, and the energy along the later ones.

    Trees look at one value at a time, so they would not see that samples are too smooth.
    """
    z = (x - x.mean(0)) / np.maximum(x.std(0), 1e-12)
    along = z @ randomized_svd(z, min(AXIS_EDGES[-1], *z.shape), random_state=seed)[2].T
    parts = [part for part in np.split(along, AXIS_EDGES, axis=1) if part.size]
    energy = [np.square(part).sum(1) for part in parts]
    rest = np.square(z).sum(1) - sum(energy)
    return np.column_stack([x, along[:, : AXIS_EDGES[1]], *energy, rest.round(2)])


def _comparable(
    samples: Description, real: Description, person_of: People = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standardised vectors, labels and people, of the classes that have enough real people."""
    enough = [
        c
        for c in np.unique(real.label)
        if people_among({*real.subject[real.label == c]}, person_of) >= MIN_PEOPLE
    ]
    rows = np.isin(samples.label, enough)
    return real.standardize(samples.vectors[rows]), samples.label[rows], samples.subject[rows]


def _centred(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    x = x.copy()
    for key in np.unique(group):
        x[group == key] -= x[group == key].mean(0)
    return x


def _between_people(
    x: np.ndarray, label: np.ndarray, subject: np.ndarray, person_of: People
) -> float:
    """The variance between people of a class, less what the scatter of their samples explains.

    A synthetic person stands for one visit, so visits are not averaged. The variance is half the
    mean squared difference over pairs, and a pair of one person's visits does not count.
    """
    names, first, own, counts = np.unique(subject, True, True, True)
    if not len(names):
        return math.nan
    means = np.stack([x[own == number].mean(0) for number in range(len(counts))])
    within = np.square(x - means[own]).sum() / max(len(x) - len(counts), 1)
    person, squares, free = numbered(names, person_of), 0.0, 0.0
    for rows in (label[first] == each for each in np.unique(label)):
        mean, who = means[rows], person[rows]
        share = np.bincount(who)[who] / len(who)
        squares += np.square(mean - mean.mean(0)).sum()
        squares -= share @ np.square(_centred(mean, who)).sum(1)
        free += (1 - share).sum()
    return max(float(squares / free - within * np.mean(1 / counts)), 0.0) if free else math.nan


def realism_notices(figures: Mapping[str, float]) -> list[Notice]:
    """The warnings that these figures call for."""
    notices = []
    figures = {"received_auroc": math.nan, "received_spread": math.nan, **figures}
    auroc = np.fmax(figures["real_vs_synthetic_auroc"], figures["received_auroc"])
    if auroc > np.fmax(MAX_AUROC, figures["real_vs_synthetic_auroc_real"]):
        what = "features" if auroc == figures["received_auroc"] else "samples"
        message = (
            f"Boosted trees tell synthetic {what} from real ones with an AUROC of {auroc:.2f}. A "
            "classifier can learn that difference in place of the class, above all if one class "
            "gets most of the synthetic samples. Train the generator for longer, or choose another."
        )
        notices.append(Notice("unrealistic", message))
    for name, what in {"person_spread": "people", "received_spread": "features"}.items():
        if figures[name] < SPREAD[0] or figures[name] > SPREAD[1]:
            message = (
                f"Synthetic {what} differ from each other {figures[name]:.2f} times as much as "
                "real ones do, so they misrepresent how new people vary. Train on more people, or "
                "choose a generator that models how people differ, such as diffusion or debcwgan "
                "with their defaults."
            )
            return [*notices, Notice("person_spread", message)]
    return notices
