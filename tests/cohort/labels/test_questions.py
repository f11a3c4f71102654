"""Tables that are asked for three or more classes, a score, or each visit."""

import pytest

from asd_lightning import InputError
from asd_lightning.datasets.table import Table
from asd_lightning.target import Continuous, Multiclass
from tests.cohort.written import table_of
from tests.recordings import messages

GROUPS = table_of("a,ASD", "b,TD", "c,ADHD", "d,adhd", "e,sibling")
SCORES = [f"p{i},{'ASD' if i % 2 else 'TD'},{10 + i}" for i in range(10)]
VISITS = [
    "a,ASD,1,7.0,F,10",
    "a,,2.0,8.5,,12",
    "b,TD,1,6.0,M,3",
    "b,TD,02,7.5,M,",
    "c,TD,1,9.0,M,5",
]


def labels(listing):
    return {subject.id: subject.label for subject in listing.subjects}


def scored(*more):
    return table_of(*SCORES, *more, header="subject,label,ados")


def visited(*more):
    return table_of(*VISITS, *more, header="subject,label,session,age,sex,ados")


def test_classes_are_numbered_as_named_and_the_others_are_counted(scan):
    listing = scan(GROUPS, classes=("td", "ADHD", "asd"))
    assert listing.target == Multiclass(("TD", "ADHD", "ASD"))
    assert labels(listing) == {"a": 2, "b": 0, "c": 1, "d": 1}
    assert "1 person labelled 'sibling', which is none of" in messages(listing, "excluded")


def test_a_class_may_be_a_range_or_several_labels(scan):
    ranged = scan(scored(), label="ados", classes=("<12", "12..17", ">17"))
    assert [*labels(ranged).values()] == [0] * 2 + [1] * 6 + [2] * 2
    assert labels(scan(GROUPS, classes=("TD+sibling", "ASD", "ADHD")))["e"] == 0
    with pytest.raises(InputError, match=r"'12' is in both '<13' and '12\.\.17'"):
        scan(scored(), label="ados", classes=("<13", "12..17", ">17"))


def test_a_third_label_is_offered_as_a_class_unless_both_classes_were_named(scan):
    assert "add --data.classes TD,ADHD,ASD,sibling." in messages(scan(GROUPS), "excluded")
    assert "classes" not in messages(scan(GROUPS, positive="ASD", negative="TD"), "excluded")
    with pytest.raises(InputError, match=r"--data\.classes 'left hand,right hand,tongue'"):
        scan(table_of("a,left hand", "b,right hand", "c,tongue"))


def test_a_label_column_of_numbers_is_offered_as_a_score(scan):
    with pytest.raises(InputError, match=r"give --data\.score ados in place of --data\.label\.$"):
        scan(scored(), label="ados")


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"classes": ("ASD", "TD")}, "--data.positive 'ASD' --data.negative 'TD'"),
        ({"classes": ("TD", "ADHD")}, "--data.positive 'ADHD' --data.negative 'TD'"),
        ({"classes": ("a", "b", "A")}, "'A' twice"),
        ({"classes": ("a", "b", "c"), "positive": "a"}, "cannot go with --data.positive"),
        ({"score": "ados", "classes": ("a", "b", "c")}, "--data.select"),
        ({"score": "ados", "negative": "TD"}, "cannot go with --data.negative"),
    ],
)
def test_options_that_clash_are_refused_before_anything_is_read(options, cure):
    with pytest.raises(InputError, match=cure):
        Table(**options)


def test_a_score_keeps_its_label_as_the_diagnosis_and_is_no_covariate(scan):
    listing = scan(scored("x,ADHD,14.5", "y,TD,", "z,,11"), score="ADOS")
    assert listing.target == Continuous("ADOS")
    found = {s.id: (s.label, s.diagnosis, s.columns) for s in listing.subjects}
    assert [found[name] for name in ("p1", "x", "z")] == [
        (11.0, "ASD", {}),
        (14.5, "ADHD", {}),
        (11.0, None, {}),
    ]
    assert "Left out 1 person with no score: y" in messages(listing, "excluded")
    assert "a score but no label, so the check within groups leaves them out: z" in messages(
        listing, "classes"
    )


def test_a_score_needs_no_label_but_one_that_is_named_must_be_there(scan):
    table = table_of(*SCORES, header="subject,group,ados")
    assert "add --data.label group" in messages(scan(table, score="ados"), "classes")
    with pytest.raises(InputError, match="no column 'dx'"):
        scan(table, score="ados", label="dx")
    with pytest.raises(InputError, match="both name 'ados'"):
        scan(table, score="ados", label="ados")
    with pytest.raises(InputError, match="Did you mean 'ados'"):
        scan(table, score="ado")


