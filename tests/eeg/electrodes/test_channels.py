import hdf5storage
import mne
import numpy as np
import pytest
from scipy.io import savemat

from asd_lightning import InputError, read_recording
from asd_lightning.eeg.electrodes import positions
from asd_lightning.eeg.electrodes.montage import Montage, eeg_channels, match, shared_montage
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import CAP, as_raw, noise, outcome_of, save_edf, save_table, warnings_of

NET_64, NET_128, NET_256 = "GSN-HydroCel-65_1.0", "GSN-HydroCel-129", "GSN-HydroCel-257"


def layout(cap):
    return mne.channels.make_standard_montage(cap)


def recorded(names, places=None):
    raw = as_raw(noise(len(names), 2), names)
    for channel, place in zip(raw.info["chs"], () if places is None else places, strict=False):
        channel["loc"][:3] = place
    return raw


def montage_of(raw):
    return eeg_channels(raw.info)[1]


def by_name(raw):
    rows, montage = eeg_channels(raw.info)
    return dict(zip(montage.names, raw.get_data(rows) * 1e6, strict=True))


def wires(banks, n=32):
    return [f"{bank}{i + 1}" for bank in banks for i in range(n)]


@pytest.mark.parametrize(
    ("cap", "kept"),
    [
        (NET_64, slice(60)),
        (NET_64, slice(0, 64, 3)),
        (NET_128, slice(64)),
        (NET_256, slice(128)),
    ],
)
def test_a_trimmed_net_is_known_by_its_coordinates(cap, kept):
    names = layout(cap).ch_names
    places = np.array(list(layout(cap).get_positions()["ch_pos"].values()))[kept]
    places += np.random.default_rng(0).normal(0, 0.004, places.shape)
    raw = recorded(names[kept], 1000 * places[:, [1, 0, 2]] * [1, -1, 1])
    found = montage_of(raw)
    assert found.positions == tuple(positions(names)[kept])
    assert shared_montage([found], Preprocess()).cap == found.cap == cap
    assert not warnings_of(outcome_of(raw))


def test_a_cap_that_fits_no_template_keeps_its_own_coordinates():
    places = np.array(positions(layout("biosemi64").ch_names))
    found = montage_of(recorded([f"E{i + 1}" for i in range(64)], places))
    np.testing.assert_allclose(found.positions, places, atol=1e-5)


def test_a_trimmed_net_without_coordinates_is_a_named_guess_or_the_users_choice(tmp_path):
    names = layout(NET_64).ch_names[:60]
    path = save_edf(tmp_path / "a.edf", noise(60, 2), names)
    assert f"taken to be {NET_64}" in warnings_of(outcome_of(read_recording(path)))["channels"]
    chosen = read_recording(path, channels=[NET_128])
    assert (montage_of(chosen).cap, warnings_of(outcome_of(chosen))) == (NET_128, {})
    assert montage_of(recorded(layout(NET_64).ch_names[12:64])).cap == NET_64


@pytest.mark.parametrize("flag", [False, True])
@pytest.mark.parametrize("n", [16, 32])
def test_one_bank_of_biosemi_wires_is_the_cap_of_that_size(tmp_path, n, flag):
    values, cap = noise(n + 2, 2), f"biosemi{n}"
    path = save_edf(tmp_path / "a.edf", values, [*wires("A", n), "EXG1", "EXG2"])
    found = by_name(read_recording(path, channels=[cap] if flag else None))
    np.testing.assert_allclose(
        [found[name] for name in layout(cap).ch_names], values[:n], atol=0.01
    )


def test_the_users_names_replace_wires_but_not_electrodes(tmp_path):
    own = layout("biosemi32").ch_names[::-1]
    path = save_edf(tmp_path / "a.edf", noise(32, 2), wires("A"))
    assert read_recording(path, channels=own).ch_names == own
    raw = read_recording(save_edf(path, noise(2, 2), ["C3", "C4"]), channels=["O1", "O2"])
    assert raw.ch_names == ["C3", "C4"]
    assert "--data.channels gives others" in warnings_of(outcome_of(raw))["channels"]


def test_two_banks_of_a_larger_cap_are_not_taken_for_a_whole_one():
    places = positions(layout("biosemi128").ch_names)[:64]
    np.testing.assert_allclose(
        montage_of(recorded(wires("AB"), places)).positions, places, atol=1e-5
    )


def eeglab_struct(path, values, names):
    chanlocs = np.array([(name,) for name in names], [("labels", object)])
    struct = {"data": values, "icaact": -values, "srate": 128.0, "chanlocs": chanlocs}
    savemat(path, {"EEG": struct})


def fieldtrip_struct(path, values, names):
    trials = np.empty(2, object)
    trials[:] = np.split(values, 2, axis=1)
    savemat(path, {"ft": {"trial": trials, "label": np.array(names, object), "fsample": 128}})


def char_matrix(path, values, names):
    savemat(path, {"x": values.T, "names": names, "fs": 128})


