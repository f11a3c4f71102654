"""What a run found out about its covariates, and how a report words that."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from asd_lightning.evaluation.covariates.matching import Balance
from asd_lightning.evaluation.metrics import Estimate, estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.document import Bar
from asd_lightning.report.sections import covariates
from asd_lightning.report.sections.covariates import covariates_section, story, variants_section
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.verdict import Verdict
from asd_lightning.target import Binary

TARGET = Binary(("td", "asd"))
ALONE, OWN, BEFORE, MATCHED, SHUFFLED = (
    Estimate(value, value - 0.1, value + 0.1) for value in (0.65, 0.8, 0.85, 0.7, 0.5)
)
BALANCE = [
    Balance("age", False, (5, 1200.26), (5.5, 0.1234)),
    Balance("sex=m", True, (0.5, 0.8), (0.6, 0.7)),
]
STUDY = CovariateStudy(["age", "sex"], [], ["age"], MATCHED, 30, BEFORE, SHUFFLED, BALANCE, "site")
PLAIN = {"adjusted": [], "unadjusted": None, "shuffled": None}


def run(works=True, **changes):
    return SimpleNamespace(
        name="a",
        covariates=replace(STUDY, **changes),
        covariates_only=ALONE,
        covariates_and_eeg=None,
        added_value=None,
        primary=OWN,
        target=TARGET,
        verdict=Verdict("", works),
    )


def test_a_study_scores_the_folds_between_matched_people():
    names, label = np.array([f"p{i:02}" for i in range(40)]), np.arange(40) % 2
    fold = Scores.at(0.5, names, label, np.random.default_rng(0).random(40) + label / 3)
    labels, groups = (
        dict(zip(names, label, strict=True)),
        {n: n[:2] + str(int(n[2]) // 2) for n in names},
    )
    rows = {name: {"sex": "fm"[i // 2 % 2]} for i, name in enumerate(names)}
    study = CovariateStudy.of(["sex"], rows, [fold], labels, 80, groups=groups)
    assert study.matched.value == pytest.approx(estimate([fold], "auroc", 80).value)
    assert study.matched != CovariateStudy.of(["sex"], rows, [fold], labels, 80).matched
    assert (study.names, study.adjusted, study.suspect) == (["sex"], [], ())
    assert (study.matched_pairs, study.splines, study.matched_on) == (10, True, "sex")
    assert (study.balance[0].after, len(study.read_as)) == (pytest.approx((0.5, 0.5)), 1)
    apart = CovariateStudy.of(["sex"], rows, [fold], labels, 80, sites=[names[::2], names[1::2]])
    assert (apart.matched, apart.matched_pairs) == (None, 0)
    iqs = {name: {"iq": str(i and 80 + i)} for i, name in enumerate(names)}
    assert CovariateStudy.of(["iq"], iqs, [fold], labels, 80).suspect == ("iq",)


def test_the_story_goes_from_the_covariates_alone_to_matched_people():
    assert story(run()) == [
        "With no EEG at all, the AUROC from age and sex is 0.65 (0.55 to 0.75).",
        "The EEG gives 0.85 (0.75 to 0.95) as it is, and 0.80 (0.70 to 0.90) adjusted for age.",
        "Between people matched on age, sex and site, the AUROC is 0.70 (0.60 to 0.80).",
        "So the EEG adds something to age and sex.",
    ]
    assert story(run(unadjusted=None))[1] == "The EEG gives 0.80 (0.70 to 0.90) adjusted for age."
    assert story(run(**PLAIN))[1] == "The EEG gives 0.80 (0.70 to 0.90)."
    assert story(SimpleNamespace(covariates=None, covariates_only=ALONE)) == []


@pytest.mark.parametrize(
    ("matched", "start"),
    [
        (None, "Too few people of the two classes are alike in age, sex and site"),
        (Estimate(0.7, 0.5, 0.9), "So this study does not show"),
        (MATCHED, "But for the reason in the headline, this study does not show"),
    ],
)
def test_the_story_claims_nothing_that_the_verdict_denies(matched, start):
    assert story(run(False, matched=matched))[-1].startswith(start)


def test_the_section_has_a_row_for_each_figure_that_was_measured():
    section = covariates_section(run())
    figures, balance = section.tables
    assert (section.title, figures.note) == (covariates.TITLE, covariates.CAUTION)
    assert "by finding age and sex in the EEG" in section.lead
    assert [row[:2] for row in figures.rows] == [
        ["No EEG: only age and sex", "0.65"],
        ["The EEG as it is", "0.85"],
        ["The EEG, adjusted for age", "0.80"],
        ["The same, between people matched on age, sex and site", "0.70"],
        ["A check that should score 0.5: another person's EEG, also adjusted", "0.50"],
    ]
    assert (figures.rows[0][2:], len(figures.header)) == (
        ["0.55 to 0.75", Bar(*vars(ALONE).values())],
        4,
    )
    assert [balance.header, *balance.rows] == [
        ["Covariate", "asd", "td", "asd, matched", "td, matched"],
        ["Mean age", "1,200.3", "5", "0.123", "5.5"],
        ["Share with sex m", "80%", "50%", "70%", "60%"],
    ]
    assert balance.note.endswith("about 30 matched pairs of people.")


def test_without_adjusting_matching_or_covariates_the_section_has_less():
    unmatched = [replace(row, after=None) for row in BALANCE[:1]]
    figures, balance = covariates_section(run(**PLAIN, balance=unmatched)).tables
    assert [row[:2] for row in figures.rows[1:]] == [
        ["The EEG as it is", "0.80"],
        ["The EEG, between people matched on age, sex and site", "0.70"],
    ]
    assert (len(balance.header), len(balance.rows[0]), balance.note) == (3, 3, "")
    assert not covariates_section(SimpleNamespace(covariates=None))


def test_a_comparison_says_of_each_variant_whether_the_eeg_adds_anything():
    results = SimpleNamespace(
        finished=[run(), run(False, **PLAIN), run(matched=None), SimpleNamespace(covariates=None)],
        verdict_on=lambda own: own.verdict,
        target=TARGET,
    )
    section = variants_section(results)
    variants, balance = section.tables
    figures = ["0.80 (0.70 to 0.90)", "0.65 (0.55 to 0.75)", "0.70 (0.60 to 0.80)"]
    assert variants.rows == [
        ["a", "age", *figures, "", "yes"],
        ["a", "nothing", *figures, "", "not shown"],
        ["a", "age", *figures[:2], "undefined", "", "cannot be told"],
    ]
    assert (len(variants.header), variants.note, balance.header[1]) == (
        7,
        covariates.CAUTION,
        "asd",
    )
    assert (section.title, "number of variants" in section.lead) == (covariates.TITLE, True)
