import csv
import gzip
import os
from pathlib import Path

import edfio
import hdf5storage
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from asd_lightning import InputError, read_recording
from asd_lightning.eeg.quality import clipped_shares
from asd_lightning.eeg.stretches import unbroken
from tests.recordings import CAP, as_raw, microvolts, save, save_bci2000, save_set

VALUES = microvolts(seconds=2)
FRAME = pd.DataFrame(VALUES.T, columns=CAP)


def expected_rows():
    root = Path(os.environ.get("ASD_LIGHTNING_TEST_DATA", "absent"))
    for table in (root / "formats/expected.tsv", root / "kau-autism/expected.tsv"):
        lines = table.read_text().splitlines() if table.exists() else []
        for row in csv.DictReader(lines, delimiter="\t"):
            yield pytest.param(table.parent / row["file"], row, id=row["file"])


def check_contract(raw, n_eeg, sfreq, seconds, sd):
    assert isinstance(raw, mne.io.BaseRaw)
    assert raw.preload
    eeg = raw.get_data(mne.pick_types(raw.info, eeg=True, exclude=())) * 1e6
    assert (len(eeg), raw.info["sfreq"]) == (n_eeg, sfreq)
    assert raw.n_times / sfreq == pytest.approx(seconds, abs=0.006)
    assert eeg[0].std() == pytest.approx(sd, rel=1e-3)
    return eeg


def stretches(raw):
    return unbroken(raw, np.ones(raw.n_times, bool))


@pytest.mark.slow
@pytest.mark.parametrize(("path", "row"), list(expected_rows()))
def test_real_files_give_the_expected_values(path, row):
    raw = read_recording(path)
    sd = float(row.get("sd_uv") or row["first_channel_sd_uv"])
    eeg = check_contract(raw, int(row["n_eeg"]), float(row["sfreq"]), float(row["seconds"]), sd)
    assert raw.ch_names[0] == row.get("first_eeg", "Fp1")
    if "clipped_fraction" in row:
        # The table counts the amplifier's upper limit alone; its lower one is -32766.
        upper, lower = (np.isclose(eeg, 0.033 * count, 1e-7).mean() for count in (32767, -32766))
        assert upper == pytest.approx(float(row["clipped_fraction"]), abs=1e-4)
        assert clipped_shares(eeg).mean() == pytest.approx(upper + lower, abs=2e-4)


def v73(path):
    hdf5storage.savemat(str(path), {"x": VALUES}, store_python_metadata=False)


WRITERS = {
    **dict.fromkeys(
        ["a.edf", "a.bdf", "a.vhdr", "a.fif", "a.set", "a.npy"],
        lambda path: save(as_raw(VALUES), path),
    ),
    "two files.set": lambda path: save_set(path, VALUES, fdt="two files.fdt"),
    "epoched.set": lambda path: save_set(path, np.stack(np.split(VALUES, 2, 1), -1)),
    "bci.dat": lambda path: save_bci2000(path, VALUES, CAP, "float32", "0.001mV", 0, "0.128kHz"),
    "turned.npy": lambda path: np.save(path, VALUES.T),
    "counter.npy": lambda path: np.save(path, np.vstack([np.arange(256), VALUES])),
    "trials.npy": lambda path: np.save(path, np.stack(np.split(VALUES, 2, 1))),
    "struct.mat": lambda path: savemat(path, {"s": {"x": VALUES.T, "t": np.arange(256)}}),
    "v73.mat": v73,
    "spaces.txt": lambda path: np.savetxt(path, VALUES),
    "comment.txt": lambda path: np.savetxt(path, VALUES.T, header=" ".join(CAP)),
    "header.csv": lambda path: FRAME.to_csv(path, index=False),
    "index.csv": lambda path: FRAME.to_csv(path),
    "r.csv": lambda path: FRAME.to_csv(path, index_label=False),
    "clock.tsv": lambda path: FRAME.set_axis(FRAME.index / 128).to_csv(
        path, sep="\t", header=False
    ),
    "rows.csv": lambda path: FRAME.T.to_csv(path),
    "named rows.csv": lambda path: FRAME.T.to_csv(path, header=False),
    "numbered.csv": lambda path: pd.DataFrame(VALUES.T).to_csv(path),
    "numbered columns.csv": lambda path: pd.DataFrame(VALUES.T).to_csv(path, index=False),
    "numbered rows.csv": lambda path: pd.DataFrame(VALUES).to_csv(path),
    "generic.csv": lambda path: pd.DataFrame(VALUES.T).add_prefix("ch").to_csv(path),
    "german.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "labelled.csv": lambda path: FRAME.assign(who="p1").to_csv(path, index=False),
}


