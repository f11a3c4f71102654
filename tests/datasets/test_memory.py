"""Cohorts that are given from Python."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from torch import nn

import asd_lightning
from asd_lightning import InputError, from_arrays, from_mne
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.runner.planning.pretrained import order_notices
from tests.runs import codes, fit, probabilities

SIMULATED = Simulated(subjects=12, positive_share=0.5, n_channels=4, seconds=8, effect=3)
PEOPLE = SIMULATED.scan().subjects
LABELS = {person.id: person.label for person in PEOPLE}
QUICK = {"classifier": "bandpower_logistic", "cv.folds": 2, "cv.calibrate": False, "report": False}
UNFILTERED = Preprocess(bandpass=None, window=1)
ARRAYS = {"sfreq": 128, "channels": ["C3", "C4"], "unit": "uV"}
X = np.random.default_rng(0).normal(0, 20, (4, 2, 128))


@pytest.fixture
def raws():
    return {person.id: SIMULATED.read(person.recordings[0]) for person in PEOPLE}


@pytest.mark.slow
def test_mne_objects_give_the_results_of_their_dataset_and_stay_as_they_were(raws, tmp_path):
    first = next(iter(raws.values()))
    before = first.get_data()
    results = fit(tmp_path / "memory", QUICK, data=from_mne(raws, LABELS), executor__workers=2)
    other = fit(tmp_path / "object", QUICK, data=SIMULATED, executor__workers=1)
    assert probabilities(tmp_path / "memory") == probabilities(tmp_path / "object")
    assert (other.settings.data["name"], other.settings.data["subjects"]) == ("simulated", 12)
    first.save(file := tmp_path / "first_eeg.fif", fmt="double", verbose="ERROR")
    rows = asd_lightning.predict(results, {"<raw>": first, "file": file})
    assert rows[0].probability == pytest.approx(rows[1].probability)
    assert asd_lightning.predict(other.output, file)[0].probability == rows[1].probability
    assert "seen_in_training" in codes(rows[0])
    assert "<td>&lt;raw&gt;</td>" in rows._repr_html_()
    assert f"<td>auroc</td><td>{results.metrics.auroc}</td>" in results._repr_html_()
    assert np.array_equal(first.get_data(), before)
    with pytest.raises(InputError, match="cannot be a ndarray"):
        asd_lightning.predict(results, before)


def test_inspect_takes_a_cohort_and_names_who_has_no_recording(raws, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cohort = from_mne(raws, pd.Series({**LABELS, "absent": 1}))
    found = asd_lightning.inspect({"data": cohort, "report": False, "executor.workers": 1})
    assert "<td>positive</td><td>6</td><td>6</td>" in found._repr_html_()
    assert "no recording: absent" in found._repr_html_()
    assert load(cohort) == {"data": {"name": cohort}}


def test_arrays_become_the_same_windows_in_microvolts(tmp_path):
    dataset = from_arrays(X / 1e3, [0, 1, 0, 1], [7, 8, 7, 8], **ARRAYS | {"unit": "mV"})
    people = dataset.cohort(UNFILTERED, tmp_path).subjects
    assert [(person.id, person.label) for person in people] == [("7", 0), ("8", 1)]
    np.testing.assert_allclose(people[1].recordings[0].windows[np.arange(2)], X[1::2], atol=1e-3)


@pytest.mark.parametrize(
    ("n_times", "sfreq", "given", "seconds"),
    [(128, 128, {}, 1), (257, 256, {}, 1), (768, 128, {}, 6), (768, 128, {"window": 2}, 2)],
)
def test_a_window_is_by_default_as_long_as_those_given(n_times, sfreq, given, seconds):
    dataset = from_arrays(np.ones((2, 2, n_times)), [0, 1], ["a", "b"], **ARRAYS | {"sfreq": sfreq})
    config = resolve({"data": dataset, "classifier": "eegnet", "preprocess": given})
    assert config.preprocess.window == seconds


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.apply_function(np.negative),
        lambda raw: raw.set_annotations(mne.Annotations(1, 2, "BAD")),
        lambda raw: raw.info["bads"].append(raw.ch_names[0]),
    ],
)
def test_an_object_that_changed_is_not_served_from_the_cache(change, raws):
    dataset = from_mne(raws, LABELS)
    (recording,) = dataset.scan().subjects[0].recordings
    before = dataset.reading_key(recording)
    assert dataset.reading_key(recording) == before
    change(raws[PEOPLE[0].id])
    assert dataset.reading_key(recording) != before


def test_a_worker_is_sent_one_recording_and_a_fold_none(raws, tmp_path):
    sizes = []

    def run(function, tasks):
        sizes.extend(len(pickle.dumps(task)) for task in tasks)
        return map(function, tasks)

    dataset = from_mne(raws, LABELS)
    dataset.cohort(UNFILTERED, tmp_path, run)
    one = raws[PEOPLE[0].id].get_data().nbytes
    assert one < max(sizes) < 2 * one
    assert len(pickle.dumps(resolve({"data": dataset, "classifier": "eegnet"}))) < one


@pytest.mark.parametrize(
    "columns",
    [
        {"a": {"age": 7.5}, "b": {"age": None}},
        {"age": {"a": 7.5}},
        pd.DataFrame({"age": [7.5, np.nan]}, index=["a", "b"]),
    ],
)
def test_columns_are_read_by_person_or_by_column(columns):
    listing = from_arrays(X[:2], [0, 1], ["a", "b"], **ARRAYS, columns=columns).scan()
    assert [person.columns for person in listing.subjects] == [{"age": "7.5"}, {"age": ""}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": X[0]}, "windows by channels by time points"),
        ({"x": X.transpose(0, 2, 1)}, r"x\.transpose"),
        ({"y": [0, 1]}, "one entry for each window"),
        ({"y": [0, 1, 1, 1]}, "windows of a have both labels"),
        ({"y": [1, 1, 2, 2]}, "label of b is 2"),
        ({"y": ["td", "td", "asd", "asd"]}, "label of a is 'td'"),
        ({"subjects": [1, 1, np.nan, 2]}, "called nan"),
        ({"unit": "volts"}, "Choose from: V"),
        ({"channels": None}, "Give their names"),
        ({"channels": ["Cz", "Cz"]}, "'channels' names Cz twice"),
        ({"sfreq": 0}, "in hertz"),
        ({"columns": pd.DataFrame({"age": [7, 8]})}, "set_index"),
    ],
)
def test_arrays_that_do_not_fit_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        from_arrays(**{"x": X, "y": [0, 0, 1, 1], "subjects": list("aabb"), **ARRAYS, **change})


def test_mappings_that_do_not_fit_are_explained(raws):
    raw = raws[PEOPLE[0].id]
    for recordings, labels, message in [
        ({"01": raw}, {1: 0}, "No label is given for 01"),
        ({1: raw, "1": raw}, {1: 0}, "holds 1 twice"),
        ([raw], [0], "mapping by subject"),
        ({"a": "a.edf"}, {"a": 0}, "read_recording"),
    ]:
        with pytest.raises(InputError, match=message):
            from_mne(recordings, labels)
    with pytest.raises(InputError, match="from_mne"):
        resolve({"data": raws})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "is_trained", "stated", "warns"),
    [
        (["O1", "FP1"], True, None, True),
        (["O1", "FP1"], True, ["O1", "FP1"], False),
        (["O1", "FP1"], False, None, False),
        (["FP1", "O1"], True, None, False),
    ],
)
def test_trained_weights_get_no_other_order_of_channels_in_silence(
    channels, is_trained, stated, warns, tmp_path
):
    def network():
        return nn.Sequential(nn.Conv1d(2, 1, 128), nn.BatchNorm1d(1))

    trained = network()
    data = from_arrays(X, [0, 1, 0, 1], list("abcd"), **ARRAYS | {"channels": channels})
    settings = {"data": data, "classifier": (lambda: trained) if is_trained else network}
    config = resolve(settings | {"preprocess": {"channels": stated, "bandpass": None}})
    notices = order_notices(config, data.cohort(config.preprocess, tmp_path).info)
    assert [notice.code for notice in notices] == ["channel_order"] * warns


@pytest.mark.parametrize(
    ("options", "people"),
    [({}, ["a", "b"]), ({"data.person": ".+"}, ["a_run1", "a_run2", "b_run1", "b_run2"])],
)
def test_runs_are_one_person_unless_the_user_says_otherwise(options, people, tmp_path):
    names = ["a_run1", "a_run2", "b_run1", "b_run2"]
    dataset = from_arrays(X, [0, 0, 1, 1], names, **ARRAYS)
    data = resolve({"data": dataset, "classifier": "eegnet", **options}).data.build()
    found = data.cohort(UNFILTERED, tmp_path).subjects
    assert [person.id for person in found] == people
    assert (found[0].label, found[-1].label) == (0, 1)


def test_an_event_chooses_among_epochs(tmp_path):
    events = np.array([[0, 0, 1], [128, 0, 2]])
    info, names = mne.create_info(["C3", "C4"], 128, "eeg"), {"open": 1, "closed": 2}
    epochs = [mne.EpochsArray(x / 1e6, info, events, event_id=names) for x in (X[:2], X[2:])]
    dataset = from_mne(dict(enumerate(epochs)), {0: 0, 1: 1})
    data = resolve({"data": dataset, "classifier": "eegnet", "data.event": "closed"}).data.build()
    windows = data.cohort(UNFILTERED, tmp_path).subjects[1].recordings[0].windows
    np.testing.assert_allclose(windows[np.arange(len(windows.starts))], X[3:], atol=1e-3)
