import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from asd_lightning import InputError
from asd_lightning.errors import RunError
from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.results.files import whole_fold
from asd_lightning.runner.fold import stages
from asd_lightning.runner.fold.stages import calibrate, predict_unseen, run_fold, train
from tests.runner.fold.toys import (
    DRAWN,
    INNER,
    SHOWN,
    TEST,
    TRAIN,
    Doubled,
    Readout,
    Shift,
    level,
    names,
    people_of,
)

PLAIN = {"cv__calibrate": False}


def by_window(people):
    return expit([[level(i, window) for window in range(3)] for i in people])


def said(result):
    return {notice.code: notice.message for notice in result.notices}


def test_a_fold_fits_on_its_training_people_and_scores_the_others_blind(job):
    result = run_fold(own := job(validation=(10, 11), **PLAIN))
    assert [people_of(s) for s in SHOWN["features"] + SHOWN["classifier"]] == [[*TRAIN]] * 2
    assert {(*{*s.label}, *{*s.subject}) for s in SHOWN["predict"]} == {(-1, "")}
    assert result.test.subject.tolist() == np.repeat(names(TEST), 3).tolist()
    assert result.test.label.tolist() == np.repeat([0, 1, 0, 1], 3).tolist()
    assert result.test.probability == pytest.approx(by_window(TEST).ravel())
    assert result.validation.probability == pytest.approx(by_window((10, 11)).ravel())
    assert result.validation.predicted[[0, 2, 3]].tolist() == [0, 1, 1]
    assert result.real == {"negative": 15, "positive": 9}
    assert result.synthetic == {"negative": 0, "positive": 0}
    assert (result.inputs.shapes, result.inputs.layout) == ({"x": (2,)}, "vector")
    assert (result.curves, result.steps, result.notices, result.checks) == ({}, 0, (), {})
    assert (result.calibrator, result.generator_reused, result.explanation) == (None, False, {})
    assert whole_fold(own.folder).threshold == result.threshold


def test_a_fold_reports_the_time_between_its_start_and_its_end(job, monkeypatch):
    class Clock:
        monotonic, process_time = iter([10.0, 13.0]).__next__, iter([5.0, 7.0]).__next__

    monkeypatch.setattr(stages, "time", Clock)
    result = run_fold(job(**PLAIN))
    assert (result.seconds, result.cpu_seconds) == (3, 2)


def test_a_fold_clears_an_earlier_attempt_and_leaves_only_its_models(job):
    own = job(**PLAIN)
    for name in ("scratch/old", "features/old", "classifier/old", ".progress"):
        (own.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (own.folder / name).touch()
    run_fold(own)
    files = {p.relative_to(own.folder).as_posix() for p in own.folder.rglob("[!.]*")}
    models = {"features", "features/state.safetensors", "classifier"}
    assert files == {*models, "classifier/weights.safetensors", "fold.json"}
    assert not (own.folder / ".progress").exists()


def test_a_trial_is_neither_calibrated_nor_checked_nor_stored(job):
    result = run_fold(own := replace(job(cv__adjust="age"), role="trial"))
    assert (result.calibrator, result.checks, len(SHOWN["classifier"])) == (None, {}, 1)
    assert [path.name for path in own.folder.glob("[!.]*")] == ["fold.json"]


def test_a_final_model_tests_nobody(job):
    result = run_fold(job(test=(), cv__adjust="age", **PLAIN))
    assert (result.test, result.validation, result.checks) == (None, None, {})


def test_a_worker_without_the_cache_says_so(job, tmp_path):
    with pytest.raises(RunError, match=r"cannot see the cache .*absent"):
        run_fold(job(cache=tmp_path / "absent"))


def test_the_curve_is_fitted_to_people_whom_the_inner_models_did_not_see(job):
    result = run_fold(job())
    inner = [[i for i in TRAIN if i not in held] for held in INNER]
    for stage in ("features", "classifier"):
        assert [people_of(samples) for samples in SHOWN[stage]] == [[*TRAIN], *inner]
    curve = Calibrator.fit(by_window(TRAIN).mean(1), np.array(TRAIN) % 2)
    assert vars(result.calibrator) == pytest.approx(vars(curve), rel=1e-4)
    assert result.threshold == 3 / 8
    assert result.test.predicted.tolist() == (curve(by_window(TEST).ravel()) >= 3 / 8).tolist()


@pytest.mark.parametrize(
    ("options", "epochs", "curves", "expected"),
    [
        ({}, 0, {}, True),
        ({}, 1, {}, False),
        ({}, 0, {"augmenter": {"loss": [1]}}, False),
        ({"augmenter": "diffusion", "synthesis__amount": 0}, 0, {}, False),
        ({"cv__split": "window"}, 0, {}, False),
        ({"cv__calibrate": True}, 1, {}, True),
    ],
)
def test_unless_asked_only_a_cheap_pipeline_is_calibrated(
    job, store, options, epochs, curves, expected
):
    trained = replace(train(own := job(**options), store), curves=curves)
    trained.pipeline.classifier.epochs = epochs
    assert (
        calibrate(own, trained, lambda: predict_unseen(own, trained, store), []) is not None
    ) == expected


def test_without_inner_folds_the_probabilities_stay_uncalibrated_with_a_word(job):
    result = run_fold(job(inner=()))
    assert result.calibrator is None
    assert "three training people" in said(result)["uncalibrated"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"cv__threshold": "fixed"}, 0.5),
        ({"cv__threshold": "fixed", "validation": (11, 18)}, 0.5),
        ({"cv__threshold": "validation"}, 0.5),
        ({"cv__threshold": "validation", "validation": (11, 18)}, by_window((11, 18)).mean()),
        ({"validation": (11, 18)}, 3 / 8),
        ({"train": (0, 1, 2)}, 0.333333),
        ({"classifier__class_weights": True}, 0.5),
        ({"augmenter": Shift}, 0.5),
    ],
)
def test_the_threshold_follows_its_rule(job, options, expected):
    assert run_fold(job(**PLAIN, **options)).threshold == pytest.approx(expected, abs=1e-7)


