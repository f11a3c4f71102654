"""An event's code is the same however it is stored."""

import re

import edfio
import mne
import numpy as np
import pytest
from scipy.io import savemat

from asd_lightning.eeg.stretches import event_rows
from tests.eeg.written import RATE, cleaned, doubts, pulses, save_structure, save_with_status
from tests.recordings import CAP, as_raw, make_raw, noise, save_bci2000, save_set, save_table

CODES = [5, 11, 3, 5, 7, 11]  # an EDF file holds 5 as a little less
LINE, SIGNAL = pulses(CODES), noise(19, 8)


def rows_named(name, texts):
    raw = make_raw().set_annotations(mne.Annotations(np.arange(len(texts)) / 2, 0, texts))
    return sorted(event_rows(raw, [name])[name])


@pytest.mark.parametrize("name", ["11", "11.0", "011"])
def test_a_number_finds_each_spelling_of_its_code_and_no_other(name):
    same = ["11", "11.0", "1.1e+01", "Stimulus/S 11", "S11", "condition 11", "DI11", "B2(11)"]
    assert rows_named(name, [*same, "111", "Response/R 11", "11.5", "B11(3)"]) == [*range(8)]


@pytest.mark.parametrize(
    ("name", "texts", "expected"),
    [
        ("S 1", ["Stimulus/S  1", "Stimulus/S 11", "Response/R  1"], [0]),
        ("Stimulus/S 11", ["11.0", "12.0"], [0]),
        ("S 1", ["Stimulus/S  1/3", "Stimulus/S  3/1"], [0]),
        ("1", ["Stimulus/S  1/3", "Stimulus/S  3/1"], [1]),
    ],
)
def test_brainvision_s_spelling_is_not_mixed_up_with_another_numbering(name, texts, expected):
    assert rows_named(name, texts) == expected


def text(path, cells, name="Marker0"):
    rows = zip(np.arange(len(LINE)) / RATE, *SIGNAL.round(2), cells, strict=True)
    return save_table(path, ["time", *CAP, name], rows)


def edf(path, name):
    signals = [edfio.EdfSignal(x, RATE, label=n) for x, n in zip(SIGNAL, CAP, strict=True)]
    edfio.Edf([*signals, edfio.EdfSignal(1.0 * LINE, RATE, label=name)]).write(path)
    return path


def matlab(path):
    savemat(path, {"eeg": SIGNAL, "fs": RATE, "trigger": 1.0 * LINE})
    return path


def bci2000(path):
    content = save_bci2000(path, SIGNAL, CAP, rate="128Hz").read_bytes()
    # The new state takes the place of a line of the same length.
    content = content.replace(b"[ State Vector Definition ]", b"StimulusCode 8 0 1 4".ljust(27))
    frames = np.frombuffer(content[-41 * len(LINE) :], np.uint8).reshape(-1, 41).copy()
    frames[:, -2], frames[:, -1] = (LINE & 15) << 4, 0xF0
    path.write_bytes(content[: -frames.size] + frames.tobytes())
    return path


def structure(path):
    events = np.array([*zip(map(float, CODES), 1.0 + RATE * np.arange(1, 7), strict=True)], object)
    return save_structure(path, SIGNAL, event=np.rec.fromarrays(events.T, names="type,latency"))


WRITERS = {
    "whole.csv": lambda path: text(path, LINE),
    "sparse.csv": lambda path: text(path, [f"{c:.1f}" if c else "" for c in LINE], "Event Id"),
    "joined.csv": lambda path: text(path, LINE, "EventMarker"),
    "words.csv": lambda path: text(path, [f"S {c}" if c else "0" for c in LINE], "annotation"),
    "status.edf": lambda path: edf(path, "Trigger"),
    "marker.edf": lambda path: edf(path, "MARKER"),
    "fast.bdf": lambda path: save_with_status(path, np.kron(LINE, [0, 1, 0, 0]), seconds=8),
    "channel.set": lambda path: save_set(path, np.vstack([SIGNAL, LINE]), [*CAP, "Status"]),
    "floats.set": structure,
    "floats.mat": structure,
    "vector.mat": matlab,
    "states.dat": bci2000,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_code_gives_its_windows_from_any_kind_of_file(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    (whole,), _ = cleaned(path)
    windows, facts = cleaned(path, "5")
    np.testing.assert_allclose([w[:, RATE // 8] for w in windows], whole[:, [RATE, 4 * RATE]].T)
    assert len(facts.channels) == 19


def with_line(line):
    raw = as_raw(np.vstack([SIGNAL, 1e6 * line]), [*CAP, "STI 014"])
    return raw.set_channel_types({"STI 014": "stim"}, on_unit_change="ignore")


@pytest.mark.parametrize(("rest", "since"), [(256, 3.5), (0xFF00, 0), (128, 1.5)])
def test_a_code_is_found_under_a_line_that_stays_high(rest, since):
    line = LINE | np.where(np.arange(len(LINE)) >= since * RATE, rest, 0)
    windows, facts = cleaned(with_line(line), "11")
    assert len(windows) == 2
    assert f"reads {11 + rest} counts as the event 11" in doubts(facts, "events")


def test_a_line_that_hides_a_bit_of_the_code_is_named():
    assert "cannot be told apart" in doubts(cleaned(with_line(LINE | 1), "11")[1], "events")


def test_long_pulses_on_a_low_line_that_stays_high_are_named():
    line = pulses([11, 3, 11, 3, 11, 3], width=RATE // 2) | 32 * (np.arange(len(LINE)) > 2.7 * RATE)
    assert "add 43 to" in doubts(cleaned(with_line(line), "11")[1], "events")


def test_codes_that_are_held_in_turn_are_no_stuck_line():
    windows, facts = cleaned(with_line(np.repeat([0, 1, 3, 1, 3, 1, 0, 0], RATE)), "1")
    assert (len(windows), facts.doubts) == (3, [])


def test_a_column_of_states_chooses_the_time_for_which_each_is_held(tmp_path):
    path = text(tmp_path / "a.csv", np.repeat([1, 1, 0, 2, 2, 1, 1, 0], RATE), "label")
    stretches, _ = cleaned(path, "1", tmin=None, tmax=None)
    assert [stretch.shape[1] for stretch in stretches] == [2 * RATE, 2 * RATE]


@pytest.mark.parametrize(
    ("codes", "named"),
    [([11, 267, 11], "267"), ([11, 139, 139], "139"), ([139, 11, 139], ""), ([11, 15, 15], "")],
)
def test_an_annotation_that_may_be_the_code_under_a_high_line_is_named(codes, named):
    raw = make_raw().set_annotations(mne.Annotations([1, 2, 3], 0, [*map(str, codes)]))
    assert re.findall(r"add (\d+)", doubts(cleaned(raw, "11")[1], "events")) == named.split()


@pytest.mark.parametrize(("word", "seconds"), [("BAD_blink", 6), ("badger", 8)])
def test_a_word_in_a_column_of_markers_is_a_mark_only_if_it_is_meant_as_one(
    tmp_path, word, seconds
):
    path = text(tmp_path / "a.csv", np.repeat(["", word, "", ""], 2 * RATE), "event")
    assert cleaned(path)[1].kept_seconds == seconds
