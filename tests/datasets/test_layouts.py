import pickle

import hdf5storage
import mne
import numpy as np
import pytest
from scipy.io import savemat

from asd_lightning import InputError, registry
from asd_lightning.config.resolve import resolve
from asd_lightning.datasets.abcct import AbcCt
from asd_lightning.datasets.ace import Ace
from asd_lightning.datasets.folders import Folders
from asd_lightning.datasets.kau import Kau
from asd_lightning.datasets.sheffield import Sheffield
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.options import options_of
from tests.paper_cohorts import write_nda
from tests.recordings import (
    CAP,
    labels_of,
    make_raw,
    messages,
    microvolts,
    save,
    save_bci2000,
    save_set,
    save_table,
    windows_of,
)

CURES = {
    "bids": "--data.root",
    "table": "--data.root",
    "folders": "--data.root",
    "sheffield": "10.15131/shef.data.16840351",
    "abcct": "collection 2288",
    "ace": "collection 2021",
    "msu": "norm.zip",
    "kau": "King Abdulaziz",
    "sfari": "--data.download",
}


@pytest.mark.parametrize("name", CURES)
def test_without_data_each_dataset_says_how_to_get_it(tmp_path, name):
    cls = registry.load("datasets", name)
    assert all(option.help for option in options_of(cls).values())
    for root in (None, tmp_path / "absent", tmp_path):
        dataset = pickle.loads(pickle.dumps(cls(root=root)))
        with pytest.raises(InputError, match=CURES[name]):
            dataset.scan()


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def test_folders_find_people_among_clutter(tmp_path):
    touch(tmp_path, "ASD/José 1.EDF", "ASD/b_run1.edf", "ASD/b_run-2.edf", "ASD/._b.edf", "x.edf")
    touch(tmp_path, "TD/c/day1/r.set", "TD/c/day1/r.fdt", "TD/c/day2/r.mff/signal1.bin")
    touch(tmp_path, "TD/README.txt", "TD/Thumbs.db", "TD/.DS_Store", "ASD SIBLING/s.edf")
    listing = Folders(root=tmp_path).scan()
    found = {s.id: (s.label, len(s.recordings)) for s in listing.subjects}
    assert found == {"José 1": (1, 1), "b": (1, 2), "c": (0, 2)}
    assert "neither class: s" in messages(listing, "excluded")
    assert "x.edf" in messages(listing, "excluded")


def test_folders_warn_of_names_that_may_be_one_person(tmp_path):
    touch(tmp_path, "asd/p1_open.edf", "asd/p1_closed.edf", "control/p2_open.edf")
    assert "p1_closed and p1_open" in messages(Folders(root=tmp_path).scan(), "identifiers")
    assert labels_of(Folders(root=tmp_path, person=r"(p\d+)_").scan()) == {"p1": 1, "p2": 0}
    touch(tmp_path, "control/p1_open.edf")
    with pytest.raises(InputError, match=r"p1_open has two labels.*numbered_apart"):
        Folders(root=tmp_path).scan()
    apart = Folders(root=tmp_path, person=r"p\d", numbered_apart=True).scan()
    assert labels_of(apart) == {"asd/p1": 1, "control/p1": 0, "control/p2": 0}


def test_continuous_epoched_and_v73_files_make_one_cohort(tmp_path):
    root = tmp_path / "data"
    save(make_raw(), root / "asd/continuous.set")
    trials = [microvolts(seconds=5, seed=seed) + 900 * seed for seed in (1, 2, 3, 4)]
    save_set(root / "asd/epoched.set", np.stack(trials, -1), fdt="epoched.fdt")
    (root / "td").mkdir()
    mne.export.export_raw(root / "td/old.set", make_raw(seed=5), verbose="ERROR")
    fields = {
        "nbchan": 19.0,
        "pnts": 1024.0,
        "trials": 1.0,
        "srate": 128.0,
        "data": microvolts(seed=6),
    }
    fields["chanlocs"] = np.array([(name,) for name in CAP], [("labels", object)])
    hdf5storage.savemat(str(root / "td/new.set"), fields, False, store_python_metadata=False)
    cohort = Folders(root=root).cohort(Preprocess(), tmp_path / "cache")
    counts = {subject.id: subject.n_windows for subject in cohort.subjects}
    assert counts == {"continuous": 2, "epoched": 4, "new": 2, "old": 2}
    assert np.abs(windows_of(cohort.subjects[1])).max() < 200


