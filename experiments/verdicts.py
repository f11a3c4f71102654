"""How often a headline claims that a model works when the EEG holds nothing of the label.

Run ``python -m experiments.verdicts``. Each design has a trap: a covariate, a site or the luck of
many tries lets a model beat chance. Simulated arrays go through the package's own splits,
statistics and verdict. A claim is read from the headline's words. The same design is then given a
real effect, which the headline should find.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
from joblib import Parallel, delayed

from asd_lightning.evaluation.covariates.encoding import Encoding
from asd_lightning.evaluation.metrics import estimates
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.verdict import Evidence
from asd_lightning.target import BINARY
from experiments.intervals import FEATURES, forest, linear

CHANCE = BINARY.primary.chance
CLAIM = "excludes chance"
EFFECTS = (0.8, 1.5)  # in standard deviations of a measure
SHOWN_IN = np.arange(FEATURES) >= FEATURES - 8  # the measures that show a real effect


@dataclass(frozen=True)
class People:
    """A cohort's labels, measures and subject table."""

    label: np.ndarray
    x: np.ndarray
    columns: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def rows(self) -> dict[int, dict[str, str]]:
        """Each person's cells."""
        people = range(len(self.label))
        return {i: {name: str(cells[i]) for name, cells in self.columns.items()} for i in people}


@dataclass(frozen=True)
class Design:
    """A kind of study.

    Attributes:
        draw: Makes a cohort. Its measures include the real effect that it is given.
        adjust: Whether the columns are regressed out. Otherwise they are only covariates.
        sites: Whether the one column is held out value by value, instead of being a covariate.
        variants: How many pipelines are tried, each on measures of its own.
        external: Whether one model is tested on a second cohort.
    """

    draw: Callable[[np.random.Generator, float], People]
    model: Callable = linear
    adjust: bool = False
    sites: bool = False
    variants: int = 1
    external: bool = False


def noise(rng: np.random.Generator, label: np.ndarray, effect: float) -> np.ndarray:
    """Standard normal measures, of which a few are higher in positive people."""
    return rng.normal(size=(len(label), FEATURES)) + effect * np.outer(label, SHOWN_IN)


def by_age(rng: np.random.Generator, n: int = 160) -> tuple[np.ndarray, np.ndarray]:
    """Labels, and ages in months that differ by more than a standard deviation between them."""
    label = np.arange(n) % 2
    return label, rng.normal(100 + 24 * label, 19).round().clip(36)


def skewed(rng: np.random.Generator, effect: float) -> People:
    """Log-normal measures that grow with age."""
    label, age = by_age(rng)
    x = np.exp(noise(rng, label, effect) + (age[:, None] - 112) / 40)
    return People(label, x, {"age": age})


def counts(rng: np.random.Generator, effect: float) -> People:
    """Counts that are mostly 0, and have nothing to do with age."""
    label, age = by_age(rng)
    return People(label, rng.poisson(0.4 + effect * np.outer(label, SHOWN_IN)), {"age": age})


def scaled_by_site(rng: np.random.Generator, effect: float) -> People:
    """The site with four fifths of the positive people doubles every measure."""
    label = np.arange(160) % 2
    site = np.where(rng.random(160) < 0.8, label, 1 - label)
    x = np.exp(noise(rng, label, effect) / 2) * (1 + site[:, None])
    return People(label, x, {"site": np.array(["south", "north"])[site]})


def age_bands(rng: np.random.Generator, effect: float) -> People:
    """Controls come from two school years, cases are of any age, and the measures follow age."""
    label = np.arange(200) % 2
    banded = rng.choice([8.0, 14.0], 200) + rng.normal(0, 0.8, 200)
    age = np.where(label, rng.uniform(5, 17, 200), banded).round(1)
    x = noise(rng, label, effect)
    x[:, :20] += age[:, None]
    return People(label, x, {"age": age})


def following_age(rng: np.random.Generator, effect: float) -> People:
    """Measures that follow age."""
    label, age = by_age(rng, 300)
    x = noise(rng, label, effect)
    x[:, :12] += (age[:, None] - 112) / 19
    return People(label, x, {"age": age})


def some_in_years(rng: np.random.Generator, effect: float) -> People:
    """A third of the ages are typed in years. With a real effect, they have been corrected."""
    people = following_age(rng, effect)
    age = people.columns["age"]
    wrong = rng.random(len(age)) < (0 if effect else 1 / 3)
    return replace(people, columns={"age": np.where(wrong, (age / 12).round(1), age)})


def some_zero(rng: np.random.Generator, effect: float) -> People:
    """One age in fifteen is typed as 0. With a real effect, they have been corrected."""
    people = following_age(rng, effect)
    age = people.columns["age"]
    wrong = rng.random(len(age)) < (0 if effect else 1 / 15)
    return replace(people, columns={"age": np.where(wrong, 0, age)})