def test_a_threshold_from_validation_people_is_on_the_calibrated_scale(job):
    result = run_fold(job(validation=(11, 18), cv__threshold="validation", cv__calibrate=True))
    assert result.threshold == pytest.approx(result.calibrator(by_window((11, 18)).mean(1)).mean())


@pytest.mark.parametrize(
    ("options", "added", "rows"),
    [({}, [0, 6], 30), ({"synthesis__amount": 4, "synthesis__only": True}, [4, 4], 8)],
)
def test_the_classifier_gets_the_synthetic_samples(job, options, added, rows):
    result = run_fold(job(augmenter=Shift, **PLAIN, **options))
    assert [*result.synthetic.values()] == added
    assert [*result.real.values()] == [15, 9]
    assert [len(samples) for samples in SHOWN["classifier"]] == [rows]
    assert [notice.code for notice in result.notices] == ["lopsided_transform"] * (0 in added)
    assert (result.quality, result.generator_reused) == ({}, False)
    assert run_fold(job(augmenter=Shift, **PLAIN, **options)).generator_reused


def test_equal_classes_need_no_generator(job):
    result = run_fold(job(augmenter=Shift, train=range(4), **PLAIN))
    assert "--synthesis.amount balance calls for no" in said(result)["nothing_to_synthesise"]
    assert not SHOWN["augmenter"]


def test_a_classifier_that_cannot_work_says_so_before_the_generator_trains(job):
    class Needy(Readout):
        def forward(self, x, plv):
            return x

    with pytest.raises(InputError, match="reads 'plv'"):
        run_fold(job(classifier=Needy, augmenter=Shift))
    assert not SHOWN["augmenter"]


def test_the_classifiers_doubts_and_its_solvers_reach_the_result(job, monkeypatch):
    def prepare(self, train):
        warnings.warn("ran out\nof patience", ConvergenceWarning, stacklevel=1)

    monkeypatch.setattr(Readout, "prepare", prepare)
    found = said(run_fold(job(classifier__doubt="hm", **PLAIN)))
    assert found["doubt"] == "hm"
    assert found["not_converged"].endswith("It said: ran out")


def test_a_report_explains_the_model_by_its_training_people(job, monkeypatch):
    def explain(pipeline, real, windows):
        return {"seen": [pipeline.classifier.gain, people_of(real), windows.arrays["x"].shape]}

    monkeypatch.setattr(stages, "explain", explain)
    assert run_fold(job(report=True, **PLAIN)).explanation == {"seen": [1, [*TRAIN], (24, 2, 4)]}


def test_adjusting_is_checked_by_a_fit_without_it_and_one_on_shuffled_people(job):
    checks = run_fold(job(cv__adjust="age", features=Doubled, **PLAIN)).checks
    expected = expit([[2 * level(i, window) for window in range(3)] for i in TEST]).mean(1)
    assert [*checks] == ["unadjusted", "shuffled"]
    assert checks["unadjusted"].probability == pytest.approx(expected)
    assert checks["shuffled"].subject.tolist() == names(TEST)
    assert not run_fold(job(cv__adjust="age", cv__adjust_checks=False, **PLAIN)).checks
    assert not run_fold(job(cv__covariates="age", **PLAIN)).checks


def test_each_stage_draws_from_its_own_stream_which_the_folds_seed_decides(job, store, tmp_path):
    def drawn(name, seed):
        train(replace(job(augmenter=Shift, seed=seed, cache=tmp_path / name), role="trial"), store)
        return [number for numbers in DRAWN.values() for number in numbers]

    first = drawn("a", 1)
    assert drawn("b", 1) == first
    assert len({*first, *drawn("c", 2)}) == 18


def test_the_curves_and_steps_of_both_stages_are_kept(job):
    learners = {"classifier": "entropy_mlp", "classifier__epochs": 2, "classifier__batch_size": 10}
    learners["features"] = Doubled

    class Learning(Shift):
        def __init__(self, info):
            super().__init__(info)
            self.epochs, self.weight = 3, torch.nn.Parameter(torch.ones(1))

        def training_step(self, batch, index):
            return self.weight.square().sum()

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.25)

    result = run_fold(job(augmenter=Learning, **learners))
    (losses,) = result.curves["augmenter"].values()
    assert losses == pytest.approx([1, 0.25, 0.0625])
    assert {*map(len, result.curves["classifier"].values())} == {2}
    assert result.steps == 6
