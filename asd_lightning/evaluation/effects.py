"""The slope of many measures on one predictor, with errors that hold for related people.

Slopes are those of least squares. Standard errors are the CR2 of Bell and McCaffrey (2002), with
Satterthwaite's degrees of freedom. For two groups of unrelated people that is Welch's standard
error, and for one visit of everybody in each of two conditions it is the paired t-test.

Holm's method reads p-values far out in the tail, where skewness and unequal variances make them
much too small. So ``cautious_p`` takes the larger of the robust and the pooled standard error, and
the degrees of freedom that it would have if either side had twice the SD. Even that is too small
for a measure that is skewed and also varies more in one group, as
``experiments/biomarkers/README.md`` shows.

statsmodels has no CR2 errors, which few families or people with visits need.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.evaluation.statistics import t_quantile, two_sided_p
from asd_lightning.storage import Number

FEWEST = 3  # people or families in each group
FEWEST_FOR_SLOPE = 6
FEWEST_SPARE = 3  # rows beyond the number of coefficients
VARIANCE_RATIO = 4  # between the two sides, which the cautious p-value allows for
TINY = 1e-8
TOO_FEW = "too few people or families have a value"
COLLINEAR = "the covariates leave nothing to compare"
CONSTANT = "the measure does not vary enough"


@dataclass(frozen=True)
class Slope:
    """The change in a measure for one unit of a predictor.

    Attributes:
        difference: That change, in the unit of the measure. ``low`` and ``high`` give its interval.
        g: Hedges' g, on the groups' pooled SD before adjustment. For a score, it is the change in
            SDs of the measure for one SD of the score.
        cautious_p: At least ``p``. It also holds far out in the tail, where an adjustment for many
            tests reads it.
        ols_low: With ``ols_high``, the interval that assumes equal variances, as most papers do.
            Rows that are not independent have none.
        rows: How many people, or visits, it rests on.
        reason: Why there is no figure, if there is none.
    """

    difference: Number = math.nan
    low: Number = math.nan
    high: Number = math.nan
    g: Number = math.nan
    ols_low: Number = math.nan
    ols_high: Number = math.nan
    p: Number = math.nan
    cautious_p: Number = math.nan
    rows: int = 0
    reason: str = ""


def slopes(
    values: np.ndarray, x: np.ndarray, covariates: np.ndarray, unit: np.ndarray, *, groups: bool
) -> list[Slope]:
    """The slope of each measure. A row with a NaN is left out of the slopes that would need it.

    Args:
        values: Rows by measures.
        x: Each row's score, or else 1 or 0 for its group.
        covariates: Rows by any number of covariates.
        unit: Numbers that are equal for rows which are not independent.
        groups: Whether ``x`` stands for two groups.
    """
    known = np.isfinite(values) & (np.isfinite(x) & np.isfinite(covariates).all(1))[:, None]
    alike, found = defaultdict(list), dict[int, Slope]()
    for measure, rows in enumerate(known.T):
        alike[rows.tobytes()].append(measure)
    for measures in alike.values():
        rows = known[:, measures[0]]
        own = _fitted(values[rows][:, measures], x[rows], covariates[rows], unit[rows], groups)
        found |= dict(zip(measures, own, strict=True))
    return [found[measure] for measure in range(values.shape[1])]


def left_over(x: np.ndarray, covariates: np.ndarray) -> float:
    """The share of the variance of ``x`` that the covariates do not explain; NaN without any."""
    rows = np.isfinite(x) & np.isfinite(covariates).all(1)
    if len(np.unique(x := x[rows])) < 2:
        return math.nan
    basis = _basis(covariates[rows])
    return float(np.var(x - basis @ (basis.T @ x)) / x.var())


def _basis(covariates: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span a constant and the covariates, which may repeat each other."""
    design = np.column_stack([np.ones(len(covariates)), covariates])
    vectors, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return vectors[:, sizes > TINY * sizes[0]]


