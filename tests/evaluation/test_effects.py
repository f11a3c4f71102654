import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, stats

from asd_lightning.evaluation.effects import COLLINEAR, CONSTANT, TOO_FEW, slopes
from asd_lightning.evaluation.reliability import split_half


def slope(y, x, covariates=None, unit=None, groups=True):
    y, x = np.array(y, float), np.array(x, float)
    covariates = np.zeros((len(x), 0)) if covariates is None else covariates
    unit = np.arange(len(x)) if unit is None else unit
    return slopes(y[:, None], x, covariates, unit, groups=groups)[0]


def test_two_equal_groups_give_students_test_and_hedges_g():
    a, b = np.random.default_rng(0).normal([[1], [0]], size=(2, 10))
    found, test = slope([*a, *b], [1] * 10 + [0] * 10), stats.ttest_ind(a, b)
    assert (found.low, found.high, found.p) == pytest.approx((*test.confidence_interval(), test[1]))
    cohen = (a.mean() - b.mean()) / np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2)
    assert found.g == pytest.approx(cohen * (1 - 3 / (4 * 18 - 1)))
    assert found.cautious_p > found.p


def test_a_label_that_changes_within_everybody_gives_the_paired_test():
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 9)) + 5 * rng.normal(size=9)
    found = slope([*a, *b], [1] * 9 + [0] * 9, unit=np.tile(np.arange(9), 2))
    test = stats.ttest_rel(a, b)
    assert (found.low, found.high, found.p) == pytest.approx((*test.confidence_interval(), test[1]))
    assert np.isnan(found.ols_low)


def test_families_and_covariates_give_the_cr2_interval_of_the_plain_matrix_formulas():
    rng, unit = np.random.default_rng(2), np.repeat(np.arange(12), [1, 2, 3, 4] * 3)
    y, x, age = rng.normal(size=(3, 30))
    design = np.column_stack([x, np.ones(30), age])
    weights, rest = np.linalg.pinv(design)[0], np.eye(30) - design @ np.linalg.pinv(design)
    columns = np.column_stack(
        [
            rest[:, own] @ linalg.inv(linalg.sqrtm(rest[np.ix_(own, own)])) @ weights[own]
            for own in (unit == family for family in range(12))
        ]
    )
    roots = np.linalg.eigvalsh(columns.T @ columns)
    df, error = roots.sum() ** 2 / (roots**2).sum(), np.linalg.norm(y @ columns)
    # A covariate that is given twice must change nothing.
    found = slope(y, x, np.column_stack([age, 2 * age]), unit, groups=False)
    assert (found.low, found.high) == pytest.approx(stats.t.interval(0.95, df, weights @ y, error))


def test_a_scores_slope_is_standardised_to_its_correlation_and_skips_missing_rows():
    x, y = np.random.default_rng(3).normal(size=(2, 20))
    found, line = slope([*y, np.nan, 9], [*x, 9, np.nan], groups=False), stats.linregress(x, y)
    assert (found.difference, found.g, found.rows) == pytest.approx((line.slope, line.rvalue, 20))
    assert found.ols_high == pytest.approx(line.slope + stats.t.ppf(0.975, 18) * line.stderr)


def test_what_cannot_be_tested_has_a_reason_and_no_figure():
    x, y = np.repeat([0.0, 1], 6), np.random.default_rng(4).normal(size=12)
    found = [
        slope(y[:8], x[:8]),
        slope(y, x, unit=np.arange(12) // 3),
        slope(y, x, covariates=3 * x[:, None]),
        slope(np.full(12, 0.1), x),
        slope(y * x, x),
        slope(y, x, covariates=y[:, None]),
    ]
    assert [each.reason for each in found] == [TOO_FEW] * 2 + [COLLINEAR] + [CONSTANT] * 3
    assert np.isnan([each.p for each in found]).all()


def test_a_huge_effect_is_found_even_in_a_small_group_with_a_skewed_measure():
    x = np.repeat([0, 1], [12, 48])
    assert slope(np.random.default_rng(5).lognormal(0, 0.6, 60) + 5 * x, x).cautious_p < 1e-4


def test_a_small_group_that_lacks_the_long_tail_is_judged_by_everybodys_spread():
    x = np.repeat([0, 1], [12, 48])
    y = np.r_[np.linspace(0.5, 0.7, 12), np.random.default_rng(5).lognormal(0, 1, 48)]
    found = slope(y, x)
    assert found.p < 0.01 < stats.ttest_ind(y[:12], y[12:]).pvalue <= found.cautious_p


@pytest.mark.slow
def test_simulated_cohorts_with_no_effect_seldom_give_a_claim():
    script = runpy.run_path(
        str(Path(__file__).parents[2] / "experiments/biomarkers/null_cohorts.py")
    )
    designs = script["DESIGNS"]
    claims, plain, _ = script["rates"](designs["10, 20 and 30, skewed, SD twice"], 100)
    assert claims <= 0.07 < 0.1 < plain
    claims, _, coverage = script["rates"](designs["8 and 20 families or people with visits"], 100)
    assert claims <= 0.07
    assert 0.92 < coverage < 0.97


def test_split_half_reliability_is_the_share_of_true_variance_in_the_whole():
    true, *noise = np.random.default_rng(6).normal(size=(3, 20_000))
    assert split_half(true + noise[0], true + noise[1]) == pytest.approx(1 / 1.5, abs=0.02)
    assert np.isnan(split_half(true[:3], true[:3]))