@pytest.mark.slow
@pytest.mark.parametrize("ending", [str, str.upper, lambda suffix: f"{suffix}.gz"])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_signal(tmp_path, name, ending):
    written = tmp_path / "é f" / name
    written.parent.mkdir()
    WRITERS[name](written)
    path = written.rename(written.with_suffix(ending(written.suffix)))
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
    before = sorted(path.parent.iterdir())
    raw = read_recording(path, sfreq=128, channels=CAP)
    np.testing.assert_allclose(check_contract(raw, 19, 128, 2, VALUES[0].std()), VALUES, atol=0.01)
    assert raw.ch_names == CAP
    assert sorted(path.parent.iterdir()) == before


@pytest.mark.parametrize("keep", [0, 0.05, 0.61])
@pytest.mark.parametrize(
    "name",
    ["a.edf", "a.bdf", "a.vhdr", "a.fif", "a.set", "a.npy", "two files.set", "bci.dat", "v73.mat"],
)
def test_a_truncated_or_empty_file_is_named(tmp_path, name, keep):
    WRITERS[name](tmp_path / name)
    data = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    os.truncate(data, int(keep * data.stat().st_size))
    with pytest.raises(InputError, match=f"{name}: .*(truncated|empty)"):
        read_recording(tmp_path / name, sfreq=128, channels=CAP)


def test_a_renamed_set_reads_its_own_fdt_and_a_missing_one_is_named(tmp_path):
    save_set(tmp_path / "old.set", VALUES, fdt="old.fdt").rename(tmp_path / "new.set")
    assert read_recording(tmp_path / "new.set").n_times == 256
    (tmp_path / "old.fdt").rename(tmp_path / "new.FDT")
    save_set(tmp_path / "old.set", -VALUES, fdt="old.fdt")
    np.testing.assert_allclose(read_recording(tmp_path / "new.set").get_data() * 1e6, VALUES, 1e-5)
    for name in ("new.FDT", "old.fdt"):
        (tmp_path / name).unlink()
    with pytest.raises(InputError, match=r"new.set: .*missing.*new.fdt"):
        read_recording(tmp_path / "new.set")


def test_renamed_brainvision_files_load(tmp_path):
    save(as_raw(VALUES), tmp_path / "old.vhdr")
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    assert read_recording(tmp_path / "new.vhdr").n_times == 256
    (tmp_path / "new.eeg").unlink()
    with pytest.raises(InputError, match=r"old.eeg is missing"):
        read_recording(tmp_path / "new.vhdr")


def test_boundaries_are_kept_and_their_duration_costs_no_data(tmp_path):
    WRITERS["epoched.set"](tmp_path / "epoched.set")
    assert stretches(read_recording(tmp_path / "epoched.set")) == [(0, 128), (128, 256)]
    cut = save_set(tmp_path / "cut.set", VALUES, events=[("boundary", 100.5, 90), ("7", 9, 0)])
    assert stretches(read_recording(cut)) == [(0, 100), (100, 256)]


def test_a_pause_in_a_discontinuous_edf_is_a_boundary(tmp_path):
    path = save(as_raw(VALUES), tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"+9\x14\x14")
    path.write_bytes(content)
    assert stretches(read_recording(path)) == [(0, 128), (128, 256)]


