"""What a file says about its own signal is obeyed, or named."""

from datetime import UTC, datetime

import mffpy
import mne
import numpy as np
import pytest
from mffpy.bin_writer import BinWriter
from scipy.io import savemat

from asd_lightning import read_recording
from asd_lightning.datasets.bids import Bids
from asd_lightning.eeg.settings import Preprocess
from tests.eeg.written import (
    RATE,
    cleaned,
    doubts,
    numbered_trials,
    save_structure,
    save_with_status,
    structs,
    trials_in,
)
from tests.recordings import CAP, as_raw, microvolts, noise, save, save_edf, seconds_of

SECOND = np.array([0.0, 1, 0, 0])
FACES = [("face", 0.0)] * 4
O2 = CAP.index("O2")


@pytest.mark.parametrize("suffix", [".set", ".mat"])
@pytest.mark.parametrize(
    "fields",
    [
        {"reject": {"rejmanual": SECOND, "rejmanualcol": np.ones(3)}},
        {"reject": {"rejthresh": SECOND, "rejmanual": np.zeros((0, 0))}},
        {"reject": {"icarejkurt": SECOND}},
        {"reject": {"rejjpE": np.tile(SECOND, (19, 1))}},
        {"EVENTLIST": {"eventinfo": structs(enumerate([0, 0, 3, 256, 0]), "bepoch", "flag")}},
        {
            "epoch": structs(
                [("B1(face)", 0, flags) for flags in (0, 5, 256, 0)],
                *("eventtype", "eventlatency", "eventflag"),
            )
        },
    ],
)
def test_a_trial_that_is_marked_for_rejection_is_left_out(tmp_path, fields, suffix):
    fields = {"epoch": structs(FACES, "eventtype", "eventlatency")} | fields
    path = save_structure(tmp_path / f"a{suffix}", numbered_trials(4), -0.5, **fields)
    assert trials_in(path) == trials_in(path, "face") == [0, 2, 3]


@pytest.mark.parametrize(
    ("reject", "words"),
    [({"rejmanual": np.ones(7)}, "do not fit"), ({"gcompreject": SECOND}, "components")],
)
def test_marks_that_cannot_be_obeyed_are_named(tmp_path, reject, words):
    path = save_structure(tmp_path / "a.set", numbered_trials(4), reject=reject)
    assert words in doubts(cleaned(path)[1], "marks")


def test_biosemi_s_status_gives_the_pauses_and_the_time_without_a_reference(tmp_path):
    status = np.repeat([17, 16, 16, 17, 16, 0, 16, 16], RATE) << 16
    path = save_with_status(tmp_path / "a.bdf", status)
    assert seconds_of(read_recording(path)) == [(0, 3), (3, 5), (6, 8)]
    assert "CMS" in doubts(cleaned(path)[1], "marks")
    stretches, _ = cleaned(mne.io.read_raw_bdf(path, verbose="ERROR"))
    assert [stretch.shape[1] / RATE for stretch in stretches] == [3, 5]


def test_another_maker_s_status_marks_nothing(tmp_path):
    path = save_with_status(tmp_path / "a.bdf", np.repeat([0, 4, 0, -1, 0], RATE))
    assert seconds_of(read_recording(path)) == [(0, 5)]


def test_a_pending_average_reference_is_applied_without_the_faulty_channels():
    values = noise() + 5 * noise(1, seed=1)
    values[O2] = np.nan
    raw = as_raw(values).set_eeg_reference("average", projection=True, verbose="ERROR")
    (signal,), facts = cleaned(raw)
    good = np.delete(values, O2, 0)
    np.testing.assert_allclose(np.sort(signal, 0), np.sort(good - good.mean(0), 0), atol=1e-3)
    assert facts.reference == "average"


def spoilt(start=2, stop=4, channel="O2"):
    """A smooth field with an artefact that is marked on one channel."""
    values = microvolts()
    values[O2, start * RATE : stop * RATE] += 900
    marks = mne.Annotations([start], [stop - start], ["BAD_pop"], ch_names=[[channel]])
    return as_raw(values).set_annotations(marks)


def as_brainvision(folder):
    path = save(spoilt().set_annotations(None), folder / "a.vhdr")
    with path.with_suffix(".vmrk").open("a") as file:
        file.write(f"Mk2=Bad Interval,Userdefined,{2 * RATE + 1},{2 * RATE},{O2 + 1}\n")
    return path


def as_bids(folder):
    path = save(spoilt().set_annotations(None), folder / "sub-1_task-a_eeg.fif")
    table = "onset\tduration\ttrial_type\tchannel\n2\t2\tBAD_pop\tO2\n"
    (folder / "sub-1_task-a_events.tsv").write_text(table)
    return Bids(root=folder).load(path)