def test_sheffield_takes_labels_from_set_names_and_matches_biosemi_by_position(tmp_path):
    root, (names, places) = tmp_path / "data", standard_cap(64)
    setnames = {22: "ASD22", 23: "P1", 24: "ASD23", 29: "ASD28", 34: "P6"}
    for i, (number, setname) in enumerate(setnames.items()):
        own = [j for j in range(64) if j % 5 != i]
        path = root / f"{number}Abby_Resting.set"
        own_names, own_places = [names[j] for j in own], [places[j] for j in own]
        values = microvolts(own_names, 5, 512, number)
        save_set(
            path,
            values,
            own_names,
            512,
            "old.fdt",
            own_places,
            [("boundary", 2200.5, 900)],
            setname,
        )
        (root / "old.fdt").rename(path.with_suffix(".fdt"))
    dense = mne.channels.make_standard_montage("biosemi128").get_positions()["ch_pos"]
    nearest = (np.array(places) @ np.array(list(dense.values())).T).argmax(1)
    wires = sorted({list(dense)[i] for i in nearest[4:]} | {"C2", "C4", "C5"})
    spots = [dense[wire] for wire in wires]
    values = microvolts(wires, 5, 512, 30, spots)
    save_set(root / "30Abby_Resting.set", values, wires, 512, None, spots, setname="P2")

    cohort = Sheffield(root=root).cohort(Preprocess(bandpass=None), tmp_path / "cache")
    labels = {int(name[:2]): label for name, label in labels_of(cohort).items()}
    assert labels == {22: 1, 23: 0, 24: 1, 29: 1, 30: 0, 34: 0}
    assert set(cohort.info.channels) == set(names)
    caps = [subject.columns["cap"].split()[0] for subject in cohort.subjects]
    assert caps == [*4 * ["10-05"], "biosemi128", "10-05"]
    assert len({subject.columns["cap"] for subject in cohort.subjects}) == 2
    for subject in cohort.subjects:
        truth = microvolts(cohort.info.channels, 4, 128, int(subject.id[:2]))
        errors = (windows_of(subject)[0] - truth).std(1) / truth.std()
        assert errors.max() < 0.15

    (root / "22Abby_Resting.set").write_bytes(b"torn")
    with pytest.raises(InputError, match=r"22Abby.*skip_unusable"):
        Sheffield(root=root).scan()
    assert "22Abby" in messages(Sheffield(root=root, skip_unusable=True).scan(), "excluded")


def test_sheffield_allows_more_missing_channels_unless_the_user_says_otherwise():
    def limit(**settings):
        return resolve({"classifier": "riemann", **settings}).preprocess.max_interpolated

    assert limit(data="folders") < 25 / 64 < limit(data="sheffield")
    assert limit(data="sheffield", preprocess={"max_interpolated": 0.1}) == 0.1


def test_sheffield_joins_a_table_by_file_or_set_name_and_never_by_a_bare_number(tmp_path):
    for number, setname in {1: "ASD1", 2: "ASD2", 23: "P1", 30: "P2"}.items():
        save_set(tmp_path / f"{number}Abby_Resting.set", microvolts(seconds=1), setname=setname)
    header = ("ID", "Age", "Sex")
    rows = [("1Abby_Resting.set", 31, "F"), ("asd2", 45, "M"), ("P1", 22, "F"), ("30", 60, "M")]
    table = save_table(tmp_path / "ages.csv", header, rows)
    listing = Sheffield(root=tmp_path, participants=table).scan()
    ages = {subject.id.partition("Abby")[0]: subject.columns["age"] for subject in listing.subjects}
    assert ages == {"1": "31", "2": "45", "23": "22", "30": ""}
    assert "are not used: 30." in messages(listing, "table")
    assert "are empty: 30Abby_Resting" in messages(listing, "table")
    with pytest.raises(InputError, match=r"names nobody.*1Abby_Resting.*ASD1"):
        Sheffield(root=tmp_path, participants=save_table(table, header, rows[3:])).scan()


