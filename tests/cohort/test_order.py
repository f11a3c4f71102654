"""The order in which a cohort is written down changes nothing that a model is given."""

import os
import random

import numpy as np
import pytest

from asd_lightning import from_arrays, from_mne
from asd_lightning.cohort.measures.summary import values_of
from asd_lightning.datasets.ace import Ace
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.folders import Folders
from asd_lightning.datasets.measures import Measures
from asd_lightning.datasets.table import Table
from asd_lightning.eeg.settings import Preprocess
from tests.cohort.written import summary, touch
from tests.recordings import CAP, make_raw, save, windows_of

LABELS = ("control", "asd")
SETTINGS = Preprocess(window=2, max_windows=3)


def shuffled(items, seed):
    """Seed 0 keeps the order, and seed 1 reverses it."""
    items = [*items]
    return items[:: 1 - 2 * seed] if seed < 2 else random.Random(seed).sample(items, len(items))


def write(path, header, lines, seed):
    path.write_text("\n".join([header, *shuffled(lines, seed)]))
    return path


def seen(dataset, cache):
    """All that a fold could be given."""
    cohort = dataset.cohort(SETTINGS, cache)
    people = [(s.id, s.label, s.columns, windows_of(s).tobytes()) for s in cohort.subjects]
    return people, cohort.classes, cohort.info.measures


def assert_same_in_any_order(result):
    first = result(0)
    assert all(result(seed) == first for seed in (1, 2, 3))


@pytest.fixture
def raws():
    return {f"p{i}": [make_raw(CAP[:4], seed=2 * i + k) for k in (0, 1)] for i in range(4)}


@pytest.fixture
def files(raws, tmp_path):
    names = []
    for i, (person, own) in enumerate(raws.items()):
        for run, raw in zip((2, 10), own, strict=True):
            names.append((person, LABELS[i % 2], f"{LABELS[i % 2]}/{person}_run{run}.fif"))
            save(raw, tmp_path / "data" / names[-1][2])
    return names


def test_the_rows_of_a_table_may_stand_in_any_order(files, tmp_path):
    lines = [f"{person},{label},{20 - i},{path}" for i, (person, label, path) in enumerate(files)]

    def table(seed):
        return Table(root=write(tmp_path / "data/t.csv", "subject,label,age,path", lines, seed))

    assert_same_in_any_order(lambda seed: seen(table(seed), tmp_path / "cache"))
    first = table(1).cohort(SETTINGS, tmp_path / "cache").subjects[0]
    assert [each.name for each in first.recordings] == [path for _, _, path in files[:2]]


def test_a_folder_may_be_listed_in_any_order(files, tmp_path, monkeypatch):
    listdir = os.listdir

    def result(seed):
        monkeypatch.setattr(os, "listdir", lambda path: shuffled(listdir(path), seed))
        return seen(Folders(root=tmp_path / "data"), tmp_path / "cache")

    assert_same_in_any_order(result)


@pytest.mark.slow
def test_mne_objects_may_be_given_in_any_order(raws, tmp_path):
    labels = {person: i % 2 for i, person in enumerate(raws)}

    def result(seed):
        given = {person: shuffled(raws[person], seed) for person in shuffled(raws, seed)}
        return seen(from_mne(given, labels), tmp_path)

    assert_same_in_any_order(result)


def test_the_people_of_arrays_may_stand_in_any_order(tmp_path):
    x = np.random.default_rng(0).normal(0, 20, (4, 4, 3, 256))

    def result(seed):
        people = np.repeat(order := shuffled(range(4), seed), 4)
        about = {"sfreq": 128, "channels": CAP[:3], "unit": "uV"}
        return seen(from_arrays(np.concatenate(x[order]), people % 2, people, **about), tmp_path)

    assert_same_in_any_order(result)


def test_the_long_form_gives_its_measures_in_one_order(tmp_path):
    rng = np.random.default_rng(0)
    lines = [
        f"s{i},{LABELS[i % 2]},{rng.normal():.4f},{hertz},{8 + visit}"
        for i in range(8)
        for visit in (1, 2)
        for hertz in (2, 10.25, 10.5)
    ]

    def table(seed):
        path = write(tmp_path / "t.csv", "subject,group,power,hz,age", lines, seed)
        return Measures(path, "power", by=("hz",))

    assert_same_in_any_order(lambda seed: seen(table(seed), tmp_path))
    cohort = table(2).cohort(SETTINGS, tmp_path)
    assert cohort.info.measures == ("power_2", "power_10.25", "power_10.5")
    visits = [float(lines[i].split(",")[2]) for i in (0, 3)]
    assert values_of(cohort.subjects)[0, 0] == pytest.approx(np.mean(visits))


def test_the_participants_of_bids_may_stand_in_any_order(tmp_path):
    touch(tmp_path, *(f"sub-{i}/eeg/sub-{i}_task-rest_eeg.edf" for i in range(4)))
    lines = [f"sub-{i}\t{LABELS[i % 2]}\t{age + i}" for i in range(4) for age in (8, 12)]

    def result(seed):
        write(tmp_path / "participants.tsv", "participant_id\tgroup\tage", lines, seed)
        return summary(Bids(root=tmp_path).scan())

    assert_same_in_any_order(result)


def test_the_tables_of_an_nda_package_may_stand_in_any_order(tmp_path):
    keys = [f"NDARAA00000{i}" for i in range(4)]
    touch(tmp_path, *(f"{key}_rest.mat" for key in keys))
    people = [f"{key}\t{LABELS[i % 2]}\t{age}" for i, key in enumerate(keys) for age in (96, 108)]
    visits = [f"{key}\t{key}_rest.mat\t{age}" for key in keys for age in (97, 109)]

    def result(seed):
        write(tmp_path / "ndar_subject01.txt", "subjectkey\tphenotype\tinterview_age", people, seed)
        header = "subjectkey\tdata_file1\tinterview_age"
        write(tmp_path / "eeg_sub_files01.txt", header, visits, seed)
        return summary(Ace(root=tmp_path, pattern="*.mat").scan())

    assert_same_in_any_order(result)
