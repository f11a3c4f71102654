import numpy as np
import pytest
from scipy.signal import welch
from sklearn.metrics import roc_auc_score

from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import CAP, messages


def signals(**options):
    dataset = Simulated(**{"seconds": 20, "seed": 1} | options)
    people = dataset.scan().subjects
    values = [dataset.read(person.recordings[0]).get_data() * 1e6 for person in people]
    return np.array(values), np.array([person.label for person in people])


def band(values, low, high):
    freqs, power = welch(values, 128, nperseg=128)
    return np.log(power[..., (freqs >= low) & (freqs <= high)].mean(-1))


def test_the_default_is_unequal_seeded_and_says_that_it_is_simulated():
    listing = Simulated().scan()
    assert np.bincount([person.label for person in listing.subjects]).tolist() == [39, 21]
    assert set(listing.subjects[0].columns) == {"age", "sex", "site"}
    assert "simulated" in messages(listing, "simulated")
    first, again, other = (signals(subjects=2, seed=seed)[0] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_it_looks_like_eeg():
    values, row = signals(subjects=8)[0], CAP.index
    assert 5 < values.std() < 30
    assert band(values, 2, 3).mean() > band(values, 35, 45).mean() + 2
    assert band(values[:, row("O1")], 9, 11).mean() > band(values[:, row("O1")], 6, 7).mean() + 1
    agreement = np.mean([np.corrcoef(person) for person in values], 0)
    assert agreement[row("O1"), row("O2")] > 0.4 > agreement[row("O1"), row("Fp1")]


@pytest.mark.slow
@pytest.mark.parametrize(("effect", "low", "high"), [(0, 0.38, 0.62), (0.8, 0.7, 0.92)])
def test_the_effect_is_modest_or_absent_and_people_are_recognisable(effect, low, high):
    values, labels = signals(subjects=150, n_channels=8, effect=effect)
    score = band(values, 5, 7) + band(values, 18, 26) - 2 * band(values, 9, 11)
    assert low < roc_auc_score(labels, score.mean(1)) < high
    first, second = (
        np.hstack([band(half, *edges) for edges in ((1, 4), (5, 7), (8, 12), (14, 30), (31, 45))])
        for half in np.split(values, 2, -1)
    )
    nearest = np.linalg.norm(first[:, None] - second, axis=-1).argmin(1)
    assert (nearest == np.arange(150)).mean() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("confound", "expected"), [(0, 0.5), (0.6, 0.8), (1, 1)])
def test_the_site_follows_the_label_as_far_as_asked(tmp_path, confound, expected):
    dataset = Simulated(20, 0.5, 4, 8, effect=0, site_effect=1, site_confound=confound)
    people = dataset.cohort(Preprocess(), tmp_path).subjects
    at_b = [person.columns["site"] == "B" for person in people]
    assert roc_auc_score([person.label for person in people], at_b) == pytest.approx(expected)
    assert roc_auc_score(at_b, [p.recordings[0].traits["mains_power"] for p in people]) == 1
