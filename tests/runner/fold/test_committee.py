from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from asd_lightning import InputError
from asd_lightning.classifiers.ensemble import Ensemble
from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.runner.fold.committee import member_inputs, member_jobs
from asd_lightning.runner.fold.stages import run_fold, train
from asd_lightning.samples import Samples
from tests.runner.fold.toys import (
    INFO,
    INNER,
    SHOWN,
    TEST,
    TRAIN,
    Pooled,
    Readout,
    Shift,
    level,
    pair,
    people_of,
    windows_of,
)


def votes(people):
    """A row for each of the two members."""
    levels = np.array([[level(i, window) for window in range(3)] for i in people])
    return np.array([expit(gain * levels).mean(1) for gain in (1, 3)])


def test_equal_weights_average_the_members_means_for_stored_and_new_people(job, store):
    own = job(classifier=pair("equal"), cv__calibrate=False)
    result = run_fold(own)
    assert result.test.probability == pytest.approx(votes(TEST).mean(0))
    assert result.test.label.tolist() == [0, 1, 0, 1]
    assert (result.threshold, len(SHOWN["classifier"])) == (3 / 8, 2)
    committee = train(own, store).pipeline
    assert committee.predict_windows(windows_of(13)) == pytest.approx(votes([13]).mean())
    assert committee.samples_of(windows_of(13)).label.tolist() == [-1]
    assert (committee.per_subject, committee.is_adjusted) == (True, False)


def test_an_ensemble_of_equal_weights_is_calibrated_like_any_pipeline(job):
    curve = Calibrator.fit(votes(TRAIN).mean(0), np.array(TRAIN) % 2)
    found = run_fold(job(classifier=pair("equal"))).calibrator
    assert vars(found) == pytest.approx(vars(curve), rel=1e-3)


def test_learned_weights_and_the_curve_come_from_one_round_of_inner_folds(job, store):
    own = job(classifier=pair("learned"))
    result = run_fold(own)
    inner = [[i for i in TRAIN if i not in held] for held in INNER]
    assert [people_of(s) for s in SHOWN["classifier"][::2]] == [*inner, [*TRAIN]]
    trained, label = train(own, store), np.array(TRAIN) % 2
    curves = [Calibrator.fit(member, label) for member in votes(TRAIN)]
    weights = trained.pipeline.classifier.weights.numpy()

    def expected(people):
        return weights @ [
            curve(member) for curve, member in zip(curves, votes(people), strict=True)
        ]

    assert result.test.probability == pytest.approx(expected(TEST), abs=1e-4)
    assert vars(result.calibrator) == pytest.approx(
        vars(Calibrator.fit(expected(TRAIN), label)), rel=1e-3
    )
    assert trained.prior == 3 / 8
    assert run_fold(replace(own, role="trial")).calibrator is None
    assert run_fold(job(classifier=pair("learned"), cv__calibrate=False)).calibrator is None


def test_members_that_lean_one_way_are_calibrated_before_they_vote():
    """Both rank well, but call everybody positive. An honest mean is the share of positives."""
    rng, label = np.random.default_rng(0), (np.arange(200) % 4 == 0).astype(int)
    odds = 4 + label[:, None] + rng.normal(size=(200, 2))
    unseen = Samples.real({"x": np.float32(odds)}, label)
    (ensemble := Ensemble(INFO, ["a", "b"])).prepare(unseen)
    assert ensemble.predict(unseen).mean() == pytest.approx(0.25, abs=0.01)


def test_learning_weights_needs_inner_folds(job):
    with pytest.raises(InputError, match=r"three training people.*weights equal"):
        run_fold(job(classifier=pair("learned"), inner=()))


def test_each_member_has_its_own_features_and_folder_and_a_twin_its_own_seed(job):
    own = job(
        classifier=pair("equal", {"classifier": Readout, "features": Pooled}), augmenter=Shift
    )
    jobs = member_jobs(own)
    assert [each.subjects["p00"].arrays["x"].shape for each in jobs.values()] == [(3, 2), (1, 2)]
    assert [(each.split.seed, each.level) for each in jobs.values()] == [(7, "features")] * 2
    assert jobs["b"].folder == own.folder / "members" / "b"
    first, twin = member_jobs(job(classifier=pair("equal", {"classifier": Readout}))).values()
    assert first.split.seed == 7 != twin.split.seed
    assert twin.split.train == first.split.train


def test_a_certain_member_keeps_finite_log_odds(job, store):
    certain = pair("equal", {"classifier": {"name": Readout, "gain": 10**5}})
    committee = train(job(classifier=certain), store).pipeline
    odds = [committee.samples_of(windows_of(i)).read()["x"][0, 1] for i in (0, 1)]
    assert odds == pytest.approx([logit(1e-15), -logit(1e-15)], rel=1e-3)


def test_members_are_stored_over_an_earlier_attempt_and_named_in_their_doubts(job):
    second = {"classifier": {"name": Readout, "doubt": "hm", "class_weights": True}}
    own = job(classifier=pair("equal", second), cv__calibrate=False)
    run_fold(own)
    result = run_fold(own)
    assert [(n.code, n.message) for n in result.notices] == [("doubt", "The member 'b': hm")]
    assert result.threshold == (3 / 8 + 1 / 2) / 2
    assert member_inputs(own.folder, "b").shape == (2,)
    for home in (own.folder, own.folder / "members/a", own.folder / "members/b"):
        assert (home / "classifier/weights.safetensors").exists()
    with pytest.raises(InputError, match="missing or damaged"):
        member_inputs(own.folder, "c")


def test_members_get_a_new_persons_covariates(job, store):
    own = job(classifier=pair("equal"), cv__adjust="age")
    committee = train(own, store).pipeline
    assert (committee.is_adjusted, committee.reads) == (True, ["age"])
    tested = committee.predict(committee.samples_in(own, {"p13": None}, store))
    assert committee.predict_windows(windows_of(13), {"age": "13"}) == pytest.approx(tested)


def test_a_members_refusal_names_it(job):
    class Needy(Readout):
        def forward(self, x, plv):
            return x

    with pytest.raises(InputError, match=r"In an inner fold.*The member 'b'.*reads 'plv'"):
        run_fold(job(classifier=pair("learned", {"classifier": Needy})))
