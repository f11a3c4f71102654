"""How a column is read, and which of its values are doubted."""

from types import SimpleNamespace

import numpy as np
import pytest

from asd_lightning import InputError
from asd_lightning.evaluation.columns import (
    Column,
    category_key,
    column_values,
    is_identifier,
    number_of,
)

RNG = np.random.default_rng(0)
N = 120
IQ = RNG.normal(92, 17, N).round()
MONTHS = RNG.uniform(36, 200, N).round()
HALF = np.arange(N) % 2 == 0


def read(values, name="score"):
    return Column.read(name, [v if isinstance(v, str) else f"{v:g}" for v in values])


@pytest.mark.parametrize("n", [1, 10, 80])
@pytest.mark.parametrize("code", ["-9", "-99", "999", "-9.0", "not tested", "asleep"])
def test_a_code_or_a_word_among_numbers_is_missing_however_frequent(code, n):
    column = read([code] * n + [*IQ[n:]])
    assert (column.kind, column.unread) == ("quantity", {code: n})
    assert column.missing.tolist() == [True] * n + [False] * (N - n)
    assert column.numbers[n:].tolist() == IQ[n:].tolist()
    assert not column.suspect.any()


@pytest.mark.parametrize(
    ("name", "cells", "kind", "unread"),
    [
        ("age", [*range(6, 18), 99], "quantity", {"99"}),
        ("iq", [*range(60, 140, 3), 99, 99, 99], "quantity", set()),
        ("change", [*range(-12, 12)], "quantity", set()),
        ("age", [6, 7, 8] * 8 + ["ill"], "quantity", {"ill"}),
        ("sex", [1, 2] * 8 + [-9], "category", {"-9"}),
        ("medicated", [0, 1] * 8 + ["not asked"], "category", {"not asked"}),
        ("site", [1, 2, 777] * 8 + ["unknown"], "category", set()),
        ("site", [1, 2, 99, 999] * 8 + [-9], "category", {"-9"}),
        ("race", [1, 2, 3] * 8 + [99], "category", {"99"}),
        ("seen", ["2020-01-05", "2021-03-04", "unknown"], "date", {"unknown"}),
        ("drug", ["none", "melatonin"] * 8, "category", set()),
    ],
)
def test_the_other_cells_decide_what_is_missing(name, cells, kind, unread):
    column = read(cells, name)
    assert (column.kind, set(column.unread)) == (kind, unread)


@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize(
    ("values", "wrong"),
    [
        (IQ, lambda x: 0 * x),
        (IQ, lambda x: 0 * x - 1),
        (IQ, lambda x: 0 * x + 500),
        (IQ, lambda x: x / 100),
        (MONTHS, lambda x: (x / 12).round(1)),
        (MONTHS / 12, lambda x: 12 * x),
        (MONTHS, lambda x: 30 * x),
    ],
)
def test_another_unit_or_an_unusual_code_is_suspect(values, wrong, n):
    column = read([*wrong(values[:n]), *values[n:]])
    assert column.suspect.tolist() == [True] * n + [False] * (N - n)
    assert not column.missing.any()


def test_units_whose_ranges_touch_are_told_apart():
    years = np.random.default_rng(1).uniform(2, 20, 400)
    column = read([*years[:150], *(12 * years[150:])])
    assert column.suspect[:150].mean() > 0.95 > 0.05 > column.suspect[150:].mean()


@pytest.mark.parametrize(
    ("name", "cells", "suspect"),
    [
        ("sex", ["M", "F"] * 9 + [1, 2], ["1", "2"]),
        ("sex", [1, 2] * 9 + ["M", "F"], ["F", "M"]),
        ("sex", [1, 2] * 9 + [9], ["9"]),
        ("medicated", [0, 1] * 9 + ["yes"], ["yes"]),
        ("iq", [*IQ, 250], ["250"]),
        ("seen", ["2020-01-05", "2021-03-04", "1900-01-01"], ["1900-01-01"]),
        ("siblings", [0, 1, 2, "3+"] * 5, []),
        ("family_id", [*range(30), 5000, "F7"], []),
    ],
)
def test_a_second_coding_is_suspect(name, cells, suspect):
    assert read(cells, name).suspect_values == suspect


CLEAN = {
    "normal": IQ,
    "flat": MONTHS,
    "signed": RNG.normal(size=N),
    "often 0": np.where(HALF, 0, RNG.poisson(5, N)),
    "nearly always 0": RNG.poisson(0.2, N),
    "skewed": RNG.lognormal(2, 1, N),
    "two bands": np.where(HALF, RNG.uniform(4, 6, N), RNG.uniform(14, 18, N)),
    "controls at the ceiling": np.where(HALF, 30, RNG.integers(16, 24, N)),
    "controls at the floor": np.where(HALF, RNG.poisson(1.5, N), RNG.integers(8, 23, N)),
}


@pytest.mark.parametrize("shape", CLEAN)
def test_a_clean_column_is_left_alone(shape):
    column = read(CLEAN[shape])
    assert not column.suspect.any()
    assert not column.missing.any()


@pytest.mark.parametrize("seed", range(20))
def test_only_the_rarer_unit_is_suspect(seed):
    months = np.random.default_rng(seed).normal(96, 19, 300).round()
    column = read([*(months[:100] / 12).round(1), *months[100:]])
    assert column.suspect[:100].all()
    assert column.suspect[100:].sum() <= 1


