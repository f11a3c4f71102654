"""Formats that are left to MNE, files that were not downloaded, and the limits."""

import datetime
import os
import sys

import mffpy
import mne
import numpy as np
import pytest
from scipy.io import savemat

from asd_lightning import InputError, read_recording
from asd_lightning.eeg import preprocess
from asd_lightning.eeg.readers.files import companions, not_downloaded, recordings_among
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import as_raw, noise, save, save_edf, save_set, save_table

NAMES = ["C3", "C4"]
COUNTS = noise(2, 2).round()


def persyst(folder):
    (folder / "samples.dat").write_bytes(COUNTS.T.astype("<i2").tobytes())
    (folder / "a.LAY").write_text(
        "[FileInfo]\nFile=C:\\eeg\\samples.dat\nFileType=Interleaved\nSamplingRate=128\n"
        "HeaderLength=0\nCalibration=1\nWaveformCount=2\nDataType=0\n[ChannelMap]\nC3=1\nC4=2\n"
        "[Patient]\nSex=m\nHand=r\nBirthDate=01/02/03\nTestDate=01/02/2020\nTestTime=10:00:00\n"
    )
    return folder / "a.LAY"


def brainvision_ahdr(folder):
    header = save(as_raw(COUNTS, NAMES), folder / "a.vhdr")
    samples = np.fromfile(folder / "a.eeg", "<f4").reshape(-1, 2)
    np.pad(samples, ((0, 0), (0, 1))).tofile(folder / "a.eeg")
    (folder / "a.vmrk").rename(folder / "a.amrk")
    header.write_bytes(header.read_bytes().replace(b".vmrk", b".amrk"))
    return header.rename(folder / "a.ahdr")


def gdf(folder):
    def each(kind, value):
        return np.full(2, value, kind).tobytes()

    parts = [
        b"GDF 1.25",
        b"X X".ljust(160),
        b"2020010110000000",
        np.int64(768).tobytes(),
        bytes(44),
    ]
    parts += [np.int64(2).tobytes(), np.array([1, 1, 2], "<u4").tobytes()]
    parts += [*(name.encode().ljust(16) for name in NAMES), b" " * 160, b"uV".ljust(8) * 2]
    parts += [each("<f8", -999), each("<f8", 999), each("<i8", -999), each("<i8", 999), b" " * 160]
    parts += [each("<i4", 128), each("<i4", 3), bytes(64)]
    records = COUNTS.reshape(2, 2, 128).swapaxes(0, 1).astype("<i2")
    (folder / "a.gdf").write_bytes(b"".join([*parts, records.tobytes(), b"\1", bytes(7)]))
    return folder / "a.gdf"


def nihon_kohden(folder):
    content = bytearray(0x17FE + 0x27 + 20)
    content[:16] = content[0x81:0x91] = b"EEG-1100A V01.00"
    content[0x91:0x96] = b"\1" + np.uint32(0x400).tobytes()
    content[0x411:0x416] = b"\1" + np.uint32(0x17FE).tobytes()
    content[0x17FE] = 1
    content[0x1818:0x181E] = np.array([128, 20, 0], "<u2").tobytes()
    content[0x1824], content[0x1825], content[0x182F] = 2, 4, 5
    samples = np.pad(COUNTS.T * 32768 / 3200, ((0, 0), (0, 1))).round() + 0x8000
    (folder / "a.EEG").write_bytes(content + samples.astype("<u2").tobytes())
    (folder / "a.21E").write_text("[ELECTRODE]\n0004=C3\n0005=C4\n")
    return folder / "a.EEG"


@pytest.mark.parametrize("write", [persyst, brainvision_ahdr, gdf, nihon_kohden])
def test_what_mne_reads_is_read_and_listed_once(tmp_path, write):
    path = write(tmp_path)
    raw = read_recording(path)
    np.testing.assert_allclose(raw.get_data(NAMES) * 1e6, COUNTS, atol=0.06)
    assert raw.info["sfreq"] == 128
    assert {path, *companions(path).values()} == set(tmp_path.iterdir())
    samples = [file for file in tmp_path.iterdir() if file.suffix in (".dat", ".eeg")]
    assert recordings_among([path, *samples]) == [path]


