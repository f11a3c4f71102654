import json

import numpy as np
import pytest
from scipy.special import expit

from asd_lightning import InputError
from asd_lightning.runner.fold.stages import train
from tests.runner.fold.toys import SHOWN, TRAIN, Doubled, Means, Pooled, Readout, level, windows_of


class AgeReadout(Readout):
    def forward(self, x, covariates):
        return covariates[:, 0]


class AgeFeatures(Means):
    reads_covariates = True


@pytest.fixture
def pipeline(job, store):
    return lambda **options: train(job(**options), store).pipeline


@pytest.mark.parametrize(
    ("options", "reads"),
    [
        ({}, []),
        ({"cv__covariates": "age,iq"}, []),
        ({"cv__covariates": "age,iq", "cv__adjust": "iq"}, ["iq"]),
        ({"cv__covariates": "age,iq", "classifier": AgeReadout}, ["age", "iq"]),
        ({"cv__covariates": "age,iq", "features": AgeFeatures}, ["age", "iq"]),
        ({"cv__covariates": "age,iq", "cv__adjust": "iq", "features": AgeFeatures}, ["age", "iq"]),
    ],
)
def test_a_pipeline_needs_only_the_columns_that_reach_its_prediction(pipeline, options, reads):
    fitted = pipeline(**options)
    assert fitted.reads == reads
    assert fitted.is_adjusted == ("cv__adjust" in options)
    assert ("covariates" in SHOWN["features"][0].arrays) == ("features" in options)


def test_a_new_person_is_scored_by_window_or_as_a_whole(pipeline):
    by_window, whole = pipeline(features=Doubled), pipeline(features=Pooled)
    expected = expit([2 * level(13, window) for window in range(3)])
    assert by_window.predict_windows(windows_of(13)) == pytest.approx(expected)
    assert whole.predict_windows(windows_of(13)) == pytest.approx([expit(level(13))])
    assert (by_window.per_subject, whole.per_subject) == (False, True)
    assert whole.samples_of(windows_of(13)).label.tolist() == [-1]


def test_a_new_persons_covariates_are_scaled_as_the_training_peoples(pipeline):
    fitted = pipeline(classifier=AgeReadout, cv__covariates="age")
    expected = expit((9 - np.mean(TRAIN)) / np.std(TRAIN))
    assert fitted.predict_windows(windows_of(13), {"Age": "9"}) == pytest.approx([expected] * 3)
    assert fitted.predict(fitted.samples_of(windows_of(13))) == pytest.approx([0.5] * 3)
    with pytest.raises(InputError, match="needs each person's age"):
        fitted.predict_windows(windows_of(13), {"iq": "9"})
    with pytest.raises(InputError, match="needs each person's age"):
        fitted.predict_windows(windows_of(13))


def test_features_that_read_covariates_need_some(pipeline):
    with pytest.raises(InputError, match="AgeFeatures read covariates"):
        pipeline(features=AgeFeatures)


def test_one_probability_that_is_not_finite_is_refused(pipeline):
    windows = windows_of(13).copy()
    windows[1] = np.nan
    with pytest.raises(InputError, match="not finite"):
        pipeline().predict_windows(windows)


def test_the_reading_of_the_covariates_is_stored_with_the_models(pipeline, tmp_path):
    pipeline(cv__covariates="age").save(tmp_path / "model")
    (age,) = json.loads((tmp_path / "model/covariates.json").read_text())["covariates"]
    assert (age["name"], age["centre"]) == ("age", [np.mean(TRAIN)])
