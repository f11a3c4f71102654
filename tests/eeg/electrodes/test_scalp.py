from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import griddata

from asd_lightning import InputError
from asd_lightning.eeg.electrodes import projection
from asd_lightning.eeg.electrodes.scalp import interpolation_matrix
from asd_lightning.testing import make_info

INFO = make_info(19)


def test_the_matrix_gives_scipys_clough_tocher_image():
    points, values = projection(INFO), np.random.default_rng(0).standard_normal(19)
    across, down = np.linspace(points.min(0), points.max(0), 33)[1::2].T
    expected = griddata(points, values, (across, down[::-1, None]), "cubic", fill_value=0)
    image = (interpolation_matrix(INFO) @ values).reshape(16, 16)
    np.testing.assert_allclose(image, expected, atol=1e-4)


def test_the_nose_is_at_the_top_and_left_is_left():
    image = interpolation_matrix(INFO)[:, INFO.channels.index("F3")]
    assert max(divmod(image.argmax(), 16)) < 8


def test_two_electrodes_make_no_image():
    with pytest.raises(InputError, match="three electrodes"):
        interpolation_matrix(
            replace(INFO, channels=INFO.channels[:2], positions=INFO.positions[:2])
        )
