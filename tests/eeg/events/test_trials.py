"""Windows at events, against mne.Epochs."""

import mne
import numpy as np
import pytest

from asd_lightning.config.resolve import resolve
from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.memory import read_signal
from asd_lightning.eeg.electrodes.montage import Montage
from asd_lightning.eeg.events.locking import Locking
from asd_lightning.eeg.preprocess import arrange, clean
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from tests.recordings import as_raw, microvolts, save

NAMES = ["Fz", "Cz", "Pz", "Oz"]
TIMES = {"tmin": -0.2, "tmax": 0.8}
SLOW = (0.1, 30)


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("ERROR"):
        yield


def recording(onsets, names="face", sfreq=128, first_samp=0, seconds=60, noise=1.0):
    """A P3 of 9 microvolts after each onset."""
    values = noise * microvolts(NAMES, seconds, sfreq)
    times = np.arange(values.shape[1]) / sfreq
    values *= np.minimum(times, seconds - times).clip(
        0, 1
    )  # resamplers extend the ends differently
    values += 9 * np.exp(-0.5 * ((times - np.c_[onsets] - 0.375) / 0.08) ** 2).sum(0)
    raw = mne.io.RawArray(values / 1e6, mne.create_info(NAMES, sfreq, "eeg"), first_samp)
    return raw.set_annotations(mne.Annotations(onsets, 0, names))


def cut(signal, settings, event="face", **options):
    filtered, cleaned = clean(read_signal(Dataset(event=event, **options), signal), settings)
    return np.stack([filtered[:, a:b] for a, b in cleaned.stretches]), cleaned.facts


def by_mne(raw, band, codes, **options):
    raw = raw.copy().resample(128, method="polyphase") if raw.info["sfreq"] != 128 else raw.copy()
    events = mne.events_from_annotations(raw.filter(*band), codes)[0]
    return mne.Epochs(raw, events, event_repeated="drop", **options).get_data(units="uV")


@pytest.mark.parametrize(
    ("sfreq", "first_samp", "options"),
    [
        (128, 0, TIMES),
        (128, 777, {"tmin": -0.1, "tmax": 0.45, "baseline": (-0.08, -0.02)}),
        (128, 5, {"tmin": 0.1, "tmax": 0.5, "baseline": None}),
        (128, 0, {"tmin": -0.5, "tmax": 0, "baseline": (None, None)}),
        (500, 1000, TIMES),
    ],
)
def test_windows_are_those_of_mne_epochs(sfreq, first_samp, options):
    onsets = [0.05, *np.arange(2.003, 57, 1.371), 57.2, 57.5, 57.5, 59.9]
    names = np.resize(["face", "house", "car"], len(onsets))
    names[[0, -1, -2, -3]] = "face"
    raw = recording(onsets, names, sfreq, first_samp)
    raw.annotations.append(raw.first_time + np.array([10.3, 29.5]), [2.5, 0], "BAD_blink")
    expected = by_mne(raw, SLOW, {"face": 1, "house": 2}, **options)
    found, facts = cut(raw, Preprocess(bandpass=SLOW), ("face", "house"), **options)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, atol=0.02 if sfreq == 128 else 0.15)
    assert facts.events == (names != "car").sum() == len(found) + sum(facts.dropped_events.values())
    assert facts.dropped_events.keys() == {"repeated", "marked BAD", "at an edge or a gap"}


def test_a_planted_p3_keeps_its_size_by_default():
    config = resolve({"data": {"evoked": 1, "event": "face", **TIMES}, "classifier": "eegnet"})
    raw = recording(np.arange(2, 58, 1.5), noise=0.001)
    assert cut(raw, config.preprocess, **TIMES)[0].mean(0).max() == pytest.approx(9, abs=0.1)


def test_stretches_are_cut_from_the_filtered_recording():
    onsets = np.arange(2, 58, 1.5)
    raw = recording(onsets)
    expected = by_mne(raw, (1, 45), {"face": 1}, tmin=0, tmax=127 / 128, baseline=None)
    np.testing.assert_allclose(cut(raw, Preprocess(), event_seconds=1)[0], expected, atol=0.01)


