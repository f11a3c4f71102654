"""Recordings that do not name their electrodes."""

import numpy as np
import pytest

from asd_lightning.datasets.table import Table
from asd_lightning.eeg.electrodes.montage import Montage
from asd_lightning.eeg.numbering import numbering_notices
from asd_lightning.eeg.preprocess import prepare_recording
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import as_raw, noise, outcome_of, save_table


def arrays(folder, sizes):
    for i, size in enumerate(sizes):
        np.save(folder / f"p{i}.npy", noise(size, seed=i))
    rows = [(f"p{i}", f"p{i}.npy", ("control", "asd")[i % 2]) for i in range(len(sizes))]
    table = save_table(folder / "people.csv", ["subject", "path", "label"], rows)
    return Table(root=table, sfreq=128)


def said(found):
    return " ".join(notice.message for notice in found.notices if notice.code == "channels")


def test_the_same_number_of_unnamed_channels_everywhere_needs_no_warning(tmp_path):
    assert not said(arrays(tmp_path, [4] * 4).cohort(Preprocess(), tmp_path / "cache"))


def test_a_recording_with_another_number_of_unnamed_channels_is_named(tmp_path):
    text = said(arrays(tmp_path, [4, 4, 5, 4]).cohort(Preprocess(), tmp_path / "cache"))
    assert "their number differs" in text
    assert "5 in p2.npy." in text


@pytest.mark.parametrize(
    ("pattern", "numbered"),
    [("{}", True), ("Ch{}", True), ("channel_{}", True), ("EEG {:03}", True), ("F{}", False)],
)
def test_numbers_are_recognised_in_a_files_own_header(pattern, numbered):
    names = [pattern.format(i + 1) for i in range(5)]
    outcomes = [outcome_of(as_raw(noise(n), names[:n])) for n in (4, 5)]
    assert bool([*numbering_notices(outcomes)]) == numbered


@pytest.mark.parametrize(("size", "warned"), [(4, False), (5, True)])
def test_a_stored_model_warns_of_more_unnamed_channels_than_it_knows(tmp_path, size, warned):
    info = arrays(tmp_path, [4] * 2).cohort(Preprocess(), tmp_path / "cache").info
    raw = as_raw(noise(size), [f"EEG {i + 1:03}" for i in range(size)])
    text = said(prepare_recording(raw, Preprocess(), info, "new"))
    assert ("uses 4 numbered channels, but new has 5" in text) == warned
    other = arrays(tmp_path, [4, size])
    other.onto = Montage.of(info.channels, info.positions)
    text = said(other.cohort(Preprocess(), tmp_path / "cache"))
    assert ("p1.npy has 5" in text) == warned
    assert bool(text) == warned
