"""How often the command biomarkers claims an effect in a cohort that has none.

Run it as: python experiments/biomarkers/null_cohorts.py [COHORTS [SEED]]
"""

import sys
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from asd_lightning.evaluation.effects import Slope, slopes
from asd_lightning.evaluation.statistics import holm

MEASURES, REGIONS = 10, 5  # the regions of one measure are missing together


@dataclass(frozen=True)
class Design:
    """A kind of cohort.

    Attributes:
        sizes: The people or families in each group. With one number, they have a score.
        spread: The SD of the first group, or of high scorers, over that of the others.
        skew: The SD of the logarithm of a log-normal measure; 0 for a normal one.
        alike: The correlation between a measure's regions.
        rows: The most relatives or visits in one unit. They correlate 0.7.
        changes: Whether the label may change within a unit.
    """

    sizes: tuple[int, ...]
    spread: float = 1
    skew: float = 0
    alike: float = 0
    missing: float = 0
    rows: int = 1
    changes: bool = False


DESIGNS = {
    "30 and 30": Design((30, 30)),
    "6 and 6": Design((6, 6)),
    "4 and 20, SD twice": Design((4, 20), spread=2),
    "12 and 48, SD three times": Design((12, 48), spread=3),
    "48 and 12, SD three times": Design((48, 12), spread=3),
    "12 and 48, skewed": Design((12, 48), skew=0.6),
    "12 and 48, very skewed": Design((12, 48), skew=1),
    "30 and 30, skewed, SD twice": Design((30, 30), spread=2, skew=0.6),
    "30 and 30, very skewed, SD twice": Design((30, 30), spread=2, skew=1),
    "12 and 48, skewed, SD twice": Design((12, 48), spread=2, skew=0.6),
    "12 and 48, very skewed, SD twice": Design((12, 48), spread=2, skew=1),
    "20 and 40, skewed, SD twice, correlated, missing": Design((20, 40), 2, 0.6, 0.7, 0.2),
    "10, 20 and 30, skewed, SD twice": Design((10, 20, 30), spread=2, skew=0.6),
    "8 and 20 families or people with visits": Design((8, 20), spread=2, rows=4),
    "8 and 20 families, skewed": Design((8, 20), skew=0.6, rows=4),
    "20 people whose label changes": Design((10, 10), 2, 0.6, rows=4, changes=True),
    "40 scores, skewed, SD twice": Design((40,), spread=2, skew=0.6),
    "25 people whose score changes": Design((25,), rows=3, changes=True),
}


def cohort_slopes(design: Design, rng: np.random.Generator, effect: float = 0) -> list[Slope]:
    """The slopes of one cohort, in which age goes with the label and with every measure."""
    d, units = design, sum(design.sizes)
    unit = np.repeat(np.arange(units), rng.integers(1, d.rows + 1, units))
    n, scored = len(unit), len(d.sizes) == 1
    label = rng.gamma(3, size=units) if scored else np.repeat(np.arange(len(d.sizes)), d.sizes)
    label = rng.permutation(label[unit]) if d.changes else label[unit]

    def noise(rows: int) -> np.ndarray:
        shared = rng.normal(size=(rows, MEASURES)).repeat(REGIONS, 1)
        return d.alike**0.5 * shared + (1 - d.alike) ** 0.5 * rng.normal(size=shared.shape)

    y = 0.7**0.5 * noise(units)[unit] + 0.3**0.5 * noise(n)
    if d.skew:
        y = np.expm1(d.skew * y - d.skew**2 / 2) / np.expm1(d.skew**2) ** 0.5
    age = rng.normal(size=(units, 1))[unit] + 0.5 * label[:, None]
    y = y * np.where(label > 3 if scored else label == 0, d.spread, 1)[:, None] + 0.5 * age
    y[:, 0] += effect * label
    y[(rng.random((n, MEASURES)) < d.missing).repeat(REGIONS, 1)] = np.nan
    pairs = combinations(range(len(d.sizes)), 2)
    sides = [np.select([label == a, label == b], [0, 1], np.nan) for a, b in pairs] or [label]
    return [slope for x in sides for slope in slopes(y, x, age, unit, groups=not scored)]


def rates(design: Design, cohorts: int, seed: int = 0) -> tuple[float, float, float]:
    """The share of cohorts with a false claim, that with Holm's method alone, and the coverage."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(cohorts):
        if found := [slope for slope in cohort_slopes(design, rng) if not slope.reason]:
            least = [min(holm([getattr(s, p) for s in found])) for p in ("cautious_p", "p")]
            rows.append([*(p < 0.05 for p in least), np.mean([s.low < 0 < s.high for s in found])])
    claims, plain, coverage = np.mean(rows, axis=0).tolist()
    return claims, plain, coverage


def power(design: Design, cohorts: int, seed: int = 0) -> list[float]:
    """How often a difference of 1.2 SD in one measure is found, and how often by Holm alone."""
    rng = np.random.default_rng(seed)
    found = [cohort_slopes(design, rng, 1.2) for _ in range(cohorts)]
    return [
        np.mean([holm([getattr(s, p) for s in own])[0] < 0.05 for own in found])
        for p in ("cautious_p", "p")
    ]


if __name__ == "__main__":
    cohorts, seed = (*map(int, sys.argv[1:]), *(500, 0)[len(sys.argv) - 1 :])
    print("| Cohort | Any false claim | With Holm's method alone | Coverage |\n|---|---|---|---|")
    for name, design in DESIGNS.items():
        print("| {} | {:.1%} | {:.1%} | {:.1%} |".format(name, *rates(design, cohorts, seed)))
    for design in (Design(n, skew=skew) for n in ((30, 30), (12, 48)) for skew in (0, 0.6)):
        found = "{:.0%} against {:.0%}".format(*power(design, cohorts, seed))
        print(f"Power for {design.sizes} people and a skew of {design.skew}: {found}")
