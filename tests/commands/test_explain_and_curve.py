"""The studies that fit a stored run's folds again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import asd_lightning
from asd_lightning.cli.main import main
from asd_lightning.errors import InputError
from asd_lightning.evaluation.metrics import Estimate, wilson
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.results.files import read_fold, read_results
from asd_lightning.runner.planning.plan import Plan
from tests.runs import LINEAR, codes, fit, table

QUICK = {"cv.folds": 2, "cv.calibrate": False, "executor.workers": 1, "report": False}
HERE = {"executor.workers": 1, "report": False}
NAMES = ["alpha", "beta_frontal", "beta_all"]


def people(effect=3.0, n=48):
    rng, label = np.random.default_rng(0), np.arange(n) % 2
    x = rng.normal(size=(n, 3)) + np.outer(label, [effect, 0, 0])
    frame = pd.DataFrame(x, [f"p{i:02}" for i in range(n)], NAMES).rename_axis("subject")
    return frame.assign(
        label=label, family=np.arange(n) // 4, level=50 + 9 * x[:, 0] + rng.normal(size=n)
    )


def fitted(folder, frame, **more):
    frame.to_csv(folder / "table.csv")
    data = {"name": "measures", "root": folder / "table.csv", "columns": "alpha,beta*"}
    return fit(folder / "run", {"data": data, **QUICK}, **more)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("table"), people(), cv__groups="family")


def by_sklearn(run, columns):
    frame, figures = people(), []
    for fold in run.folds:
        train, test = frame.loc[fold.train], frame.loc[fold.test]
        model = make_pipeline(StandardScaler(), LogisticRegression())
        scores = model.fit(train[columns], train.label).decision_function(test[columns])
        figures.append(roc_auc_score(test.label, scores))
    return np.mean(figures)


def test_each_measure_loses_what_a_model_without_its_columns_does(run, tmp_path):
    results = asd_lightning.explain(run, tmp_path, settings=HERE)
    alpha, beta = rows = table(tmp_path / "importance.csv")
    assert [*alpha][:7] == ["kind", "name", "drop", "low", "high", "p_adjusted", "alone"]
    assert [(row["kind"], row["name"]) for row in rows] == [
        ("measure", "alpha"),
        ("measure", "beta"),
    ]
    assert results.whole.value == pytest.approx(run.primary.value)
    assert float(alpha["drop"]) == pytest.approx(run.primary.value - by_sklearn(run, NAMES[1:]))
    assert float(alpha["alone"]) == pytest.approx(by_sklearn(run, NAMES[:1]))
    assert float(beta["alone"]) == pytest.approx(by_sklearn(run, NAMES[1:]))
    whole, without = (
        [read_fold(path).subjects for path in sorted(tmp_path.glob(f"refits/{name}/repeat*"))]
        for name in ("whole", "without-alpha-*")
    )
    test = paired_test(whole, without, "auroc", 24, groups=people().family.astype(str).to_dict())
    assert float(alpha["p_adjusted"]) == pytest.approx(2 * test.p)
    assert "without alpha" in results.headline
    assert "beta" not in results.headline


@pytest.mark.slow
@pytest.mark.parametrize(("command", "refits"), [("explain", 10), ("curve", 20)])
def test_a_command_announces_its_refits_draws_a_page_and_resumes(run, capsys, command, refits):
    words = [command, run.output, "--executor.workers", "1"]
    assert main(words) == 0
    assert f"This takes {refits} refits" in capsys.readouterr().out
    home = Path(run.output, command)
    first, *others = sorted(home.glob("refits/*/*/fold.json"))
    assert len(others) + 1 == refits
    assert "<figure" in (home / "report.html").read_text()
    times = [path.stat().st_mtime_ns for path in others]
    first.unlink()
    assert main([*words, "--report", "false"]) == 0
    assert first.exists()
    assert [path.stat().st_mtime_ns for path in others] == times


@pytest.mark.slow
def test_a_rhythm_at_the_back_of_the_head_is_found_there_and_nowhere_else(tmp_path):
    rng, channels = np.random.default_rng(0), ["F3", "F4", "O1", "O2"]
    x, subjects = 10 * rng.normal(size=(40 * 4, 4, 128)), np.arange(40).repeat(4)
    rhythm = np.hanning(128) * np.sin(2 * np.pi * 6 * np.arange(128) / 64)
    x[subjects % 2 == 1, 2:] += np.outer([20, -20], rhythm)
    data = asd_lightning.from_arrays(
        x, subjects % 2, subjects, sfreq=64, channels=channels, unit="uV"
    )
    signal = {"preprocess": {"sfreq": 64, "bandpass": [1, 13]}, "classifier": "bandpower_logistic"}
    run = fit(
        tmp_path, {"data": data, **signal, **QUICK}, features__bands=[[1, 4], [4, 8], [8, 13]]
    )
    results = asd_lightning.explain(run, settings={"executor.workers": 1})
    assert {p.name for p in results.importance} == {
        "delta",
        "theta",
        "alpha",
        "frontal",
        "occipital",
    }
    assert {p.name for p in results.importance if p.is_needed} == {"theta", "occipital"}
    assert {p.name for p in results.importance if p.suffices} == {"theta", "occipital"}
    assert (tmp_path / "explain/figures/region-map.svg").exists()
    assert not (tmp_path / "explain/signals").exists()
    in_trials = replace(stored(results), info=replace(results.info, tmin=-0.2))
    assert ["short trial" in r.remarks[0] for r in (results, in_trials)] == [False, True]


def test_a_generator_is_not_reused_with_a_measure_that_is_withheld(tmp_path):
    run = fitted(
        tmp_path, people(), augmenter="gaussian", synthesis__amount="2x", synthesis__only=True
    )
    alpha, beta = asd_lightning.explain(run, settings=HERE).importance
    folds = [read_fold(path) for path in tmp_path.glob("run/explain/refits/*-alpha-*/repeat*")]
    assert alpha.alone.value > 0.9 > beta.alone.value
    assert [fold.generator_reused for fold in folds] == [False] * 4


def test_a_score_is_explained_by_its_r2(tmp_path):
    run = fitted(tmp_path, people().drop(columns="label"), data__score="level")
    alpha, beta = asd_lightning.explain(run, settings=HERE).importance
    assert (alpha.drop.value, beta.drop.value) == pytest.approx((1, 0), abs=0.15)


def test_noise_is_not_explained_and_its_curve_is_flat(tmp_path):
    run = fitted(tmp_path, people(effect=0))
    assert "no result to explain" in asd_lightning.explain(run, settings=HERE).headline
    assert "flat at chance" in asd_lightning.curve(run, people=[12], settings=HERE).headline


@pytest.mark.parametrize(
    ("whole", "rise", "said"),
    [
        ((0.86, 0.42, 0.98), (0.0, -0.3, 0.3), "may be flat at chance, since it is not shown"),
        ((0.65, 0.45, 0.8), (0.1, 0.02, 0.2), "rises, but is not shown to beat chance"),
        ((0.48, 0.3, 0.65), (0.1, 0.02, 0.2), "may be flat at chance"),
        ((0.8, 0.7, 0.9), (0.1, 0.02, 0.2), "still rises"),
        ((0.8, 0.7, 0.9), (0.1, -0.02, 0.22), "A gain of up to 0.22"),
    ],
)
def test_a_curves_headline_claims_what_its_intervals_show(curve, whole, rise, said):
    assert said in replace(curve, whole=Estimate(*whole), rise=Estimate(*rise)).headline


@pytest.fixture(scope="module")
def curve(run, tmp_path_factory):
    found = asd_lightning.curve(run, tmp_path_factory.mktemp("c"), people=[12], settings=HERE)
    return stored(found)


def stored(results):
    return read_results(Path(results.output))


def test_a_refit_that_is_not_the_runs_model_is_told_from_one_that_is_only_uncalibrated(tmp_path):
    frame = people(effect=1, n=24).assign(age=np.random.default_rng(1).random(24))
    frame["alpha"] += 5 * frame.age
    run = fitted(tmp_path, frame, cv__adjust="age")
    few = {"people": [8], "draws": 1, "settings": HERE}
    same = asd_lightning.curve(run, tmp_path / "same", **few)
    assert "refit_differs" not in codes(same)
    assert "not calibrated" not in same.remarks[-1]
    assert "not calibrated" in replace(stored(same), run_figure=0.1).remarks[-1]
    frame.assign(age=frame.age.to_numpy()[::-1]).to_csv(tmp_path / "table.csv")
    other = asd_lightning.curve(run, tmp_path / "other", **few)
    assert "refit_differs" in codes(other)
    assert "not calibrated" not in other.remarks[-1]


class ByCovariates(asd_lightning.Classifier):
    def __init__(self, info, epochs: int = 1):
        super().__init__(info, epochs=epochs)
        self.weight = torch.nn.Parameter(torch.ones(1))

    def forward(self, x, covariates):
        return self.weight * covariates[:, 0]


@pytest.mark.slow
def test_a_part_gets_no_credit_for_the_covariates_that_stay_beside_it(tmp_path):
    frame = people(effect=0)
    frame["age"] = 8 + 4 * frame.label + frame.level / 50
    run = fitted(tmp_path, frame, classifier=ByCovariates, cv__covariates="age")
    results = asd_lightning.explain(run, settings=HERE)
    assert [(part.alone.value, part.suffices) for part in results.importance] == [(1, False)] * 2
    assert "reads covariates" in results.headline


def test_a_part_that_beats_chance_only_before_the_allowance_for_all_parts_is_not_named(tmp_path):
    frame = people()
    frame["beta_all"] += 0.7 * frame.label
    _, beta = asd_lightning.explain(fitted(tmp_path, frame), settings=HERE).importance
    assert beta.alone.low > 0.5
    assert not beta.suffices


def test_a_curve_keeps_families_whole_and_counts_the_cohort(run, tmp_path, monkeypatch):
    splits, make = [], Plan.job
    monkeypatch.setattr(Plan, "job", lambda *given: splits.append(given[1]) or make(*given))
    width = run.primary.high - run.primary.low
    results = asd_lightning.curve(run, tmp_path, people=[8], width=width, settings=HERE)
    assert all({*people().family[[*split.train]].value_counts()} == {4} for split in splits)
    fewest, most = results.points
    assert results.rise.value == pytest.approx(most.value - fewest.value) != 0
    assert results.people_needed == pytest.approx(48, abs=1)


def test_a_curve_keeps_the_test_people_and_ends_at_the_runs_figure(run, tmp_path):
    results = asd_lightning.curve(run, tmp_path, people=[12, 16], draws=2, settings=HERE)
    rows = table(tmp_path / "curve.csv")
    assert [*rows[0]] == ["people", "value", "low", "high"]
    assert [row["people"] for row in rows] == ["12", "16", "24"]
    assert float(rows[-1]["value"]) == pytest.approx(run.primary.value)
    for path in tmp_path.glob("refits/12-*/repeat0-fold1"):
        fold = read_fold(path)
        assert sum(fold.real.values()) == 12
        assert [*fold.test.subject] == run.folds[1].test
    assert results.rise_from == 12


def test_the_people_for_a_width_follow_from_the_kind_of_interval():
    wanted = wilson(0.9, 160)
    assert wilson(0.9, 40).people_factor(wanted.high - wanted.low) == pytest.approx(4, rel=0.02)
    error = Estimate(1.0, np.exp(-0.3), np.exp(0.3))
    width = np.exp(0.1) - np.exp(-0.1)
    assert error.people_factor(width, (0, np.inf)) == pytest.approx(9, rel=0.02)


@pytest.mark.parametrize(
    ("study", "options", "said"),
    [
        ("explain", {"kinds": ["band"]}, "choose from measure"),
        ("explain", {"settings": {"classifier": "ridge"}}, "takes no --classifier"),
        ("curve", {"people": [25]}, "more than the 24"),
        ("curve", {"people": [24]}, "no smaller set"),
        ("curve", {"width": 10}, "less than 1"),
    ],
)
def test_what_cannot_be_studied_is_refused(run, tmp_path, study, options, said):
    with pytest.raises(InputError, match=said):
        getattr(asd_lightning, study)(run, tmp_path, **options)


def test_a_changed_cohort_is_refused_and_a_moved_one_is_found(run, tmp_path):
    frame, moved = people(), {**HERE, "data.root": tmp_path / "moved.csv"}
    frame.to_csv(tmp_path / "moved.csv")
    asd_lightning.curve(run, tmp_path / "same", people=[12], draws=1, settings=moved)
    frame.loc["p07", "alpha"] += 1
    frame.to_csv(tmp_path / "moved.csv")
    with pytest.raises(InputError, match="data of p07, but the cohort has changed"):
        asd_lightning.explain(run, tmp_path / "other", settings=moved)


def test_a_run_that_split_windows_is_refused(tmp_path):
    run = fit(tmp_path, LINEAR, cv__split="window", cv__calibrate=False)
    with pytest.raises(InputError, match="split windows"):
        asd_lightning.explain(run)
