import mne
import numpy as np
import pytest
from scipy.io import loadmat

from asd_lightning.datasets.table import Table
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import CAP, as_raw, labels_of, messages, save

pytestmark = pytest.mark.slow


def surveyed(folder, signals, labels=None):
    """The survey of a table in which each signal has an identifier of its own."""
    lines = ["subject,label,path"]
    for i, signal in enumerate(signals):
        save(as_raw(signal, CAP[: len(signal)]), folder / f"{i}.fif")
        lines.append(f"p{i:02},{labels[i] if labels else i % 2},{i}.fif")
    (folder / "t.csv").write_text("\n".join(lines))
    return Table(root=folder / "t.csv").survey(Preprocess(), folder / "cache")


def noise(seed, seconds=20):
    return np.random.default_rng(seed).normal(0, 20, (6, 128 * seconds))


@pytest.mark.parametrize(
    "edit",
    [
        lambda x: x[:, 1:],
        lambda x: x[:, 700:1800],
        lambda x: np.hstack([noise(9, 6), 2 * (x - x.mean(0))[:, 1000:]]),
    ],
    ids=["shifted", "trimmed", "overlapping with another gain and reference"],
)
def test_a_copy_that_starts_elsewhere_is_a_duplicate(tmp_path, edit):
    survey = surveyed(tmp_path, [noise(0), noise(1), edit(noise(0))])
    assert labels_of(survey) == {"p00": 0, "p01": 1}
    assert "0.fif of p00 and 2.fif of p02 hold the same signal" in messages(survey, "duplicate")


def test_a_common_rhythm_or_calibration_is_no_copy(tmp_path):
    rhythm = 200 * np.outer(np.arange(6) - 2, np.sin(2 * np.pi * 10 * np.arange(128 * 40) / 128))
    signals = [np.hstack([noise(9, 5), noise(seed, 35)]) + rhythm for seed in range(4)]
    survey = surveyed(tmp_path, signals)
    assert (len(survey.subjects), messages(survey, "duplicate")) == (4, "")


def test_a_person_under_two_names_is_named_and_nobody_is_dropped(tmp_path):
    heads = np.random.default_rng(0).normal(size=(14, 6, 6))
    signals = [heads[i % 14] @ noise(i) for i in range(15)]
    survey = surveyed(tmp_path, signals)
    assert len(survey.subjects) == 15
    assert "closest pairs are: p00 and p14." in messages(survey, "identifiers")


@pytest.mark.parametrize("cohort", ["msu-rest", "adhd-children"])
def test_real_people_cut_into_runs_are_recognised(real_data, tmp_path, cohort):
    def read(file):
        if file.suffix == ".mat":
            return loadmat(file)[file.stem].T.astype(float)
        return mne.io.read_raw(file, verbose="ERROR").get_data() * 1e6

    files = sorted(f for f in (real_data / cohort).rglob("*") if f.suffix in (".edf", ".mat"))
    runs = [run for file in files[::3][:24] for run in np.split(read(file)[:, :7680], 3, axis=1)]
    survey = surveyed(tmp_path, runs, [i // 3 % 2 for i in range(72)])
    (pairs,) = [each.names for each in survey.full_lists if each.code == "identifiers"]
    print(f"{cohort}: found {len(pairs)} of the 72 pairs")
    assert len(survey.subjects) == 72
    assert len(pairs) > 36
    assert all(int(pair[1:3]) // 3 == int(pair[-2:]) // 3 for pair in pairs)
