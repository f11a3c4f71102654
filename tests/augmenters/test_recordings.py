"""How ``transforms`` imitates other recordings, judged by what is known of EEG."""

from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pytest
import torch
from scipy import signal

from asd_lightning import InputError
from asd_lightning.augmenters.transforms import Transforms
from asd_lightning.eeg.electrodes.montage import Montage
from asd_lightning.options import options_of
from asd_lightning.testing.data import make_info, make_windows

INFO = make_info(19, seconds=2)
UNPLACED = replace(INFO, positions=(None,) * 19)
ROW = {name: i for i, name in enumerate(INFO.channels)}
PLACES = np.array(INFO.positions) / np.linalg.norm(INFO.positions, axis=1, keepdims=True)
X = make_windows(INFO, effect=0).arrays["x"]


def changed(x=X, info=INFO, label=0, **options):
    torch.manual_seed(0)
    augmenter = Transforms(info, **{"kinds": (), **options})
    return augmenter.generate(torch.as_tensor(x, dtype=torch.float32), label).numpy()


def share_of_power(x, low, high):
    hertz, power = signal.periodogram(x, INFO.sfreq, "hann")
    return power[..., (hertz >= low) & (hertz <= high)].sum() / power.sum()


def test_a_shifted_electrode_reads_the_field_at_a_place_nearby():
    # Three fields that equal the coordinates show where each electrode now is.
    now = changed(np.tile(PLACES, (200, 1, 1)), cap_shift=10)
    lengths = np.linalg.norm(now, axis=2)
    degrees = np.degrees(np.arccos(((now * PLACES).sum(2) / lengths).clip(-1, 1)))
    np.testing.assert_allclose(lengths, 1, atol=0.04)
    assert 7 < degrees.max() < 10.5
    assert degrees.mean() > 3


def test_a_missing_electrode_is_interpolated_as_mne_does_it():
    made = changed(missing=0.2)
    lost = np.abs(made - X).max(2) > 1e-3
    assert lost.mean() == pytest.approx(0.2, abs=0.04)
    for i in np.argsort(lost.sum(1))[-2:]:
        info = Montage.of(INFO.channels, INFO.positions).to_info(INFO.sfreq)
        info["bads"] = np.array(INFO.channels)[lost[i]].tolist()
        raw = mne.io.RawArray(X[i].astype(float), info, verbose="ERROR")
        expected = raw.interpolate_bads(origin=(0, 0, 0), verbose="ERROR").get_data()
        np.testing.assert_allclose(made[i], expected, atol=0.02)


def test_four_electrodes_are_always_left_to_interpolate_from():
    assert set((np.abs(changed(missing=1) - X).max(2) < 1e-3).sum(1)) == {4}


@pytest.mark.parametrize(("option", "shared"), [("gain", True), ("electrode_gain", False)])
def test_a_gain_of_six_decibels_at_most_halves_or_doubles(option, shared):
    made = changed(**{option: 6.02})
    gains = made.std(2) / X.std(2)
    np.testing.assert_allclose(made, gains[..., None] * X, atol=1e-3)
    assert 0.5 <= gains.min() < 0.6
    assert 1.7 < gains.max() <= 2
    assert (gains.std(1).max() < 1e-4) == shared


def test_another_reference_keeps_the_differences_between_channels_and_flattens_none():
    made = changed(rereference=1)
    np.testing.assert_allclose(np.diff(made, axis=1), np.diff(X, axis=1), atol=1e-3)
    assert (made - X).std(2).min() > 1
    assert made.std(2).min() > 1


def test_an_average_reference_holds_unless_the_reference_is_changed():
    average = X - X.mean(1, keepdims=True)
    assert np.abs(changed(average, recordings=True, rereference=0).mean(1)).max() < 1e-3
    assert np.abs(changed(average, rereference=1).mean(1)).max() > 1


def test_a_blink_is_slow_frontal_positive_and_large():
    blink = changed(blinks=1) - X
    peak = dict(zip(INFO.channels, blink.max(2).mean(0), strict=True))
    assert share_of_power(blink, 0, 8) > 0.98
    assert peak["Fp1"] > 2 * peak["F3"] > 4 * peak["C3"] > 8 * peak["O1"]
    assert peak["Fp1"] == pytest.approx(peak["Fp2"], rel=0.1)
    assert 5 * X.std() < peak["Fp1"] < 15 * X.std()
    assert peak["Fp1"] > -2 * blink[:, ROW["Fp1"]].min(1).mean()


