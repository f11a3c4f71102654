"""Tables and folders that were kept by hand."""

import pytest

from asd_lightning import InputError
from asd_lightning.cohort.covariates import in_one_spelling
from asd_lightning.cohort.identity.identifiers import lookalikes
from asd_lightning.cohort.pooling import pooled
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.folders import Folders
from tests.cohort.written import people_in, table_of, touch
from tests.recordings import messages

VISITS = """subject,label,visit,sex,iq,path
a,ASD,1,F,90,raw/a.edf
a,,2,,,raw/b.edf
b,TD,1,male,99,raw/d.edf
b,,2,,,raw/e.edf
c,TD,1,f,110,raw/f.edf
"""


def pooling(listing):
    used = [(subject, each) for subject in listing.subjects for each in subject.recordings]
    notes, notices = pooled(used, listing)
    return " ".join(notes), " ".join(notice.message for notice in notices)


@pytest.mark.parametrize(
    ("column", "cells", "expected"),
    [
        ("site", "leeds|Leeds|Leeds|York", "Leeds|Leeds|Leeds|York"),
        ("site", "Site 1|site1|SITE_1|Site 2", "Site 1|Site 1|Site 1|Site 2"),
        ("sex", "M|male|Girl|f", "M|M|Girl|Girl"),
        ("medicated", "Y|yes|N|No", "Y|Y|N|N"),
        ("size", "M|male|1-2|12", "M|male|1-2|12"),
        ("dose", "1e-3|1e3|-1|1", "1e-3|1e3|-1|1"),
        ("blood", "A+|A-|A|B", "A+|A-|A|B"),
    ],
)
def test_spellings_of_one_category_are_joined(scan, column, cells, expected):
    rows = (f"p{i},{['ASD', 'TD'][i % 2]},{cell}" for i, cell in enumerate(cells.split("|")))
    listing = in_one_spelling(scan(table_of(*rows, header=f"subject,label,{column}")))
    assert "|".join(subject.columns[column] for subject in listing.subjects) == expected


@pytest.mark.parametrize(
    ("select", "expected"),
    [("visit=2", {"a": 1, "b": 1}), ("sex=female", {"a": 2, "c": 1}), ("sex!=M", {"a": 2, "c": 1})],
)
def test_label_and_sex_on_a_persons_first_row_hold_for_their_other_rows(scan, select, expected):
    listing = scan(VISITS, select=(select,))
    assert people_in(listing) == expected
    assert (listing.subjects[0].label, listing.subjects[0].columns["sex"]) == (1, "F")


def test_recordings_that_an_empty_cell_leaves_out_are_named(scan):
    listing = scan(VISITS, select=("iq<100",))
    assert people_in(listing) == {"a": 1, "b": 1}
    assert "is empty: raw/b.edf, raw/e.edf." in messages(listing, "excluded")


def test_rows_of_one_identifier_must_agree_in_sex_but_not_in_spelling(scan):
    rows = "a,ASD,M", "a,Autism,male", "b,TD,F", "b,Control,M"
    notes, warnings = pooling(scan(table_of(*rows, header="subject,label,sex")))
    assert "differ in sex or site: b." in warnings
    assert "label" not in notes + warnings


def test_a_second_column_of_recordings_is_named(scan):
    table = "subject,label,path,path2\na,ASD,raw/a.edf,raw/b.edf\nb,TD,raw/d.edf,\n"
    assert "name files too: path2." in messages(scan(table), "table")
    assert not messages(scan(table.replace("raw/b", "raw/a")), "table")


@pytest.mark.parametrize("form", ["{}y 3m", "{} months", "{};3"])
def test_a_quantity_that_is_written_with_units_is_named(scan, form):
    rows = (f"p{i},{['ASD', 'TD'][i % 2]},{form.format(i + 4)}" for i in range(10))
    listing = scan(table_of(*rows, header="subject,label,age"))
    assert f"age (such as '{form.format(4)}')" in messages(listing, "table")


def test_the_age_at_the_chosen_session_comes_before_that_in_the_subject_table(tmp_path):
    for person in "ab":
        touch(tmp_path, *(f"sub-{person}/ses-{k}/eeg/sub-{person}_ses-{k}_eeg.edf" for k in "12"))
        sessions = tmp_path / f"sub-{person}/sub-{person}_sessions.tsv"
        sessions.write_text(f"session_id\tage\nses-1\t4\nses-2\t{'7' if person == 'a' else 'n/a'}")
    (tmp_path / "participants.tsv").write_text("participant_id\tgroup\tage\na\tASD\t4\nb\tTD\t5")
    subjects = Bids(root=tmp_path, select=("ses=2",)).scan().subjects
    assert [subject.columns["age"] for subject in subjects] == ["7", "5"]


@pytest.mark.parametrize(
    ("first", "second", "key", "value"),
    [
        ("{}/eyes_open.edf", "{}/EC.edf", "task", "eyesclosed"),
        ("rest/{}.edf", "task/{}.edf", "task", "task"),
        ("{}_visit1.edf", "{}_Visit02.edf", "ses", "2"),
    ],
)
def test_folders_say_which_visits_and_tasks_are_pooled(tmp_path, first, second, key, value):
    touch(tmp_path, *(f"TD/{first.format(person)}" for person in ("p1", "p2")))
    touch(tmp_path, *(f"ASD/{second.format(person)}" for person in ("p3", "p4")))
    assert f"{key}={value} in 2 of 2 'ASD' and 0 of 2" in pooling(Folders(root=tmp_path).scan())[1]
    assert [*people_in(Folders(root=tmp_path, select=(f"{key}={value}",)).scan())] == ["p3", "p4"]


def test_the_cure_for_a_folder_of_a_site_works(tmp_path):
    touch(tmp_path, "ASD/Leeds/p1.edf", "ASD/Leeds/p2.edf", "TD/Leeds/p3.edf")
    with pytest.raises(InputError, match="Leeds was taken for a person") as error:
        Folders(root=tmp_path).scan()
    pattern = str(error.value).split("'")[1]
    assert [*people_in(Folders(root=tmp_path, person=pattern).scan())] == ["p1", "p2", "p3"]


def test_a_person_whose_folder_or_file_gives_no_recording_is_named(tmp_path):
    touch(tmp_path, "ASD/p1.edf", "ASD/p1.log", "TD/p2/a.edf", "TD/notes_2021.docx")
    assert not messages(Folders(root=tmp_path).scan(), "excluded")
    touch(tmp_path, "ASD/p3.fdt", "ASD/p10.xlsx", "TD/p4/eeg.zip")
    said = messages(Folders(root=tmp_path).scan(), "excluded")
    assert "can be read: ASD/p3.fdt, ASD/p10.xlsx, TD/p4." in said


def test_people_without_labels_are_not_alike_for_sharing_a_visit():
    names = [*(f"B{i:02}_v1" for i in range(1, 9)), *(f"B{i:02}_v2" for i in range(1, 4))]
    groups = lookalikes(dict.fromkeys(names, 0))
    assert all(len({name[:3] for name in group}) == 1 for group in groups)
    assert len(groups) == 3
