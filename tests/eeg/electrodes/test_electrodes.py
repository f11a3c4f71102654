import mne
import numpy as np
import pytest

from asd_lightning.eeg import electrodes
from asd_lightning.eeg.electrodes.caps import HYDROCEL_SITES
from asd_lightning.eeg.electrodes.montage import Montage, match
from asd_lightning.errors import InputError
from asd_lightning.samples import DataInfo
from asd_lightning.testing.data import make_info


def info_of(names):
    return DataInfo(tuple(names), tuple(electrodes.positions(names)), 128.0, 128, (1, 45))


@pytest.mark.parametrize(
    ("clean", "spellings"),
    [
        ("Fp1", ["EEG Fp1-Ref", "FP1", "Fp1.", " fp1 ", "EEG FP1-LE", "Fp1-A1"]),
        ("T7", ["T3", "EEG T3", "T7.."]),
        ("P8", ["T6"]),
        ("Cz", ["E129", "VREF", "CZ", "Vertex Reference"]),
        ("FCC3h", ["fcc3H"]),
        ("A2-A1", ["EEG A2-A1"]),
        ("Fp1-F7", ["Fp1-F7"]),
    ],
)
def test_spellings_name_one_electrode(clean, spellings):
    assert {electrodes.canonical(name) for name in spellings} == {clean}


def test_the_cap_settles_ambiguous_names():
    dense = [f"E{i}" for i in range(1, 258)]
    assert electrodes.canonical_names(dense)[128::128] == ["E129", "Cz"]
    assert electrodes.canonical_names(dense[:129])[-1] == "Cz"
    assert electrodes.positions(["C4", "A3", "B2", "D7"])[0] != electrodes.positions(["C4"])[0]
    assert electrodes.positions(dense[:19]) == [None] * 19


@pytest.mark.slow
def test_every_size_of_cap_has_distinct_places():
    for n in range(2, 257):
        names, places = electrodes.standard_cap(n)
        assert len(set(names)) == len(set(places)) == n
        assert None not in places
    with pytest.raises(InputError, match="2 to 256"):
        electrodes.standard_cap(257)


def test_places_agree_with_the_makers_layout():
    layout = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    ours = np.array(electrodes.positions(list(layout)))
    assert np.linalg.norm(ours - list(layout.values()), axis=1).max() < 0.007


def test_projection_has_the_nose_up_and_distances_are_chords():
    info = info_of(["Cz", "Fpz", "T8", "T7"])
    expected = [[0, 0], [0, 1], [1, 0], [-1, 0]]
    np.testing.assert_allclose(electrodes.projection(info), expected, atol=0.01)
    assert electrodes.distances(info)[2, 3] == pytest.approx(0.19, abs=1e-3)
    with pytest.raises(InputError, match=r"X7.*--data.channels"):
        electrodes.projection(info_of(["Cz", "X7"]))


def test_hemispheres_mirror_and_leave_out_the_unpaired():
    names = ["O2", "C3", "Cz", "F7", "O1", "C4"]
    sides = electrodes.hemispheres(info_of(names))
    assert [[names[i] for i in side] for side in sides] == [["C3", "O1"], ["C4", "O2"], ["Cz"]]


def test_hydrocel_pairs_mirror_as_their_sites_do():
    info = make_info(128)
    left, right, _ = electrodes.hemispheres(info)
    twin = {info.channels[i]: info.channels[j] for i, j in zip(left, right, strict=True)}
    sensor = {site: name for name, site in HYDROCEL_SITES.items()}
    for site in (site for site in sensor if site[-1] in "13579"):
        assert twin[sensor[site]] == sensor[f"{site[:-1]}{int(site[-1]) + 1}"]


@pytest.mark.parametrize("names", [["Fp1", "T8", "P3", "O1"], ["E22", "E108", "E52", "E70"]])
def test_regions(names):
    expected = {"frontal": [0], "temporal": [1], "parietal": [2], "occipital": [3]}
    assert electrodes.regions(info_of(names)) == expected


@pytest.mark.parametrize(
    ("cap", "expected"),
    [
        ("GSN-HydroCel-129", ["E36", "E104", "E75", "Cz"]),
        ("biosemi128", ["D19", "B22", "A23", "A1"]),
    ],
)
def test_other_caps_are_matched_to_ten_ten_sites(cap, expected):
    source = Montage.of(mne.channels.make_standard_montage(cap).ch_names)
    found = match(source, Montage.of(["C3", "C4", "Oz", "Cz"]))
    assert [source.names[i] for i in found] == expected
