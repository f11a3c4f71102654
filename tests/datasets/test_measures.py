"""Reading a table of measures as people save it."""

import re

import numpy as np
import pytest

from asd_lightning.cohort.measures.summary import summarise_measures, values_of
from asd_lightning.datasets.measures import Measures
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError

N = 24
X = np.random.default_rng(0).normal(size=(N, 3)).round(4)
IDS = [f"S{i:02}" for i in range(N)]
GROUPS = ["TD", "ASD"] * (N // 2)
HEADER = ["subject", "group", "age", "psd_1", "psd_1.5", "psd_2"]


def rows():
    return [[IDS[i], GROUPS[i], 60 + i * 7 % N, *X[i]] for i in range(N)]


def write(path, header, lines, mark=","):
    path.write_text("\n".join(mark.join(map(str, line)) for line in [header, *lines]), "utf-8")
    return path


def read(path, columns="psd_*", **options):
    return Measures(path, columns, **options).survey(Preprocess(), path.parent).cohort()


def said(cohort, code):
    return " ".join(notice.message for notice in cohort.notices if notice.code == code)


def test_measures_labels_and_covariates_are_told_apart(tmp_path):
    cohort = read(write(tmp_path / "t.csv", HEADER, rows()))
    assert cohort.info.measures == ("psd_1", "psd_1.5", "psd_2")
    assert values_of(cohort.subjects) == pytest.approx(X, abs=1e-6)
    assert [subject.label for subject in cohort.subjects] == [0, 1] * (N // 2)
    assert cohort.subjects[1].columns == {"age": "67"}
    assert not cohort.notices
    first = summarise_measures(cohort.subjects, cohort.info)[0]
    assert first.auroc == pytest.approx((X[1::2, 0, None] > X[::2, 0]).mean())


@pytest.mark.parametrize("cell", ["", "NA", "#DIV/0!", "-999", "9999,0", "-Inf", "too noisy"])
def test_what_is_no_measurement_is_missing_among_decimal_commas(cell, tmp_path):
    lines = [[str(value).replace(".", ",") for value in line] for line in rows()]
    lines[3][4] = cell
    cohort = read(write(tmp_path / "t.csv", ["\ufeffSubject", *HEADER[1:]], lines, ";"))
    expected = X.copy()
    expected[3, 1] = np.nan
    assert values_of(cohort.subjects) == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert "1 of 72 values" in said(cohort, "missing")


def test_a_code_within_a_columns_range_is_a_value(tmp_path):
    lines = [[*line[:3], 90 + i, *line[4:]] for i, line in enumerate(rows())]
    assert values_of(read(write(tmp_path / "t.csv", HEADER, lines)).subjects)[9, 0] == 99


def test_the_long_form_with_a_second_table_equals_the_wide_form(tmp_path):
    long = [
        [IDS[i], hertz, X[i, j], 10 ** X[i, j]]
        for j, hertz in enumerate(["1.0", "1.50", "2"])
        for i in reversed(range(N))
    ]
    path = write(tmp_path / "long.csv", ["subject_id", "frequency_hz", "psd", "linear"], long)
    people = write(tmp_path / "people.csv", HEADER[:3], [line[:3] for line in rows()])
    cohort = read(path, "psd", participants=people)
    assert cohort.info.measures == ("psd_1", "psd_1.5", "psd_2")
    assert values_of(cohort.subjects) == pytest.approx(X, abs=1e-6)
    assert cohort.subjects[1].columns == {"age": "67"}
    low = read(path, "psd", participants=people, select="frequency_hz<2")
    assert low.info.measures == ("psd_1", "psd_1.5")


@pytest.mark.parametrize(
    "name", ["{}_run{}.set", r"C:\study\{}_visit{}_processed.mat", "a_{}_{}.edf"]
)
def test_the_files_of_one_person_are_averaged(name, tmp_path):
    lines = [[name.format(IDS[i], k), *(X[i] + k)] for k in (1, 3) for i in range(N)]
    path = write(tmp_path / "happe.csv", ["Row", *HEADER[3:]], lines)
    people = write(tmp_path / "people.csv", HEADER[:3], [line[:3] for line in rows()])
    cohort = read(path, participants=people)
    assert [subject.id for subject in cohort.subjects] == IDS
    assert values_of(cohort.subjects) == pytest.approx(X + 2, abs=1e-6)
    assert "2 rows of 24 people" in said(cohort, "pooled")


@pytest.mark.parametrize(("group", "gone"), [("TD", {"twin"}), ("ASD", {"twin", "S00"})])
def test_a_copied_row_does_not_count_as_another_person(group, gone, tmp_path):
    cohort = read(write(tmp_path / "t.csv", HEADER, [*rows(), ["twin", group, 70, *X[0]]]))
    assert {*IDS, "twin"} - {subject.id for subject in cohort.subjects} == gone
    assert "S00 and twin" in said(cohort, "duplicate")


@pytest.mark.parametrize("change", [0, 5])
def test_nor_does_a_copy_that_was_rounded_and_changed(change, tmp_path):
    x = np.random.default_rng(1).normal(size=(N, 8))
    lines = [[*line[:3], *own] for line, own in zip(rows(), x, strict=True)]
    lines.append(["twin", "TD", 70, x[0, 0] + change, *x[0, 1:].round(2)])
    cohort = read(write(tmp_path / "t.csv", [*HEADER[:3], *(f"psd_{k}" for k in range(8))], lines))
    assert [subject.id for subject in cohort.subjects] == IDS
    assert "S00 and twin" in said(cohort, "duplicate")


def test_people_who_are_only_very_alike_are_named_and_stay(tmp_path):
    cohort = read(write(tmp_path / "t.csv", HEADER, [*rows(), ["twin", "TD", 70, *X[0] + 0.002]]))
    assert len(cohort.subjects) == N + 1
    assert "S00 and twin" in said(cohort, "identifiers")


@pytest.mark.parametrize("name", ["{}_{}.set", "{1}_{0}_processed.set", "lab2_{}_{}.mff"])
def test_the_warning_about_two_conditions_gives_the_pattern_that_joins_them(name, tmp_path):
    people = [f"{'TS'[i % 2]}{i // 2:02}" for i in range(N)]  # each class has its own numbers
    lines = [
        [name.format(people[i], eyes), GROUPS[i], 60, *(X[i] + 9 * k)]
        for k, eyes in enumerate(["EO", "EC"])
        for i in range(N)
    ]
    path = write(tmp_path / "t.csv", ["File", *HEADER[1:]], lines)
    pattern = re.search(r"for instance with --data.person '(.+?)'", said(read(path), "identifiers"))
    joined = values_of(read(path, person=pattern[1]).subjects)
    assert sorted(joined[:, 0]) == pytest.approx(sorted(X[:, 0] + 4.5), abs=1e-5)


def test_a_condition_that_only_one_class_has_is_named(tmp_path):
    lines = [[*line, "EO"] for line in rows()] + [[*line, "EC"] for line in rows()[1::2]]
    cohort = read(write(tmp_path / "t.csv", [*HEADER, "eyes"], lines))
    assert "rows that are pooled: eyes=ec in 12 of 12 'ASD' and 0 of 12" in said(cohort, "pooled")


def test_one_identifier_at_two_sites_is_named(tmp_path):
    lines = [[*line, "A"] for line in rows()] + [["S00", "TD", 99, 1, 2, 3, "B"]]
    cohort = read(write(tmp_path / "t.csv", [*HEADER, "site"], lines))
    assert "differ in sex or site: S00." in said(cohort, "identifiers")


def test_names_need_no_heading_but_row_numbers_name_nobody(tmp_path):
    cohort = read(write(tmp_path / "t.csv", ['""', *HEADER[1:]], rows()))
    assert [subject.id for subject in cohort.subjects] == IDS
    numbered = [[i, *line[1:]] for i, line in enumerate(rows())]
    with pytest.raises(InputError, match="no column 'subject'"):
        read(write(tmp_path / "t.csv", ["", *HEADER[1:]], numbered))


def test_people_who_are_left_out_lack_a_row_and_not_a_recording(tmp_path):
    people = write(tmp_path / "people.csv", HEADER[:3], [line[:3] for line in rows()])
    path = write(tmp_path / "t.csv", HEADER, rows()[1:])
    message = said(read(path, participants=people, select="age<83"), "excluded")
    assert "with no row of measures: S00" in message
    assert "with no row of measures that meets" in message


def test_people_who_share_a_rounded_value_by_chance_stay(tmp_path):
    lines = [[*line[:3], round(line[3]), *line[4:]] for line in rows()]
    assert len(read(write(tmp_path / "t.csv", HEADER, lines), "psd_1").subjects) == N


@pytest.mark.parametrize(("gaps", "warns"), [(range(1, 21, 2), True), (range(10), False)])
def test_gaps_that_go_with_the_class_are_a_confound(gaps, warns, tmp_path):
    lines = [[*line[:5], "" if i in gaps else line[5]] for i, line in enumerate(rows())]
    cohort = read(write(tmp_path / "t.csv", HEADER, lines))
    assert ("'psd_2' is missing for 83% of the ASD" in said(cohort, "confound")) == warns


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (None, "Say which columns"),
        ("alpha*", "matches no column"),
        ("group", "group holds the labels"),
        ("subj*", "subject holds the identifiers"),
        ("*", "'code' is the label in another form"),
    ],
)
def test_columns_that_are_no_measures_are_refused(columns, message, tmp_path):
    lines = [[*line, 1 + i % 2] for i, line in enumerate(rows())]
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "t.csv", [*HEADER, "code"], lines), columns)


