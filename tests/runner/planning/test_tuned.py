"""The people who chose a sweep's settings cannot also test them."""

import json
import shutil

import numpy as np
import pytest
import yaml

import asd_lightning
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge
from asd_lightning.runner.tracking.settings import shareable
from tests.runs import codes, warned


def write_table(path, people, seed=0):
    values = np.random.default_rng(seed).normal(size=(99, 12))
    rows = [["subject", "label", "family", *(f"m{i}" for i in range(12))]]
    rows += [[f"p{i}", ("td", "asd")[i // 2 % 2], f"f{i // 2}", *values[i]] for i in people]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    (file := folder / "sweep.yaml").write_text(
        "method: grid\nparameters: {classifier.c: {values: [0.1, 1]}}"
    )
    table = write_table(folder / "people.csv", range(40))
    data = {"name": "measures", "root": table, "columns": "m*", "positive": "asd", "negative": "td"}
    cv = {"folds": 2, "only": 0, "calibrate": False, "groups": "family"}
    settings = {"data": data, "cv": cv, "executor.workers": 1, "report": False}
    results = asd_lightning.sweep(file, settings | {"output": folder / "run"})
    assert "tuned_on_cohort" not in codes(results)
    shutil.copy(folder / "run/best.yaml", folder / "copied.yaml")
    return folder


def refit(config, output, **more):
    return asd_lightning.fit(merge(load(config), load({"output": output, **more})))


@pytest.mark.slow
def test_a_copy_of_the_best_settings_and_the_config_of_its_run_are_optimistic(swept, tmp_path):
    first = refit(swept / "copied.yaml", tmp_path / "first")
    again = refit(tmp_path / "first/config.yaml", tmp_path / "again")
    for results in (first, again):
        assert "40 of these 40 people" in warned(results, "tuned_on_cohort")
    more = {"augmenters": "none,oversample", "output": tmp_path / "compared"}
    assert "tuned_on_cohort" in codes(asd_lightning.compare(swept / "copied.yaml", more))


@pytest.mark.slow
def test_shared_people_are_counted_and_namesakes_are_not(swept, tmp_path):
    part = write_table(tmp_path / "part.csv", range(32, 64))
    results = refit(swept / "copied.yaml", tmp_path / "part", **{"data.root": part})
    assert "8 of these 32 people" in warned(results, "tuned_on_cohort")
    other = write_table(tmp_path / "other.csv", range(40), seed=1)
    results = refit(swept / "copied.yaml", tmp_path / "other", **{"data.root": other})
    assert "tuned_on_cohort" not in codes(results)


def test_other_measures_of_the_same_table_are_the_same_people(swept, tmp_path):
    results = refit(swept / "copied.yaml", tmp_path, **{"data.columns": "m1*"})
    assert "40 of these 40 people" in warned(results, "tuned_on_cohort")


def test_no_mark_of_a_person_goes_to_wandb(swept):
    marks = yaml.safe_load((swept / "copied.yaml").read_text())["tuned_on"].split()
    sent = json.dumps(shareable(resolve(load(swept / "copied.yaml"))))
    assert len(marks) == 80
    assert not [mark for mark in marks if mark in sent]


@pytest.mark.parametrize("study", ["all-people", "repeat0-fold0"])
def test_every_search_scores_its_trials_on_whole_families(swept, study):
    trials = [*(swept / "run/trials" / study).rglob("fold.json")]
    assert len(trials) == 2
    for path in trials:
        scored = {int(name[1:]) for name in json.loads(path.read_text())["test"]["subject"]}
        assert scored == {number ^ 1 for number in scored}