def _fitted(
    y: np.ndarray, x: np.ndarray, covariates: np.ndarray, unit: np.ndarray, groups: bool
) -> list[Slope]:
    n, sides = len(x), [x == 0, x == 1] if groups else [np.ones(len(x), bool)]
    few = min(len(np.unique(unit[side])) for side in sides) < (
        FEWEST if groups else FEWEST_FOR_SLOPE
    )
    if few or n < (basis := _basis(covariates)).shape[1] + 1 + FEWEST_SPARE:
        return [Slope(rows=n, reason=TOO_FEW)] * y.shape[1]
    own = x - basis @ (basis.T @ x)
    if not np.ptp(x) or own.var() <= TINY * x.var():
        return [Slope(rows=n, reason=COLLINEAR)] * y.shape[1]
    unit = np.unique(unit, return_inverse=True)[1]
    basis, weights = np.column_stack([basis, own / np.linalg.norm(own)]), own / (own @ own)
    corrected = _corrected(weights, basis, unit)
    slope, residuals = weights @ y, y - basis @ (basis.T @ y)
    error = np.linalg.norm(_sums(corrected[:, None] * residuals, unit), axis=0)
    df = _df(corrected, basis, unit, np.ones(n))
    uneven = [np.where(side, VARIANCE_RATIO, 1.0) for side in (weights > 0, weights < 0)]
    least_df = min(df, *(_df(corrected, basis, unit, variances) for variances in uneven))
    pooled = np.sqrt(sum(y[side].var(0) * side.sum() for side in sides) / (n - len(sides)))
    # A group in which everybody has one value would seem to be known without error.
    varies = np.all([np.ptp(y[side], axis=0) > 0 for side in sides], axis=0)
    varies &= error > 1e-6 * pooled * np.linalg.norm(weights)
    scale = 1 - 3 / (4 * n - 9) if groups else x.std(ddof=1)
    with np.errstate(all="ignore"):
        t, g = slope / error, scale * slope / pooled
        least_t = slope / np.maximum(error, _pooled_error(residuals, weights, unit, basis.shape[1]))
    reach = t_quantile(df, 0.975) * error
    spare = n - basis.shape[1] if unit.max() + 1 == n else math.nan
    ols = t_quantile(spare, 0.975) * np.sqrt(weights @ weights * (residuals**2).sum(0) / spare)
    p = [two_sided_p(df, each) for each in t], [two_sided_p(least_df, each) for each in least_t]
    figures = np.array([slope, slope - reach, slope + reach, g, slope - ols, slope + ols, *p]).T
    return [
        replace(Slope(*own.tolist()) if is_tested else Slope(reason=CONSTANT), rows=n)
        for own, is_tested in zip(figures, varies, strict=True)
    ]


def _sums(rows: np.ndarray, unit: np.ndarray) -> np.ndarray:
    sums = np.zeros((unit.max() + 1, *rows.shape[1:]))
    np.add.at(sums, unit, rows)
    return sums


def _corrected(weights: np.ndarray, basis: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Each unit's weights times (I - H)^-1/2, which makes up for what the fit takes from it."""
    corrected, order = weights.copy(), np.argsort(unit, kind="stable")
    sizes = np.bincount(unit)[unit[order]]
    for size in np.unique(sizes):
        rows = order[sizes == size].reshape(-1, size)
        leverage, vectors = np.linalg.eigh(basis[rows] @ basis[rows].mT)
        factor = np.where(leverage < 1 - TINY, (1 - leverage).clip(TINY) ** -0.5, 0)
        corrected[rows] = np.einsum("uij,uj,ukj,uk->ui", vectors, factor, vectors, weights[rows])
    return corrected


def _df(corrected: np.ndarray, basis: np.ndarray, unit: np.ndarray, variances: np.ndarray) -> float:
    """Satterthwaite's degrees of freedom, if the rows were independent with these variances.

    They are tr(B)² / tr(B²). B has a row for each unit, so it is kept as a diagonal plus L M L'.
    """
    spread, k = corrected[:, None] * basis, basis.shape[1]
    diagonal = _sums(corrected**2 * variances, unit)
    outer = _sums(np.hstack([spread, variances[:, None] * spread]), unit)
    inner = np.zeros((2 * k, 2 * k)) - np.eye(2 * k, k=k) - np.eye(2 * k, k=-k)
    inner[:k, :k] = (basis.T * variances) @ basis
    rest, product = (outer @ inner * outer).sum(1), inner @ outer.T @ outer
    squared = diagonal @ (diagonal + 2 * rest) + (product * product.T).sum()
    return max(1.0, float((diagonal + rest).sum() ** 2 / (squared or math.inf)))


def _pooled_error(
    residuals: np.ndarray, weights: np.ndarray, unit: np.ndarray, n_coefficients: int
) -> np.ndarray:
    """The standard error if all units varied alike. For single rows, it is that of least squares.

    A small group that happens to lack a measure's long tail seems both shifted and narrow, which
    misleads the robust error. This one takes the spread from everybody.
    """
    means = _sums(residuals, unit) / np.bincount(unit)[:, None]
    spread = np.sqrt((means**2).sum(0) / max(1, len(means) - n_coefficients))
    return np.asarray(spread * np.linalg.norm(_sums(weights, unit)))
