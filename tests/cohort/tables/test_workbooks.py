"""A spreadsheet means what it shows."""

import openpyxl
import pytest

from asd_lightning.cohort.measures.table import LIMITS
from asd_lightning.cohort.tables.sheets import read_sheet


def read(folder, rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    for number in hidden:
        book.active.row_dimensions[number].hidden = True
    book.save(folder / "a.xlsx")
    return read_sheet(folder / "a.xlsx", ["id"])


def cells(sheet):
    return [[*row.values()] for row in sheet.rows]


def test_merged_cells_hold_their_value_in_every_row_and_column(tmp_path):
    rows = [
        ["Our study"],
        ["id", "site", "viq", "piq"],
        ["a", "Leeds", 90, 95],
        ["b", None, "none"],
    ]
    sheet = read(tmp_path, [*rows, [None, None, 80], ["c"]], ["A1:D1", "B3:B9", "C4:D4", "A4:A5"])
    assert cells(sheet) == [
        ["a", "Leeds", "90", "95"],
        ["b", "Leeds", "none", "none"],
        ["b", "Leeds", "80", ""],
        ["c", "Leeds", "", ""],
    ]


def test_a_header_of_two_rows_names_each_column_once(tmp_path):
    top = [["id", "alpha", None, "theta", None, "age"], [None, "Fz", "Cz", "Fz", "Pz"]]
    sheet = read(tmp_path, [*top, ["a", 1, 2, 3, 4, 5]], ["A1:A2", "B1:C1", "D1:E1"])
    assert sheet.columns == ("id", "alpha_fz", "cz", "theta_fz", "pz", "age")
    assert cells(sheet) == [[*"a12345"]]


def test_hidden_rows_are_read_and_named(tmp_path):
    sheet = read(tmp_path, [["id"], ["a"], ["b"], ["c"]], hidden=[3])
    assert cells(sheet) == [["a"], ["b"], ["c"]]
    assert "read all the same: 3." in sheet.notices[0].message


@pytest.mark.slow
def test_a_table_of_measures_may_have_twenty_thousand_columns(tmp_path):
    names = ",".join(f"power_{i}" for i in range(20_000))
    (tmp_path / "a.csv").write_text(f"id,{names}\na{',1' * 20_000}\n")
    assert read_sheet(tmp_path / "a.csv", ["id"], limits=LIMITS).rows[0]["power_19999"] == "1"


def test_neighbours_whose_cells_read_like_the_heading_of_identifiers_stay_apart(tmp_path):
    people = [["a", "ID"], ["b", "ID"], ["c", "ASD"], ["d", "ID"], ["e", "ID"]]
    assert cells(read(tmp_path, [["id", "diagnosis"], *people])) == people


def test_a_cell_may_be_merged_beyond_the_last_heading(tmp_path):
    sheet = read(tmp_path, [["id", "note"], ["a", "slept"], ["b"]], ["B2:E2"])
    assert cells(sheet) == [["a", "slept"], ["b", ""]]
