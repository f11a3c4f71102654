import os
import unicodedata

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from asd_lightning import InputError
from asd_lightning.cohort.sheets import read_sheet
from asd_lightning.datasets.table import Table
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import CAP, labels_of, make_raw, messages, save

CLEAN = """subject,label,path,age,site
007,ASD,raw/a.edf,7.5,Köln
NA,TD,raw/b.edf,8,Köln
1e3,ASD,raw/é c.edf,9.25,Nîmes
=1+1,TD,raw/d.edf,,Nîmes
<b>x,TD,raw/e.edf,11,Köln
"""
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = {
    "007": (1, ["raw/a.edf"], {"age": "7.5", "site": "Köln"}),
    "NA": (0, ["raw/b.edf"], {"age": "8", "site": "Köln"}),
    "1e3": (1, ["raw/é c.edf"], {"age": "9.25", "site": "Nîmes"}),
    "=1+1": (0, ["raw/d.edf"], {"age": "", "site": "Nîmes"}),
    "<b>x": (0, ["raw/e.edf"], {"age": "11", "site": "Köln"}),
}
SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "decimal commas": CLEAN.replace(",", ";").replace("7.5", "7,5").replace("9.25", "9,25"),
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Subject\nList of people, 2024\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", ",,\n\n,,,,\n"),
    "descriptions": f"{HEADER}\nThe subject key,Their diagnosis,Data file,Age,Site\n{BODY}",
    "case and spaces": HEADER.upper().replace(",", " , ")
    + "\n"
    + BODY.replace("TD,", " td\xa0,", 1),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "windows paths": CLEAN.replace("raw/", ".\\RAW\\"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "mixed encodings": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "typed oddly": CLEAN.replace("TD,raw/d", "\uff34\uff24.\0,raw/d").replace(",,", ",#DIV/0!,"),
    "fenced": f"```csv\n{CLEAN}```",
    "pasted": CLEAN.replace("1e3", f"{HEADER}\n1e3"),
}


@pytest.fixture
def scan(tmp_path):
    (tmp_path / "raw").mkdir()
    for name in ("a", "b", "é c", "d", "e", "f"):
        (tmp_path / f"raw/{name}.edf").touch()

    def scan(content, **options):
        path = tmp_path / "subjects.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Table(root=path, **options).scan()

    return scan


def summary(listing):
    return {s.id: (s.label, [r.name for r in s.recordings], s.columns) for s in listing.subjects}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_result(scan, way):
    listing = scan(SAVED[way])
    assert (summary(listing), listing.classes, listing.notices) == (EXPECTED, ("TD", "ASD"), ())


