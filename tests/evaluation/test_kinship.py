"""Who belongs to which group, and what the user is told of that."""

from types import SimpleNamespace

import pytest

from asd_lightning import InputError
from asd_lightning.evaluation.groups import (
    disagreement_notices,
    group_notices,
    groups_of,
    named_people,
    numbered,
    spelling_key,
    unused_family_notices,
)


def people(cells, name="family", prefix="p", **more):
    """A cell such as ``a|b`` stands for two rows that disagree."""
    return [
        SimpleNamespace(
            id=f"{prefix}{i + 1}",
            person=f"{prefix}{i + 1}",
            columns={name: cell.split("|")[0]} | {key: own[i] for key, own in more.items()},
            differing={name: tuple(cell.split("|"))} if "|" in cell else {},
        )
        for i, cell in enumerate(cells)
    ]


@pytest.mark.parametrize(
    ("name", "key"),
    [
        (" 07,00 ", ("7",)),
        ("De la Cruz_02", ("delacruz", "2")),
        ("É1-2", ("e", "1", "2")),
        ("##", ("##",)),
    ],
)
def test_a_spelling_keeps_its_letters_and_numbers(name, key):
    assert spelling_key(name) == key


@pytest.mark.parametrize(
    ("prefix", "cells", "pairs"),
    [
        ("sub-P", ["p02; P3", "", "none", "p4"], "12 13"),
        ("p", [" SUB-p2 and p3", "p1 p4", "", ""], "12 13 21 24"),
        ("", ["2 and 3", "1", "1", "family 1"], "12 13 21 31"),
        ("", ["2", "", "4", "unknown"], "12 34"),
        ("", ["1", "1", "3", "3"], "21 43"),
        ("", ["3", "3", "", ""], ""),
        ("", ["2", "3", "4", "1"], ""),
        ("", ["2", "1", "3", "3", "1"], ""),
        ("", ["2", "1", "4", "3", "1"], "12 21 34 43 51"),
    ],
)
def test_people_name_each_other_and_bare_numbers_must_bear_each_other_out(prefix, cells, pairs):
    ids = [f"{prefix}{i + 1}" for i in range(len(cells))]
    found = named_people(ids, [[cell] for cell in cells])
    assert [a[-1] + b[-1] for a, b in found] == pairs.split()


def test_groups_are_joined_through_rows_and_names_and_get_the_first_name():
    cohort = people(["c", "d|c", "e + d", "p5", "", "Unknown", "x"])
    assert groups_of(cohort, "Family") == {
        "p1": "c",
        "p2": "c",
        "p3": "c",
        "p4": "p5",
        "p5": "p5",
        "p7": "x",
    }
    assert groups_of(cohort, None) is None
    assert numbered(["d", "a", "c", "a", "b"], {"a": "f", "c": "f"}).tolist() == [2, 0, 0, 0, 1]
    assert numbered(["d", "a", "d"], None).tolist() == [1, 0, 1]


def test_a_column_that_is_absent_or_empty_is_refused():
    with pytest.raises(InputError, match=r"no column 'kin' for --cv\.groups"):
        groups_of(people("ab"), "kin")
    with pytest.raises(InputError, match="'family' is empty for everybody"):
        groups_of(people(["", "none"]), "family")


TEN = [*"abcdefghij"]


@pytest.mark.parametrize(
    ("cells", "code", "words"),
    [
        (["p2", "p1", *TEN], "groups", "those whom they name: p1 with p2."),
        ([*(f"p{i}" for i in range(6, 11)), *TEN, *"klmno"], "groups", "p3 with p8 and 2 more."),
        (["", "a", *TEN[:9]], "groups", "'family' is empty for 1 person: p1. These"),
        ([""] * 7 + TEN * 2, "groups", "for 7 people: p1, p2, p3, p4, p5 and 2 more."),
        (["A", *TEN], "groups", "count as one group: 'A' = 'a'. If"),
        ([*"ABCDEFG", *TEN], "groups", "'E' = 'e' and 2 more."),
        (TEN[:9] * 2, "groups", "'family' makes only 9 groups."),
        (["a"], "groups", "makes only 1 group."),
        (TEN, "groups_of_one", "'family' groups nobody"),
        (
            ["a|z", *TEN],
            "rows_disagree",
            "1 person disagree in 'family': p1 (a, z). The groups that",
        ),
    ],
)
def test_each_doubt_about_the_groups_gets_one_warning(cells, code, words):
    (notice,) = group_notices(people(cells), "family")
    assert notice.code == code
    assert words in notice.message
    assert group_notices(people(TEN * 2), "family") == []


def test_rows_that_disagree_are_named_once_for_each_column_in_use():
    cohort = people(["1|2|3|4|5", *["1|2"] * 4, "3"], "age", sex="ffffff")
    (notice,) = disagreement_notices(cohort, ["AGE", "sex", "Age"])
    assert notice.message.startswith(
        "The rows of 5 people disagree in 'Age': p1 (1, 2, 3, 4), p2 (1, 2), p3 (1, 2) and 2 more. "
        "Each of them gets the mean"
    )


@pytest.mark.parametrize(
    ("name", "cells", "words"),
    [
        ("family", "aaabbc", "5 people share 2 values. Relatives"),
        ("family", "a" * 6, "6 people share 1 value."),
        ("family", "a" * 7, None),
        ("family", ["a|b", "b", "c"], "2 people share 1 value."),
        ("twin pair", ["p2", "", "x"], "--cv.groups 'twin pair'."),
        ("tester", ["p2", "", "x"], None),
        ("family", ["", ""], None),
        ("code", [f"f{i}" for i in range(5)] * 4, "--cv.groups code."),
        ("code", [f"f{i}" for i in range(5)] * 5, None),
        ("code", [f"f{i}" for i in range(4)] * 2, None),
        ("code", [f"f{i}-1" for i in range(5)] * 2, None),
    ],
)
def test_a_column_seems_to_name_families_if_its_values_are_shared_by_few(name, cells, words):
    found = unused_family_notices(people(cells, name))
    assert [(n.code, words in n.message) for n in found] == ([("relatives", True)] if words else [])


def test_families_that_another_column_keeps_whole_need_no_warning():
    cohort = people("aabb", site="xxxx", room="xyxy", household="uvvw", age="1234")
    assert not unused_family_notices(cohort, [None, "site"])
    assert len(unused_family_notices(cohort, ["room"])) == 2
    (notice,) = unused_family_notices(cohort, ["family"])
    assert notice.message.startswith("The column 'household'")
    assert not unused_family_notices(people(["1", "No", "0"], "twin", prefix=""))
