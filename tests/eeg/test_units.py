import numpy as np
import pytest
from scipy.io import savemat

from asd_lightning import read_recording
from tests.recordings import (
    CAP,
    as_raw,
    noise,
    outcome_of,
    save_edf,
    save_set,
    save_table,
    warnings_of,
)

VALUES = noise(seconds=2)


@pytest.mark.parametrize(
    ("stated", "given", "per_microvolt"),
    [
        (b"\xc2\xb5V", None, 1),
        (b"\xce\xbcV", "mV", 1),
        (b"microV", None, 1),
        (b"mV\0\0", None, 1e-3),
        (b".V", "uV", 1),
        (b"?V", "mV", 1e-3),
    ],
)
def test_any_spelling_of_a_unit_is_read_and_an_unknown_one_is_the_users(
    tmp_path, stated, given, per_microvolt
):
    path = save_edf(tmp_path / "a.edf", VALUES * per_microvolt, units=stated)
    np.testing.assert_allclose(read_recording(path, unit=given).get_data() * 1e6, VALUES, atol=0.01)


def test_two_channels_with_a_blank_unit_are_named_and_the_flag_mends_them(tmp_path):
    path = save_edf(tmp_path / "a.edf", VALUES, units=["uV"] * 17 + [""] * 2)
    outcome = outcome_of(read_recording(path))
    assert list(outcome.facts.odd_channels) == ["O1", "O2"]
    assert "one (O1 " in warnings_of(outcome)["amplitude"]
    assert not warnings_of(outcome_of(read_recording(path, unit="uV")))
    assert not warnings_of(outcome_of(read_recording(path), channels=("C3", "C4")))


@pytest.mark.parametrize(("n", "factor", "named"), [(1, 1e-3, 1), (12, 1e3, 12), (3, 10, 0)])
def test_channels_far_from_the_size_of_eeg_are_named(n, factor, named):
    values = VALUES * np.where(np.arange(19) < n, factor, 1)[:, None]
    assert list(outcome_of(as_raw(values)).facts.odd_channels) == CAP[:named]


@pytest.mark.parametrize("rows", [[["C3 [mV]", "C4_uV"]], [["C3", "C4"], ["mV", "µV"]]])
def test_a_text_file_may_state_each_columns_unit(tmp_path, rows):
    path = save_table(tmp_path / "a.csv", rows[0], [*rows[1:], *VALUES[:2].T * [1e-3, 1]])
    raw = read_recording(path, sfreq=128, unit="V")
    np.testing.assert_allclose(raw.get_data() * 1e6, VALUES[:2])


def test_a_row_of_dashes_for_units_is_no_sample(tmp_path):
    path = save_table(tmp_path / "a.csv", ["C3", "C4"], [["-", "-"], *VALUES[:2].T])
    np.testing.assert_allclose(read_recording(path, sfreq=128).get_data() * 1e6, VALUES[:2])


@pytest.mark.parametrize("per_microvolt", [1, 1e-6])
def test_the_flag_mends_a_set_file_in_volts_and_spares_a_sound_one(tmp_path, per_microvolt):
    raw = read_recording(save_set(tmp_path / "a.set", VALUES * per_microvolt), unit="V")
    np.testing.assert_allclose(raw.get_data() * 1e6, VALUES, atol=1e-3)


def test_the_flag_mends_a_bare_array_that_states_a_wrong_unit(tmp_path):
    savemat(tmp_path / "a.mat", {"x": VALUES[:2], "unit": "V"})
    save_table(tmp_path / "a.csv", ["C3 (V)", "C4 (V)"], VALUES[:2].T)
    for name in ("a.mat", "a.csv"):
        raw = read_recording(tmp_path / name, sfreq=128, unit="uV")
        np.testing.assert_allclose(raw.get_data() * 1e6, VALUES[:2])
        assert "as V and --data.unit as uV" in warnings_of(outcome_of(raw))["amplitude"]