def plain(rng: np.random.Generator, effect: float) -> People:
    """No covariate and no site."""
    label = np.arange(84) % 2
    return People(label, noise(rng, label, effect))


def unequal_sites(rng: np.random.Generator, effect: float) -> People:
    """Four sites, with 20% to 80% positive people. The two with the most share an offset."""
    site = np.arange(200) // 50
    label = 1 * (np.arange(200) % 50 < np.array([10, 15, 35, 40])[site])
    x = noise(rng, label, effect)
    x[:, :4] += 1.5 * (site[:, None] > 1)
    return People(label, x, {"site": site})


DESIGNS = {
    "A forest on skewed measures, adjusted for age": Design(skewed, forest, adjust=True),
    "A forest on counts, adjusted for age": Design(counts, forest, adjust=True),
    "A forest, adjusted for a site that scales": Design(scaled_by_site, forest, adjust=True),
    "Controls in two age bands": Design(age_bands, forest),
    "Years among months, adjusted": Design(some_in_years, adjust=True),
    "Zero for a missing age, adjusted": Design(some_zero, adjust=True),
    "The best of ten variants": Design(plain, variants=10),
    "Held-out sites with unequal classes": Design(unequal_sites, sites=True),
    "An external test of the forest on counts": Design(counts, forest, adjust=True, external=True),
}


def predict(design: Design, train: People, test: People, rng: np.random.Generator) -> np.ndarray:
    """The test people's probabilities, from a model of the training people."""
    known, new = train.x, test.x
    if design.adjust:
        encoding = Encoding.fit([*train.columns], [*train.rows.values()])
        own, other = (encoding([*people.rows.values()]) for people in (train, test))
        slopes = np.linalg.lstsq(own, known - known.mean(0))[0]
        known, new = known - own @ slopes, new - other @ slopes
    return design.model(np.float32(known), train.label, rng)(np.float32(new))


def evidence(design: Design, effect: float, rng: np.random.Generator) -> Evidence:
    """Draw a cohort, and test one pipeline on it."""
    people = design.draw(rng, effect)
    rows, label = people.rows, people.label
    if design.external:
        probability = predict(design, design.draw(rng, effect), people, rng)
        folds, n_trained = [Scores.at(0.5, np.array([*rows]), label, probability)], math.inf
    else:
        listed = [SimpleNamespace(id=i, label=label[i], columns=rows[i], n_windows=1) for i in rows]
        folds = []
        for split in make_splits(listed, 0, column="site" if design.sites else None):
            train, test = (np.array([*part]) for part in (split.train, split.test))
            parts = [
                People(label[i], people.x[i], {k: v[i] for k, v in people.columns.items()})
                for i in (train, test)
            ]
            folds.append(Scores.at(0.5, test, label[test], predict(design, *parts, rng)))
        n_trained = len(train)
    study = None
    if people.columns and not design.sites:
        names = [*people.columns]
        study = CovariateStudy.of(names, rows, folds, dict(enumerate(label)), n_trained)
        study = replace(study, adjusted=names if design.adjust else [])
    return Evidence(
        model="it",
        target=BINARY,
        metrics=estimates(folds, n_trained, sites=design.sites),
        covariates=study,
        rivals=design.variants - 1,
    )


def claims(design: Design, effect: float, seed: int) -> tuple[bool, bool]:
    """Whether the interval alone lies above chance, and whether the run claims to work.

    With held-out sites, an interval of the balanced accuracy above chance is a claim too.
    """
    rng = np.random.default_rng(seed)
    tried = [evidence(design, effect * (i == 0), rng) for i in range(design.variants)]
    best = max(tried, key=lambda each: each.metrics.auroc.value)
    decides = design.sites and best.metrics.balanced_accuracy.low > CHANCE
    return best.metrics.auroc.low > CHANCE, CLAIM in best.verdict().headline or decides


def rates(design: Design, effect: float, runs: int) -> np.ndarray:
    """The means of :func:`claims` over some cohorts."""
    return np.mean([claims(design, effect, seed) for seed in range(runs)], axis=0)


def table(runs: int, workers: int) -> Iterator[str]:
    """The lines of a Markdown table, in percent."""
    yield "| Design | Interval above chance | False claims | Found, 0.8 | Found, 1.5 |"
    yield "|---|---|---|---|---|"
    sizes = [(0.0, runs), *((effect, runs // 5) for effect in EFFECTS)]
    jobs = [delayed(rates)(design, *size) for design in DESIGNS.values() for size in sizes]
    results = Parallel(workers, return_as="generator")(jobs)
    for name in DESIGNS:
        (alone, false), *real = (next(results) for _ in sizes)
        found = " | ".join(f"{100 * share:.0f}" for _, share in real)
        yield f"| {name} | {100 * alone:.0f} | {100 * false:.1f} | {found} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="null cohorts for each design (500)")
    parser.add_argument("--workers", type=int, default=-1, help="processes (all cores)")
    given = parser.parse_args()
    for line in table(given.runs, given.workers):
        print(line, flush=True)