def test_a_symptom_score_or_an_age_among_the_measures_is_named(tmp_path):
    lines = [[*line, 20 * (i % 2) + i / 2] for i, line in enumerate(rows())]
    cohort = read(write(tmp_path / "t.csv", [*HEADER, "total"], lines), "*")
    assert "total (AUROC 1.00)" in said(cohort, "confound")
    assert "not from EEG: age." in said(cohort, "confound")


def test_row_numbers_do_not_count_as_people_beside_a_column_that_names_them(tmp_path):
    lines = [[number, *line] for number, line in enumerate(rows() * 2)]
    path = write(tmp_path / "t.csv", ["id", "Child", *HEADER[1:]], lines)
    with pytest.raises(InputError, match="'child' gives fewer people"):
        read(path)
    assert len(read(path, subject="child").subjects) == N


def test_a_negative_number_may_stand_in_brackets(tmp_path):
    lines = [[*line[:3], *(f"({-x})" if x < 0 else x for x in line[3:])] for line in rows()]
    cohort = read(write(tmp_path / "t.csv", HEADER, lines))
    assert values_of(cohort.subjects) == pytest.approx(X, abs=1e-6)


def test_a_code_is_missing_in_a_covariate_and_among_large_powers(tmp_path):
    lines = [[*line[:3], 1000 * i + 1, *line[4:]] for i, line in enumerate(rows())]
    lines[2][2] = lines[3][3] = -999
    cohort = read(write(tmp_path / "t.csv", HEADER, lines))
    assert cohort.subjects[2].columns == {"age": ""}
    assert np.argwhere(np.isnan(values_of(cohort.subjects))).tolist() == [[3, 0]]