def test_files_that_hold_no_recording_say_what_to_give(tmp_path):
    save(as_raw(COUNTS, NAMES), tmp_path / "a.vhdr")
    with pytest.raises(InputError, match=r"give the .vhdr"):
        read_recording(tmp_path / "a.eeg")
    evoked = mne.EvokedArray(COUNTS, mne.create_info(NAMES, 128, "eeg"))
    evoked.save(tmp_path / "a-ave.fif")
    with pytest.raises(InputError, match="average of epochs"):
        read_recording(tmp_path / "a-ave.fif")


def test_a_package_that_a_format_needs_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(99))
    with pytest.raises(InputError, match="pip install antio"):
        read_recording(tmp_path / "a.cnt")


@pytest.mark.filterwarnings("error")
def test_mne_can_describe_a_recording_that_carries_notes(tmp_path):
    assert "KiB" in repr(read_recording(save_edf(tmp_path / "a.edf", COUNTS, NAMES)))


@pytest.mark.parametrize("blocks", [1, 2])
def test_reading_an_mff_prints_nothing(tmp_path, capsys, blocks):
    writer, signal = mffpy.Writer(str(tmp_path / "a.mff")), mffpy.bin_writer.BinWriter(250)
    for _ in range(blocks):
        signal.add_block(noise(33, 1, 250).astype("f4"))
    writer.addxml("fileInfo", recordTime=datetime.datetime(2021, 3, 4, tzinfo=datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    assert read_recording(tmp_path / "a.mff").n_times == 250 * blocks
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("name", "part"), [("a.set", "a.fdt"), ("a.vhdr", "a.eeg"), ("a.edf",) * 2]
)
def test_the_part_that_was_not_downloaded_is_named(tmp_path, name, part, as_text):
    path, absent = tmp_path / name, tmp_path / part
    if name == "a.set":
        save_set(path, COUNTS, NAMES, fdt=part)
    else:
        save(as_raw(COUNTS, NAMES), path)
    assert not_downloaded(path) is None
    absent.unlink()
    # Twelve samples' worth, so that no check of the size finds it.
    target = f"../../.git/annex/objects/Xy/{part}".ljust(96, "0")
    (absent.write_text if as_text else absent.symlink_to)(target)
    assert not_downloaded(path) == absent
    with pytest.raises(InputError, match=f"{part} is .*datalad get"):
        read_recording(path)


@pytest.mark.parametrize("in_struct", [True, False])
def test_an_epoched_set_past_the_limit_is_refused_unread(tmp_path, monkeypatch, in_struct):
    fields = {"data": "a.fdt", "nbchan": 20, "pnts": 1000, "trials": 30_000, "srate": 128.0}
    savemat(tmp_path / "a.set", {"EEG": fields} if in_struct else fields, appendmat=False)
    (tmp_path / "a.fdt").touch()
    os.truncate(tmp_path / "a.fdt", 4 * 600_000_000)
    monkeypatch.delattr(np, "fromfile")
    with pytest.raises(InputError, match="600,000,000 values, and the limit"):
        read_recording(tmp_path / "a.set")


def test_a_lack_of_memory_is_named_with_its_cure(tmp_path, monkeypatch):
    def exhaust(*_):
        return np.empty(2**60, np.uint8)

    path = save_edf(tmp_path / "a.edf", COUNTS, NAMES)
    monkeypatch.setattr(preprocess, "filter_then_cut", exhaust)
    with pytest.raises(InputError, match=r"not enough memory.*Split it"):
        preprocess.clean(read_recording(path), Preprocess())
    monkeypatch.setattr(mne.io.BaseRaw, "load_data", exhaust)
    with pytest.raises(InputError, match=r"a.edf: there is not enough memory.*Split it"):
        read_recording(path)


def test_the_limit_on_channels_holds_for_text_and_arrays(tmp_path):
    save_table(tmp_path / "a.csv", [f"x{i}" for i in range(1025)], noise(9, 1025, 1).round())
    np.save(tmp_path / "a.npy", np.zeros((1025, 5000), np.int8))
    for name in ("a.csv", "a.npy"):
        with pytest.raises(InputError, match="1,025 channels, and the limit is 1,024"):
            read_recording(tmp_path / name, sfreq=128)
