"""Header and data must agree, and padding is no signal."""

import json
import re
import struct

import numpy as np
import pytest

from asd_lightning import InputError, read_recording
from asd_lightning.datasets.bids import Bids
from tests.eeg.written import RATE, cleaned, doubts, numbered_trials, save_structure
from tests.recordings import as_raw, make_raw, noise, save, save_edf, save_set


def lengthen(path, n_bytes):
    path.write_bytes(path.read_bytes() + path.read_bytes()[-n_bytes:])


def eeglab(folder):
    path = save_set(folder / "a.set", noise(), fdt="a.fdt")
    lengthen(folder / "a.fdt", 2 * RATE * 19 * 4)
    return path


def edf(folder):
    lengthen(path := save_edf(folder / "a.edf", noise()), 2 * RATE * 19 * 2)
    return path


def brainvision(folder):
    path = save(make_raw(seconds=10), folder / "a.vhdr")
    header = re.sub("NumberOfChannels", rf"DataPoints={8 * RATE}\n\g<0>", path.read_text())
    path.write_text(header)
    return path


def egi(folder, events=()):
    line = np.isin(np.arange(10 * RATE), events)
    header = struct.pack(
        ">i6hi5hih4s", 4, 2020, 1, 1, 0, 0, 0, 0, RATE, 19, 1, 0, 0, 8 * RATE, 1, b"tone"
    )
    frames = np.vstack([noise(seconds=10), line]).T.astype(">f4")
    (folder / "a.raw").write_bytes(header + frames.tobytes())
    return folder / "a.raw"


@pytest.mark.parametrize(("write", "read"), [(eeglab, 8), (egi, 8), (edf, 10), (brainvision, 10)])
def test_samples_beyond_the_header_s_count_are_named(tmp_path, write, read):
    facts = cleaned(write(tmp_path))[1]
    assert facts.seconds == read
    assert "holds 2 s more than its header says" in doubts(facts, "length")
    assert ("not read" in doubts(facts, "length")) == (read == 8)


def test_an_egi_event_that_lasts_several_samples_is_one_event(tmp_path):
    raw = read_recording(egi(tmp_path, [128, 129, 130, 384]))
    assert raw.annotations.onset.tolist() == [1, 3]


def test_part_of_a_record_at_the_end_is_named(tmp_path):
    lengthen(path := save_edf(tmp_path / "a.edf", noise()), 100)
    assert "middle of a record" in doubts(cleaned(path)[1], "length")


@pytest.mark.parametrize(
    ("values", "more", "words"),
    [(noise(), 8 * RATE, "would fill 20"), (numbered_trials(3), 2 * RATE * 19, "samples of 4")],
)
def test_samples_of_another_shape_than_the_header_s_are_refused(tmp_path, values, more, words):
    path = save_set(tmp_path / "a.set", values, fdt="a.fdt")
    lengthen(tmp_path / "a.fdt", 4 * more)
    with pytest.raises(InputError, match=words):
        read_recording(path)


def test_sidecars_that_describe_a_longer_recording_are_named(tmp_path):
    path = save(make_raw(), tmp_path / "sub-1_task-a_eeg.fif")
    (tmp_path / "sub-1_task-a_eeg.json").write_text(json.dumps({"RecordingDuration": 60}))
    (tmp_path / "sub-1_task-a_events.tsv").write_text("onset\tduration\tvalue\n50\t0\t1\n")
    said = doubts(cleaned(Bids(root=tmp_path).load(path))[1], "length")
    assert "shorter than the RecordingDuration" in said
    assert "after the end" in said


@pytest.mark.parametrize(("n_channels", "padded"), [(19, 40), (19, 3), (1, 40)])
def test_brief_padding_in_each_record_counts_as_a_gap(tmp_path, n_channels, padded):
    values = noise(n_channels) + 300
    values.reshape(n_channels, 8, RATE)[..., -padded:] = 0
    path = save_edf(tmp_path / "a.edf", values, make_raw().ch_names[:n_channels])
    assert cleaned(path)[1].gap_seconds == 8 * padded / RATE


def test_a_held_value_is_padding_even_on_top_of_a_large_offset():
    values = noise() + 20_000
    values[:, 301:332] = values[:, 300:301]
    assert cleaned(as_raw(values))[1].gap_seconds == 32 / RATE


@pytest.mark.parametrize("n_times", [1000, 900])
def test_the_padding_that_mne_marks_in_the_last_record_costs_no_sample(tmp_path, n_times):
    with pytest.warns(RuntimeWarning, match="equal-length"):
        as_raw(noise()[:, :n_times]).export(tmp_path / "a.edf", verbose="WARNING")
    facts = cleaned(tmp_path / "a.edf")[1]
    assert (facts.gap_seconds, facts.kept_seconds) == (0, n_times / RATE)


def quiet():
    """Whole microvolts of a slow wave that all channels share."""
    wave = np.convolve(noise(1)[0], np.hanning(12), "same")
    return (wave / wave.std() / 2 + noise(seed=1) / 200).round()


def test_padding_is_found_in_a_signal_of_coarse_steps():
    values = (noise() / 10).round()
    values.reshape(19, 8, RATE)[..., -40:] = 0
    assert cleaned(as_raw(values))[1].gap_seconds == 8 * 40 / RATE


def saturated():
    values = noise()
    values[:, 300:330] = 500
    return values


@pytest.mark.parametrize(
    "values",
    [np.repeat(noise(seconds=2), 4, axis=1), (noise(2) / 50).round(), quiet(), saturated()],
    ids=["repeated samples", "coarse steps", "a quiet wave", "saturation"],
)
def test_a_signal_that_stands_still_for_another_reason_has_no_gap(values):
    assert cleaned(as_raw(values, make_raw().ch_names[: len(values)]))[1].gap_seconds == 0


def test_a_second_array_in_one_npy_file_is_named(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, noise())
        np.save(file, noise(seconds=3))
    assert "holds 3" in doubts(cleaned(tmp_path / "a.npy", sfreq=RATE)[1], "length")


@pytest.mark.parametrize("suffix", [".set", ".mat"])
@pytest.mark.parametrize(("stated", "words"), [(6, "2 s more"), (11, "3 s less")])
def test_a_structure_whose_signal_has_another_length_is_named(tmp_path, suffix, stated, words):
    facts = cleaned(save_structure(tmp_path / f"a{suffix}", noise(), pnts=1.0 * stated * RATE))[1]
    assert facts.seconds == 8
    assert words in doubts(facts, "length")


def test_vectorised_samples_beyond_the_header_s_count_are_refused(tmp_path):
    path = brainvision(tmp_path)
    path.write_text(path.read_text().replace("MULTIPLEXED", "VECTORIZED"))
    samples = path.with_suffix(".eeg")
    (10 * noise()).astype("<f4").tofile(samples)  # the header's step is 0.1 microvolts
    np.testing.assert_allclose(read_recording(path).get_data() * 1e6, noise(), atol=1e-3)
    lengthen(samples, 19 * 4)
    with pytest.raises(InputError, match="not known where each channel begins"):
        read_recording(path)
