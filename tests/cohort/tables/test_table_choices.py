"""Files that can be read as more than one table: sheets, header rows and code pages."""

import io

import numpy as np
import openpyxl
import pytest

from asd_lightning import InputError
from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.eeg.decoding import MISSING
from asd_lightning.evaluation.columns import as_numbers, is_identifier


def workbook(tmp_path, hidden=(), **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, lines in sheets.items():
        page = book.create_sheet(title)
        page.sheet_state = "hidden" if title in hidden else "visible"
        for line in lines:
            page.append(line.split(","))
    book.save(content)
    (tmp_path / "book.xlsx").write_bytes(content.getvalue())
    return tmp_path / "book.xlsx"


def read(path, **options):
    sheet = read_sheet(path, ["subject", "id"], wanted=["label"], **options)
    labels = {row[sheet.key]: row["label"] for row in sheet.rows}
    return labels, " ".join(notice.message for notice in sheet.notices)


def test_the_first_sheet_is_read_and_its_rivals_are_named(tmp_path):
    path = workbook(
        tmp_path, final=["subject,label", "a,ASD"], intake=["subject,label,note", "a,TD,x"]
    )
    labels, warning = read(path)
    assert labels == {"a": "ASD"}
    assert "'final' and 'intake'" in warning
    assert read(path, sheet="Intake") == ({"a": "TD"}, "")
    with pytest.raises(InputError, match=r"no sheet 'third'.*'final' and 'intake'"):
        read(path, sheet="third")


def test_a_hidden_empty_or_unlabelled_sheet_gives_way(tmp_path):
    path = workbook(
        tmp_path,
        hidden=["old"],
        old=["subject,label", "a,TD"],
        template=["subject,label"],
        ages=["subject,age,sex,site", "a,7,F,X"],
        groups=["subject,label", "a,ASD"],
    )
    assert read(path)[0] == {"a": "ASD"}


@pytest.mark.parametrize(
    "text",
    [
        ",subject,label\n0,a,ASD\n1,b,ID\n",
        "subject,label,,\na,ASD,,\nb,ID,,\n",
        "Subject,list\nsubject,label,role\na,ASD,subject\nb,ID,subject\n",
    ],
)
def test_a_cell_like_a_column_name_does_not_make_its_row_the_header(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert read(tmp_path / "t.csv") == ({"a": "ASD", "b": "ID"}, "")


WORDS = {
    "gbk": ("自闭症", "正常对照"),
    "cp932": ("自閉症", "定型発達"),
    "cp949": ("자폐증", "대조군"),
    "cp950": ("自閉症", "對照組"),
    "cp1251": ("аутизм", "контроль"),
    "koi8_r": ("аутизм", "контроль"),
    "cp1253": ("αυτισμός", "υγιής"),
}


@pytest.mark.parametrize("code_page", WORDS)
def test_a_code_page_is_found_from_the_labels_and_is_named(tmp_path, code_page):
    words = WORDS[code_page]
    path = tmp_path / "t.csv"
    path.write_bytes("subject,label\na,{}\nb,{}\n".format(*words).encode(code_page))
    assert read(path, hints=words[:1])[0] == dict(zip("ab", words, strict=True))
    assert "t.csv is not in UTF-8" in read(path)[1]


def test_western_accents_and_dashes_are_no_foreign_code_page(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes("subject,label\nJoão,avaliação\nb,\u2013\n".encode("cp1252"))
    assert read(path) == ({"João": "avaliação", "b": "\u2013"}, "")


def test_what_a_table_calls_missing_is_missing_in_a_covariate():
    assert np.isnan(as_numbers(["7", *MISSING, "None"])).tolist()[1:] == [True] * (len(MISSING) + 1)
    assert not is_identifier("medication", ["none"] * 20 + ["melatonin", "sertraline"])