@pytest.mark.parametrize(("stated", "given"), [("", "uV"), ("uv", None), ("uV", "mV")])
def test_the_unit_is_the_files_or_else_the_users(tmp_path, stated, given):
    signal = edfio.EdfSignal(VALUES[0], 128, label="Cz", physical_dimension=stated)
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    check_contract(read_recording(tmp_path / "a.edf", unit=given), 1, 128, 2, VALUES[0].std())


def test_bci2000_applies_offset_and_gain(tmp_path):
    path = save_bci2000(tmp_path / "a.dat", np.array([[10, 12, 30], [0, 8, 10]]), ["Fp1", "T3"])
    np.testing.assert_allclose(read_recording(path).get_data() * 1e6, [[0, 1, 10], [-5, -1, 0]])


@pytest.mark.parametrize(
    ("values", "options", "cure"),
    [
        (VALUES, {"channels": CAP}, "--data.sfreq"),
        (VALUES, {"sfreq": 128, "channels": CAP[:18]}, "19 x 256.*--data.channels names 18"),
        (VALUES[:, :30], {"sfreq": 128}, "either side.*--data.channels"),
        (VALUES[:, :19], {"sfreq": 128, "channels": CAP}, "either side"),
        (VALUES * 1j, {"sfreq": 128}, "real numbers"),
        (np.array([{}]), {"sfreq": 128}, "cannot be read"),
    ],
)
def test_an_array_that_is_not_settled_is_named(tmp_path, values, options, cure):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match=f"a.npy: .*{cure}"):
        read_recording(tmp_path / "a.npy", **options)


def test_a_mat_file_may_give_its_rate_and_may_need_a_variable(tmp_path):
    savemat(tmp_path / "a.mat", {"open": VALUES, "closed": 2 * VALUES, "Fs": 200})
    with pytest.raises(InputError, match=r"open, closed.*--data.variable"):
        read_recording(tmp_path / "a.mat")
    raw = read_recording(tmp_path / "a.mat", variable="closed", unit="mV")
    check_contract(raw, 19, 200, 1.28, 2000 * VALUES[0].std())


@pytest.mark.parametrize(("line", "cause"), [("1,2", "line 6 has 2"), ("1,2,3uV", "line 6 holds")])
def test_a_bad_line_of_text_is_named(tmp_path, line, cause):
    rows = ["C3,C4,Cz", *(f"{i % 3},{i % 5},{i % 7}" for i in range(50))]
    rows[5] = line
    (tmp_path / "a.csv").write_text("\n".join(rows))
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "a.csv", sfreq=128)


def test_a_spreadsheet_error_is_a_gap_and_not_a_header(tmp_path):
    (tmp_path / "a.csv").write_text("#DIV/0!,7\n" + "1,2\n4,-3\n" * 9)
    found = read_recording(tmp_path / "a.csv", sfreq=128).get_data() * 1e6
    np.testing.assert_allclose(found[:, :2], [[np.nan, 1], [7, 2]])


def test_what_is_no_recording_is_named(tmp_path):
    (tmp_path / "link.edf").symlink_to("../.git/annex/objects/absent.edf")
    (tmp_path / "pointer.edf").write_text("/annex/objects/MD5E-s1--0.edf")
    (tmp_path / "a.pdf").write_text("%PDF")
    causes = {
        "link.edf": "annex get",
        "pointer.edf": "annex get",
        "a.pdf": ".vhdr",
        "b.set": "exist",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_recording(tmp_path / name)


def test_sizes_past_the_limits_are_refused_unread(tmp_path):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.int8, (64, 10_000_000))
    (tmp_path / "a.csv").touch()
    os.truncate(tmp_path / "a.csv", 2**30)
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(bytes(2**22)) * 100)
    for name in ("a.npy", "a.csv", "a.edf.gz"):
        with pytest.raises(InputError, match="limit"):
            read_recording(tmp_path / name, sfreq=128)
