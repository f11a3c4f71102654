import json

import pytest

from asd_lightning import InputError
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.folders import Folders
from tests.cohort.written import table_of, touch
from tests.recordings import labels_of, messages

SCORES = table_of(*(f"p{score},{score}" for score in (0, 1, 4, 7, 13, 22)), "absent,n/a")


def coded(root, codes, levels):
    rows = [f"sub-{name}\t{code}" for name, code in zip("ab", codes, strict=True)]
    touch(root, *(f"sub-{name}/eeg/sub-{name}_task-rest_eeg.edf" for name in "ab"))
    (root / "participants.tsv").write_text("\n".join(["participant_id\tGroup", *rows]))
    (root / "participants.json").write_text(json.dumps({"Group": {"Levels": levels}}))
    return root


@pytest.mark.parametrize(
    ("codes", "levels", "options"),
    [
        ("01", {"0": "autism", "1": "control"}, {}),
        ("21", {"2": {"Description": "Children with ASD"}, "1": "Healthy control group"}, {}),
        ("AC", {"A": "Autism spectrum disorder (ASD)", "C": "Typically developing"}, {}),
        ("01", {"0": "Dyslexia", "1": "Fluent readers"}, {"positive": "dyslexia"}),
        ("01", {"0": "Dyslexia", "1": "Fluent readers"}, {"positive": "0"}),
        ("01", {"0": "Dyslexia", "1": "Controls"}, {}),
        ("01", {"0": "ASD", "1": "non-ASD"}, {}),
        ("10", {"0": "Matched peers", "1": "Autism"}, {}),
        ("01", "0: autism; 1: control", {}),
        ("01", {"0": "Autistic"}, {"positive": "0"}),
    ],
)
def test_levels_say_what_a_code_means(tmp_path, codes, levels, options):
    listing = Bids(root=coded(tmp_path, codes, levels), **options).scan()
    assert labels_of(listing) == {"sub-a": 1, "sub-b": 0}


@pytest.mark.parametrize(
    "entry",
    [
        {"Description": "Diagnosis (0 = autism, 1 = control)"},
        "0=ASD 1=typically developing.",
        {"0": "autism", "1": "control"},
    ],
)
def test_codes_may_be_explained_outside_levels(tmp_path, entry):
    root = coded(tmp_path, "01", {})
    (root / "participants.json").write_text(json.dumps({"group": entry}))
    assert labels_of(Bids(root=root).scan()) == {"sub-a": 1, "sub-b": 0}


def test_a_code_with_no_description_does_not_join_a_described_class(tmp_path):
    with pytest.raises(InputError, match=r"Give --data\.negative"):
        Bids(root=coded(tmp_path, "01", {"0": "autism"})).scan()


def test_code_0_is_no_control_if_another_code_is(tmp_path):
    root = coded(tmp_path, "01", {"0": "ADHD", "1": "autism", "2": "control"})
    with pytest.raises(InputError, match=r"Give --data\.negative"):
        Bids(root=root).scan()


@pytest.mark.parametrize("code", ["2", "-1", "-999"])
def test_a_third_code_beside_0_and_1_is_left_out(scan, code):
    listing = scan(table_of("a,0", "b,1", f"c,{code}"))
    assert labels_of(listing) == {"a": 0, "b": 1}
    assert f"'{code}', which is neither class: c" in messages(listing, "excluded")


def test_classes_are_named_by_their_levels(tmp_path):
    listing = Bids(root=coded(tmp_path, "01", {"0": "autism", "1": "control"})).scan()
    assert listing.classes == ("control", "autism")


def test_levels_that_settle_nothing_are_shown_and_never_overruled(tmp_path):
    root = coded(tmp_path, "01", {"0": "Referred", "1": "Community"})
    with pytest.raises(InputError, match=r"'0' = Referred.*Give --data.negative and"):
        Bids(root=root).scan()
    (root / "participants.json").write_text("{torn")
    assert "participants.json cannot be read" in messages(Bids(root=root).scan(), "table")


def test_codes_are_not_guessed_when_their_levels_cannot_be_read(tmp_path):
    root = coded(tmp_path, "01", {})
    (root / "participants.json").write_text('{"Group": {"Levels": {"0": "autism",}}}')
    with pytest.raises(InputError, match=r"participants.json cannot be read.*--data.positive"):
        Bids(root=root).scan()
    assert labels_of(Bids(root=root, positive="0").scan()) == {"sub-a": 1, "sub-b": 0}


def test_a_third_group_called_id_is_left_out(scan):
    listing = scan(table_of("0,a,ASD", "1,b,TD", "2,c,ID", header=",subject,label"))
    assert labels_of(listing) == {"a": 1, "b": 0}
    assert "'ID', which is neither class: c" in messages(listing, "excluded")


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SCORES, {}),
        (SCORES, {"positive": "1"}),
        (table_of("a,0", "b,1", "c,2.5"), {}),
        (table_of("a,0", "b,1", "c,2", "d,2"), {}),
    ],
)
def test_a_score_is_not_taken_for_two_classes(scan, table, options):
    with pytest.raises(InputError, match=r"scores.*'>=13'"):
        scan(table, **options)


@pytest.mark.parametrize(
    ("options", "negative", "positive"),
    [
        ({"positive": ">=13"}, {0, 1, 4, 7}, {13, 22}),
        ({"positive": "> 13", "negative": "<7"}, {0, 1, 4}, {22}),
        ({"positive": "7..13", "negative": ("0", "1")}, {0, 1}, {7, 13}),
        ({"negative": "0-4"}, {0, 1, 4}, {7, 13, 22}),
    ],
)
def test_ranges_of_a_score_make_the_classes(scan, options, negative, positive):
    expected = {f"p{score}": int(score in positive) for score in negative | positive}
    assert labels_of(scan(SCORES, **options)) == expected


def test_a_code_for_a_missing_score_is_in_no_range(scan):
    listing = scan(table_of("a,-999", "b,3", "c,30", "d,77", "e,9999"), positive=">=13")
    assert labels_of(listing) == {"b": 0, "c": 1, "d": 1}
    assert "'-999', which is neither class: a" in messages(listing, "excluded")


def test_ranges_may_not_overlap(scan):
    with pytest.raises(InputError, match="'7' is both"):
        scan(SCORES, positive=">=7", negative="<=7")


def test_the_identifier_may_give_the_label(tmp_path):
    root = touch(tmp_path, *(f"sub-{p}/eeg/sub-{p}_task-rest_eeg.edf" for p in ("pd3", "hc1")))
    options = {"root": root, "label_pattern": r"([a-z]+)\d", "positive": "pd"}
    assert labels_of(Bids(**options).scan()) == {"sub-pd3": 1, "sub-hc1": 0}
    (root / "participants.tsv").write_text("participant_id\tage\nsub-pd3\t61\nsub-hc1\t58\n")
    assert [subject.columns["age"] for subject in Bids(**options).scan().subjects] == ["58", "61"]
    with pytest.raises(InputError, match=r"no column 'group'.*--data.label_pattern"):
        Bids(root=root).scan()


def test_file_names_in_one_folder_may_give_the_label(tmp_path):
    root = touch(tmp_path, "01_asd.edf", "02_td.edf")
    listing = Folders(root=root, label_pattern="_(.+)").scan()
    assert labels_of(listing) == {"01_asd": 1, "02_td": 0}
