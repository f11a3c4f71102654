"""Faults lie between features, so targets, loaders, designs and commands are drawn together.

``ASD_LIGHTNING_TEST_DRAWS=100`` draws more of them.
"""

import json
import math
import os
import re
from itertools import combinations

import pytest

import asd_lightning
from asd_lightning import InputError
from asd_lightning.cli.main import main
from asd_lightning.runner.planning.plan import Plan
from tests.combinations import Study
from tests.runs import codes, table

pytestmark = pytest.mark.slow
STUDIES = [*map(Study.drawn, range(int(os.environ.get("ASD_LIGHTNING_TEST_DRAWS", "11"))))]
PEOPLE, OTHERS = range(36), range(120, 132)


def refusals(study):
    """What the message may say if the study makes no sense. Any other study must run."""
    has, trains = {*study.extras}, study.command != "inspect"
    rules = {
        "'family'": study.loader == "simulated" and "families" in has,
        "--cv.calibrate has no meaning": trains and study.is_score and "calibrate" in has,
        "--cv.positive_subjects has no meaning": (
            trains and study.target != "two classes" and "scarce" in has
        ),
        "sweep cannot be used with .*--cv.permutations": (
            study.command == "sweep" and "permutations" in has
        ),
        "gaussian cannot be used in predicting ados": study.command == "sample" and study.is_score,
    }
    return [message for message, holds in rules.items() if holds]


def units(study, names):
    """The people or the families behind some identifiers, by the number in each."""
    size = 2 if "families" in study.extras else 1
    return {int(re.search(r"\d+", name)[0]) // size for name in names}


def run(study, folder):
    """Run the study's command, after a fit if it needs one, and check what it gives."""
    settings = study.settings | study.cohort(folder / "cohort", PEOPLE) | {"output": folder / "run"}
    primary = "r2" if study.is_score else "auroc"
    if study.command == "inspect":
        subjects = asd_lightning.inspect(settings).subjects
        assert len({subject.person for subject in subjects}) == len(PEOPLE)
        return None
    option = "classifier.alpha" if study.is_score else "classifier.c"
    option, values = (
        ("classifier.weights", ["equal", "learned"])
        if "ensemble" in study.extras
        else (option, [1, 100])
    )
    if study.command == "compare":
        variants = {f"with {value}": {option: value} for value in values}
        results = asd_lightning.compare(settings | {"variants": variants})
        if results.failed:
            raise InputError(results.failed[0].error)
        assert results.differences[0].metric == primary
        return None
    if study.command == "sweep":
        grid = {"method": "grid", "parameters": {option: {"values": values}}}
        (folder / "sweep.yaml").write_text(json.dumps(grid))
        few = {"cv.only": 0} if study.split == "loo" else {}
        results = asd_lightning.sweep(folder / "sweep.yaml", settings | few)
        assert not any(row["error"] for row in table(folder / "run/trials.csv"))
        return results
    if study.command == "sample":
        settings |= {"augmenter": "gaussian", "synthesis.amount": 8, "synthesis.audit": False}
    results = asd_lightning.fit(settings)
    assert math.isfinite(results.metrics[primary].value)
    is_first = study.target == "two classes" and study.visits == "single"
    assert results.format == (1 if is_first else 2)
    if study.is_score and results.permutation_test:
        assert results.permutation_test.observed == pytest.approx(results.primary.value)
    if study.command == "fit":  # as if it had been stopped before its last model
        unbroken = table(folder / "run/predictions.csv")
        (folder / "run/results.json").unlink()
        (folder / "run" / (results.final or results.folds[-1]).folder / "fold.json").unlink()
        asd_lightning.fit(settings)
        assert table(folder / "run/predictions.csv") == unbroken
    use(study, results, folder)
    return results


def use(study, results, folder):
    """The commands that read a finished run."""
    if study.command == "collect":
        first, *_ = asd_lightning.collect(results, folder / "table").summary
        assert first.mean == results.primary.value
    elif study.command == "report":
        assert main(["report", str(results.output)]) == 0
        assert f"{results.primary.value:.2f}" in (folder / "run/report.html").read_text("utf-8")
    elif study.command == "sample":
        asd_lightning.sample(results, folder / "samples", n=4)
        assert any((folder / "samples").iterdir())
    elif study.command in ("explain", "curve"):
        trained = {re.search(r"\d+", name)[0] for name in results.folds[0].train}
        few = {"people": [len(trained) * 3 // 4], "draws": 1}
        if study.command == "explain":
            few = {"kinds": ["measure" if study.loader == "measures" else "region"]}
        here = {"executor.workers": 1, "report": False}
        refitted = getattr(asd_lightning, study.command)(results, **few, settings=here)
        assert "refit_differs" not in codes(refitted)
        assert "calibrate" in study.extras or refitted.whole.value == results.primary.value
    elif study.command in ("evaluate", "predict"):
        others = study.cohort(folder / "others", OTHERS)
        n_rows = len(OTHERS) * len(results.cohort.subjects) // len(PEOPLE)
        if study.command == "predict":
            assert len(asd_lightning.predict(results, **others)) == n_rows
        else:
            asd_lightning.evaluate(results, others | {"output": folder / "new", "report": False})
            assert len(table(folder / "new/predictions.csv")) == n_rows


@pytest.mark.parametrize("study", STUDIES, ids=str)
def test_a_study_runs_with_nobody_on_both_sides_or_is_refused_by_name(study, tmp_path, monkeypatch):
    if expected := refusals(study):
        with pytest.raises(InputError, match="|".join(expected)):
            run(study, tmp_path)
        assert not [*tmp_path.rglob("fold.json")]
        return
    jobs, make = [], Plan.job
    monkeypatch.setattr(Plan, "job", lambda *given: jobs.append(make(*given)) or jobs[-1])
    results = run(study, tmp_path)
    assert jobs or study.command == "inspect"
    for job in jobs:
        for split in (job.split, *job.inner):
            parts = (units(study, part) for part in (split.train, split.validation, split.test))
            assert all(a.isdisjoint(b) for a, b in combinations(parts, 2))
        assert all({*s.train, *s.validation, *s.test} <= {*job.split.train} for s in job.inner)
    for fold in results.folds if study.command == "sweep" else ():
        trials = [job for job in jobs if job.folder.parents[1].name == fold.name]
        assert trials
        assert all(units(study, job.subjects).isdisjoint(units(study, fold.test)) for job in trials)
