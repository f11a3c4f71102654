"""Every kind of loader, asked for three or more classes, a score, or each visit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

import asd_lightning
from asd_lightning import InputError, testing
from asd_lightning.cohort.labels.expected import aligned
from asd_lightning.datasets.abcct import AbcCt
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.folders import Folders
from asd_lightning.datasets.sfari import Sfari
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from tests.cohort.written import touch
from tests.recordings import make_raw, messages

SMALL = {"subjects": 12, "n_channels": 4, "seconds": 8}
KINDS = [{"classes": ("a", "b", "c")}, {"score": "ados", "visit": "wave"}, {"visit": "label"}]


def labels(dataset):
    return {subject.id: subject.label for subject in dataset.scan().subjects}


def bids(root, *names):
    parts = (name.split("_") for name in names)
    touch(root, *(f"sub-{p}/ses-{s}/eeg/sub-{p}_ses-{s}_task-{t}_eeg.edf" for p, s, t in parts))
    (root / "participants.tsv").write_text(
        "participant_id\tgroup\tage\nsub-a\tASD\t5\nsub-b\tTD\t6\n"
    )
    return root


def test_bids_takes_each_sessions_score_and_age_from_its_own_table(tmp_path):
    root = bids(tmp_path, "a_1_rest", "a_2_rest", "a_3_rest", "b_1_rest", "b_2_rest")
    rows = "session_id\tage\tados\nses-1\t7\t11\nses-2\t8\t14\nses-3\tn/a\tn/a\n"
    (root / "sub-a/sub-a_sessions.tsv").write_text(rows)
    scores = labels(Bids(root=root, score="ados", visit="session"))
    assert scores == {"sub-a@1": 11, "sub-a@2": 14}
    ages = labels(Bids(root=root, score="age", visit="ses"))
    assert ages == {"sub-a@1": 7, "sub-a@2": 8, "sub-b@1": 6, "sub-b@2": 6}
    assert labels(Bids(root=root, score="ados", session=("2",))) == {"sub-a": 14}


def test_bids_matches_a_table_of_sessions_with_the_files(tmp_path):
    root = bids(tmp_path / "bids", "a_01_rest", "a_02_rest", "b_01_rest")
    rows = "participant_id,session_id,wave,iq\na,ses-2,late,99\na,ses-1,early,90\nb,1,early,110\n"
    (table := tmp_path / "scores.csv").write_text(rows)
    found = labels(Bids(root=root, labels=table, score="iq", visit="wave"))
    assert found == {"sub-a@early": 90, "sub-a@late": 99, "sub-b@early": 110}


def test_in_bids_the_task_may_be_both_visit_and_label(tmp_path):
    root = bids(tmp_path, "a_1_rest", "a_1_faces", "b_1_rest", "b_2_rest", "b_1_faces")
    with pytest.raises(InputError, match=r"add --data\.visit task"):
        Bids(root=root).scan()
    subjects = Bids(root=root, label="task", visit="task", positive="faces").scan().subjects
    assert [(s.id, s.label, len(s.recordings), s.columns["group"]) for s in subjects] == [
        ("sub-a@faces", 1, 1, "ASD"),
        ("sub-a@rest", 0, 1, "ASD"),
        ("sub-b@faces", 1, 1, "TD"),
        ("sub-b@rest", 0, 2, "TD"),
    ]


def test_the_named_cohorts_take_the_options_too(tmp_path):
    root = bids(tmp_path / "sfari", "a_1_Restingstate", "b_1_Restingstate")
    assert labels(Sfari(root=root, score="age")) == {"sub-a": 5, "sub-b": 6}
    root = touch(tmp_path / "nda", "x_r.mat", "y_r.mat")
    files = "subjectkey\tvisit\tinterview_age\tdata_file1\nA\tT1\t80\tx_r.mat\nA\tT2\t86\ty_r.mat\n"
    (root / "eeg_sub_files01.txt").write_text(files)
    rows = "subjectkey\tphenotype\tvisit\tsrs\nA\tASD\tT2\t71\nA\tASD\tT1\t75\n"
    (root / "ndar_subject01.txt").write_text(rows)
    subjects = AbcCt(root=root, score="srs", visit="visit").scan().subjects
    assert [(s.label, s.columns["interview_age"]) for s in subjects] == [(75, "80"), (71, "86")]


def test_folders_may_be_classes_or_conditions_and_a_table_gives_their_scores(tmp_path):
    root = touch(tmp_path / "a", "td/p1.edf", "asd/p2.edf", "adhd/p3.edf")
    assert labels(Folders(root=root, classes=("td", "asd", "adhd"))) == {"p1": 0, "p2": 1, "p3": 2}
    with pytest.raises(InputError, match=r"--data\.participants"):
        Folders(root=root, score="iq").scan()
    (table := tmp_path / "people.csv").write_text("subject,iq\np1,101\np2,88\np3,95\n")
    subjects = Folders(root=root, score="iq", participants=table).scan().subjects
    assert [(s.label, s.diagnosis) for s in subjects] == [(101, "td"), (88, "asd"), (95, "adhd")]
    root = touch(tmp_path / "b", "rest/p1.edf", "task/p1.edf")
    with pytest.raises(InputError, match=r"add --data\.visit label"):
        Folders(root=root, positive="task").scan()
    assert labels(Folders(root=root, positive="task", visit="label")) == {
        "p1@rest": 0,
        "p1@task": 1,
    }


def test_mne_objects_take_names_or_indices_scores_and_pairs_of_subject_and_visit():
    raw, from_mne = make_raw(), asd_lightning.from_mne
    raws, classes = dict.fromkeys("abc", raw), ["td", "asd", "adhd"]
    for given in (["adhd", "td", "asd"], [2, 0, 1]):
        data = from_mne(raws, dict(zip("abc", given, strict=True)), classes=classes)
        assert labels(data) == {"a": 2, "b": 0, "c": 1}
    assert labels(from_mne(raws, {"a": 1.5, "b": np.nan, "c": 4}, score="iq")) == {"a": 1.5, "c": 4}
    keys = [("a", 1), ("a", 2), ("b", 1)]
    columns = pd.DataFrame({"Age": [7, 8, 6]}, pd.MultiIndex.from_tuples(keys))
    raws = dict.fromkeys(keys, raw)
    data = from_mne(raws, {"a": "asd", "b": "td"}, columns, score="age", visit="session")
    found = [(s.person, s.visit, s.label, s.diagnosis) for s in data.scan().subjects]
    assert found == [("a", "1", 7, "asd"), ("a", "2", 8, "asd"), ("b", "1", 6, "td")]
    with pytest.raises(InputError, match="does not name a subject and a visit"):
        from_mne({"a": raw}, {"a": 1}, visit="session")


def test_windows_whose_label_changes_need_their_visit():
    x, about = np.ones((4, 2, 64)), {"sfreq": 64, "channels": ["C3", "C4"], "unit": "uV"}
    given = x, [0, 1, 0, 1], ["a", "a", "b", "b"]
    with pytest.raises(InputError, match="give 'visit'"):
        asd_lightning.from_arrays(*given, **about)
    data = asd_lightning.from_arrays(*given, visit=["eo", "ec"] * 2, **about)
    assert labels(data) == {"a@ec": 1, "a@eo": 0, "b@ec": 1, "b@eo": 0}


def measures(n=30, visits=1):
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(n), visits)
    values = rng.normal(size=(n, 8))[person] + 0.05 * rng.normal(size=(len(person), 8))
    table = pd.DataFrame(values, columns=[f"m{k}" for k in "abcdefgh"])
    return table.assign(
        subject=[f"p{i}" for i in person],
        group=np.array(["a", "b", "c"])[person % 3],
        visit=np.resize(np.arange(visits), len(person)),
        mmse=rng.uniform(10, 30, len(person)).round(1),
    )


def surveyed(table, **options):
    return asd_lightning.from_measures(table, "m*", **options).survey(Preprocess(), None)


def test_the_score_is_no_measure_and_neither_is_a_copy_of_it_or_of_a_class():
    table = measures()
    found = surveyed(table, score="mmse")
    assert (found.refusal, "mmse" in found.info.measures) == (None, False)
    assert "mmse (the score)" in messages(found, "table")
    copied = surveyed(table.assign(mx=-(table.mmse // 2)), score="mmse")
    assert "'mx' is the score in another form" in copied.refusal
    coded = table.drop(columns="mmse").assign(mx=(table.group == "b") * 1)
    assert "'mx' is the label in another" in surveyed(coded, classes=("a", "b", "c")).refusal


def test_gaps_that_follow_the_score_or_one_class_are_named():
    table = measures(60)
    found = surveyed(table.assign(ma=table.ma.where(table.mmse < 22)), score="mmse")
    assert "missing values predict the score" in messages(found, "confound")
    found = surveyed(table.assign(ma=table.ma.where(table.group != "c")), classes=("a", "b", "c"))
    assert "100% of the c class and 0% of the others" in messages(found, "confound")


def test_a_persons_visits_are_not_taken_for_two_people_but_a_copied_person_is():
    table = measures(visits=3)
    found = surveyed(table, score="mmse", visit="visit")
    assert (len(found.subjects), {notice.code for notice in found.notices}) == (90, {"table"})
    twin = table[table.subject == "p0"].assign(subject="zed")
    twin.iloc[1:, :8] += 1
    found = surveyed(pd.concat([table, twin]), score="mmse", visit="visit")
    assert [(each.subject, each.noun) for each in found.exclusions] == [("zed", "person")]


def test_a_table_in_long_form_keeps_the_age_of_each_visit():
    table = measures(8, 2).assign(age=np.arange(16) + 5)
    long = table.melt(["subject", "visit", "age", "mmse"], ["ma", "mb"], "band", "mpower")
    found = surveyed(long, score="mmse", visit="visit")
    assert found.info.measures == ("mpower_ma", "mpower_mb")
    assert [subject.columns["age"] for subject in found.subjects[:2]] == ["5", "6"]


def test_a_stored_model_gets_its_classes_in_its_own_order():
    table = measures().drop(columns="mmse")
    cohort = surveyed(table, classes=("c", "a", "b")).cohort()
    assert aligned(cohort, asd_lightning.Multiclass(("a", "b", "c"))).subjects[0].label == 0
    with pytest.raises(InputError, match="predicts a score, but this cohort was given 3 classes"):
        aligned(cohort, asd_lightning.Continuous())
    other = asd_lightning.from_measures(table[table.group != "c"], "m*")
    listing = other.for_model(cohort.info, cohort.classes).scan()
    assert (listing.classes, listing.subjects[0].label) == (("c", "a", "b"), 1)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_simulated_effect_follows_the_label_and_without_it_no_signal_does(kind):
    def signals(**options):
        data = Simulated(n_channels=2, seconds=8, **options)
        subjects = data.scan().subjects
        x = np.array([data.read(subject.recordings[0]).get_data() for subject in subjects])
        return x, [subject.label for subject in subjects]

    x, label = signals(subjects=18, effect=2, **kind)
    power = np.abs(np.fft.rfft(x)).mean(1)
    beta_to_alpha = np.log(power[:, 130:230].mean(1) / power[:, 70:90].mean(1))
    assert np.corrcoef(beta_to_alpha, label)[0, 1] > 0.7
    two_classes = {"visit": "other"} if "visit" in kind else {}
    null, other = (signals(subjects=4, effect=0, **each) for each in (kind, two_classes))
    assert null[1] != other[1]
    assert np.array_equal(null[0], other[0])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_each_kind_conforms_and_gives_a_plain_trainer_its_labels(kind, tmp_path):
    testing.check_dataset(Simulated, **SMALL, **kind)
    data = Simulated(**SMALL, **kind).configure(cache=tmp_path)
    sets = data.train_dataloader().samples, data.test_dataloader().samples
    train, test = ({name.partition("@")[0] for name in each.subject} for each in sets)
    assert test
    assert train.isdisjoint(test)
    assert dict(zip(sets[0].subject, sets[0].label, strict=True)).items() <= labels(data).items()
    batch = next(iter(data.train_dataloader()))
    assert torch.is_floating_point(batch["label"]) == ("score" in kind)


@pytest.mark.parametrize(
    ("change", "said"), [({"label": np.nan}, "finite float"), ({"visit_of": None}, "Set visit_of")]
)
def test_the_check_names_a_missing_score_and_a_visit_of_nobody(change, said):
    class Faulty(Simulated):
        """Its first subject is wrong."""

        def scan(self):
            first, *others = (listing := super().scan()).subjects
            return replace(listing, subjects=(replace(first, **change), *others))

    with pytest.raises(testing.ConformanceError, match=said):
        testing.check_dataset(Faulty, **SMALL, **KINDS[1])


def test_one_signal_under_two_visits_costs_the_copy_and_not_the_person(tmp_path):
    raws = {(name, k): make_raw(seed=2 * i + k) for i, name in enumerate("abc") for k in (0, 1)}
    raws["a", 1] = raws["a", 0]
    data = asd_lightning.from_mne(raws, {"a": 1, "b": 0, "c": 1}, visit="visit")
    cohort = data.cohort(Preprocess(), tmp_path)
    assert [subject.id for subject in cohort.subjects] == ["a@0", "b@0", "b@1", "c@0", "c@1"]
