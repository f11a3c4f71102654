"""How often the 95% intervals cover the truth, and how often equal pipelines are called different.

Run ``python -m experiments.intervals``. Each simulated cohort goes through the package's own splits
and statistics. Features are correlated and heavy-tailed, and only four in five positive people show
the effect. The truth is what the folds' models score on 4,000 new people. The two pipelines that
are compared measure the same people, each with noise of its own.
"""

import argparse
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from asd_lightning.evaluation.crediting import CREDITS
from asd_lightning.evaluation.imbalance import average_precision
from asd_lightning.evaluation.metrics import METRICS, estimates
from asd_lightning.evaluation.paired import LEVEL, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits

FEATURES = 40
POPULATION = 4000
TREES = 16
REPEATS = (1, 5, 10)
EFFECTS = (0.0, 1.0)
Model = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Setting:
    """A kind of study.

    Attributes:
        people: The size of the cohort.
        folds: The number of folds, or of sites.
        model: A key of ``MODELS``.
        positive_share: The share of positive people.
        sites: Each fold is a site, with an offset and a size of effect of its own.
        effect: How far apart the classes lie. With 0 nothing can be learned.
        second_effect: What share of the effect the second pipeline sees.
    """

    people: int
    folds: int
    model: str = "linear"
    positive_share: float = 0.5
    sites: bool = False
    effect: float = 1.0
    second_effect: float = 1.0

    def __str__(self) -> str:
        words = [f"{self.people} people", f"{self.folds} {'sites' if self.sites else 'folds'}"]
        if self.positive_share != 0.5:
            words.append(f"{self.positive_share:.0%} positive")
        return ", ".join([*words, self.model])


@dataclass(frozen=True)
class Rates:
    """What many studies of one setting and number of repeats came to.

    Attributes:
        covered: For each metric, the share of intervals that held the truth.
        width: The mean width of the AUROC's interval.
        claims: The share of studies that claimed a difference in AUROC.
        balanced_claims: The same for balanced accuracy.
        gap: The mean difference in AUROC.
        detectable: The mean gap that a study said it could find.
    """

    covered: dict[str, float]
    width: float
    claims: float
    balanced_claims: float
    gap: float
    detectable: float


def linear(x: np.ndarray, y: np.ndarray, rng: np.random.Generator, shake: float = 0) -> Model:
    """Ridge regression. ``shake`` disturbs its weights, as an unlucky start does a network's."""
    centred = x - x.mean(0)
    weights = np.linalg.solve(centred.T @ centred + 20 * np.eye(FEATURES), centred.T @ y)
    weights += shake * weights.std() * rng.normal(size=FEATURES)
    middle = (x[y == 0].mean(0) + x[y == 1].mean(0)) @ weights / 2
    return lambda new: expit(new @ weights - middle)