def test_muscle_noise_is_fast_within_the_pass_band_and_at_the_rim():
    noise = changed(muscle=1) - X
    assert share_of_power(noise, 19, 56) > 0.999
    power = noise.var(2).mean(0)
    assert power[[ROW["T7"], ROW["T8"]]].min() > 20 * power[ROW["Cz"]]
    assert 0.3 < np.median(noise.std(2).max(1)) / X.std() < 2


@pytest.mark.parametrize("option", ["blinks", "muscle", "rereference"])
def test_a_chance_is_the_share_of_windows_that_change(option):
    x = np.tile(X, (4, 1, 1))
    assert (changed(x, **{option: 0.25}) != x).any((1, 2)).mean() == pytest.approx(0.25, abs=0.08)


def test_the_changes_follow_each_windows_amplitude_and_not_its_class():
    scale = np.logspace(-6, 3, len(X))[:, None, None]
    made = changed(X * scale, label=1, recordings=True) / scale
    np.testing.assert_allclose(made, changed(recordings=True), atol=1e-2)


def test_blinks_are_not_locked_to_an_event_and_keep_the_baseline_at_zero():
    info = replace(make_info(19, seconds=1, locked=True), bandpass=(0.1, 45))
    x = np.tile(X[..., :128], (4, 1, 1))
    added = changed(x, info, blinks=1, muscle=1) - x
    times = info.tmin + np.arange(128) / 128
    assert np.abs(added[..., times <= 0].mean(2)).max() < 1e-3
    blink = (changed(x, info, blinks=1) - x)[:, ROW["Fp1"]]
    assert np.bincount(blink.argmax(1) // 32).min() > 40


def test_a_synthetic_person_keeps_one_set_of_gains():
    train, augmenter = make_windows(INFO), Transforms(INFO, kinds=(), electrode_gain=3)
    people = [augmenter.sample_person(8, 1, train, seed, 0) for seed in (0, 1)]
    first, second = (p.x.std(2) / train.arrays["x"][p.source].std(2) for p in people)
    assert first.std(0).max() < 1e-4
    assert np.abs(first - second).max() > 0.1


def methods(info, **given):
    defaults = {name: option.default for name, option in options_of(Transforms).items()}
    return Transforms.methods_text(SimpleNamespace(**defaults | given), info)


def test_without_positions_the_switch_uses_and_reports_only_what_needs_none():
    made = changed(info=UNPLACED, recordings=True, gain=0, electrode_gain=0, rereference=0)
    assert share_of_power(made - X, 19, 56) > 0.999
    for word in ("blink", "shifted", "interpolated"):
        assert word in methods(INFO, recordings=True)
        assert word not in methods(UNPLACED, recordings=True)
    assert "muscle" in methods(UNPLACED, recordings=True, kinds=())


def test_an_electrode_of_unknown_place_is_not_moved_lost_or_blinked_at():
    info = replace(INFO, positions=(None, *INFO.positions[1:]))
    made = changed(info=info, cap_shift=10, missing=0.5, blinks=1)
    assert np.flatnonzero((made == X).all((0, 2))).tolist() == [0]


@pytest.mark.parametrize(
    ("info", "options", "cure"),
    [
        (UNPLACED, {"cap_shift": 5}, "--data.channels"),
        (UNPLACED, {"missing": 0.1}, "--data.channels"),
        (UNPLACED, {"blinks": 0.1}, "--data.channels"),
        (replace(INFO, bandpass=(1, 15)), {"muscle": 0.1}, "--preprocess.bandpass"),
        (make_info(2), {"rereference": 0.1}, "three electrodes"),
        (INFO, {"kinds": ()}, "--augmenter oversample"),
    ],
)
def test_what_the_data_do_not_allow_is_refused_if_it_is_asked_for(info, options, cure):
    with pytest.raises(InputError, match=cure):
        Transforms(info, **options)


def test_every_tensor_follows_the_windows_to_their_device():
    augmenter = Transforms(INFO, recordings=True).to("meta")
    made = augmenter.generate(torch.empty(X.shape, device="meta"), 0)
    assert (made.device.type, made.shape) == ("meta", X.shape)


def test_the_defaults_draw_what_the_released_version_drew_and_store_no_weights():
    made = Transforms(INFO).sample(64, 1, make_windows(INFO), seed=0).x
    np.testing.assert_allclose(made[::16, 3, 100], [-12.1484, -45.4793, -28.0947, 2.7], atol=1e-3)
    assert not Transforms(INFO, recordings=True).state_dict()