@pytest.mark.parametrize("cell", ["-999", "999", "not tested", "n/a"])
def test_a_code_or_a_word_is_no_score(scan, cell):
    listing = scan(scored(f"x,TD,{cell}"), score="ados")
    assert "x" not in labels(listing)
    assert "with no score: x" in messages(listing, "excluded")


@pytest.mark.parametrize("cell", ["<5", "12 months", "10-12", "2024-05-01"])
def test_a_score_that_is_no_plain_number_is_never_guessed(scan, cell):
    with pytest.raises(InputError, match=f"'{cell}' for x. A score must be a plain number"):
        scan(scored(f"x,TD,{cell}"), score="ados")


def test_decimal_commas_are_read_and_another_unit_is_named(scan):
    rows = [f'p{i},"{60 + 5 * i},5"' for i in range(14)]
    listing = scan(table_of(*rows, 'x,"6,5"', header="subject,age"), score="age")
    assert labels(listing)["p1"] == 65.5
    assert "'age' holds 6.5 for 1 person" in messages(listing, "suspect_values")


def test_each_visit_has_its_own_age_and_the_persons_label_and_sex(scan):
    subjects = scan(visited(), visit="session").subjects
    assert [(s.person, s.visit, s.label, s.columns["age"], s.columns["sex"]) for s in subjects] == [
        ("a", "1", 1, "7.0", "F"),
        ("a", "2", 1, "8.5", "F"),
        ("b", "1", 0, "6.0", "M"),
        ("b", "2", 0, "7.5", "M"),
        ("c", "1", 0, "9.0", "M"),
    ]


def test_a_visit_never_borrows_a_score_and_is_counted_apart_from_people(scan):
    listing = scan(
        visited("d,TD,1,7,F,", "d,TD,2,8,F,", "c,TD,,9,M,6"), visit="session", score="ados"
    )
    assert labels(listing) == {"a@1": 10, "a@2": 12, "b@1": 3, "c@1": 5}
    said = messages(listing, "excluded")
    assert "1 visit with no score: b@2" in said
    assert "1 person with no score: d" in said
    assert "1 recording with no value of session" in said


def test_where_labels_change_a_visit_without_one_is_left_out(scan):
    listing = scan(visited("c,ASD,2,10,M,9"), visit="session")
    assert labels(listing) == {"a@1": 1, "b@1": 0, "b@2": 0, "c@1": 0, "c@2": 1}


def test_answers_that_change_are_refused_with_the_column_of_visits(scan):
    with pytest.raises(InputError, match=r"a has two scores.*add --data\.visit session"):
        scan(visited(), score="ados")
    with pytest.raises(InputError, match=r"c has two labels.*add --data\.visit session"):
        scan(visited("c,ASD,2,10,M,9"))
    with pytest.raises(InputError, match="The visit 1 of c has two scores"):
        scan(visited("c,TD,1,9,M,6"), score="ados", visit="session")


def test_one_column_may_be_both_the_visit_and_the_label(scan):
    table = table_of("a,rest", "a,task", "b,rest", "b,task", header="subject,state")
    listing = scan(table, label="state", visit="state", positive="task")
    assert labels(listing) == {"a@rest": 0, "a@task": 1, "b@rest": 0, "b@task": 1}
    assert not listing.notices


@pytest.mark.parametrize("form", ["{p}_visit{k}", "{p}_{name}", "{name}-{p}", "sub-{p}_ses-{k}"])
def test_identifiers_that_name_the_visit_are_one_person(scan, form):
    rows = [
        f"{form.format(p=p, k=k, name=name)},{name},{i + k}"
        for i, p in enumerate(("P01", "P02", "P03"))
        for k, name in enumerate(("early", "late"))
    ]
    listing = scan(table_of(*rows, header="subject,wave,iq"), score="iq", visit="wave")
    people = [subject.person.removeprefix("sub-") for subject in listing.subjects]
    assert people == ["P01", "P01", "P02", "P02", "P03", "P03"]


def test_visits_that_nobody_repeats_raise_a_doubt_about_the_identifiers(scan):
    table = table_of("x17,ASD,1", "k42,ASD,2", "m8,TD,1", header="subject,label,visit")
    assert "Nobody has more than one visit" in messages(scan(table, visit="visit"), "identifiers")
