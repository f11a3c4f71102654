import os

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from asd_lightning import InputError
from asd_lightning.datasets.table import Table
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.covariates.confounds import audit_confounds
from tests.recordings import CAP, make_raw, save


def test_a_huge_or_missing_table_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match=r"does not exist.*--data.root"):
        Table(root=tmp_path / "a.csv").scan()
    (tmp_path / "a.csv").touch()
    os.truncate(tmp_path / "a.csv", 2**33)
    with pytest.raises(InputError, match="too large"):
        Table(root=tmp_path / "a.csv").scan()


def test_identifiers_never_become_paths_and_rows_may_give_their_rate(tmp_path):
    save(make_raw(sfreq=256), tmp_path / "data/a.npy")
    save(make_raw(seed=1), tmp_path / "data/b.npy")
    table = tmp_path / "data/t.csv"
    table.write_text("subject,label,path,sfreq\n../../up,1,a.npy,256\n<b>x,0,b.npy,\n")
    cohort = Table(root=table, sfreq=128, channels=CAP).cohort(Preprocess(), tmp_path / "cache")
    traits = {s.id: s.recordings[0].traits["sfreq"] for s in cohort.subjects}
    assert traits == {"../../up": 256, "<b>x": 128}
    assert all(file.stem.isalnum() and len(file.stem) == 24 for file in tmp_path.glob("cache/*/*"))


@pytest.mark.slow
def test_mains_power_tells_the_groups_of_adhd_children_apart(real_data, tmp_path):
    dataset = Table(root=real_data / "adhd-children/subjects.csv", sfreq=128)
    cohort = dataset.cohort(Preprocess(), tmp_path)
    labels = [subject.label for subject in cohort.subjects]
    power = [subject.recordings[0].traits["mains_power"] for subject in cohort.subjects]
    assert (np.bincount(labels).tolist(), cohort.notices) == ([60, 61], ())
    assert 1 - roc_auc_score(labels, power) == pytest.approx(0.75, abs=0.03)
    (found,) = (c for c in audit_confounds(cohort.subjects, 0) if c.name == "mains power")
    assert (found.flagged, found.auroc) == (True, pytest.approx(0.75, abs=0.07))
