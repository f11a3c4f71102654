"""What is removed from the scalp does not stay in the other channels by reference or spline."""

import numpy as np
import pytest

import asd_lightning
from tests.runs import fit

CHANNELS = ["F3", "F4", "C3", "C4", "O1", "O2", "X1", "Cz"]
HERE = {"executor.workers": 1, "report": False}
pytestmark = pytest.mark.slow


def recorded(source, size=60, loud=12):
    """Only the electrode ``source`` differs between the classes."""
    rng, subjects = np.random.default_rng(0), np.arange(32)
    x = rng.normal(size=(32, len(CHANNELS), 256)) * np.c_[[3, loud] * 3 + [5, 3]]
    x[1::2, CHANNELS.index(source)] += size * np.sin(2 * np.pi * 10 * np.arange(256) / 64)
    return x, subjects


def explained(folder, x, subjects, **preprocess):
    channels = CHANNELS[: x.shape[1]]
    data = asd_lightning.from_arrays(
        x, subjects % 2, subjects, sfreq=64, channels=channels, unit="uV"
    )
    settings = HERE | {"data": data, "cv.folds": 2, "cv.calibrate": False}
    settings |= {"preprocess": {"sfreq": 64, "bandpass": [1, 30], **preprocess}}
    model = {"classifier": "bandpower_logistic", "features.bands": [[1, 8], [8, 13], [13, 30]]}
    return asd_lightning.explain(fit(folder, settings | model), kinds=["region"], settings=HERE)


def sufficing(results):
    assert results.whole.value > 0.95
    return {part.name for part in results.importance if part.suffices}


def test_a_reference_without_a_channel_goes_with_its_region_at_any_scale(tmp_path):
    options = {"reference": "Cz", "channels": CHANNELS[:-1], "normalize": "channel"}
    results = explained(tmp_path, *recorded("Cz", size=25, loud=30), **options)
    assert sufficing(results) == {"central"}
    assert "in no region, so they were not tested: X1." in results.remarks[0]


def test_an_interpolated_electrode_does_not_bring_a_removed_one_back(tmp_path):
    x, subjects = recorded("O1", size=200)
    x[:14, 0] = x[14:28, 1] = 0
    assert sufficing(explained(tmp_path, x, subjects)) == {"occipital"}


def test_an_average_is_known_after_one_of_its_channels_was_dropped(tmp_path):
    x, subjects = recorded("O1")
    assert sufficing(explained(tmp_path, (x - x.mean(1, keepdims=True))[:, :-1], subjects)) == {
        "occipital"
    }
