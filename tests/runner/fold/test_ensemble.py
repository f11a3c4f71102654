import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.naive_bayes import GaussianNB

import asd_lightning
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.evaluation.stacking import convex_weights
from asd_lightning.results.files import read_fold
from tests.runs import SMALL, fit, probabilities, seen

pytestmark = pytest.mark.slow

ONE_FOLD = SMALL | {"cv.only": 0, "data.effect": 0.5}


def test_equal_weights_give_the_mean_of_the_members_run_alone(tmp_path):
    settings = ONE_FOLD | {"cv.calibrate": False, "trainer.max_epochs": 1}
    members = ["riemann", "eegnet"]  # one of people, and a network of windows
    ensemble = {"name": "ensemble", "members": members, "weights": "equal"}
    fit(tmp_path / "all", settings, classifier=ensemble)
    for name in members:
        fit(tmp_path / name, settings, classifier=name)
    found, *alone = ([*probabilities(tmp_path / run).values()] for run in ("all", *members))
    assert found == pytest.approx(np.mean(alone, 0), abs=1e-5)


def test_the_inner_folds_refit_every_stage_without_the_people_whom_they_score(spy, tmp_path):
    ensemble = {"name": "ensemble", "members": ["spy_linear", "bandpower_logistic"]}
    settings = ONE_FOLD | {"augmenter": "spy", "synthesis": {"amount": "2x", "audit": False}}
    (fold,) = fit(tmp_path, settings, classifier=ensemble)["folds"]
    *inner, final = (set(entry["people"]) for entry in seen(spy, "linear"))
    assert final == set(fold["train"])
    assert sorted(who for people in inner for who in final - people) == fold["train"]
    assert all(entry["synthetic"] for entry in seen(spy, "linear"))
    for stage in ("features", "augmenter"):
        assert {frozenset(e["people"]) for e in seen(spy, stage)} == {
            *map(frozenset, [*inner, final])
        }


def test_the_inner_folds_keep_families_together(spy, tmp_path):
    family = {f"p{i}": f"f{i // 2}" for i in range(24)}
    x = 20 * np.random.default_rng(0).normal(size=(24, 2, 128))
    data = asd_lightning.from_arrays(
        x,
        np.arange(24) // 12,
        [*family],
        sfreq=128,
        channels=["O1", "O2"],
        unit="uV",
        columns={"family": family},
    )
    ensemble = {"name": "ensemble", "members": ["spy_linear", "bandpower_logistic"]}
    settings = {"data": data, "classifier": ensemble, "executor.workers": 1, "report": False}
    fit(tmp_path, settings, cv__groups="family", cv__only=0)
    sets = [entry["people"] for entry in seen(spy, "linear")]
    assert len(sets) > 2
    assert all(2 * len({family[name] for name in people}) == len(people) for people in sets)


def test_a_stored_ensemble_with_an_own_member_predicts_and_reports_its_weights(tmp_path):
    noise = {"classifier": "bandpower_logistic", "features.bands": [[40, 41]]}
    ensemble = {"name": "ensemble", "members": {"noise": noise, "own": GaussianNB()}}
    results = fit(tmp_path, ONE_FOLD, classifier=ensemble, data__effect=3, report=True)
    shown = read_fold(tmp_path / "folds/repeat0-fold0").explanation
    assert shown["share:Members:own"] > 0.7
    methods = (tmp_path / "report.html").read_text(encoding="utf-8").partition("member own,")[2]
    assert "GaussianNB" in methods.partition("minimised the Brier score")[0]
    (name, *_) = results["folds"][0]["test"]
    cohort = Simulated(subjects=20, n_channels=4, seconds=12, effect=3)
    (person,) = (subject for subject in cohort.scan().subjects if subject.id == name)
    (new,) = asd_lightning.predict(tmp_path, cohort.read(person.recordings[0]))
    assert new["probability"] == pytest.approx(probabilities(tmp_path)[name, "0"], abs=1e-4)


def test_the_weights_have_the_least_brier_score():
    rng = np.random.default_rng(0)
    label = np.arange(40) % 2
    unseen = np.array([0.5 + s * (label - 0.5) + rng.normal(0, 0.2, 40) for s in (0.6, 0.5, -0.2)])
    best = minimize(
        lambda w: np.square(w @ unseen - label).sum(),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    )
    assert convex_weights(unseen, label) == pytest.approx(best.x, abs=1e-3)
