import math
from dataclasses import replace

import pytest

from asd_lightning.evaluation.metrics import METRICS, Estimate, Metrics, wilson
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.verdict import Evidence
from asd_lightning.target import Binary
from experiments.verdicts import DESIGNS, rates

HIGH = Estimate(0.8, 0.7, 0.88)
SCORE = "On people it had never seen, it scored AUROC 0.80 (95% interval 0.70 to 0.88) in telling"


def verdict(auroc=HIGH, **more):
    metrics = Metrics(**dict.fromkeys(METRICS, Estimate(0.5, 0.4, 0.6)) | {"auroc": auroc})
    return Evidence(model="it", target=Binary(("td", "asd")), metrics=metrics, **more).verdict()


def study(matched, **more):
    plain = CovariateStudy(["age", "sex"], [], ["age"], matched, 30, None, None, [])
    return replace(plain, **more)


def test_a_clean_result_is_claimed():
    found = verdict()
    assert found.works
    assert str(found) == f"{SCORE} asd from td. The interval excludes chance (0.5)."


@pytest.mark.parametrize(
    ("low", "high", "said"),
    [
        (0.4, 0.9, "0.40 to 0.90) in telling asd from td. The interval includes chance"),
        (0.5, 0.9, "0.500 to 0.900) in telling asd from td. The interval includes chance"),
        (0.2, 0.5, "0.200 to 0.500) in telling asd from td. The interval includes chance"),
        (0.494, 0.9, "0.49 to 0.90"),
        (0.1, 0.4, "The interval lies below chance (0.5), so this does not show that it works."),
    ],
)
def test_an_interval_that_reaches_chance_claims_nothing(low, high, said):
    found = verdict(Estimate((low + high) / 2, low, high), confounds=["age"])
    assert said in found.headline
    assert not found.works
    assert "age" not in found.headline


def test_an_interval_that_barely_excludes_chance_shows_that_it_does():
    found = verdict(Estimate(0.7, 0.502, 0.9))
    assert found.works
    assert "0.502 to 0.900" in found.headline


def test_an_undefined_auroc_and_a_leaky_one_claim_nothing():
    matched = {"covariates": study(HIGH)}
    undefined, leaky = verdict(Estimate(math.nan, 0, 1), **matched), verdict(leaky=True, **matched)
    assert undefined.headline == (
        "The AUROC of it is undefined in telling asd from td, adjusted for age."
    )
    assert leaky.headline.startswith("On people it was also trained on, it scored AUROC 0.80")
    assert leaky.headline.endswith("adjusted for age. This says nothing about a new person.")
    assert not undefined.works
    assert not leaky.works


@pytest.mark.parametrize(
    ("check", "reason"),
    [
        ({"covariates": study(None)}, "only detect age and sex. Too few people"),
        # The estimate is well above chance, and its lower bound is not.
        ({"covariates": study(Estimate(0.7, 0.5, 0.85))}, "the AUROC is 0.70 (0.500 to 0.850)."),
        ({"covariates": study(Estimate(0.3, 0.2, 0.4), adjusted=[])}, "matched on age and sex"),
        ({"covariates": study(HIGH, suspect=("age",))}, "suspect values in age"),
        ({"covariates": study(wilson(0.62, 80)), "rivals": 9}, "Allowing for the 10 variants"),
        ({"shuffled": True}, "with these labels shuffled. This does not show that it works. With"),
        ({"permutation_p": 0.06}, "permutation test does not confirm it (p = 0.06)"),
        ({"sites_pooled": True, "column": "site"}, "Some values of site hold only one class"),
        ({"warnings": {"tuned_on_cohort"}}, "optimistic"),
        ({"warnings": {"not_eeg"}}, "do not look like measures of EEG"),
        ({"warnings": {"relatives"}}, "recognise families"),
    ],
)
def test_any_failed_check_takes_the_claim_away_and_is_named(check, reason):
    found = verdict(**check)
    assert not found.works
    assert reason in found.headline
    assert "This does not show that it works." in found.headline
    assert "excludes chance" not in found.headline
    assert "taken out" not in found.headline


