"""The tables of a BIDS folder's phenotype."""

import json

import pytest

from asd_lightning.datasets.bids import Bids
from tests.recordings import labels_of, messages


def write(root, name, *rows):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text("\n".join(rows).replace(" ", "\t"))


def columns(root, **options):
    return {subject.id: subject.columns for subject in Bids(root=root, **options).scan().subjects}


@pytest.fixture
def root(tmp_path):
    for person in "ab":
        for visit in "12":
            name = f"sub-{person}/ses-{visit}/eeg/sub-{person}_ses-{visit}_task-rest_eeg.edf"
            write(tmp_path, name, "never read")
    write(tmp_path, "participants.tsv", "participant_id group age", "sub-a ASD 7", "sub-b TD 8")
    return tmp_path


def test_scores_join_their_people_and_a_code_for_no_score_is_missing(root):
    write(root, "phenotype/iq.tsv", "participant_id fsiq", "sub-z 70", "b 0", "sub-A 104")
    about = {"fsiq": {"Levels": {"0": "Not administered"}}}
    (root / "phenotype/iq.json").write_text(json.dumps(about))
    assert {name: own["fsiq"] for name, own in columns(root).items()} == {
        "sub-a": "104",
        "sub-b": "",
    }


def test_a_recording_gets_the_row_of_its_session_or_of_a_visit_without_eeg(root):
    rows = ["sub-a ses-1 12", "sub-a ses-2 9", "sub-b ses-1 3"]
    write(root, "phenotype/ados.tsv", "participant_id session_id ados", *rows)
    write(root, "phenotype/iq.tsv", "participant_id session_id fsiq", "sub-b ses-intake 99")
    found = columns(root, session=("2",))
    assert [found["sub-a"]["ados"], found["sub-b"].get("ados", "")] == ["9", ""]
    assert found["sub-b"]["fsiq"] == "99"


def test_columns_of_one_name_are_kept_apart(root):
    write(root, "phenotype/ados.tsv", "participant_id total age", "sub-a 12 5")
    write(root, "phenotype/srs.tsv", "participant_id total", "sub-a 80")
    expected = {"age": "7", "ados_age": "5", "ados_total": "12", "srs_total": "80"}
    assert expected.items() <= columns(root)["sub-a"].items()
    assert "srs_total" in messages(Bids(root=root).scan(), "table")


def test_the_label_may_be_a_column_with_levels(root):
    write(root, "phenotype/dx.tsv", "participant_id dx", "sub-a 1", "sub-b 0")
    about = {"dx": {"Levels": {"0": "autism", "1": "control"}}}
    (root / "phenotype/dx.json").write_text(json.dumps(about))
    assert labels_of(Bids(root=root, label="dx").scan()) == {"sub-a": 0, "sub-b": 1}


def test_a_table_that_cannot_be_read_is_named_and_passed_over(root):
    write(root, "phenotype/notes.tsv", "item text", "1 hello")
    assert "notes.tsv has no column 'participant_id'" in messages(Bids(root=root).scan(), "table")


def test_each_visit_has_the_score_of_its_session(root):
    rows = ["sub-a ses-1 12", "sub-a ses-2 9", "sub-b ses-1 3", "sub-b ses-2 4"]
    write(root, "phenotype/ados.tsv", "participant_id session_id ados", *rows)
    listing = Bids(root=root, score="ados", visit="session").scan()
    assert [subject.label for subject in listing.subjects] == [12, 9, 3, 4]