@pytest.mark.parametrize(("sfreq", "tmin"), [(128, -0.2), (256, -0.2), (1000, -0.2), (250, 0.1)])
def test_stored_trials_keep_their_time_zero_at_any_rate(sfreq, tmin):
    raw = recording(np.arange(2.0, 18, 2), sfreq=sfreq, seconds=20, noise=0.0001)
    epochs = mne.Epochs(raw, tmin=tmin, tmax=0.8 - 1 / sfreq, baseline=None, preload=True)
    found, facts = cut(epochs, Preprocess(bandpass=None), tmin=tmin, tmax=0.8, baseline=None)
    times = np.arange(round(tmin * 128), 103) / 128
    planted = 9 * np.exp(-0.5 * ((times - 0.375) / 0.08) ** 2)
    np.testing.assert_allclose(found[:, 0], np.tile(planted, (8, 1)), atol=0.04)
    assert (facts.events, facts.dropped_events) == (8, {})


def test_a_window_longer_than_the_stored_trials_is_refused_with_their_times():
    epochs = mne.Epochs(recording([2.0, 4, 6], seconds=8), tmin=-0.25, tmax=0.5, preload=True)
    with pytest.raises(InputError, match=r"unbroken only from -0\.250 to 0\.500 s"):
        cut(epochs, Preprocess(), **TIMES)


def test_events_are_read_from_a_trigger_channel_and_an_absent_name_is_reported():
    raw = as_raw(microvolts([*NAMES, "O1"], 20), [*NAMES, "Status"])
    raw.set_channel_types({"Status": "stim"})
    raw[4, :] = 2**20
    raw[4, 300:310], raw[4, 900:910], raw[4, 1500:1510] = 2**20 + 7, 2**20 + 8, 2**20 + 7
    events = np.array([[300, 0, 7], [1500, 0, 7]])
    found, facts = cut(raw, Preprocess(bandpass=None), ("7", "9"), **TIMES)
    expected = mne.Epochs(raw, events, **TIMES).get_data("eeg", units="uV")
    np.testing.assert_allclose(found, expected, atol=0.001)
    assert "no event 9" in facts.doubts[0].message


def test_scaling_keeps_the_baseline_at_zero():
    windows, _ = cut(recording(np.arange(2, 58, 1.5)), Preprocess(bandpass=SLOW), **TIMES)
    montage, settings = Montage.of(NAMES), Preprocess(normalize="channel")
    scaled, _ = arrange(np.hstack(windows), montage, montage, settings, locked=True)
    np.testing.assert_allclose(scaled.reshape(4, -1, 129)[..., :27].mean(-1), 0, atol=1e-5)
    np.testing.assert_allclose(scaled.std(1), 1, atol=1e-4)


@pytest.mark.parametrize(
    ("more", "cure"),
    [
        ({"preprocess.window": 4}, "--preprocess.window null"),
        ({"preprocess.stride": 0.5}, "--preprocess.stride null"),
        ({"data.event": None}, "--data.event"),
        ({"data.tmin": -200, "data.tmax": 800}, "Give them in seconds"),
        ({"data.tmin": 0}, "null for no correction"),
        ({"data.baseline": [-0.5, 0]}, "Give times inside the window"),
    ],
)
def test_options_that_contradict_each_other_are_refused(more, cure):
    given = {"data.evoked": 1, "data.event": "face", "data.tmin": -0.2, "data.tmax": 0.8}
    with pytest.raises(InputError, match=cure):
        resolve({**given, "classifier": "eegnet", **more})


def test_a_time_that_is_left_out_is_that_of_mne():
    assert Locking.of({"event": "a", "tmax": 1}) == Locking(("a",), -0.2, 1, (None, 0))


def test_a_bids_table_gives_the_events_and_an_epoched_file_the_same_windows(tmp_path):
    raw = recording([2.0, 4.5, 7.25, 9.0], ["face", "house", "face", "face"], seconds=12)
    epochs = mne.Epochs(raw, **TIMES, preload=True)
    epochs.save(tmp_path / "trials-epo.fif")
    path = save(raw.copy().set_annotations(None), tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf")
    rows = [f"{mark['onset']}\tn/a\t{mark['description']}" for mark in raw.annotations]
    table = "\n".join(["onset\tduration\ttrial_type", *rows])
    path.with_name("sub-1_task-a_events.tsv").write_text(table)
    expected = np.hstack(epochs["face"].get_data(units="uV"))
    for kind, file in ((Bids, path), (Dataset, tmp_path / "trials-epo.fif")):
        read = kind(root=tmp_path, event="face", **TIMES).read_file(file)
        np.testing.assert_allclose(clean(read, Preprocess(bandpass=None))[0], expected, atol=0.01)
