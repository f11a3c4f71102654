"""How often the 95% intervals of three classes, and of a score, cover the truth.

Run ``python -m experiments.intervals_by_target``. Each simulated cohort goes through the package's
own splits and statistics, in 5 folds with a ridge regression. Features are correlated and
heavy-tailed, the classes differ in size, and the score is skewed. Two of the classes are alike even
when the third is not. With visits, a person comes one to three times, and most of their features
and of their score last. The truth is what the folds' models score on 4,000 new people.
"""

import argparse
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit, softmax

from asd_lightning.evaluation.classes import pairs_of
from asd_lightning.evaluation.metrics import estimate
from asd_lightning.evaluation.paired import LEVEL, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits
from asd_lightning.target import Continuous, Multiclass, Target
from experiments.intervals import FEATURES, POPULATION, true_auroc

CLASSES, SCORE = Multiclass(("a", "b", "c")), Continuous()
EDGES = (0.45, 0.75)  # so the classes hold 45%, 30% and 25% of the people
SIZES = (40, 80, 200)
PENALTY = 100
LASTING = 0.8  # the share of a person's variance that is the same at every visit
COLUMNS = {"auroc": "Mean AUROC", "pair": "Each pair, least", "r2": "R²", "mae": "MAE"}
COLUMNS |= {"rmse": "RMSE", "r": "r"}


@dataclass(frozen=True)
class Setting:
    """A kind of study. With an ``effect`` of 0, nothing can be learned."""

    target: Target
    people: int
    visits: bool
    effect: float


