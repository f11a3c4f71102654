"""The flow of participants, their characteristics, and the figures for a population."""

import json

import numpy as np
import pandas as pd
import pytest

import asd_lightning
from asd_lightning import InputError
from tests.report.reading import figures_of, text_of
from tests.runs import fit

pytestmark = pytest.mark.slow


@pytest.fixture
def table(tmp_path):
    """Of 50 people, 4 are at another site, 3 have no label, 2 another label and 1 no value."""
    group = np.array(["asd", "td"] * 25, object)
    group[4:7], group[7:9] = "", "adhd"
    x = np.random.default_rng(0).normal(size=(50, 2)) + (group == "asd")[:, None]
    x[9] = np.nan
    pd.DataFrame(x, columns=["psd_a", "psd_b"]).assign(
        subject=[f"p{i}" for i in range(50)],
        group=group,
        site=["b"] * 4 + ["a"] * 46,
        age=5 + np.arange(50) / 10,
    ).to_csv(path := tmp_path / "measures.csv", index=False)
    data = {"name": "measures", "root": path, "columns": "psd_*", "label": "group"}
    plain = {"executor.workers": 1, "classifier": "logistic", "cv.calibrate": False}
    return {f"data.{key}": value for key, value in data.items()} | plain


TWO = {"data.positive": "asd", "data.negative": "td", "data.select": "site=a"}


def test_the_flow_adds_up_and_the_table_describes_the_cohort(table, tmp_path):
    fit(run := tmp_path / "run", table | TWO, cv__holdout=0.25)
    lines = figures_of(run)["flow"]
    assert [line for line in lines if "people" in line] == [
        "50 people listed",
        "10 people left out",
        "40 people in the cohort",
        "30 people not tested",
        "10 people tested",
    ]
    assert {"4 outside the selection", "3 with no label", "1 with no value"} <= set(lines)
    assert "age mean (SD) 7.9 (1.2) 8.0 (1.2)" in text_of(run)


def test_another_prevalence_trains_nothing_and_carries_over_to_evaluate(table, tmp_path):
    settings = table | TWO | {"cv.folds": 2, "report": False}
    first = fit(run := tmp_path / "run", settings)
    assert first.appraisal.at_prevalence is None
    trained = [path.stat().st_mtime_ns for path in run.glob("folds/*/fold.json")]
    results = fit(run, settings, cv__prevalence=0.02, report=True)
    assert [path.stat().st_mtime_ns for path in run.glob("folds/*/fold.json")] == trained
    hit, false = 2 * results.metrics.sensitivity.value, 98 * (1 - results.metrics.specificity.value)
    stored = json.loads((run / "results.json").read_text())["appraisal"]["at_prevalence"]
    assert stored["ppv"]["value"] == pytest.approx(hit / (hit + false))
    assert f"PPV at a prevalence of 2% {hit / (hit + false):.3f}" in text_of(run)

    other = pd.read_csv(table["data.root"])
    other.loc[20:, ["psd_a", "psd_b"]] += np.random.default_rng(1).normal(size=(30, 2))
    other.loc[20:, "subject"] += "-new"
    other.to_csv(path := tmp_path / "other.csv", index=False)
    data = {k: v for k, v in settings.items() if k.startswith("data.")} | {"data.root": path}
    tested = asd_lightning.evaluate(run, data, output=(folder := tmp_path / "external"))
    assert tested.appraisal.at_prevalence.prevalence == 0.02
    assert {"10 people not tested", "30 people tested"} <= {*figures_of(folder)["flow"]}
    assert "People 15 15 30" in text_of(folder)


@pytest.mark.parametrize("target", [{"data.classes": "asd,td,adhd"}, {"data.score": "age"}])
def test_a_prevalence_needs_a_positive_class(table, tmp_path, target):
    with pytest.raises(InputError, match=r"--cv\.prevalence has no meaning"):
        fit(tmp_path / "run", table | target, cv__prevalence=0.02, classifier="ridge")
