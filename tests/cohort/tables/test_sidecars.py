import json

import numpy as np
import pytest

from asd_lightning import InputError, read_recording
from asd_lightning.cohort.tables.sidecars import apply_sidecars, sidecars
from asd_lightning.eeg.electrodes.montage import eeg_channels
from asd_lightning.eeg.stretches import keep_events
from tests.recordings import (
    CAP,
    noise,
    outcome_of,
    save_edf,
    save_set,
    save_table,
    seconds_of,
    warnings_of,
)

NUMBERED = [f"Ch{i + 1}" for i in range(20)]


@pytest.fixture
def path(tmp_path):
    return save_edf(tmp_path / "sub-1/eeg/sub-1_task-a_run-2_eeg.edf", noise())


def beside(path, kind):
    return path.with_name(f"sub-1_task-a_run-2_{kind}")


def read(path):
    return apply_sidecars(read_recording(path), path)


def write_channels(path, names):
    kinds = {"VEOG": "EOG", "ECG": "ECG"}
    rows = [[name, kinds.get(name, "EEG"), "bad" if name == "C3" else "good"] for name in names]
    save_table(beside(path, "channels.tsv"), ["name", "type", "status"], rows)


@pytest.mark.parametrize(
    "own",
    [
        [*NUMBERED, "ECG"],
        [*NUMBERED[:9], "Cz", *NUMBERED[9:], "Status"],
        [f"A{i + 1}" for i in range(21)],
    ],
)
def test_a_table_names_numbered_channels_although_one_name_matches(path, own):
    values = noise(len(own))
    save_edf(path, values, own)
    write_channels(path, [*CAP[::-1], "VEOG", "ECG"])
    raw = read(path)
    rows, montage = eeg_channels(raw.info)
    assert (list(montage.names), raw.info["bads"]) == (CAP, ["C3"])
    np.testing.assert_allclose(raw.get_data(rows) * 1e6, values[18::-1], atol=0.01)
    assert not warnings_of(outcome_of(raw))


@pytest.mark.parametrize("listed", [["ECG", *CAP, "VEOG"], [*CAP[:5], "ECG"]])
def test_a_table_that_fits_neither_by_name_nor_in_order_is_refused(path, listed):
    save_edf(path, noise(21), [*NUMBERED, "ECG"])
    write_channels(path, listed)
    with pytest.raises(InputError, match=r"lists 'Fp1'.*where the recording has Ch1"):
        read(path)


@pytest.mark.parametrize(
    ("stated", "listed", "warned"),
    [("", "µV", False), ("uV", "uV", False), ("V", "microV", True), ("uV", "mV", True)],
)
def test_the_tables_unit_is_read_and_a_contradiction_is_named(path, stated, listed, warned):
    save_edf(path, noise(), units=stated)
    save_table(beside(path, "channels.tsv"), ["name", "units"], [[name, listed] for name in CAP])
    raw = read(path)
    np.testing.assert_allclose(raw.get_data() * 1e6, noise(), atol=0.01)
    assert ("channels.tsv as" in warnings_of(outcome_of(raw)).get("amplitude", "")) == warned


@pytest.mark.parametrize("per_microvolt", [1, 1e-6])
def test_a_set_file_is_in_volts_only_if_its_size_bears_the_table_out(path, per_microvolt):
    file = save_set(path.with_suffix(".set"), noise() * per_microvolt)
    save_table(beside(path, "channels.tsv"), ["name", "units"], [[name, "V"] for name in CAP])
    np.testing.assert_allclose(read(file).get_data() * 1e6, noise(), atol=1e-3)


def test_a_run_gets_its_own_electrodes_and_their_own_frame(path):
    def found(*starts):
        for start in starts:
            for kind in ("electrodes.tsv", "coordsystem.json"):
                path.with_name(f"sub-1_{start}_{kind}").touch()
        return [file.name.rpartition("_")[0] for file in sidecars(path).values()]

    assert found("run-1_space-CapTrak", "acq-x_space-CapTrak") == []
    assert found("space-CTF") == ["sub-1_space-CTF"] * 2
    path.with_name("sub-1_run-2_space-ACPC_coordsystem.json").touch()
    assert found("run-2_space-CapTrak") == ["sub-1_run-2_space-CapTrak"] * 2


