import json

import pytest

from asd_lightning import InputError
from asd_lightning.cli.main import main
from asd_lightning.cohort.pooling import pooled
from asd_lightning.datasets.bids import Bids
from tests.cohort.written import people_in, table_of, touch
from tests.recordings import labels_of, make_raw, messages, save


@pytest.fixture
def root(tmp_path):
    """Patients a and b were recorded on and off medication, and controls c and d once."""
    root = tmp_path / "study"
    for person, drugs in {"a": "on off", "b": "off on", "c": "off", "d": "off"}.items():
        home, rows = root / f"sub-{person}", ["session_id\tmedication"]
        for k, drug in enumerate(drugs.split(), 1):
            name = f"sub-{person}_ses-{k}"
            touch(home, f"ses-{k}/eeg/{name}_task-rest_eeg.edf")
            scans = f"filename\timpedance\neeg/{name}_task-rest_eeg.edf\t{10 * k}\n"
            (home / f"ses-{k}/{name}_scans.tsv").write_text(scans)
            rows.append(f"ses-{k}\t{drug}")
        (home / f"sub-{person}_sessions.tsv").write_text("\n".join(rows))
    rows = ["participant_id\tgroup\tage", "a\tASD\t7", "b\tASD\t9", "c\tTD\t8", "d\tTD\t12"]
    (root / "participants.tsv").write_text("\n".join(rows))
    return root


def pooling(listing):
    used = [(subject, each) for subject in listing.subjects for each in subject.recordings]
    notes, notices = pooled(used, listing)
    return " ".join(notes), " ".join(notice.message for notice in notices)


def chosen(root, select):
    subjects = Bids(root=root, select=select).scan().subjects
    return " ".join(f"{s.id[-1]}{r.columns['ses']}" for s in subjects for r in s.recordings)


def test_sessions_that_differ_by_class_are_named_until_one_is_chosen(root):
    notes, warning = pooling(Bids(root=root).scan())
    assert "ses: 1 (4 people) and 2 (2 people)" in notes
    assert "medication=on in 2 of 2 'ASD' and 0 of 2 'TD'" in warning
    assert "medication" not in pooling(Bids(root=root, select=("medication=off",)).scan())[1]


def test_variants_that_everybody_has_are_stated_without_a_warning(root):
    for file in list(root.glob("*/ses-1/eeg/*")):
        file.with_name(file.name.replace("_eeg", "_desc-clean_eeg")).touch()
    notes, warning = pooling(Bids(root=root, session=("1",)).scan())
    assert ("desc: clean (4 people) and n/a (4 people)" in notes, warning) == (True, "")
    assert chosen(root, "desc=clean") == chosen(root, "desc=n/a,ses=1") == "a1 b1 c1 d1"


def test_a_table_says_what_it_pools_and_can_choose(scan):
    rows = ["a,ASD,open", "a,ASD,closed", "b,ASD,open", "b,ASD,closed", "c,TD,open", "d,TD,open"]
    table = table_of(*rows, header="subject,label,eyes")
    assert "eyes=closed in 2 of 2 'ASD' and 0 of 2 'TD'" in pooling(scan(table))[1]
    assert people_in(scan(table, select=("eyes=open",))) == dict.fromkeys("abcd", 1)


@pytest.mark.parametrize(
    ("select", "expected"),
    [
        (("medication=off",), "a2 b1 c1 d1"),
        (("session=ses-01", "age>=8"), "b1 c1 d1"),
        (("sub=a", "c", "impedance=10"), "a1 c1"),
        (("age>7", "age<12", "medication!=on"), "b1 c1"),
        ({"ses": ("1", "2"), "age": "7..8"}, "a1 a2 c1"),
    ],
)
def test_recordings_are_chosen_by_entities_and_by_every_table(root, select, expected):
    assert chosen(root, select) == expected


def test_people_whom_a_choice_leaves_out_are_named(root):
    listing = Bids(root=root, select=("age>=8",)).scan()
    assert "meets --data.select age>=8: sub-a" in messages(listing, "excluded")


@pytest.mark.parametrize(
    ("select", "cause"),
    [
        ("medicaton=on", "Did you mean 'medication'"),
        ("ses=3", "The cohort has: 1 and 2"),
        ("ses=2,age=12", "No recording meets all"),
        ("off", "Give KEY=VALUE"),
    ],
)
def test_a_faulty_choice_is_named(root, select, cause):
    with pytest.raises(InputError, match=cause):
        chosen(root, select)


def test_sessions_and_scans_give_covariates(root):
    columns = [subject.columns for subject in Bids(root=root).scan().subjects]
    assert columns[0] == {"age": "7", "medication": "off + on", "impedance": "15"}
    assert columns[2] == {"age": "8", "medication": "off", "impedance": "10"}


@pytest.mark.parametrize("below", ["derivatives", "derivatives/cleaned"])
def test_derivatives_take_the_tables_of_their_source(root, below):
    names = (f"sub-{p}/ses-1/eeg/sub-{p}_ses-1_task-rest_desc-ica_eeg.set" for p in "ac")
    listing = Bids(root=touch(root / below, *names)).scan()
    assert labels_of(listing) == {"sub-a": 1, "sub-c": 0}
    assert listing.subjects[0].columns == {"age": "7", "medication": "on", "impedance": "10"}


@pytest.mark.slow
def test_inspect_says_what_is_pooled_and_keeps_long_lists_whole(tmp_path, capsys):
    rows = [f"p{i // 2},{i // 2},{('open', 'closed')[i % 2]},{i}.edf" for i in range(4)]
    for i in range(4):
        save(make_raw(seed=i), tmp_path / f"{i}.edf")
    others = (f"q{i},SIB,open,0.edf" for i in range(30))
    (tmp_path / "t.csv").write_text("\n".join(["subject,label,eyes,path", *rows, *others]))
    data = ["--data=table", f"--data.root={tmp_path / 't.csv'}", "--report=false"]
    assert main(["inspect", *data, f"--output={tmp_path / 'out'}"]) == 0
    assert "pooled over eyes: closed (2 people) and open (2 people)" in capsys.readouterr().out
    (whole,) = json.loads((tmp_path / "out/cohort.json").read_text())["full_lists"]
    assert set(whole["names"]) == {f"q{i}" for i in range(30)}


@pytest.mark.parametrize(("controls", "advised"), [("open", True), ("task", False)])
def test_a_selection_is_advised_only_if_it_keeps_both_classes(scan, controls, advised):
    rows = [f"{name},ASD,{eyes}" for name in "ab" for eyes in ("closed", "open")]
    table = table_of(*rows, f"c,TD,{controls}", f"d,TD,{controls}", header="subject,label,eyes")
    warning = pooling(scan(table))[1]
    assert ("--data.select" in warning) == ("select only eyes=open" in warning) == advised
