import numpy as np
import pytest
from scipy.signal import welch

from asd_lightning.cohort.previews.spectra import spectra
from asd_lightning.cohort.subjects import PreparedRecording, PreparedSubject
from asd_lightning.samples import DataInfo, WindowRows

INFO = DataInfo(("C3", "C4"), (None, None), 64.0, 256, (1.0, 30.0), {"x": (2, 256)})


def person(folder, name, label, signal, starts):
    np.save(path := folder / f"{name}.npy", signal.astype(np.float32))
    windows = WindowRows(path, np.array(starts), 2, 256)
    return PreparedSubject(name, label, {}, (PreparedRecording(name, "", "", windows, {}),))


def test_spectra_are_scipys_on_the_kept_windows_with_quartiles_over_people(tmp_path):
    signals = np.random.default_rng(0).normal(size=(6, 2, 768)) * np.arange(1, 7)[:, None, None]
    frequencies, power = welch(signals[..., :512], 64, nperseg=128, noverlap=0)
    kept = (frequencies >= 1) & (frequencies <= 30)
    expected = 10 * np.log10(power.mean(1)[:, kept])
    signals[..., 512:] *= 1000  # a rejected window
    people = [person(tmp_path, f"p{i}", int(i > 0), s, [0, 256]) for i, s in enumerate(signals)]

    found, each = spectra(people, INFO)
    assert found.frequencies == frequencies[kept].tolist()
    assert np.array([*each.values()]) == pytest.approx(expected, abs=1e-3)
    alone, five = found.classes
    assert alone.median == pytest.approx(expected[0], abs=1e-3)
    quartiles = np.sort(expected[1:], axis=0)[1:4]
    assert np.array([five.lower, five.median, five.upper]) == pytest.approx(quartiles, abs=1e-3)
