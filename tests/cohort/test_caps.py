import numpy as np
import pytest

from asd_lightning.cohort.caps import cap_names
from asd_lightning.datasets.table import Table
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import make_raw, save, save_table
from tests.runs import fit, on_table, warned


def sites(n, without=()):
    return "10-05", frozenset(name for i, name in enumerate(standard_cap(n)[0]) if i not in without)


@pytest.mark.parametrize(("n", "most"), [(64, 17), (19, 4), (4, 2)])
def test_dropped_bad_channels_make_no_other_cap(n, most):
    rng = np.random.default_rng(0)
    worn = [sites(n, rng.choice(n, rng.integers(most + 1), replace=False)) for _ in range(56)]
    assert set(cap_names(worn).values()) == {f"10-05 ({n} electrodes)"}


def test_an_electrode_that_many_people_lost_makes_no_other_cap():
    worn = [sites(64)] * 20 + [sites(64, [3, 9])] * 30 + [sites(64, range(5))] * 6
    assert len(set(cap_names(worn).values())) == 1


@pytest.mark.parametrize(("large", "small", "people"), [(64, 32, 1), (32, 19, 1), (19, 16, 5)])
def test_a_smaller_cap_is_told_from_a_larger_one(large, small, people):
    worn = [sites(large)] * 10 + [sites(small)] * people + [sites(small, [4])]
    names = cap_names(worn)
    assert names[sites(large)] == f"10-05 ({large} electrodes)"
    assert names[sites(small)] == names[sites(small, [4])] == f"10-05 ({small} electrodes)"


def test_caps_of_one_size_differ_by_their_system_or_their_places():
    front, back = sites(64, range(32, 64)), sites(64, range(32))
    assert len(set(cap_names([front, back, ("biosemi128", front[1])]).values())) == 3


def write(folder, sizes, **columns):
    """People who are in turn control and asd, each with a recording for each of their sizes."""
    rows = []
    for i, own in enumerate(sizes):
        for n in own:
            save(make_raw(standard_cap(n)[0], 4, seed=100 * i + n), folder / f"p{i}_{n}_eeg.fif")
            rows.append((f"p{i}", ("td", "asd")[i % 2], f"p{i}_{n}_eeg.fif", *columns.values()))
    return save_table(folder / "people.csv", ("subject", "label", "path", *columns), rows)


def test_the_column_describes_the_files_and_gives_way_to_the_users(tmp_path):
    def columns(**own):
        table = write(tmp_path, [[19], [64], [19, 64]], **own)
        cohort = Table(root=table).cohort(Preprocess(channels=("C3", "C4")), tmp_path / "cache")
        return [subject.columns for subject in cohort.subjects]

    small, large, both = (own["cap"] for own in columns())
    assert (small, large) == ("10-05 (19 electrodes)", "10-05 (64 electrodes)")
    assert small in both
    assert large in both
    assert columns(Cap="wet") == [{"cap": "wet"}] * 3


@pytest.mark.slow
def test_a_cap_that_goes_with_the_class_is_flagged_and_can_be_allowed_for(tmp_path):
    table = write(tmp_path, [[64] if i % 2 == (i < 4) else [19] for i in range(32)])
    settings = on_table(table) | {"classifier": "bandpower_logistic", "cv.calibrate": False}
    settings["preprocess.channels"] = "C3,C4"
    plain = fit(tmp_path / "plain", settings)
    assert "The column 'cap'" in warned(plain, "confound")
    assert "different caps" in warned(plain, "confound")
    adjusted = fit(tmp_path / "adjusted", settings, cv__adjust="cap")
    assert adjusted["covariates_only"]["value"] == pytest.approx(14 / 16, abs=0.01)
    del settings["cv.folds"]
    held_out = fit(tmp_path / "held", settings, cv__column="cap")
    assert [len(fold["test"]) for fold in held_out["folds"]] == [16, 16]
