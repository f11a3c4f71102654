import unicodedata

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asd_lightning import InputError
from asd_lightning.cohort.tables.sheets import read_sheet
from tests.cohort.written import BODY, CLEAN, EXPECTED, HEADER, summary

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


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN.replace("label", "dx"), {}, "no column 'label'.*subject, dx, path.*--data.label"),
        (CLEAN.replace("subject", "who"), {}, "who, label, path.*--data.subject"),
        (CLEAN.replace("7.5", "7,5"), {}, "line 2: there are more cells"),
        (CLEAN.replace("Nîmes", '"Nîmes', 1), {}, "line 4.*quotation mark"),
        (CLEAN.replace("age", "Label"), {}, "two different columns 'label'"),
        (b"", {}, "empty"),
        (b"PK\x03\x04 torn", {}, "cannot be read"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as .xlsx"),
        (CLEAN + "\n" * 200_000, {}, "too large"),
        (HEADER + "," * 3000, {}, "too large"),
    ],
    ids=range(10),
)
def test_a_faulty_table_is_named(scan, content, options, cause):
    with pytest.raises(InputError, match=cause):
        scan(content, **options)


@pytest.mark.slow
@given(st.binary(max_size=80), st.sampled_from([b"", b"subject,label\n", b"\xff\xfe"]))
def test_any_bytes_give_a_table_or_a_message(tmp_path_factory, content, start):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(start + content)
    try:
        outcome = read_sheet(path, ["subject"]).columns
    except InputError as error:
        outcome = str(error)
    assert "subject" in outcome or "any.csv" in outcome