def test_a_workbook_gives_the_clean_result(scan, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    page = book.create_sheet()
    for line in ["People", "", *CLEAN.splitlines()]:
        page.append(line.split(","))
    page["A4"], page["D4"], page["D5"] = 7, 7.5, 8.0
    page["A4"].number_format = "000"
    book.save(tmp_path / "book.xlsx")
    assert summary(scan((tmp_path / "book.xlsx").read_bytes())) == EXPECTED


def test_everybody_left_out_is_counted(scan):
    extra = ["s,ASD SIBLING,raw/f.edf", "u,n/a,raw/f.edf", "v,TD,raw/absent.edf", ",TD,raw/f.edf"]
    listing = scan(CLEAN + "\n".join(extra), positive="asd", negative="TD")
    assert summary(listing) == EXPECTED
    for part in (
        "'ASD SIBLING', which is neither class: s",
        "no label: u",
        "absent.edf (v)",
        "line 10",
    ):
        assert part in messages(listing, "excluded")


def test_classes_may_join_labels_or_be_numbers(scan):
    joined = scan(CLEAN + "s,PDD,raw/f.edf", positive=("ASD", "pdd"))
    assert (labels_of(joined)["s"], joined.classes) == (1, ("TD", "ASD + PDD"))
    numbered = scan(CLEAN.replace("ASD", "2.0").replace("TD", "1"), positive="1", negative="2")
    assert labels_of(numbered) == {name: 1 - row[0] for name, row in EXPECTED.items()}


def test_columns_leave_out_paths_identifiers_and_the_label_again(scan):
    rows = [f"p{i},{i % 2},raw/a.edf,{i},{'ny'[i % 2]},x/{i}.nii,{'AB'[i % 2]}" for i in range(4)]
    listing = scan("\n".join(["subject,label,path,old_id,diagnosis,mri,site", *rows]))
    assert listing.subjects[1].columns == {"site": "B"}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN.replace("label", "dx"), {}, "no column 'label'.*subject, dx, path.*--data.label"),
        (CLEAN.replace("subject", "who"), {}, "who, label, path.*--data.subject"),
        (CLEAN + "sub-007,TD,raw/f.edf", {}, "007 has two labels.*'ASD' and 'TD'"),
        (CLEAN, {"positive": "AS"}, r"'as' given in --data.positive.*'TD' \(3\), 'ASD' \(2\)"),
        (CLEAN, {"positive": "TD", "negative": "td"}, "is both"),
        (CLEAN.replace("TD", "ASD SIBLING"), {}, "Give --data.negative"),
        (CLEAN.replace("7.5", "7,5"), {}, "line 2: there are more cells"),
        (CLEAN.replace("Nîmes", '"Nîmes', 1), {}, "line 4.*quotation mark"),
        (CLEAN.replace("age", "Label"), {}, "two different columns 'label'"),
        (b"", {}, "empty"),
        (b"PK\x03\x04 torn", {}, "cannot be read"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as .xlsx"),
        (CLEAN + "\n" * 200_000, {}, "too large"),
        (HEADER + "," * 3000, {}, "too large"),
    ],
    ids=range(14),
)
def test_a_faulty_table_is_named(scan, content, options, cause):
    with pytest.raises(InputError, match=cause):
        scan(content, **options)


def test_a_huge_or_missing_table_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match=r"does not exist.*--data.root"):
        Table(root=tmp_path / "a.csv").scan()
    (tmp_path / "a.csv").touch()
    os.truncate(tmp_path / "a.csv", 2**33)
    with pytest.raises(InputError, match="too large"):
        Table(root=tmp_path / "a.csv").scan()


@given(st.binary(max_size=80), st.sampled_from([b"", b"subject,label\n", b"\xff\xfe"]))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content, start):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(start + content)
    try:
        outcome = read_sheet(path, ["subject"]).columns
    except InputError as error:
        outcome = str(error)
    assert "subject" in outcome or "any.csv" in outcome


def test_identifiers_never_become_paths_and_rows_may_give_their_rate(tmp_path):
    save(make_raw(sfreq=256), tmp_path / "data/a.npy")
    save(make_raw(seed=1), tmp_path / "data/b.npy")
    table = tmp_path / "data/t.csv"
    table.write_text("subject,label,path,sfreq\n../../up,1,a.npy,256\n<b>x,0,b.npy,\n")
    cohort = Table(root=table, sfreq=128, channels=CAP).cohort(Preprocess(), tmp_path / "cache")
    traits = {s.id: s.recordings[0].traits["sfreq"] for s in cohort.subjects}
    assert traits == {"../../up": 256, "<b>x": 128}
    assert all(file.stem.isalnum() and len(file.stem) == 24 for file in tmp_path.glob("cache/*/*"))


def test_mains_power_tells_the_groups_of_adhd_children_apart(real_data, tmp_path):
    dataset = Table(root=real_data / "adhd-children/subjects.csv", sfreq=128)
    cohort = dataset.cohort(Preprocess(), tmp_path)
    labels = [subject.label for subject in cohort.subjects]
    power = [subject.recordings[0].traits["mains_power"] for subject in cohort.subjects]
    assert (np.bincount(labels).tolist(), cohort.notices) == ([60, 61], ())
    assert 1 - roc_auc_score(labels, power) == pytest.approx(0.75, abs=0.03)