def test_abcct_joins_visits_and_keeps_blocks_apart(tmp_path):
    root, a, b = tmp_path / "data", "NDARAA111AAA", "NDARBB222BBB"
    files = {f"{a}_20170101_r.mat": a, f"{a}_20170301_v_r.mat": a, f"{b}_20170101_r.mat": b}
    (root / "eeg_sub_files01").mkdir(parents=True)
    for i, name in enumerate(files):
        blocks = [microvolts(standard_cap(128)[0], 1.5, 1000, 2 * i + k) + 9000 * k for k in (0, 1)]
        savemat(
            root / "eeg_sub_files01" / name,
            {"EEG_Resting": np.stack(blocks, -1), "samplingRate": 1000},
        )
    touch(root, f"eeg_sub_files01/{a}_20170101_faces.mat")
    write_nda(
        root, dict(list(files.items())[:2]), [(a, "ASD, verbal"), (a, ""), (b, "Typical kid")]
    )
    with pytest.raises(InputError, match=r"are: 'ASD, verbal' \(1\), 'Typical kid' \(1\)\. Give"):
        AbcCt(root=root).scan()
    dataset = AbcCt(root=root, positive=("ASD", "verbal"), negative="typical kid")
    cohort = dataset.cohort(Preprocess(window=1), tmp_path / "cache")
    assert (labels_of(cohort), cohort.notices) == ({a: 1, b: 0}, ())
    assert [subject.n_windows for subject in cohort.subjects] == [4, 2]
    assert cohort.info.channels == tuple(f"E{i}" for i in range(1, 125))
    assert cohort.subjects[0].columns == {
        "interview_age": "96.5",
        "sex": "F",
        "cap": "GSN-HydroCel-129 (124 electrodes)",
    }
    assert np.abs(windows_of(cohort.subjects[0])).max() < 200


def test_ace_orders_trials_by_number(tmp_path):
    root, files = tmp_path / "data", {"one.mat": "NDARAA111AAA", "two.mat": "NDARBB222BBB"}
    root.mkdir()
    for seed, name in enumerate(files):
        noise = np.random.default_rng(seed).standard_normal((125, 1024), np.float32)
        trials = {f"EO_Segment{n}": noise + 100 * n for n in (1, 10, 11, 2, 3)}
        savemat(root / name, {**trials, "Bio_Segment1": noise[:, :600], "samplingRate": 500})
    write_nda(root, files, zip(files.values(), ("Autism", "Control"), strict=True))
    cohort = Ace(root=root).cohort(Preprocess(250, None, window=2), tmp_path / "cache")
    assert labels_of(cohort) == {"NDARAA111AAA": 1, "NDARBB222BBB": 0}
    means = windows_of(cohort.subjects[0]).mean((1, 2))
    np.testing.assert_allclose(means, [100, 200, 300, 1000, 1100], atol=1)
    assert "guess" in messages(cohort, "channels")
    assert Ace(variable="Bio_Segment").read_file(root / "one.mat").n_times == 600
    with pytest.raises(InputError, match=r"EO_Segment, Bio_Segment.*--data.variable"):
        Ace(variable="Scr_Segment").read_file(root / "one.mat")
    with pytest.raises(InputError, match=r"lasts 2.05 s.*--preprocess.window"):
        Ace(root=root).cohort(Preprocess(), tmp_path / "cache")


def test_ace_lets_the_kinds_of_trial_take_turns():
    trials = {f"Bio_Segment{n}": np.full((2, 2), n) for n in (10, 2, 1)}
    trials |= {f"Scr_Segment{n}": np.full((2, 2), -n) for n in (53, 54)}
    blocks = Ace(variable="Bio_Segment,Scr_Segment").blocks(trials)
    assert [block[0, 0] for block in blocks] == [1, -53, 2, -54, 10]


def test_kau_takes_person_and_label_from_the_files_name(tmp_path):
    names = ["A_Autism_1_2_2011S001R01", "A_Autism_9_2_2011S001R02", "B_C_Normal_1_2_2011S001R01"]
    names += ["D_Autism_1_2_2011S001R01", "D_Normal_1_2_2011S001R01", "calibration"]
    for seed, name in enumerate(names):
        save_bci2000(tmp_path / f"data/{name}.dat", 30 * microvolts(sfreq=256, seed=seed), CAP)
    cohort = Kau(root=tmp_path / "data").cohort(Preprocess(), tmp_path / "cache")
    assert labels_of(cohort) == {"A": 1, "B_C": 0, "D_autism": 1, "D_control": 0}
    assert Kau(root=tmp_path / "data", negative="Normal").scan().classes == ("normal", "autism")
    assert len(cohort.subjects[0].recordings) == 2
    assert "calibration.dat" in messages(cohort, "excluded")
