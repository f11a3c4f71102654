import pytest

from asd_lightning import DataInfo, InputError
from asd_lightning.eeg.electrodes import canonical_names, positions
from asd_lightning.eeg.electrodes.lobes import scalp_regions

NET = [f"E{number}" for number in range(1, 129)]
BIOSEMI = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]


def named(names, own=None):
    info = DataInfo(tuple(canonical_names(names)), tuple(positions(names)), 128.0, 512, (1, 45))
    return {key: {names[i] for i in rows} for key, rows in scalp_regions(info, own).items()}


def test_sites_fall_in_their_regions_under_old_and_new_names():
    expected = {
        "frontal": {"Fp1", "AF7", "F7", "F8", "Fz", "F10"},
        "central": {"FC5", "C3", "Cz", "CP6"},
        "temporal": {"FT7", "T3", "T8", "T5", "P8", "TP9"},
        "parietal": {"P5", "Pz", "P4"},
        "occipital": {"PO7", "O1", "Oz", "Iz"},
    }
    scalp = set().union(*expected.values())
    assert named([*sorted(scalp), "A1", "M2"]) == expected | {"all": scalp}


@pytest.mark.parametrize(
    ("names", "members"),
    [  # The makers' equivalents of Fz, C3 or Cz, T7, Pz and Oz.
        (NET, ("E11", "E36", "E45", "E62", "E75")),
        ([f"E{number}" for number in range(1, 257)], ("E21", "E59", "E69", "E101", "E126")),
        (BIOSEMI, ("C21", "A1", "D23", "A19", "A23")),
        (BIOSEMI[:64], ("B6", "B16", "A15", "A31", "A29")),
    ],
)
def test_numbered_sensors_fall_in_the_regions_of_their_sites(names, members):
    regions = named(names)
    everywhere = regions.pop("all")
    assert [[key for key in regions if name in regions[key]] for name in members] == [
        ["frontal"], ["central"], ["temporal"], ["parietal"], ["occipital"]
    ]  # fmt: skip
    assert sum(map(len, regions.values())) == len(everywhere)


def test_sensors_on_the_face_and_neck_are_in_no_region():
    outside = {f"E{number}" for number in (17, 48, 49, 73, 81, 88, 113, 119, 125, 126, 127, 128)}
    assert not outside & set().union(*named(NET).values())


def test_electrodes_of_unknown_place_count_only_for_the_whole_scalp():
    regions = named(["left", "O1"])
    assert regions["all"] == {"left", "O1"}
    assert (regions["occipital"], regions["frontal"]) == ({"O1"}, set())


def test_own_regions_add_to_the_standard_ones_or_replace_them():
    regions = named(["T7", "O1", "Pz"], {"left": ["t3", "O1"], "occipital": ["O1", "Pz"]})
    assert (regions["left"], regions["occipital"]) == ({"T7", "O1"}, {"O1", "Pz"})
    assert regions["temporal"] == {"T7"}


@pytest.mark.parametrize(
    ("own", "said"),
    [({"back": ["O2"]}, "names O2"), ({"back": []}, "one electrode"), ({"a,b": ["O1"]}, "letters")],
)
def test_a_faulty_region_is_refused(own, said):
    with pytest.raises(InputError, match=said):
        named(["O1", "Pz"], own)
