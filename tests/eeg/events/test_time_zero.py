"""A trial belongs to the event at its time zero, whatever else happens in it."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from asd_lightning import InputError
from asd_lightning.datasets.bids import Bids
from tests.eeg.written import (
    RATE,
    cleaned,
    doubts,
    numbered_trials,
    save_structure,
    structs,
    trials_in,
)
from tests.recordings import CAP, as_raw, save, save_table

LOCKED = [4.0, 7.0, 7.0, 4.0]  # each trial also holds the other code, half a second later
JOINED = np.hstack(numbered_trials(4).transpose(2, 0, 1))
TIMES = np.arange(2 * RATE) / RATE - 0.5


def eeglab(path, tables=("event", "epoch"), **fields):
    events = [
        (kind, 1 + (2 * k + 0.5 + at) * RATE)
        for k, code in enumerate(LOCKED)
        for kind, at in ((code, 0), (11 - code, 0.5))
    ]
    epochs = [(np.array([code, 11 - code], object), np.array([0, 500], object)) for code in LOCKED]
    both = {
        "event": structs(events, "type", "latency"),
        "epoch": structs(epochs, "eventtype", "eventlatency"),
    }
    fields |= {name: both[name] for name in tables}
    return save_structure(path, numbered_trials(4), -0.5, **fields)


def fieldtrip(path):
    trials, times = np.empty(4, object), np.empty(4, object)
    for k in range(4):
        trials[k], times[k] = numbered_trials(4)[..., k], TIMES
    data = {"trial": trials, "time": times, "fsample": RATE, "label": np.array(CAP, object)}
    savemat(path, {"data": data | {"trialinfo": np.c_[LOCKED, 11 - np.array(LOCKED)]}})
    return path


def data_frame(path):
    rows = zip(np.tile(TIMES, 4), np.repeat(LOCKED, len(TIMES)), *JOINED.round(2), strict=True)
    return save_table(path, ["time", "condition", *CAP], rows)


def epochs(path):
    events = np.c_[np.arange(4) * 1000, np.zeros(4), LOCKED].astype(int)
    trials = numbered_trials(4).transpose(2, 0, 1) / 1e6
    info, names = mne.create_info(CAP, RATE, "eeg"), {"tone": 4, "flash": 7}
    mne.EpochsArray(trials, info, events, -0.5, names, verbose="ERROR").save(path, verbose="ERROR")
    return path


def brainvision(path):
    save(as_raw(JOINED), path)
    rows = [
        f"{kind},{round((2 * k + at) * RATE) + 1},1,0"
        for k, code in enumerate(map(int, LOCKED))
        for kind, at in (
            ("New Segment,", 0),
            ("Time 0,", 0.5),
            (f"Stimulus,S  {code}", 0.5),
            (f"Stimulus,S  {11 - code}", 1),
        )
    ]
    with path.with_suffix(".vmrk").open("a") as file:
        file.writelines(f"Mk{i}={row}\n" for i, row in enumerate(rows, 2))
    return path


WRITERS = {
    "a.set": eeglab,
    "events only.set": lambda path: eeglab(path, ["event"]),
    "epochs only.set": lambda path: eeglab(path, ["epoch"]),
    "eeglab.mat": eeglab,
    "side by side.mat": lambda path: eeglab(path, data=JOINED),
    "fieldtrip.mat": fieldtrip,
    "frame.csv": data_frame,
    "a-epo.fif": epochs,
    "a.vhdr": brainvision,
}


@pytest.mark.parametrize("name", WRITERS)
def test_only_the_trials_locked_to_an_event_are_taken_and_cut_at_their_zero(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    windows, facts = cleaned(path, "4")
    assert [round(window.mean() / 1000) for window in windows] == [0, 3]
    assert (facts.events, facts.dropped_events) == (2, {})
    zero = numbered_trials(4)[:, RATE // 2, 3]
    np.testing.assert_allclose(np.sort(windows[1][:, RATE // 8]), np.sort(zero), atol=0.1)


def test_an_event_that_begins_no_trial_is_not_found(tmp_path):
    epochs = [(np.array(["face", "press"], object), np.array([0, 400], object))] * 3
    table = structs(epochs, "eventtype", "eventlatency")
    path = save_structure(tmp_path / "a.set", numbered_trials(3), -0.5, epoch=table)
    with pytest.raises(InputError, match=r"no event press\. Its events are: face\."):
        cleaned(path, "press")


def test_erplab_s_trials_are_named_by_their_bin_or_their_code(tmp_path):
    table = structs([("B1(21)", 0), ("B2,3(22)", 0), ("B1,3(23)", 0)], "eventtype", "eventlatency")
    path = save_structure(tmp_path / "a.set", numbered_trials(3), -0.5, epoch=table)
    assert (trials_in(path, "B3"), trials_in(path, "21")) == ([1, 2], [0])


def test_epochs_that_mne_named_after_several_events_get_a_warning(tmp_path):
    read = mne.read_epochs_eeglab(eeglab(tmp_path / "a.set"), verbose="ERROR")
    assert "give the .set file itself" in doubts(cleaned(read)[1], "events")


@pytest.mark.parametrize("late", [[0, 0, 0, 4], [4, 4, 4, 4]])
def test_an_event_a_few_samples_from_time_zero_still_names_its_trial(tmp_path, late):
    epochs = [
        (np.array([code, 11 - code], object), np.array([1000 * n / RATE, 500], object))
        for code, n in zip(LOCKED, late, strict=True)
    ]
    table = structs(epochs, "eventtype", "eventlatency")
    path = save_structure(tmp_path / "a.set", numbered_trials(4), -0.5, epoch=table)
    assert trials_in(path, "4") == [0, 3]
    own = numbered_trials(4)[:, RATE // 2 + 4, 3]
    window = cleaned(path, "4")[0][1]
    np.testing.assert_allclose(np.sort(window[:, RATE // 8]), np.sort(own), atol=0.1)


@pytest.mark.parametrize("suffix", [".set", ".vhdr"])
@pytest.mark.parametrize(("first", "expected"), [(0.5, [0, 3]), (0.25, [0, 1, 2, 3])])
def test_events_tsv_names_trials_by_their_zero_if_it_has_events_there(
    tmp_path, suffix, first, expected
):
    path = WRITERS[f"a{suffix}"](tmp_path / f"sub-1_task-a_eeg{suffix}")
    rows = [(2 * k + first, 0, code) for k, code in enumerate(LOCKED)]
    rows += [(onset + 0.5, 0, 11 - code) for onset, _, code in rows]
    save_table(tmp_path / "sub-1_task-a_events.tsv", ["onset", "duration", "value"], rows)
    assert trials_in(Bids(root=tmp_path).load(path), "4") == expected