def draw(
    target: Target, person: np.ndarray, effect: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The label of each visit, and its features as each of two equal pipelines sees them."""
    n, fixed = person.max() + 1, np.random.default_rng(0)
    mixing = fixed.normal(size=(FEATURES, FEATURES)) / np.arange(1, FEATURES + 1)[:, None] ** 0.5
    pattern = fixed.normal(size=FEATURES) * (np.arange(FEATURES) % 3 == 0) * 0.8

    def lasting(noise: Callable[[int], np.ndarray]) -> np.ndarray:
        return LASTING**0.5 * noise(n)[person] + (1 - LASTING) ** 0.5 * noise(len(person))

    if target.classes:
        label = np.digitize(person / n, EDGES)
        shown = (label == 2) * (rng.random(n) < 0.8)[person]
    else:
        label = lasting(lambda size: rng.gamma(4, 0.5, size) - 2)
        shown = 0.5 * label
    own = lasting(lambda size: rng.standard_t(6, (size, FEATURES))) @ mixing / 2
    own += np.outer(effect * shown, pattern)
    return label, [own + 0.7 * lasting(lambda k: rng.normal(size=(k, FEATURES))) for _ in range(2)]


@cache
def population(target: Target, effect: float) -> tuple[np.ndarray, np.ndarray]:
    """New people, on whom a model's true figures are measured."""
    label, (x, _) = draw(target, np.arange(POPULATION), effect, np.random.default_rng(10**6))
    return label, x


def ridge(target: Target, x: np.ndarray, label: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A ridge regression on the score, or on an indicator of each class."""
    y, centre = target.ideal(label), x.mean(0)
    weights = np.linalg.solve(
        (x - centre).T @ (x - centre) + PENALTY * np.eye(FEATURES), (x - centre).T @ y
    )
    offset = y.mean(0) - centre @ weights
    if target.pairs:
        return lambda new: softmax(3 * (new @ weights + offset), 1)
    if target.classes:
        return lambda new: expit(6 * (new @ weights + offset) - 3)
    return lambda new: new @ weights + offset


def true_figures(said: list[np.ndarray], means: list[float], label: np.ndarray) -> dict[str, float]:
    """Each figure from its definition, given each fold's predictions for the new people."""
    if said[0].ndim == 1:
        error = np.array(said) - label
        plain, squared = np.square(np.subtract.outer(means, label)).mean(), np.square(error).mean()
        r = np.corrcoef([label, *said])[0, 1:].mean()
        return {"r2": 1 - squared / plain, "mae": abs(error).mean(), "rmse": squared**0.5, "r": r}
    pairs = {
        f"pair {a}{b}": np.mean(
            [
                true_auroc(np.sort(p[label == other, own]), np.sort(p[label == own, own]))
                for p in said
                for own, other in ((a, b), (b, a))
            ]
        )
        for a, b in CLASSES.pairs
    }
    return {"auroc": np.mean([*pairs.values()]), **pairs}


def study(setting: Setting, seed: int) -> dict[str, float]:
    """For one cohort: whether each interval held the truth, and whether a claim was false."""
    rng, target = np.random.default_rng(seed), setting.target
    visits = rng.integers(1, 4, setting.people) if setting.visits else 1
    person = np.repeat(np.arange(setting.people), visits)
    label, views = draw(target, person, setting.effect, rng)
    groups = dict(enumerate(map(str, person))) if setting.visits else None
    subjects = [SimpleNamespace(id=i, label=y, diagnosis=None) for i, y in enumerate(label)]
    splits = make_splits(subjects, seed, groups=groups, target=target)
    new_label, new = population(target, setting.effect)
    first, second, said, priors = [], [], [], []
    for split in splits:
        train, test = np.array([*split.train]), np.array([*split.test])
        models = [ridge(target, x[train], label[train]) for x in views]
        priors.append(prior := target.prior(label[train]))
        said.append(models[0](new))
        for folds, model, x in zip((first, second), models, views, strict=True):
            folds.append(Scores.at(prior, test, label[test], model(x[test]), target).against(prior))

    truth, n_trained = true_figures(said, priors, new_label), len(splits[0].train)
    names, primary = [m.name for m in target.metrics if m.name in truth], target.primary
    found = {name: estimate(first, name, n_trained, groups=groups) for name in names}
    pairs = pairs_of(first, n_trained, groups)
    found |= {f"pair {a}{b}": p.auroc for (a, b), p in zip(target.pairs, pairs, strict=True)}
    alike = pairs[:1] if setting.effect else pairs
    differ = paired_test(first, second, primary.name, n_trained, groups=groups)
    return {name: own.low <= truth[name] <= own.high for name, own in found.items()} | {
        "claims works": not setting.effect and found[primary.name].low > primary.chance,
        "claims pair": any(pair.is_told_apart for pair in alike),
        "claims difference": differ.p < LEVEL,
        "value": found[primary.name].value,
    }


def simulate(setting: Setting, runs: int) -> dict[str, float]:
    """The mean of each outcome of :func:`study` over this many cohorts."""
    outcomes = [study(setting, seed) for seed in range(runs)]
    return {name: float(np.mean([own[name] for own in outcomes])) for name in outcomes[0]}


def table(runs: int, workers: int) -> Iterator[str]:
    """The lines of a Markdown table. A cell has the percentage with no effect, then with one."""
    yield f"| Study | {' | '.join(COLUMNS.values())} | False claims, most |"
    yield "|---" * (len(COLUMNS) + 2) + "|"
    studies = [*itertools.product(SIZES, (False, True))]
    settings = itertools.product(studies, (0.0, 1.0), (CLASSES, SCORE))
    jobs = [delayed(simulate)(Setting(t, *design, effect), runs) for design, effect, t in settings]
    results = Parallel(workers, return_as="generator")(jobs)
    for people, visits in studies:
        by_effect = [[*next(results).items(), *next(results).items()] for _ in range(2)]
        cells = [
            ", ".join(
                f"{100 * worst(v for name, v in rates if name.split()[0] == column):.0f}"
                for rates in by_effect
            )
            for column, worst in (dict.fromkeys(COLUMNS, min) | {"claims": max}).items()
        ]
        yield f"| {people} people{', with visits' * visits} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="cohorts for each setting (500)")
    parser.add_argument("--workers", type=int, default=-1, help="processes (all cores)")
    given = parser.parse_args()
    for line in table(given.runs, given.workers):
        print(line, flush=True)