def test_what_is_empty_is_left_out_and_does_not_lower_a_mean(tmp_path):
    lines = [[*line, ""] for line in [*rows(), ["S00", "TD", 60, "", "", X[0, 2]]]]
    cohort = read(write(tmp_path / "t.csv", [*HEADER, "psd_3"], [*lines, ["none", "TD", 9]]))
    assert values_of(cohort.subjects) == pytest.approx(X, abs=1e-6)
    assert "with no value: none" in said(cohort, "excluded")


def test_the_rest_of_a_series_is_no_covariate_and_scattered_gaps_are_a_confound(tmp_path):
    x = np.random.default_rng(1).normal(size=(N, N + 1)).astype(str)
    x[range(1, N, 2), range(1, N, 2)] = ""  # each autistic person lacks another measure
    lines = [[*line[:3], *own] for line, own in zip(rows(), x, strict=True)]
    names = [f"psd_{k}" for k in range(N + 1)]
    cohort = read(write(tmp_path / "t.csv", [*HEADER[:3], *names], lines), tuple(names[:N]))
    assert cohort.subjects[0].columns == {"age": "60"}
    assert "values are missing for 4% of the ASD class and 0%" in said(cohort, "confound")


def test_a_row_of_the_long_form_that_names_no_measure_is_left_out(tmp_path):
    lines = [[IDS[i], GROUPS[i], hz, X[i, j]] for i in range(N) for j, hz in enumerate([1, 2, ""])]
    cohort = read(write(tmp_path / "t.csv", ["subject", "group", "hz", "psd"], lines), "psd")
    assert cohort.info.measures == ("psd_1", "psd_2")
