"""Rows that sum up a table are not people."""

import numpy as np
import pytest

from asd_lightning.datasets.measures import Measures
from asd_lightning.eeg.settings import Preprocess
from tests.cohort.written import table_of
from tests.recordings import messages

X = np.random.default_rng(0).normal(10, 2, (24, 4)).round(3)
NUMBERED = [f"S{i:02}" for i in range(24)]
INITIALS = [f"{a}{b}" for a in "BDFHJK" for b in "ELRT"]
MEAN, SD, OTHER = X.mean(0), X.std(0, ddof=1), [9.1, 12.7, 7.3, 10.9]


def read(folder, more, names=NUMBERED, x=X):
    rows = [*((name, ("TD", "ASD")[i % 2], x[i]) for i, name in enumerate(names)), *more]
    lines = [f"{name},{group},{','.join(f'{v:.3f}' for v in own)}" for name, group, own in rows]
    (folder / "t.csv").write_text("\n".join(["subject,group,m1,m2,m3,m4", *lines]))
    return Measures(folder / "t.csv", "m*").cohort(Preprocess(), folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "names"),
    [
        ([("Mean", "ASD", MEAN), ("SD", "ASD", SD)], NUMBERED),
        ([("Mean", "", MEAN), ("S.D.", "", SD)], INITIALS),
        ([("ASD mean", "ASD", X[1::2].mean(0)), ("SD (TD)", "TD", X[::2].std(0))], INITIALS),
        ([("Average", "TD", OTHER), ("SEM", "TD", SD)], NUMBERED),
        ([("Moyenne", "TD", MEAN), ("Ecart-type", "TD", SD), ("Somme", "TD", X.sum(0))], NUMBERED),
        ([("Zentralwert", "ASD", np.median(X[1::2], 0))], NUMBERED),
        ([("max", "TD", X.max(0)), ("25%", "TD", np.quantile(X, 0.25, 0))], INITIALS),
    ],
)
def test_a_summary_is_left_out_and_named(tmp_path, more, names):
    cohort = read(tmp_path, more, names)
    assert [subject.id for subject in cohort.subjects] == names
    assert all(f"{name} (line" in messages(cohort, "excluded") for name, _, _ in more)
    assert [each.noun for each in cohort.exclusions] == ["row"] * len(more)


@pytest.mark.parametrize(
    ("name", "names"), [("SD", INITIALS), ("Max", INITIALS), ("pilot", NUMBERED), ("N1", NUMBERED)]
)
def test_a_person_with_a_name_like_a_statistic_or_unlike_the_others_stays(tmp_path, name, names):
    assert len(read(tmp_path, [(name, "TD", OTHER)], names).subjects) == 25


def test_a_middling_person_on_a_coarse_scale_stays(tmp_path):
    x = np.arange(24)[:, None] % 5 + np.arange(4)
    lines = [f"S{i},{('TD', 'ASD')[i % 2]},{','.join(map(str, own))}" for i, own in enumerate(x)]
    (tmp_path / "t.csv").write_text("\n".join(["subject,group,m1,m2,m3,m4", *lines]))
    assert len(Measures(tmp_path / "t.csv", "m*").scan().subjects) == 24


def test_a_subject_table_loses_its_mean_but_not_a_person_with_a_recording(scan):
    people = [f"p{i},{i % 2},{7 + i}" for i in range(8)]
    table = table_of(*people, header="subject,label,age")
    listing = scan(f"{table}\nMax,1,9,raw/b.edf\nMean,0.56,10.3,\nSD,0.53,2.3,")
    assert len(listing.subjects) == 9
    assert messages(listing, "excluded").count("Left out") == 1
    assert "Mean (line 11), SD (line 12)" in messages(listing, "excluded")


def test_a_person_who_is_numbered_like_the_others_stays_even_with_their_mean(tmp_path):
    assert len(read(tmp_path, [("S99", "ASD", X[1::2].mean(0))]).subjects) == 25


def test_max_stays_although_he_is_the_oldest(tmp_path):
    lines = [f"{name},{('TD', 'ASD')[i % 2]},{5 + i % 8}" for i, name in enumerate(INITIALS)]
    (tmp_path / "t.csv").write_text("\n".join(["subject,group,m1", *lines, "Max,TD,12"]))
    assert len(Measures(tmp_path / "t.csv", "m*").scan().subjects) == 25
