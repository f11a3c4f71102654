"""How often an EEG that only follows the diagnosis, or a covariate, is credited with more.

Run ``python -m experiments.designs_by_target``. Each simulated cohort of 80 people goes through the
package's own splits and statistics, with a ridge regression. The EEG follows the diagnosis or the
age, on which the label depends too. An effect then adds something of the label's own to the EEG.
With ``--added``, the table is that of ``added_value``.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
from joblib import Parallel, delayed

from asd_lightning.evaluation.covariates.combining import from_covariates, with_eeg
from asd_lightning.evaluation.covariates.partial import partial_r
from asd_lightning.evaluation.metrics import estimate
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.target import BINARY, Target
from experiments.intervals import FEATURES
from experiments.intervals_by_target import CLASSES, LASTING, SCORE, ridge

SHOWN = 8  # of the features follow the diagnosis or the age, and as many others the effect


@dataclass(frozen=True)
class Design:
    """A trap. The EEG follows the ``diagnosis``, or else the age, which may act by a ``curve``."""

    target: Target
    diagnosis: bool = False
    curve: bool = False
    visits: bool = False
    sites: bool = False
    people: int = 80
    bend: bool = False  # the youngest and the oldest are alike
    families: bool = False  # two siblings share their label, their age and most of their EEG


DESIGNS = {
    "A score and a diagnosis": Design(SCORE, diagnosis=True),
    "The same, 40 people": Design(SCORE, diagnosis=True, people=40),
    "The same, with visits": Design(SCORE, diagnosis=True, visits=True),
    "A score and age": Design(SCORE),
    "A score that levels off with age": Design(SCORE, curve=True),
    "A score and age, with visits": Design(SCORE, visits=True),
    "A score and age, at held-out sites": Design(SCORE, sites=True),
    "Three classes and age": Design(CLASSES),
    "Three classes and age, with visits": Design(CLASSES, visits=True),
    "Three classes and age, at held-out sites": Design(CLASSES, sites=True),
}
ADDED = {
    f"{name}{how}": Design(target, **more)
    for name, target in {"Two classes": BINARY, "Three classes": CLASSES, "A score": SCORE}.items()
    for how, more in {
        "": {},
        ", U-shaped in age": {"bend": True},
        ", U-shaped, in families": {"bend": True, "families": True},
    }.items()
}


def draw(
    design: Design, person: np.ndarray, effect: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each visit's label, its diagnosis or age, and its features."""
    n = design.people
    known = np.arange(n) % 3 - 1.0 if design.diagnosis else rng.normal(size=n)
    known = known + (np.arange(n) % 4 - 1.5) / 2 * design.sites
    driver = 1.5 * np.tanh(2 * known) if design.curve else known
    driver = 2 * abs(known) - 1.6 if design.bend else driver
    label = 2 * driver + (own := rng.gamma(4, 0.5, n) - 2)
    if design.target.classes:
        label = design.target.n_classes * np.argsort(np.argsort(0.6 * driver + own)) // n
        own = 2 * label / label.max() - 1
    x = LASTING**0.5 * rng.normal(size=(n, FEATURES))
    x[:, :SHOWN] += 0.5 * driver[:, None] * (1 + (not design.diagnosis))
    x[:, SHOWN : 2 * SHOWN] += effect * own[:, None]
    x = x[person] + (1 - LASTING) ** 0.5 * rng.normal(size=(len(person), FEATURES))
    return label[person], known[person], x


def study(design: Design, effect: float, seed: int) -> dict[str, bool]:
    """For one cohort: whether each interval lies above chance."""
    rng, target = np.random.default_rng(seed), design.target
    visits = rng.integers(1, 4, design.people) if design.visits else 1
    person = np.repeat(np.arange(design.people), visits)
    label, known, x = draw(design, person, effect, rng)
    groups = dict(enumerate(map(str, person))) if design.visits else None
    text = dict(enumerate(f"{value:.3f}" for value in known))
    diagnoses = text if design.diagnosis else {}
    subjects = [
        SimpleNamespace(id=i, label=y, diagnosis=diagnoses.get(i)) for i, y in enumerate(label)
    ]
    sites = [np.flatnonzero(person % 4 == site).tolist() for site in range(4 * design.sites)]
    tests = sites or [[*s.test] for s in make_splits(subjects, seed, groups=groups, target=target)]
    folds, rivals = [], []
    for test in map(np.array, tests):
        train = np.setdiff1d(np.arange(len(label)), test)
        prior, said = target.prior(label[train]), ridge(target, x[train], label[train])(x[test])
        folds.append(Scores.at(prior, test, label[test], said, target).against(prior))
        if diagnoses:
            means = [label[train][known[train] == own].mean() for own in known[test]]
            rivals.append(folds[-1].against(np.array(means)))

    n_trained, primary = len(train), target.primary
    found = {"plain": estimate(folds, primary.name, n_trained, groups=groups)}
    if diagnoses:
        found["check"] = partial_r(folds, n_trained, groups, diagnoses=diagnoses)
        found["errors"] = estimate(rivals, "r2", n_trained, groups=groups)
    else:
        rows, labels = {i: {"age": age} for i, age in text.items()}, dict(enumerate(label))
        found["check"] = CovariateStudy.of(
            ["age"], rows, folds, labels, n_trained, groups=groups, sites=sites
        ).matched
    return {name: bool(own and own.low > primary.chance) for name, own in found.items()}


