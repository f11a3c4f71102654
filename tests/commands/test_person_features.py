"""Measures of a whole person, alone and joined, through the commands."""

import json

import numpy as np
import pytest

import asd_lightning
from asd_lightning import InputError, Missing, PersonFeatures
from tests.runs import SMALL, fit, on_table, probabilities, warned, write_cohort

RIDGE = SMALL | {"classifier": "ridge"}
MEASURED = []


class Length(PersonFeatures):
    """The size of the longest stretch. An overlap or a join would change it."""

    def __init__(self, info, most: float = 1e9):
        super().__init__(info)
        self.most = most

    def measures(self):
        return [asd_lightning.Measure(name) for name in ("seconds", "size", "never")]

    def measure(self, stretches):
        longest = max(stretches, key=np.size)
        MEASURED.append(seconds := longest.shape[1] / self.info.sfreq)
        size = float(np.log(longest.std()))
        size = size if size < self.most else Missing("too loud")
        return {"seconds": seconds, "size": size, "never": Missing("no such thing")}


@pytest.mark.slow
def test_joined_features_are_cached_by_part_and_predict_gives_what_fit_tested(tmp_path):
    table = write_cohort(tmp_path / "data")
    features = ["spectral_views", Length, "relative_power", "band_power"]
    base = on_table(table) | {"classifier": "ridge", "cache": tmp_path / "cache"}
    base |= {"preprocess": {"window": 4, "stride": 1}}
    MEASURED.clear()
    results = fit(tmp_path / "run", base, features=features, report=True)
    fit(tmp_path / "alone", base, features=Length)
    assert MEASURED == [16] * 12
    assert "never_all. Why: no such thing (12 people)" in warned(results, "missing")
    assert [*json.loads((tmp_path / "run/plugins.json").read_text())] == ["features:Length"]
    page = (tmp_path / "run/report.html").read_text()
    for words in ("size_all", "Set 2 was Length (most", "Set 3 was each electrode"):
        assert words in page
    assert page.count(", pooled over each person") == 1
    assert "spectral_views_0" not in page

    tested = probabilities(tmp_path / "run", fold=0)
    name = next(name for name, _ in tested if name.startswith("patient"))
    (alone,) = asd_lightning.predict(results, table.parent / f"{name}_eeg.fif", fold=0)
    assert alone.probability == pytest.approx(tested[name, "0"], abs=1e-5)
    assert "missing" not in {notice.code for notice in alone.warnings}

    MEASURED.clear()
    raw = asd_lightning.read_recording(table.parent / f"{name}_eeg.fif").crop(0, 5)
    (short,) = asd_lightning.predict(results, raw)
    assert MEASURED == [5]
    assert any("relative_power" in n.message for n in short.warnings if n.code == "missing")


@pytest.mark.slow
def test_an_ensemble_of_measures_takes_augmented_features_and_covariates(tmp_path):
    members = {
        "a": {"classifier": "logistic", "features": ["relative_power", Length]},
        "b": {"classifier": "ridge"},
    }
    ensemble = {"name": "ensemble", "members": members, "weights": "equal"}
    more = {"augmenter": "smote", "synthesis.amount": "2x", "cv.adjust": "age"}
    results = fit(tmp_path, SMALL | more, classifier=ensemble, cv__adjust_checks=False)
    assert results["pipeline"]["level"] == "features"
    assert all(sum(fold["synthetic"].values()) for fold in results["folds"])


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"augmenter": "transforms"}, "separate windows. Set --augmenter to one of .*smote"),
        ({"augmenter": "oversample", "synthesis.level": "signal"}, "Give --synthesis.level feat"),
        ({"features.relative_power.bands": "{'x':[50,60]}"}, "missing for everybody. Why: "),
    ],
)
def test_what_cannot_be_measured_is_refused_before_training(tmp_path, settings, said):
    with pytest.raises(InputError, match=said):
        fit(tmp_path, RIDGE | settings, features="relative_power")
