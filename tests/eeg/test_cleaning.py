import numpy as np
import pytest
from scipy.signal import welch

from asd_lightning import InputError, read_recording
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.eeg.preprocess import clean, prepare_recording
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.testing.data import make_info
from tests.recordings import as_raw, make_raw

pytestmark = pytest.mark.slow

NAMES, PLACES = standard_cap(32)
TIMES = np.arange(40 * 256) / 256
ALL_TESTS = ("flat", "noisy", "uncorrelated")


@pytest.fixture(scope="module")
def brain():
    cohort = Simulated(n_channels=32, seconds=40, sfreq=256, seed=1)
    return cohort.read(cohort.scan().subjects[0].recordings[0]).get_data() * 1e6


def blinks():
    course = sum(np.exp(-0.5 * ((TIMES - t) / 0.08) ** 2) for t in np.arange(1.3, 40, 2.7))
    return (
        200
        * np.exp(-np.linalg.norm(np.array(PLACES) - [0, 0.1, -0.02], axis=1) / 0.04)[:, None]
        * course
    )


def prepared(values, **settings):
    raw = as_raw(values, NAMES, 256)
    found = prepare_recording(raw, Preprocess(**settings), make_info(32), "one")
    return np.hstack(list(found.windows)), found


def alpha(signal):
    freqs, power = welch(signal[[NAMES.index(name) for name in ("O1", "Oz", "O2")]], 128)
    return power[:, (freqs >= 8) & (freqs <= 12)].sum()


def test_planted_channels_and_blinks_go_and_alpha_stays(brain):
    rng, row = np.random.default_rng(1), NAMES.index
    values = brain + blinks()
    values[row("C3"), 1000:7000] = 0
    values[row("P4")] += 30 * rng.standard_normal(len(TIMES))
    values[row("FC2")] = brain[row("FC2"), ::-1]
    settings = {"bad_channels": ALL_TESTS, "ica": "ocular"}
    facts = clean(as_raw(values, NAMES, 256), Preprocess(**settings))[1].facts
    assert facts.bad_channels == {"C3": "flat", "P4": "noisy", "FC2": "uncorrelated"}
    assert facts.components == ["eye"]

    truth, dirty, cleaned = prepared(brain)[0], prepared(values)[0], prepared(values, **settings)[0]
    for name in ("C3", "P4", "FC2", "Fp1"):
        before, after = ((signal - truth)[row(name)].std() for signal in (dirty, cleaned))
        assert after < 0.6 * before, name
    assert alpha(cleaned) == pytest.approx(alpha(truth), rel=0.1)


def test_a_clean_recording_is_left_alone_in_any_unit(brain):
    for scale in (1, 1e6):
        raw = as_raw(scale * brain, NAMES, 256)
        assert clean(raw, Preprocess(bad_channels=ALL_TESTS))[1].facts.bad_channels == {}


def test_iclabel_removes_planted_blinks(brain):
    truth, dirty = prepared(brain)[0], prepared(brain + blinks())[0]
    cleaned = prepared(brain + blinks(), ica="iclabel")[0]
    assert (cleaned - truth)[0].std() < 0.5 * (dirty - truth)[0].std()
    assert alpha(cleaned) == pytest.approx(alpha(truth), rel=0.1)


@pytest.mark.parametrize("ica", ["ocular", "iclabel"])
def test_ica_finds_the_eyes_in_a_real_recording(real_data, ica):
    raw = read_recording(real_data / "kau-autism/autism/PersonE_Autism_1_1_2000S001R01.dat")
    assert "eye" in clean(raw.crop(0, 60), Preprocess(ica=ica))[1].facts.components


@pytest.mark.parametrize("scale", [1e-6, 1, 1e3])
def test_rejection_does_not_depend_on_the_unit(brain, scale):
    values = brain.copy()
    values[5, 256 * 10 : 256 * 10 + 30] += 600
    everything, kept = (prepared(scale * values, reject=factor)[1] for factor in (None, 4))
    np.testing.assert_array_equal(kept.windows, np.delete(everything.windows, 2, 0))
    assert kept.traits["rejected"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("seconds", "settings", "cause"),
    [
        (12, {"ica": "ocular"}, "eye_channels"),
        (12, {"bad_channels": ("uncorrelated",)}, "needs 12"),
        (5, {"ica": "ocular"}, "10 s"),
    ],
)
def test_cleaning_that_cannot_work_is_named(seconds, settings, cause):
    with pytest.raises(InputError, match=cause):
        clean(make_raw(["C3", "C4", "O1", "O2"], seconds), Preprocess(**settings))


def test_a_channel_is_large_if_it_often_spans_over_200_microvolts():
    values = 20 * np.sin(2 * np.pi * (10 * TIMES + np.linspace(0, 1, 32)[:, None]))
    values[0] *= 5.5  # 220 from peak to peak
    values[1] *= 4.5
    values[2] += 9000 + 20 * TIMES  # an offset and a drift
    values[3, : 4 * 256] *= 50  # in a tenth of the seconds
    values[4, : 12 * 256] *= 50
    facts = clean(as_raw(values, NAMES, 256), Preprocess(bad_channels=("large",)))[1].facts
    assert facts.bad_channels == {NAMES[0]: "large", NAMES[4]: "large"}
