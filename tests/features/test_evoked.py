"""Features of evoked responses, and runs that use them."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

import asd_lightning
from asd_lightning.config.resolve import resolve
from asd_lightning.datasets.abcct import AbcCt
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.features.evoked import Evoked, EvokedPeaks
from asd_lightning.testing.data import make_info
from tests.recordings import microvolts, windows_of
from tests.runs import fit, probabilities, warned

INFO = make_info(19, 100, 1, locked=True)
TIMES = np.arange(-20, 80) / 100
PEOPLE = {"subjects": 20, "positive_share": 0.5, "seconds": 30, "effect": 0, "evoked": 12}
N170 = {f"data.{name}": value for name, value in PEOPLE.items()} | {
    "data.event": "face",
    "features": {"name": "evoked_peaks", "channels": "P7,P8", "measures": "latency"},
    "classifier": "logistic",
    "cv.folds": 2,
    "executor.workers": 1,
    "report": False,
}


def pooled(features, wave):
    windows = np.tile(wave, (2, 19, 1)) + np.reshape([-5, 5], (2, 1, 1))
    return features.pool(features.extract(windows))["x"][0]


def test_bins_hold_the_mean_of_their_time():
    found = pooled(Evoked(INFO, bin=0.1, span=(0.1, 0.39)), TIMES)
    np.testing.assert_allclose(found, [[0.145, 0.245, 0.345]] * 19, atol=1e-6)


@pytest.mark.parametrize(("polarity", "size"), [("negative", -6), ("positive", 4)])
def test_a_peak_is_found_between_samples(polarity, size):
    wave = size * np.exp(-0.5 * ((TIMES - 0.1736) / 0.03) ** 2) + 9 * size * (TIMES > 0.3)
    found = pooled(EvokedPeaks(INFO, polarity=polarity, channels=("T5", "p8")), wave)
    np.testing.assert_allclose(found, [[size, 173.6]], rtol=2e-3)


def test_what_the_windows_do_not_hold_is_refused():
    with pytest.raises(InputError, match="Give a span in seconds"):
        EvokedPeaks(INFO, span=(130, 200))
    with pytest.raises(InputError, match="does not have"):
        Evoked(INFO, channels=("nose",))
    with pytest.raises(InputError, match=r"--data\.event"):
        resolve({"features": "evoked", "classifier": "logistic"})


@pytest.mark.slow
def test_a_latency_shift_is_found_and_a_new_recording_is_cut_alike(tmp_path):
    shifted = fit(tmp_path / "shift", N170, data__latency_shift=0.03, report=True)
    assert shifted["metrics"]["auroc"]["value"] > 0.9
    assert fit(tmp_path / "none", N170)["metrics"]["auroc"]["low"] < 0.5
    page = (tmp_path / "shift/report.html").read_text("utf-8")
    assert "one window from -0.2 to 0.5 s around each event" in page
    assert "without overlap" not in page

    cohort = Simulated(**PEOPLE, latency_shift=0.03)
    person = next(s for s in cohort.scan().subjects if s.id in shifted["folds"][0]["test"])
    raw = cohort.read(person.recordings[0])
    (found,) = asd_lightning.predict(tmp_path / "shift", raw, fold=0)
    assert found["probability"] == pytest.approx(probabilities(tmp_path / "shift")[person.id, "0"])
    with pytest.raises(InputError, match="the model's windows run from"):
        asd_lightning.predict(tmp_path / "shift", raw, data={"tmax": 0.8})
    with pytest.raises(InputError, match="baseline"):
        asd_lightning.predict(tmp_path / "shift", raw, data={"baseline": None})


@pytest.mark.slow
def test_inspect_gives_each_class_s_response_and_names_uneven_trials(tmp_path):
    cohort, epochs, labels = Simulated(**PEOPLE | {"n_channels": 4}), {}, {}
    for person in cohort.scan().subjects:
        own = mne.Epochs(cohort.read(person.recordings[0]), preload=True, verbose="ERROR")
        epochs[person.id], labels[person.id] = own[: 20 - 8 * person.label], person.label
    data = asd_lightning.from_mne(epochs, labels)
    settings = {"features": "evoked", "classifier": "logistic", "preprocess.bandpass": None}
    found = asd_lightning.inspect(
        {"data": data, "output": tmp_path, "executor.workers": 1} | settings
    )
    evoked, channels = found["evoked"], list(found["info"]["channels"])
    for label in (0, 1):
        averages = [own.average() for name, own in epochs.items() if labels[name] == label]
        expected = mne.grand_average(averages).reorder_channels(channels)
        np.testing.assert_allclose(evoked["times"], expected.times)
        np.testing.assert_allclose(evoked["classes"][label]["mean"], expected.data * 1e6, atol=1e-3)
    assert "number of trials" in warned(found, "confound")
    assert "Evoked response" in (tmp_path / "report.html").read_text("utf-8")


def test_the_blocks_of_abcct_are_trials_once_their_onset_is_given(tmp_path):
    times = np.arange(-200, 500) / 1000
    for i in range(2):
        noise = [microvolts(standard_cap(128)[0], 0.7, 1000, 3 * i + k) / 1e3 for k in range(3)]
        trials = np.stack(noise, -1) - 6 * np.exp(-0.5 * ((times[:, None] - 0.18) / 0.02) ** 2)
        savemat(
            tmp_path / f"s{i}_f.mat", {"Faces": trials + 900 * np.arange(3), "samplingRate": 1000}
        )
    (tmp_path / "labels.csv").write_text("subjectkey,phenotype\ns0,ASD\ns1,TD\n")
    files = {"root": tmp_path, "labels": tmp_path / "labels.csv", "pattern": "*_f.mat"}
    options = files | {"variable": "Faces", "event": "trial", "tmin": -0.2, "tmax": 0.5}
    settings = Preprocess(bandpass=(0.1, 45))
    with pytest.raises(InputError, match=r"--data\.onset"):
        AbcCt(**options).cohort(settings, tmp_path / "cache")
    cohort = AbcCt(**options, onset=0.2).cohort(settings, tmp_path / "cache")
    features = EvokedPeaks(cohort.info, channels=("P8",))
    windows = windows_of(cohort.subjects[0])
    assert len(windows) == 3
    np.testing.assert_allclose(
        features.pool(features.extract(windows))["x"], [[[-6, 180]]], atol=0.15
    )