def added(design: Design, effect: float, seed: int) -> dict[str, bool]:
    """For one cohort: whether the interval of the model lies above chance, and that of its gain."""
    rng, target = np.random.default_rng(seed), design.target
    family = np.repeat(np.arange(design.people), 1 + design.families)
    label, age, x = draw(design, family, effect, rng)
    groups = dict(enumerate(map(str, family))) if design.families else None
    rows = {i: {"age": f"{value:.3f}"} for i, value in enumerate(age)}

    def folds_of(people: np.ndarray, n_folds: int) -> Iterator[tuple[np.ndarray, Scores]]:
        subjects = [SimpleNamespace(id=i, label=label[i], diagnosis=None) for i in people.tolist()]
        for split in make_splits(subjects, seed, folds=n_folds, groups=groups, target=target):
            train, test = np.array([*split.train]), np.array([*split.test])
            said = ridge(target, x[train], label[train])(x[test])
            scores = Scores.at(0.5, test, label[test], said, target)
            yield train, scores.against(target.prior(label[train]))

    own, alone, both = [], [], []
    for train, test in folds_of(np.arange(len(label)), 5):
        unseen = Scores.join([scores for _, scores in folds_of(train, 3)])
        plain = from_covariates(target, rows, train, label[train], test.subject)
        own.append(test)
        alone.append(replace(test, probability=plain).decided(0.5))
        both.append(replace(test, probability=with_eeg(rows, unseen, test, groups)).decided(0.5))
    metric = target.primary
    gain = paired_test(both, alone, metric.name, len(train), groups=groups)
    figure = estimate(own, metric.name, len(train), groups=groups)
    return {"plain": figure.low > metric.chance, "check": bool(gain and gain.estimate.low > 0)}


def rates(design: Design, effect: float, runs: int, test: Callable = study) -> dict[str, float]:
    """The share of this many cohorts in which each interval of ``test`` does so."""
    outcomes = [test(design, effect, seed) for seed in range(runs)]
    return {name: float(np.mean([own[name] for own in outcomes])) for name in outcomes[0]}


def table(runs: int, workers: int) -> Iterator[str]:
    """The lines of a Markdown table, in percent."""
    yield "| Design | Interval above chance | False claims | Found | Found by the errors |"
    yield "|---" * 5 + "|"
    sizes = ((0.0, runs), (0.5, max(runs // 4, 1)))
    jobs = [delayed(rates)(design, *size) for design in DESIGNS.values() for size in sizes]
    results = Parallel(workers, return_as="generator")(jobs)
    for name in DESIGNS:
        trap, real = next(results), next(results)
        errors = f"{100 * real['errors']:.0f}" if "errors" in real else ""
        cells = f"{100 * trap['plain']:.0f} | {100 * trap['check']:.1f} | {100 * real['check']:.0f}"
        yield f"| {name} | {cells} | {errors} |"


def table_of_gains(runs: int, workers: int) -> Iterator[str]:
    """Such a table for the added value."""
    yield "| Design | Interval above chance | False claims | Found | Found, if twice as strong |"
    yield "|---" * 5 + "|"
    sizes = ((0.0, runs), (0.5, max(runs // 8, 1)), (1.0, max(runs // 8, 1)))
    jobs = [delayed(rates)(design, *size, added) for design in ADDED.values() for size in sizes]
    results = Parallel(workers, return_as="generator")(jobs)
    for name in ADDED:
        trap, weak, strong = islice(results, 3)
        shares = trap["plain"], trap["check"], weak["check"], strong["check"]
        yield f"| {name} | {' | '.join(f'{100 * share:.3g}' for share in shares)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400, help="cohorts with no effect (400)")
    parser.add_argument("--workers", type=int, default=-1, help="processes (all cores)")
    parser.add_argument("--added", action="store_true", help="test added_value instead")
    given = parser.parse_args()
    for line in (table_of_gains if given.added else table)(given.runs, given.workers):
        print(line, flush=True)
