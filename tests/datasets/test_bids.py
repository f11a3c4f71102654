import shutil
import sys
from types import SimpleNamespace

import mne_bids
import numpy as np
import pytest

from asd_lightning import InputError
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.sfari import Sfari
from asd_lightning.eeg.electrodes import positions
from asd_lightning.eeg.electrodes.montage import eeg_channels
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import RunError
from tests.recordings import (
    CAP,
    as_raw,
    labels_of,
    make_raw,
    messages,
    microvolts,
    save,
    windows_of,
)


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "bids"
    for seed, person in enumerate(("007", "NA", "1e3")):
        save(make_raw(seed=seed), root / f"sub-{person}/eeg/sub-{person}_task-rest_eeg.edf")
    rows = ["participant_id\tgroup\tage", "007\tASD\t7", "sub-NA\tTD\tn/a", "sub-gone\tTD\t9"]
    (root / "participants.tsv").write_text("\n".join(rows))
    return root


def cohort_of(dataset, **settings):
    return dataset.cohort(Preprocess(**settings), dataset.root.parent / "cache")


def test_people_are_matched_as_text_and_the_rest_counted(root):
    for clutter in (".DS_Store", "Thumbs.db", "._sub-007_task-rest_eeg.edf"):
        (root / "sub-007/eeg" / clutter).write_text("x")
    file = root / "sub-NA/eeg/sub-NA_task-rest_eeg.edf"
    file.rename(file.with_suffix(".EDF"))
    folders = {path: path.stat().st_mtime_ns for path in root.rglob("*")}
    cohort = cohort_of(Bids(root=root))
    assert labels_of(cohort) == {"sub-007": 1, "sub-NA": 0}
    assert [subject.columns for subject in cohort.subjects] == [
        {"age": age, "cap": "10-05 (19 electrodes)"} for age in ("7", "")
    ]
    assert "participants.tsv: sub-1e3" in messages(cohort, "excluded")
    assert "no recording: sub-gone" in messages(cohort, "excluded")
    assert {path: path.stat().st_mtime_ns for path in root.rglob("*")} == folders


def test_a_link_without_content_is_named(root):
    (root / "sub-NA/eeg/sub-NA_task-rest_run-2_eeg.edf").symlink_to("../../.git/annex/objects/x")
    with pytest.raises(InputError, match=r"run-2_eeg.edf is a link.*datalad get"):
        cohort_of(Bids(root=root))


def test_tasks_sessions_and_runs_are_chosen(root):
    for name in ("ses-a_task-rest_run-01", "ses-a_task-rest_run-02", "ses-b_task-faces_run-01"):
        file = root / f"sub-007/{name[:5]}/eeg/sub-007_{name}_eeg.edf"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()

    def count(**options):
        return len(Bids(root=root, **options).scan().subjects[0].recordings)

    assert (count(task=("Rest",)), count(session=("ses-a",)), count(run=("2",))) == (3, 2, 1)
    with pytest.raises(InputError, match=r"faces \(1\), rest \(5\).*--data.task"):
        count()
    with pytest.raises(InputError, match=r"--data.task sleep.*faces, rest"):
        count(task=("sleep",))


def test_labels_come_from_another_table(root, tmp_path):
    (tmp_path / "dx.csv").write_text("EID;DX\n007;none\n1e3;Autism\n")
    listing = Bids(
        root=root, labels=tmp_path / "dx.csv", subject="EID", label="DX", negative="none"
    ).scan()
    assert labels_of(listing) == {"sub-007": 0, "sub-1e3": 1}
    assert listing.subjects[0].columns["age"] == "7"


def test_channels_tsv_gives_types_and_bad_marks_and_its_edit_is_seen(root):
    assert not messages(cohort_of(Bids(root=root)), "interpolated")
    rows = "name\ttype\tstatus\nFp1\tEOG\tgood\nC3\tEEG\tbad\n"
    (root / "sub-NA/eeg/sub-NA_task-rest_channels.tsv").write_text(rows, "utf-8-sig")
    cohort = cohort_of(Bids(root=root), channels=tuple(CAP))
    assert "(Fp1 missing, C3 marked bad)" in messages(cohort, "interpolated")


def test_a_channels_tsv_that_disagrees_with_the_recording_is_named(root):
    (root / "task-rest_channels.tsv").write_text("name\tstatus\nFp1\tgood\nC33\tbad\n")
    with pytest.raises(InputError, match=r"channels.tsv lists 'C33'"):
        cohort_of(Bids(root=root))


def test_inherited_events_choose_the_stretches(root):
    rows = "onset\tduration\tvalue\n1\tn/a\tclose_eyes\n3,0\t1\tBAD_cough\n5\tn/a\topen_eyes\n"
    (root / "task-rest_events.tsv").write_text(rows)
    cohort = cohort_of(Bids(root=root, event=("close_eyes",)), window=1, bandpass=None)
    expected = np.stack(np.split(microvolts(), 8, axis=1))[[1, 2, 4]]
    np.testing.assert_allclose(windows_of(cohort.subjects[0]), expected, atol=0.01)


