"""The pauses and rejected trials that MNE's readers pass over."""

import struct

import numpy as np
import pytest

from asd_lightning import read_recording
from asd_lightning.eeg.readers import eeglab
from tests.eeg.written import RATE, cleaned, save_structure, structs
from tests.recordings import CAP, make_raw, noise, save, save_bci2000, save_edf, seconds_of


def save_gdf(path, events, durations):
    """GDF 1.25 with one record of 8 s. An event is its second, its code and its seconds."""
    header = b"GDF 1.25" + b" " * 160 + b"2020010100000000"
    header += struct.pack("<q44xq3I", 256 * 20, 1, 8, 1, 19)
    header += b"".join(name.encode().ljust(16) for name in CAP) + b" " * 80 * 19
    limits = [struct.pack(f"<{kind}", 1000 * sign) for kind in "dq" for sign in (-1, 1)]
    fields = [b"uV".ljust(8), *limits, b" " * 80, *(struct.pack("<i", n) for n in (8 * RATE, 3))]
    header += b"".join(19 * field for field in (*fields, b" " * 32))
    onsets, codes, seconds = np.array(events).T
    table = [(onsets * RATE + 1).astype("<u4"), codes.astype("<u2")]
    table += [np.zeros(len(codes), "<u2"), (seconds * RATE).astype("<u4")] * durations
    count = struct.pack("<BHxI", 3 if durations else 1, RATE, len(codes))
    path.write_bytes(b"".join([header, noise().astype("<i2").tobytes(), count, *map(bytes, table)]))
    return path


@pytest.mark.parametrize(("durations", "resumes"), [(True, 2), (False, 3)])
def test_gdf_gives_its_rejected_trials_and_new_segments(tmp_path, durations, resumes):
    events = [(0, 32766, 0), (1, 768, 1), (1, 1023, 1), (3, 768, 1), (6, 32766, 0)]
    raw = read_recording(save_gdf(tmp_path / "a.gdf", events, durations))
    assert seconds_of(raw) == [(0, 1), (resumes, 6), (6, 8)]


@pytest.mark.parametrize(
    ("running", "expected"),
    [([1, 1, 1, 0, 1, 1, 1, 1], [(0, 3), (4, 8)]), ([0, 1, 1, 1, 1, 1, 1, 0], [(0, 8)])],
)
def test_a_run_of_bci2000_is_broken_only_where_it_was_resumed(tmp_path, running, expected):
    content = bytearray(save_bci2000(tmp_path / "a.dat", noise(), CAP, rate="128Hz").read_bytes())
    frames = np.frombuffer(content, np.uint8)[-41 * 8 * RATE :].reshape(-1, 41)
    frames[:, -3] = 0xFE + np.repeat(running, RATE)
    (tmp_path / "a.dat").write_bytes(content)
    assert seconds_of(read_recording(tmp_path / "a.dat")) == expected


def test_each_epoch_of_an_egi_file_is_a_stretch(tmp_path):
    begins = np.isin(np.arange(8 * RATE), [0, 3 * RATE])
    header = struct.pack(
        ">i6hi5hih4s", 4, 2020, 1, 1, 0, 0, 0, 0, RATE, 19, 1, 0, 0, 8 * RATE, 1, b"epoc"
    )
    frames = np.vstack([noise(), begins]).T.astype(">f4")
    (tmp_path / "a.raw").write_bytes(header + frames.tobytes())
    assert seconds_of(read_recording(tmp_path / "a.raw")) == [(0, 3), (3, 8)]


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [("01236789", [(0, 4), (4, 8)]), ("00000000", [(0, 8)]), ("01234567", [(0, 8)])],
    ids=["a jump", "careless stamps", "no jump"],
)
def test_a_jump_in_the_clock_is_a_pause_even_if_edf_claims_to_have_none(tmp_path, stamps, expected):
    path = save_edf(tmp_path / "a.edf", noise(), annotations=[(7.5, None, "tone")])
    content = bytearray(path.read_bytes())
    assert content[192:197] == b"EDF+C"
    places = [content.index(b"+%d\x14\x14" % record) + 1 for record in range(8)]
    for place, stamp in zip(places, stamps.encode(), strict=True):
        content[place] = stamp
    path.write_bytes(content)
    raw = read_recording(path)
    assert seconds_of(raw) == expected
    tones = raw.annotations.onset[raw.annotations.description == "tone"]
    assert tones.tolist() == [5.5 if expected[1:] else 7.5]


@pytest.mark.parametrize(("second", "expected"), [(0, [(0, 8)]), (5, [(0, 5), (5, 8)])])
def test_the_first_new_segment_is_a_pause_unless_it_begins_the_file(tmp_path, second, expected):
    markers = save(make_raw(), tmp_path / "a.vhdr").with_suffix(".vmrk")
    lines = [line for line in markers.read_text().splitlines() if not line.startswith("Mk")]
    markers.write_text("\n".join([*lines, f"Mk1=New Segment,,{second * RATE + 1},1,0\n"]))
    assert seconds_of(read_recording(tmp_path / "a.vhdr")) == expected


def test_the_marks_of_a_large_set_file_count_as_those_of_a_small_one(tmp_path, monkeypatch):
    monkeypatch.setattr(eeglab, "_SMALL_SET_BYTES", 0)
    channels = structs([(name, name == "Pz") for name in CAP], "labels", "badchan")
    path = save_structure(tmp_path / "a.set", noise(), chanlocs=channels)
    assert cleaned(path)[1].bad_channels == {"Pz": "marked bad"}
