"""The pages of several classes, of a score and of visits."""

import re

import numpy as np
import pandas as pd
import pytest

import asd_lightning
from tests.report.reading import figures_of, text_of
from tests.runs import fit

pytestmark = pytest.mark.slow
CLASSES = {"data.classes": "td,asd,adhd", "cv.repeats": 2, "cv.calibrate": False}
SCORE = {"data.score": "srs"}


@pytest.fixture
def table(tmp_path):
    """36 people, seen twice. The EEG shows only who is td. Three people have no score."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(36), 2)
    group = np.array(["td", "asd", "adhd"])[person % 3]
    srs = np.where(group == "td", 40, 70) + rng.normal(0, 3, 36).round()[person]
    x = rng.normal(size=(72, 3)) + 2 * (group == "td")[:, None]
    pd.DataFrame(x, columns=["psd_a", "psd_b", "psd_c"]).assign(
        subject=[f"p{i}" for i in person],
        visit=["pre", "post"] * 36,
        group=group,
        srs=np.where(person < 3, np.nan, srs),
    ).to_csv(path := tmp_path / "measures.csv", index=False)
    data = {"name": "measures", "root": path, "columns": "psd_*", "label": "group"}
    plain = {"cv.folds": 3, "executor.workers": 1, "classifier": "ridge"}
    return {f"data.{key}": value for key, value in data.items()} | plain


def test_a_page_of_groups_names_the_pair_at_chance_and_what_was_pooled(table, tmp_path):
    results = fit(run := tmp_path / "run", table | CLASSES)
    text, figures = text_of(run), figures_of(run)
    assert "cannot be told apart in this study: asd and adhd" in text
    assert "averaged over up to 2 rows of 36 people" in text
    assert not re.search("positive class|[Tt]hreshold was|Threshold|Platt|both classes", text)
    assert sum(int(each) for each in figures["confusion"] if each.isdigit()) == 36
    pair = results.pairs[1]
    assert f" td and adhd ({pair.auroc.value:.2f})" in figures["roc"]


def test_a_page_of_a_score_counts_people_and_visits_and_speaks_of_no_class(table, tmp_path):
    fit(run := tmp_path / "run", table | SCORE, data__visit="visit", cv__permutations=2)
    text = text_of(run).partition("All settings")[0]
    assert "All 33 people with 66 visits were tested, in 3 folds. Another 3 people were" in text
    assert "only because it differs between groups" in text
    assert all(part in text for part in ("only the diagnosis", "visit: pre", "ICC(1,1)"))
    assert not re.search(r"AUROC|[Tt]hreshold|classes|by class|[Pp]robabilit|Wilson", text)
    assert {"predicted", "residuals", "permutations"} <= figures_of(run).keys()


@pytest.mark.parametrize(
    ("target", "shown", "absent"),
    [
        (CLASSES, "good asd and adhd", "Baselines"),
        (SCORE, "R² beyond the diagnosis No EEG: the training mean", "AUROC"),
    ],
)
def test_a_comparison_shows_what_its_target_needs(table, tmp_path, target, shown, absent):
    variants = {"good": {}, "poor": {"classifier.alpha": 1e6}}
    more = {"variants": variants, "data.visit": "visit", "output": tmp_path / "run"}
    asd_lightning.compare(table | target | more)
    text = text_of(tmp_path / "run")
    assert shown in text
    assert absent not in text
    assert "visit pre" in text
    # The poor variant has the larger error, and must not be called better for that.
    assert "the second is better" not in text or target is CLASSES