def version_73(path, values, names):
    variables = {"x": values, "ch_names": np.array(names, object), "fs": 128.0}
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)


@pytest.mark.parametrize("write", [eeglab_struct, fieldtrip_struct, char_matrix, version_73])
def test_a_mat_file_names_its_channels(tmp_path, write):
    values = noise(seconds=2)
    write(tmp_path / "a.mat", values[::-1], CAP[::-1])
    for given in (None, CAP):
        found = by_name(read_recording(tmp_path / "a.mat", channels=given))
        np.testing.assert_allclose([found[name] for name in CAP], values)


FOUR = ["AF7", "AF8", "TP9", "TP10"]
BANDS = ("Delta", "Theta", "Alpha", "Beta", "Gamma")


@pytest.mark.parametrize(
    ("form", "others"),
    [
        ("EEG.{}", ["EEG.Counter", "EEG.RawCq", "MOT.Q0"]),
        ("EEG.{}", [f"{kind}{i}.{name}" for kind in "xyz" for i in range(3) for name in FOUR]),
        ("RAW_{}", [f"{band}_{name}" for band in BANDS for name in FOUR]),
        ("{} (µV)", ["HSI_AF7", "HeadBandOn"]),
    ],
)
def test_only_the_electrodes_among_a_headsets_columns_are_used(tmp_path, form, others):
    header = [*others, *map(form.format, FOUR)]
    values = noise(len(header), 1)
    found = by_name(read_recording(save_table(tmp_path / "a.csv", header, values.T), sfreq=128))
    assert list(found) == FOUR
    np.testing.assert_allclose(list(found.values()), values[-4:])


@pytest.mark.parametrize(
    ("form", "others"),
    [("EXG Channel {}", [f"Accel Channel {i}" for i in range(4)]), ("ch{}", ["Other", "Gyro X"])],
)
def test_the_users_names_go_to_the_columns_of_the_amplifier(tmp_path, form, others):
    header = ["Sample Index", *map(form.format, range(4)), *others]
    values = noise(len(header), 1)
    path = save_table(tmp_path / "a.csv", header, values.T)
    found = by_name(read_recording(path, sfreq=128, channels=FOUR))
    np.testing.assert_allclose([found[name] for name in FOUR], values[1:5])
    with pytest.raises(InputError, match=r"--data.channels names 3"):
        read_recording(path, sfreq=128, channels=FOUR[:3])


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (["FP1-F7", "F7-T7"], ["Fp1-F7", "F7-T7"]),
        (["EEG F7-T3", "EEG T3-T5"], ["f7 - t7", "T7-P7"]),
        (["ch1", "ch2"], ["CH1", "CH2"]),
        (["C3-Cz", "C4-CZ", "O1-Cz"], ["C3", "C4", "O1"]),
    ],
)
def test_two_spellings_of_a_channel_are_one_channel(one, other):
    montages = [montage_of(recorded(names)) for names in (one, other)]
    target = shared_montage(montages, Preprocess())
    assert [match(montage, target) for montage in montages] == [list(range(len(one)))] * 2


def test_channels_that_a_run_stored_in_the_files_spelling_are_still_found():
    for names in (["F7-T3", "FP1-F7"], ["EEG.AF3", "EEG.F7"]):
        stored = Montage.of(names, [None, None])
        assert match(montage_of(recorded(names)), stored) == [0, 1]


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ['"1,506.5"', '"-12,000.25"', "998.5"]),
        (";", ["1.506,5", "-12.000,25", "998,5"]),
        ("\t", ["1'506.5", "-12 000.25", "998.5"]),
    ],
)
def test_marks_for_thousands_are_read(tmp_path, separator, cells):
    lines = [f"C3{separator}C4", *(f"{i % 3}{separator}{cells[i % 3]}" for i in range(30))]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    found = by_name(read_recording(tmp_path / "a.csv", sfreq=128))
    np.testing.assert_allclose(found["C4"], [1506.5, -12000.25, 998.5] * 10)


def test_a_comma_beside_decimal_points_marks_thousands(tmp_path):
    rows = [[i % 3 / 2, "1,200" if i == 1 else "900"] for i in range(2000)]
    path = save_table(tmp_path / "a.csv", ["C3", "C4"], rows)
    np.testing.assert_allclose(by_name(read_recording(path, sfreq=128))["C4"][:2], [900, 1200])


@pytest.mark.parametrize(
    ("cells", "cause"), [(["1,506", "998"], "decimals or thousands"), (["1uV", "2uV"], "units")]
)
def test_a_channel_that_cannot_be_read_does_not_vanish(tmp_path, cells, cause):
    rows = [[i % 7, i % 5, i % 3, cells[i % 2]] for i in range(30)]
    with pytest.raises(InputError, match=f"line 2 .*{cause}"):
        read_recording(save_table(tmp_path / "a.csv", ["Fz", "C3", "Cz", "C4"], rows), sfreq=128)