@pytest.mark.parametrize(("length", "inherited"), [(2, False), (255 / 128, False), ("2", True)])
def test_epochs_that_a_sidecar_declares_are_not_crossed(path, length, inherited):
    fields = {"RecordingType": "epoched", "EpochLength": length}
    path.parents[2].joinpath("task-a_eeg.json").write_text(json.dumps(fields if inherited else {}))
    own = {"EEGReference": "placed on FCz"} | ({} if inherited else fields)
    beside(path, "eeg.json").write_text(json.dumps(own))
    raw = read(path)
    assert seconds_of(raw) == [(0, 2), (2, 4), (4, 6), (6, 8)]
    assert (outcome_of(raw).facts.reference, len(sidecars(path))) == ("FCz", 2)


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ('{"RecordingType": "epoched"}', "timing", "where it was joined"),
        ('{"SamplingFrequency": 500}', "timing", "500 Hz, but the EEG in the file has 128"),
        ('{"SamplingFrequency": ', "table", "cannot be read"),
    ],
)
def test_a_description_that_cannot_be_followed_is_named(path, text, code, cause):
    beside(path, "eeg.json").write_text(text)
    assert cause in warnings_of(outcome_of(read(path)))[code]


def test_events_survive_a_spreadsheet_and_a_mark_without_a_time_is_named(path):
    rows = [[1, 2, "Rest."], ["1,200.5", 1, "task"], ["n/a", 1, "BAD_move"]]
    save_table(beside(path, "events.tsv"), ["onset", "duration", "trial_type"], rows)
    raw = read(path)
    assert raw.annotations.onset.tolist() == [1, 1200.5]
    assert "has no onset" in warnings_of(outcome_of(raw))["table"]
    assert seconds_of(keep_events(raw, ["rest"], None)) == [(1, 3)]


@pytest.mark.parametrize(
    ("columns", "event", "expected"),
    [
        (["event_type", "code"], "shut", [(1, 3)]),
        (["Eye state", "code"], "eye state=Open", [(3, 5), (6, 8)]),
        (["condition", "value"], "shut", [(1, 3)]),
        (["condition", "value"], "2", [(3, 5), (6, 8)]),
    ],
)
def test_events_are_found_in_any_column(path, columns, event, expected):
    rows = [[1, "n/a", "shut", 1, 2], [3, 0, "open", 2, 1], [5, 1, "BAD_cough", 9, 1]]
    save_table(beside(path, "events.tsv"), ["onset", "duration", *columns, "block"], rows)
    assert seconds_of(keep_events(read(path), [event], None)) == expected
    with pytest.raises(InputError, match=r"no event asleep.*=shut"):
        keep_events(read(path), ["asleep"], None)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        (["trial_type", "stim_file"], ["face", "bad_face.png"], [(0, 8)]),
        (["trial_type", "condition"], ["word", "bad_news"], [(0, 8)]),
        (["trial_type", "note"], ["word", "BAD_move"], [(0, 2), (3, 8)]),
        (["type"], ["BAD"], [(0, 2), (3, 8)]),
    ],
)
def test_a_bad_stimulus_is_no_bad_stretch(path, columns, cells, expected):
    save_table(beside(path, "events.tsv"), ["onset", "duration", *columns], [[2, 1, *cells]])
    assert seconds_of(read(path)) == expected


@pytest.mark.parametrize("event", ["closed", "description=closed"])
def test_events_are_found_in_a_column_called_description(path, event):
    rows = [[2, 1, 7, "closed"], [4, 1, 8, "open"]]
    save_table(beside(path, "events.tsv"), ["onset", "duration", "value", "description"], rows)
    assert seconds_of(keep_events(read(path), [event], None)) == [(2, 3)]


def test_epochs_longer_than_their_recording_are_doubted(path):
    described = {"RecordingType": "epoched", "EpochLength": 2000}
    beside(path, "eeg.json").write_text(json.dumps(described))
    assert "EpochLength in seconds" in warnings_of(outcome_of(read(path)))["timing"]