def as_eeglab(folder):
    values = spoilt().get_data().reshape(19, 4, -1).transpose(0, 2, 1) * 1e6
    reject = {"rejmanualE": np.outer(np.arange(19) == O2, SECOND)}
    return save_structure(folder / "a.set", values, reject=reject)


def as_epochs(_):
    options = {"reject_by_annotation": False, "preload": True, "verbose": "ERROR"}
    return mne.make_fixed_length_epochs(spoilt(), 2, **options)


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: save(spoilt(), folder / "a_raw.fif"),
        lambda folder: save_edf(
            folder / "a.edf", spoilt().get_data() * 1e6, annotations=[(2, 2, "BAD_pop@@O2")]
        ),
        *(as_brainvision, as_bids, as_eeglab, as_epochs),
    ],
)
def test_a_mark_on_one_channel_costs_the_others_nothing(tmp_path, write):
    stretches, facts = cleaned(write(tmp_path))
    (truth,), _ = cleaned(as_raw(microvolts()))
    error = np.abs(np.hstack(stretches) - truth)
    row = facts.channels.index("O2")
    assert np.delete(error, row, 0).max() < 0.1
    assert error[row].max() < 0.2 * np.abs(truth[row]).max()
    assert "interpolated" in doubts(facts, "marks")


def test_a_channel_that_is_mostly_marked_is_bad_throughout():
    stretches, facts = cleaned(spoilt(1, 7))
    assert (facts.bad_channels, stretches[0].shape) == ({"O2": "marked bad"}, (18, 8 * RATE))


def test_a_mark_on_a_channel_that_is_not_used_changes_nothing():
    raw = spoilt().set_channel_types({"O2": "eog"})
    for found in cleaned(raw), cleaned(spoilt(), settings=Preprocess(channels=("Cz", "Fz"))):
        assert (found[1].kept_seconds, found[1].doubts) == (8, [])


def test_a_marked_channel_that_cannot_be_interpolated_costs_its_time():
    _, facts = cleaned(spoilt().pick(["O1", "O2", "Cz"]))
    assert (facts.kept_seconds, facts.gap_seconds) == (6, 0)
    assert "No window touches" in doubts(facts, "marks")


@pytest.mark.slow
def test_net_station_s_segments_keep_their_category_and_their_verdict(tmp_path):
    writer, blocks = mffpy.Writer(str(tmp_path / "a.mff")), BinWriter(sampling_rate=RATE)
    segments = []
    for k, status in enumerate(["good", "bad", "good"]):
        blocks.add_block((noise(33, 2, seed=k) + 1000 * k).astype("f4"), 0 if k else None)
        times = np.array([0, 2, 0.5, 0.5]) + 2 * k
        keys = ("beginTime", "endTime", "evtBegin", "evtEnd")
        channels = [{"signalBin": 1, "exclusion": "badChannels", "channels": [3]}]
        segments.append(
            {"status": status, "channelStatus": channels}
            | dict(zip(keys, (1e6 * times).astype(int).tolist(), strict=True))
        )
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(blocks)
    writer.addxml("categories", categories={"face": segments[:2], "house": segments[2:]})
    writer.write()
    assert trials_in(tmp_path / "a.mff") == [0, 2]
    assert trials_in(tmp_path / "a.mff", "face") == [0]


def test_a_continuous_set_gives_its_bad_channels_and_erplab_s_verdict_on_each_event(tmp_path):
    channels = structs(
        [(name, "bad" if name == "O2" else "good") for name in CAP], "labels", "status"
    )
    events = [
        (1, RATE * at, *marks) for at, *marks in [(1, 1, 0), (3, 0, 0), (5, 1, 2), (7, -1, 0)]
    ]
    table = structs(events, "type", "latency", "enable", "flag")
    path = save_structure(tmp_path / "a.set", noise(), chanlocs=channels, event=table)
    facts = cleaned(path, "1")[1]
    assert (facts.events, facts.dropped_events) == (3, {"marked BAD": 2})
    assert facts.bad_channels == {"O2": "marked bad"}


def test_fieldtrip_s_artefacts_are_placed_by_the_samples_that_each_trial_came_from(tmp_path):
    trials = np.empty(2, object)
    trials[0], trials[1] = noise(19, 2), noise(19, 2, seed=1)
    data = {"trial": trials, "fsample": RATE, "sampleinfo": [[1, 256], [1001, 1256]]}
    data["cfg"] = {"artfctdef": {"eog": {"artifact": [[500, 600], [901, 1128]]}}}
    savemat(tmp_path / "a.mat", {"data": data})
    assert seconds_of(read_recording(tmp_path / "a.mat")) == [(0, 2), (3, 4)]
