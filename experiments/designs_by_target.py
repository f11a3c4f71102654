"""How often an EEG that only follows the diagnosis, or a covariate, is credited with more.

Run ``python -m experiments.designs_by_target``. Each simulated cohort of 80 people goes through the
package's own splits and statistics, with a ridge regression. The EEG follows the diagnosis or the
age, on which the label depends too. An effect then adds something of the label's own to the EEG.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from joblib import Parallel, delayed

from asd_lightning.evaluation.covariates.partial import partial_r
from asd_lightning.evaluation.metrics import estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.target import Target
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


def draw(
    design: Design, person: np.ndarray, effect: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each visit's label, its diagnosis or age, and its features."""
    n = design.people
    known = np.arange(n) % 3 - 1.0 if design.diagnosis else rng.normal(size=n)
    known = known + (np.arange(n) % 4 - 1.5) / 2 * design.sites
    driver = 1.5 * np.tanh(2 * known) if design.curve else known
    label = 2 * driver + (own := rng.gamma(4, 0.5, n) - 2)
    if design.target.classes:
        label = 3 * np.argsort(np.argsort(0.6 * driver + own)) // n
        own = label - 1.0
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


def rates(design: Design, effect: float, runs: int) -> dict[str, float]:
    """The share of this many cohorts in which each interval of :func:`study` does so."""
    outcomes = [study(design, effect, seed) for seed in range(runs)]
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400, help="cohorts with no effect (400)")
    parser.add_argument("--workers", type=int, default=-1, help="processes (all cores)")
    given = parser.parse_args()
    for line in table(given.runs, given.workers):
        print(line, flush=True)