def unsteady(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Model:
    """A linear model that trains well in some folds and badly in others."""
    return linear(x, y, rng, shake=rng.uniform(0, 1))


def forest(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Model:
    """A small random forest, built from single trees because that is several times as fast."""
    state, trees = np.random.RandomState(rng.integers(2**31)), []
    with config_context(skip_parameter_validation=True):
        for counts in rng.multinomial(len(y), np.full(len(y), 1 / len(y)), TREES):
            tree = DecisionTreeRegressor(max_features="sqrt", random_state=state)
            trees.append(tree.fit(x, 1.0 * y, 1.0 * counts, check_input=False).tree_)
    return lambda new: np.mean([tree.predict(new)[:, 0] for tree in trees], axis=0)


MODELS = {"linear": linear, "unsteady": unsteady, "forest": forest}
SETTINGS = [
    *itertools.starmap(Setting, itertools.product((40, 84, 400), (2, 5, 10))),
    Setting(84, 5, positive_share=0.2),
    Setting(400, 5, positive_share=0.1),
    Setting(84, 2, sites=True),
    Setting(400, 5, sites=True),
    Setting(40, 10, "forest"),
    Setting(84, 5, "forest"),
    Setting(400, 2, "forest"),
    Setting(400, 5, "unsteady"),
]


def draw(
    setting: Setting, label: np.ndarray, site: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """The same people's features as each of the two pipelines sees them."""
    fixed = np.random.default_rng(0)
    mixing = fixed.normal(size=(FEATURES, FEATURES)) / np.arange(1, FEATURES + 1)[:, None] ** 0.5
    pattern = fixed.normal(size=FEATURES) * (np.arange(FEATURES) % 3 == 0) * 0.8
    offsets = 0.4 * fixed.normal(size=(setting.folds, FEATURES))
    shown = label * (rng.random(len(label)) < 0.8) * setting.effect * (1 + 0.2 * (site % 3 - 1))
    own = rng.standard_t(6, (len(label), FEATURES)) @ mixing / 2 + offsets[site]
    return [
        np.float32(own + np.outer(shown * share, pattern) + 0.7 * rng.normal(size=own.shape))
        for share in (1, setting.second_effect)
    ]


def study(setting: Setting, repeats: Sequence[int], seed: int) -> list[list[float]]:
    """Cross-validate both pipelines on one cohort. Gives the outcomes for each of ``repeats``."""
    rng, n_sites = np.random.default_rng(seed), setting.folds if setting.sites else 1
    label = (np.arange(setting.people) < setting.positive_share * setting.people).astype(int)
    site = np.arange(setting.people) % n_sites
    views = draw(setting, label, site, rng)
    new_label = (np.arange(POPULATION) < label.mean() * POPULATION).astype(int)
    new = [draw(setting, new_label, np.full(POPULATION, s), rng)[0] for s in range(n_sites)]
    people = [
        SimpleNamespace(id=i, label=label[i], columns={"site": str(site[i])}, n_windows=1)
        for i in range(setting.people)
    ]
    column = "site" if setting.sites else None
    splits = make_splits(people, seed, folds=setting.folds, repeats=max(repeats), column=column)
    first, second, true_aurocs, true_precisions, true_rates = [], [], [], [], []
    for split in splits:
        train, test = np.array([*split.train]), np.array([*split.test])
        models = [MODELS[setting.model](x[train], label[train], rng) for x in views]
        threshold = label[train].mean() if setting.model == "forest" else 0.5
        for folds, model, x in zip((first, second), models, views, strict=True):
            folds.append(Scores.at(threshold, test, label[test], model(x[test])))
        unseen = models[0](new[split.fold % n_sites])
        true_precisions.append(average_precision(Scores.at(0.5, new_label, new_label, unseen)))
        true_aurocs.append(true_auroc(*(np.sort(unseen[new_label == c]) for c in (0, 1))))
        outcome = 2 * new_label + (unseen >= threshold)
        true_rates.append(np.bincount(outcome, minlength=4) * len(test))

    rows, n_trained = [], len(splits[0].train)
    for n in (r * setting.folds for r in repeats):
        counts = true_rates[:n] if setting.sites else [np.sum(true_rates[:n], axis=0)]
        ranking = {"auroc": true_aurocs[:n], "average_precision": true_precisions[:n]}
        each = [true_metrics(*np.float64(own)) | ranking for own in counts]
        truth = {name: np.nanmean([own[name] for own in each]) for name in METRICS}
        found = estimates(first[:n], n_trained, sites=setting.sites)
        auroc, balanced = (
            paired_test(first[:n], second[:n], name, n_trained, sites=setting.sites)
            for name in ("auroc", "balanced_accuracy")
        )
        covered = [found[name].low <= truth[name] <= found[name].high for name in METRICS]
        width = found["auroc"].high - found["auroc"].low
        claims = [auroc.p < LEVEL, balanced.p < LEVEL]
        rows.append([*covered, width, *claims, auroc.value, auroc.detectable()])
    return rows


def true_auroc(negative: np.ndarray, positive: np.ndarray) -> float:
    """The share of pairs that are ranked rightly, from sorted scores."""
    ranks = [np.searchsorted(negative, positive, side) for side in ("left", "right")]
    return float(np.mean(ranks)) / len(negative)


def true_metrics(tn: float, fp: float, fn: float, tp: float) -> dict[str, float]:
    """Each metric of decisions, from its definition."""
    return {
        "accuracy": (tp + tn) / (tp + tn + fp + fn),
        "balanced_accuracy": (tp / (tp + fn) + tn / (tn + fp)) / 2,
        "sensitivity": tp / (tp + fn),
        "specificity": tn / (tn + fp),
        "ppv": tp / (tp + fp),
        "npv": tn / (tn + fn),
        "f1": 2 * tp / (2 * tp + fp + fn),
        "mcc": (tp * tn - fp * fn) / np.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)),
        "g_mean": np.sqrt(tp / (tp + fn) * tn / (tn + fp)),
    }


def simulate(setting: Setting, runs: int, repeats: Sequence[int] = REPEATS) -> list[Rates]:
    """The rates over ``runs`` cohorts, for each number of repeats."""
    means = np.mean([study(setting, repeats, seed) for seed in range(runs)], axis=0).tolist()
    return [Rates(dict(zip(METRICS, row, strict=False)), *row[len(METRICS) :]) for row in means]


def table(runs: int, workers: int) -> Iterator[str]:
    """The lines of a Markdown table. A rate is the worse one of no effect and a real effect."""
    yield "| Study | AUROC covered | Other metrics, least | AUROC width | False claims |"
    yield "|---|---|---|---|---|"
    jobs = [delayed(simulate)(replace(s, effect=e), runs) for s in SETTINGS for e in EFFECTS]
    results = Parallel(workers, return_as="generator")(jobs)
    for setting in SETTINGS:
        by_repeats = list(zip(*(next(results) for _ in EFFECTS), strict=True))
        others = min(
            r.covered[name]
            for pair in by_repeats
            for r in pair
            for name in METRICS[1:]
            if name in CREDITS
        )
        cells = [
            [f"{100 * min(r.covered['auroc'] for r in pair):.0f}" for pair in by_repeats],
            [f"{100 * others:.0f}"],
            [f"{pair[-1].width:.2f}" for pair in by_repeats],
            [
                f"{100 * max(max(r.claims, r.balanced_claims) for r in pair):.0f}"
                for pair in by_repeats
            ],
        ]
        yield f"| {setting} | {' | '.join(map(', '.join, cells))} |"
    yield ""
    for share in (0.75, 0.5, 0.25):
        (rates,) = simulate(Setting(84, 5, second_effect=share), runs, [1])
        yield (
            f"A true gap of {rates.gap:.2f} was found in {rates.claims:.0%} of studies of 84 "
            f"people, which said that they could find {rates.detectable:.2f}."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="cohorts for each setting (500)")
    parser.add_argument("--workers", type=int, default=-1, help="processes (all cores)")
    given = parser.parse_args()
    for line in table(given.runs, given.workers):
        print(line, flush=True)
