import numpy as np
import pytest

from asd_lightning.datasets.table import Table
from asd_lightning.eeg.ordered import OrderedWindows, Placed
from asd_lightning.eeg.preprocess import prepare_recording
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import as_raw, microvolts, save, write_cohort


def counting(starts, stretches=((0, 20),)):
    """Windows of four time points, from a channel whose value is its time."""
    return Placed(np.add.outer(starts, np.arange(4.0))[:, None], starts, stretches)


@pytest.mark.parametrize(
    ("recordings", "spans"),
    [
        ([counting([0, 4, 8])], [(0, 12)]),
        ([counting([0, 1, 2, 5])], [(0, 9)]),
        ([counting([0, 4, 12, 16])], [(0, 8), (12, 20)]),
        ([counting([0, 5])], [(0, 4), (5, 9)]),
        ([counting([0, 4, 8], [(0, 8), (8, 20)])], [(0, 8), (8, 12)]),
        ([counting([0]), counting([4])], [(0, 4), (4, 8)]),
    ],
    ids=["touching", "overlapping", "rejected", "gap", "break", "two recordings"],
)
def test_stretches_hold_each_time_point_of_the_windows_once_and_bridge_nothing(recordings, spans):
    found = [piece.tolist() for piece in OrderedWindows(recordings).stretches()]
    assert found == [[[*range(*span)]] for span in spans]


@pytest.mark.parametrize(("most", "seconds"), [(None, [8, 4, 4]), (2, [2, 2])])
def test_a_recording_has_the_same_clean_stretches_alone_and_in_its_cohort(tmp_path, most, seconds):
    table, values = write_cohort(tmp_path / "data"), microvolts(seconds=20)
    values[:, 14 * 128 + 100 : 15 * 128 + 28] *= 40
    raw = as_raw(values)
    raw.annotations.append(8, 2, "BAD")
    save(raw, path := table.parent / "p0.fif")
    settings = Preprocess(window=2, stride=1, reject=10, max_windows=most, bandpass=None)
    cohort = Table(root=table).cohort(settings, tmp_path / "cache")
    found = cohort.subjects[0].windows.stretches()
    assert [piece.shape[1] / 128 for piece in found] == seconds
    alone = prepare_recording(Table().read_file(path), settings, cohort.info, "").ordered
    np.testing.assert_array_equal(np.hstack(alone.stretches()), np.hstack(found))