def test_a_matched_interval_that_reaches_chance_is_the_whole_reason():
    headline = verdict(covariates=study(Estimate(0.7, 0.5, 0.85))).headline
    assert headline.endswith("matched on age and sex, the AUROC is 0.70 (0.500 to 0.850).")


def test_a_covariate_counts_as_taken_out_only_if_matched_people_agree():
    found = verdict(covariates=study(Estimate(0.7, 0.55, 0.85)), permutation_p=0.05)
    assert found.works
    assert found.headline == (
        f"{SCORE} asd from td, with age taken out of the EEG. The interval excludes chance (0.5). "
        "Between people matched on age and sex, the AUROC is 0.70 (0.55 to 0.85)."
    )


@pytest.mark.parametrize(
    ("check", "caveat"),
    [
        ({"warnings": {"confound_leakage"}, "covariates": study(HIGH)}, "rely on the matched"),
        ({"warnings": {"single_column", "simulated"}}, "One column alone"),
        ({"warnings": {"groups_of_one"}}, "only if nobody is related"),
        ({"confounds": ["iq", "amplitude"]}, "also differ in iq and amplitude"),
    ],
)
def test_a_caveat_leaves_the_claim_standing(check, caveat):
    found = verdict(**check)
    assert found.works
    assert caveat in found.headline
    assert "taken out" not in found.headline


def test_what_spoils_a_figure_is_said_even_if_the_figure_is_low():
    low = Estimate(0.5, 0.4, 0.6)
    found = verdict(low, covariates=study(low, suspect=("sex",)), warnings={"tuned_on_cohort"})
    assert "suspect values in sex" in found.headline
    assert "optimistic" in found.headline


def test_the_best_of_many_needs_more_than_one_alone():
    modest = wilson(0.62, 80)  # z is 2.15, which is enough for one try and not for two
    assert verdict(modest).works
    found = verdict(modest, rivals=1)
    assert not found.works
    assert "Allowing for the 2 variants that were tried, it spans 0.49 to 0.73, wh" in str(found)
    assert "excludes chance (0.5), also when allowing for the 10 variants." in str(
        verdict(rivals=9)
    )


@pytest.mark.parametrize(
    ("aurocs", "said"),
    [
        ([0.7], "from td at the held-out site a. The interval excludes chance (0.5)."),
        ([0.7, math.nan], "from td. The interval excludes chance (0.5)."),
        ([0.7, 0.6], "in turn, and the AUROC was 0.60 for site b and 0.70 for site a."),
        ([0.7, 0.6, 0.8, 0.9], "0.80 for site c and 0.90 for site d."),
        ([0.7, 0.6, 0.9, 0.8, 0.75], "the AUROC ran from 0.60 for site b to 0.90 for site c."),
    ],
)
def test_held_out_sites_are_named(aurocs, said):
    sites = dict(zip("abcde", aurocs, strict=False))
    assert verdict(column="site", sites=sites).headline.endswith(said)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_simulated_traps_are_seldom_claimed_and_a_real_effect_is_found(name):
    _, false_claims = rates(DESIGNS[name], 0, 6)
    _, found = rates(DESIGNS[name], 2, 1)
    assert false_claims < 0.2
    assert found == 1


@pytest.mark.parametrize(
    ("low", "matched", "rivals", "works", "disagree"),
    [
        (0.02, HIGH, 0, True, False),
        (-0.02, HIGH, 0, False, True),
        (0.02, Estimate(0.6, 0.4, 0.8), 0, False, True),
        (-0.02, Estimate(0.6, 0.4, 0.8), 0, False, False),
        (0.02, HIGH, 2, False, True),
        (0.02, None, 0, False, False),
    ],
)
def test_a_claim_needs_the_added_value_and_its_check(low, matched, rivals, works, disagree):
    gain = {"added_value": Estimate(0.1, low, 0.2), "added_value_p": 0.02 if low > 0 else 0.1}
    found = verdict(covariates=study(matched), rivals=rivals, **gain)
    assert (found.works, "disagree" in found.headline) == (works, disagree)
    assert f"to age and sex changes the AUROC by +0.10 ({low:+} to +0.20)" in found.headline