@pytest.mark.parametrize(
    ("name", "cells", "kind", "numbered", "unread"),
    [
        ("score", [*range(6)] * 4, "category", True, ""),
        ("score", [*range(7)] * 4, "quantity", True, ""),
        ("score", [*range(1, 7)] * 3 + [1] * 5, "quantity", True, ""),
        ("score", [2, 3] * 9, "quantity", True, ""),
        ("score", [0, 0.5] * 9, "quantity", True, ""),
        ("score", ["", "-9"], "category", False, "-9"),
        ("site", [1, 2, 3, 99, 999, 9999, 99999, -9] * 2, "category", True, "-9"),
        ("site", [1, 2, 3, "None"], "category", True, "None"),
        ("site", [1, 2, 3, "None", "x"], "category", False, ""),
        ("file", [*range(9), 777], "quantity", True, ""),
        ("mother", [*range(9), 777], "quantity", True, ""),
        ("score", [*range(8), *"abcd"], "quantity", True, "a b c d"),
        ("score", [*range(8), *"abcde"], "category", False, ""),
        ("score", [*range(7), *[1] * 13, *"abcde"], "quantity", True, "a b c d e"),
        ("score", [*range(7), *[1] * 12, *"abcde"], "category", False, ""),
        ("score", [*range(2, 8), *"abc"], "category", False, ""),
        ("score", [5, 6, 7, 7, 7, *"ab"], "quantity", True, "a b"),
        ("score", [5, 6, 7, 7, *"ab"], "category", False, ""),
        ("score", [5, 6] * 9 + ["a"], "category", False, ""),
        ("score", [5, 6, 7] * 9 + [*"abc"], "category", False, ""),
        ("score", [1, 2, 3] * 9 + ["a"], "category", False, ""),
    ],
)
def test_few_small_numbers_are_codes_and_few_words_stand_for_no_number(
    name, cells, kind, numbered, unread
):
    column = read(cells, name)
    assert (column.name, column.kind, column.numbers is not None) == (name, kind, numbered)
    assert [*column.unread] == unread.split()
    assert len(column.cells) == len(cells)


def test_values_are_listed_by_their_numbers_and_a_word_for_none_is_no_coding():
    column = read(["b", "a", "a", "c", "refused", "", "10", " 9 ", "-1"])
    assert (column.suspect_values, column.usual_values) == (["-1", "9", "10"], [*"abc", "refused"])
    assert read(["a", "a", "refused", "3a", "3b", 1, 2, 3]).suspect_values == ["a"]


def test_a_cell_is_a_finite_number_or_a_date_in_days():
    assert [number_of("1,5"), number_of("2020-03-01") - number_of("2020-02-01")] == [1.5, 29]
    assert np.isnan([number_of(cell) for cell in ("inf", "1_0", "x")]).all()


@pytest.mark.parametrize(
    ("column", "a", "b", "same"),
    [
        ("site", "Site  1", "site1", True),
        ("Sex", "Male", "m", True),
        ("diet", "male", "m", False),
        ("treated", "True", "y", True),
        ("dose", "2.00", "2", True),
        ("dose", "2.5", "2", False),
        ("site", "a", "b", False),
    ],
)
def test_spellings_of_one_category_share_a_key(column, a, b, same):
    assert (category_key(column, a) == category_key(column, b)) == same


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("record_id", [*range(10), "", "", ""], True),
        ("record_id", [*range(9), 1], False),
        ("age", range(10), False),
        ("note", "abcdefghij", True),
    ],
)
def test_an_identifier_is_nearly_always_different_and_no_quantity(name, cells, expected):
    assert is_identifier(name, [*map(str, cells)]) == expected


def test_a_column_is_found_however_its_name_is_written_or_else_the_nearest_is_named():
    people = [SimpleNamespace(columns=own) for own in ({"family_id": "a"}, {"age": "4"})]
    assert column_values(people, " Family - ID", "--x") == ["a", ""]
    with pytest.raises(InputError, match=r"no column 'aeg' for --x. Did you mean 'age'.*id\.$"):
        column_values(people, "aeg", "--x")


CHILDREN = [6.1, 6.4, 6.6, 6.9, 7.2, 7.3, 7.7, 7.9, 8.2, 8.4, 8.5, 8.8, 9.1, 9.3, 9.6, 9.7, 9.9]
SEIZURES = [0] * 9 + [7, 8, 8, 9, 9, 10, 10, 11, 11, 12, 13]
WIDE = [*range(24, 216, 5)]


@pytest.mark.parametrize(
    ("name", "cells", "suspect"),
    [
        ("age", [*CHILDREN, 19.5, 22.1, 24.3], []),
        ("age", [*CHILDREN, 90, 101, 115], ["90", "101", "115"]),
        ("seizures", SEIZURES, []),
        ("seizures", SEIZURES[7:], ["0"]),
        ("age", SEIZURES, ["0"]),
        ("iq", [0] * 9 + [*range(70, 125, 5)], ["0"]),
        ("age_months", [*WIDE, 8.5, 13.2, 14], ["8.5", "13.2", "14"]),
        ("age_months", [*WIDE, 20.5], []),
        ("age", [*range(3, 19), 1.5], []),
        ("dose", [*WIDE, 13.2], []),
        ("age", [0.2, 0.3, 0.5, 0.9, *np.linspace(1.6, 18, 60).round(1)], []),
    ],
)
def test_a_small_band_or_a_count_is_quiet_but_years_among_months_are_not(name, cells, suspect):
    assert read(cells, name).suspect_values == suspect