def test_electrodes_tsv_places_numbered_channels(tmp_path):
    file = save(as_raw(microvolts(), map(str, range(19))), tmp_path / "sub-1_task-a_eeg.edf")
    rows = [f"{i}\t{y}\t{-x}\t{z}" for i, (x, y, z) in enumerate(positions(CAP))]
    (tmp_path / "sub-1_space-EEGLAB_electrodes.tsv").write_text("\n".join(["name\tx\ty\tz", *rows]))
    (tmp_path / "sub-1_space-EEGLAB_coordsystem.json").write_text(
        '{"EEGCoordinateSystem": "EEGLAB"}'
    )
    montage = eeg_channels(Bids().read_file(file).info)[1]
    np.testing.assert_allclose(montage.positions, positions(CAP), atol=1e-5)


@pytest.mark.slow
def test_sidecars_are_read_as_mne_bids_reads_them(real_data, tmp_path):
    root = shutil.copytree(real_data / "formats/bids/tiny_bids", tmp_path / "copy")
    for folder in (root, *(path for path in root.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    file = next(root.rglob("*.vhdr"))
    theirs = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(file), verbose="ERROR")
    ours = Bids().read_file(file)
    assert ours.info["bads"] == theirs.info["bads"]
    np.testing.assert_allclose(ours.annotations.onset, theirs.annotations.onset)
    assert ours.pick("eeg").ch_names == theirs.pick("eeg").ch_names


@pytest.mark.slow
def test_a_real_channels_tsv_with_other_names_does_no_harm(real_data):
    raw = Bids().read_file(next((real_data / "formats/bids/BIDS_test").rglob("*.edf")))
    assert len(eeg_channels(raw.info)[0]) == 16


@pytest.mark.slow
def test_msu_rest(real_data, tmp_path):
    cohort = Bids(root=real_data / "msu-rest").cohort(Preprocess(), tmp_path)
    assert np.bincount(list(labels_of(cohort).values())).tolist() == [39, 45]
    assert (cohort.classes, cohort.info.n_channels) == (("control", "schizophrenia"), 16)
    assert {subject.n_windows for subject in cohort.subjects} == {15}
    assert (cohort.notices, cohort.subjects[0].columns) == ((), {"cap": "10-05 (16 electrodes)"})


def write_sfari(root):
    names = [*CAP, "EXG1", "EXG8", "Status"]
    for i, run in enumerate(
        ["1_run-01", "1_run-02", "2_run-01", "3_run-01", "4_run-01", "5_run-01"]
    ):
        values = microvolts([*CAP, "M1", "M2", "Oz"], 4, 512, i) + 20_000
        name = f"sub-{run[0]}/eeg/sub-{run[0]}_task-Restingstate{run[1:]}_eeg.bdf"
        save(as_raw(values, names, 512), root / name)
    (root / "sub-1/eeg/sub-1_task-FAST_run-01_eeg.bdf").touch()
    groups = "participant_id\tgroup\nsub-1\tASD\nsub-2\tTD\nsub-3\tASD SIBLING\nsub-4\tNAN\n"
    (root / "participants.tsv").write_text(groups)


def test_sfari_takes_rest_and_leaves_out_siblings(tmp_path):
    write_sfari(tmp_path / "sfari")
    cohort = cohort_of(Sfari(root=tmp_path / "sfari"))
    assert (labels_of(cohort), cohort.subjects[0].n_windows) == ({"sub-1": 1, "sub-2": 0}, 2)
    assert list(cohort.info.channels) == CAP
    assert all(f"sub-{i}" in messages(cohort, "excluded") for i in (3, 4, 5))


def test_sfari_downloads_only_when_asked_and_resumes(tmp_path, monkeypatch):
    calls = []

    def download(*, dataset, target_dir, include):
        calls.append((dataset, include))
        write_sfari(target_dir)
        if len(calls) == 1:
            raise ConnectionError("the line dropped")

    root = tmp_path / "new"
    monkeypatch.setitem(sys.modules, "openneuro", None)
    with pytest.raises(InputError, match="pip install openneuro-py"):
        Sfari(root=root, download=True).scan()
    monkeypatch.setitem(sys.modules, "openneuro", SimpleNamespace(download=download))
    with pytest.raises(InputError, match=r"--data.download true"):
        Sfari(root=root).scan()
    with pytest.raises(RunError, match="the line dropped"):
        Sfari(root=root, download=True).scan()
    with pytest.raises(InputError, match="unfinished"):
        Sfari(root=root).scan()
    for _ in range(2):
        assert len(Sfari(root=root, download=True).scan().subjects) == 2
    assert calls == [("ds006780", ["sub-*/eeg/*_task-Restingstate_*"])] * 2
