import pytest

from asd_lightning.datasets.table import Table
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import messages, microvolts, save_set, write_cohort

ANNEX = "../../.git/annex/objects/Xy/MD5E-s100--0f"


def surveyed(table, names):
    with table.open("a") as file:
        file.writelines(f"q{i},asd,{name}\n" for i, name in enumerate(names))
    return Table(root=table).survey(Preprocess(), table.parent / "cache")


def test_each_file_that_was_not_downloaded_is_named_and_its_person_not_counted(tmp_path):
    table = write_cohort(tmp_path, 2)
    for name in ("one.edf", "two.edf"):
        (tmp_path / name).symlink_to(ANNEX)
    (tmp_path / "text.edf").write_text(ANNEX)
    save_set(tmp_path / "pair.set", microvolts(), fdt="pair.fdt")
    (tmp_path / "pair.fdt").unlink()
    (tmp_path / "pair.fdt").symlink_to(ANNEX)
    survey = surveyed(table, ["one.edf", "two.edf", "text.edf", "pair.set"])
    for cause in ("q0: one.edf is a", "q1: two.edf is a", "q2: text.edf is only", "pair.fdt is a"):
        assert cause in survey.refusal
    assert [entry.subject.id for entry in survey.entries] == ["p0", "p1"]


@pytest.mark.slow
@pytest.mark.parametrize("linked", [True, False], ids=["links", "rows with no file"])
def test_a_long_list_of_people_is_cut_short_and_kept_whole(tmp_path, linked):
    table, names = write_cohort(tmp_path, 2), [f"file{i}.edf" for i in range(200)]
    for name in names if linked else ():
        (tmp_path / name).symlink_to(ANNEX)
    survey = surveyed(table, names)
    assert len(messages(survey, "excluded")) < 1000
    assert "and 180 more" in messages(survey, "excluded")
    assert [len(each.names) for each in survey.full_lists] == [200, 200]
