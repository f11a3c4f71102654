"""Stage one and the command sample, for several classes, for a score and for visits."""

import csv
import json

import mne
import numpy as np
import pandas as pd
import pytest

from asd_lightning import Augmenter, InputError, LearnedAugmenter, sample
from asd_lightning.augmenters.oversample import Oversample
from asd_lightning.cache.fingerprints import fingerprint
from asd_lightning.config.sections import Synthesis
from asd_lightning.results.files import read_fold
from asd_lightning.runner.fold.synthesis import Generator
from tests.runs import SMALL, codes, fit

ONE_FOLD = {"cv.folds": 2, "cv.only": 0, "cv.calibrate": False, "report": False}
ONE_FOLD |= {"executor.workers": 1, "classifier": "ridge", "synthesis.audit": False}
SIGNALS = SMALL | ONE_FOLD | {"features": "band_power", "data.subjects": 12, "data.seconds": 8}
NAMES = ["td", "a.s.d.", "people"]  # neither of the last two could name a layer


@pytest.fixture
def visits(tmp_path):
    """24 people, seen twice. Class and score change between visits, and two measures show them."""
    rng = np.random.default_rng(0)
    label, score = np.tile([0, 0, 0, 1, 0, 2, 1, 0], 6), rng.permutation(48) / 8 - 3
    pd.DataFrame(
        {
            "subject": [f"p{i // 2}" for i in range(48)],
            "visit": ["pre", "post"] * 24,
            "group": np.array(NAMES)[label],
            "ados": score,
            "psd_class": 10 * label + rng.normal(0, 0.3, 48),
            "psd_score": 2 * score + np.tile([1, -1, 0], 16),
        }
    ).to_csv(path := tmp_path / "measures.csv", index=False)
    return ONE_FOLD | {
        "data": {"name": "measures", "root": path, "columns": "psd_*", "visit": "visit"}
    }


@pytest.fixture
def made(monkeypatch):
    """The synthetic samples that each fold's classifier got, with the fold's real ones."""
    seen, synthesise = [], Generator.synthesise

    def spy(self, counts):
        samples = synthesise(self, counts)
        seen.append((samples.loaded(), self.real))
        return samples

    monkeypatch.setattr(Generator, "synthesise", spy)
    return seen


@pytest.mark.parametrize(
    ("amount", "only", "sizes", "counts"),
    [
        ("balance", False, (9, 30, 21), [21, 0, 9]),
        ("2x", False, (9, 30, 21), [31, 10, 19]),
        ("2x", True, (9, 30, 21), [40, 40, 40]),
        ("2.5x", False, (60,), [90]),
        (7, False, (60,), [7]),
    ],
)
def test_amounts_serve_any_number_of_classes(amount, only, sizes, counts):
    assert Synthesis(amount, only=only).counts(*sizes) == counts


def test_a_subclass_that_samples_in_its_own_way_serves_two_classes_until_it_says_more():
    own = {"generate": lambda self, x, label: x if label else -x}
    mixin, more = type("Mixin", (), own), {"supported_targets": ("multiclass",)}
    for bases, body in (((Oversample,), own), ((mixin, Oversample), {}), ((LearnedAugmenter,), {})):
        assert type("Mine", bases, body).supported_targets == ("binary",)
    assert type("Mine", (Oversample,), own | more).supported_targets == ("multiclass",)
    assert "continuous" in type("Mine", (Oversample,), {"batch_size": 2}).supported_targets


def test_what_a_base_class_writes_of_targets_does_not_change_a_stored_plugins_hash():
    written = fingerprint(mine := type("Mine", (Augmenter,), {"generate": print})).digest
    del mine.supported_targets
    assert fingerprint(mine).digest == written


@pytest.mark.slow
@pytest.mark.parametrize("augmenter", ["smote", "gaussian"])
def test_balance_tops_up_every_smaller_class_from_its_own_visits(augmenter, visits, made, tmp_path):
    results = fit(
        tmp_path / "run", visits, data__classes=NAMES, data__label="group", augmenter=augmenter
    )
    fold, [(samples, _)] = results["folds"][0], made
    assert {fold["real"][name] + fold["synthetic"][name] for name in NAMES} == {fold["real"]["td"]}
    assert {*samples.label} == {1, 2}
    assert samples.read()["x"][:, 0] == pytest.approx(10 * samples.label, abs=2)
    sample(results, n=2)
    rows = pd.read_csv(tmp_path / "run/synthetic/measures.csv")
    assert [*rows.group] == [*np.repeat(NAMES, 2)]
    assert [*rows.psd_class] == pytest.approx([0, 0, 10, 10, 20, 20], abs=2)


@pytest.mark.slow
def test_a_copy_has_the_score_of_its_own_visit(visits, made, tmp_path):
    base = visits | {"data.score": "ados", "augmenter": "oversample", "synthesis.amount": "3x"}
    results = fit(tmp_path / "run", base, synthesis__audit=True)
    [(samples, _)] = made
    assert results["folds"][0]["synthetic"] == {"all": 48}
    measure = pd.read_csv(visits["data"]["root"]).set_index("ados").psd_score
    assert samples.read()["x"][:, 1] == pytest.approx(measure[samples.label].values, abs=1e-5)
    assert "memorisation" in codes(results)
    assert results["synthetic_quality"]["spread"] == pytest.approx(1, abs=0.1)
    assert "class_auroc" not in results["synthetic_quality"]
    sample(results, n=5)
    rows = pd.read_csv(tmp_path / "run/synthetic/measures.csv")
    assert [*rows.psd_score] == pytest.approx([*measure[rows.score]], abs=1e-5)
    assert np.load(tmp_path / "run/synthetic/score.npy").tolist() == [*rows.score]


class Blind(Oversample):
    reads_source = False


@pytest.mark.parametrize(
    ("augmenter", "amount", "said"),
    [
        ("smote", "2x", "smote cannot be used in predicting ados.* these: none, oversample"),
        ("gaussian", "balance", "gaussian cannot be used"),
        ("oversample", "balance", "balance has no meaning"),
        (Blind, "2x", "would have no score"),
    ],
)
def test_what_cannot_keep_a_score_is_refused(augmenter, amount, said, visits, tmp_path):
    with pytest.raises(InputError, match=said):
        fit(
            tmp_path / "run",
            visits,
            data__score="ados",
            augmenter=augmenter,
            synthesis__amount=amount,
        )
    assert not (tmp_path / "run/folds").exists()


def participants(root):
    with (root / "participants.tsv").open() as file:
        rows = [*csv.DictReader(file, delimiter="\t")]
    assert [*rows[0]][1:] == [*json.loads((root / "participants.json").read_text())]
    return rows


@pytest.mark.slow
def test_a_synthetic_person_has_the_windows_and_the_score_of_one_visit(made, tmp_path):
    base = SIGNALS | {"data.score": "ados", "data.visit": "visit", "augmenter": "oversample"}
    results = fit(tmp_path, base, synthesis__level="signal", synthesis__amount=4)
    real = made[0][1]
    sample(results, n=6, people=3)
    rows = participants(tmp_path / "synthetic")
    assert [[*row] for row in rows] == [["participant_id", "score", "synthetic"]] * 3
    for row in rows:
        (file,) = (tmp_path / "synthetic" / row["participant_id"]).glob("eeg/*.vhdr")
        for window in np.split(mne.io.read_raw(file, verbose="ERROR").get_data() * 1e6, 2, 1):
            source = np.abs(real.read()["x"] - window).sum((1, 2)).argmin()
            assert real.label[source] == float(row["score"])


@pytest.mark.slow
def test_a_generator_of_three_classes_is_audited_shared_and_sampled(tmp_path):
    base = SIGNALS | {"data.classes": NAMES, "augmenter": "gaussian", "cache": tmp_path / "cache"}
    base |= {"synthesis.level": "signal", "synthesis.amount": 4}
    results = fit(tmp_path / "run", base, synthesis__audit=True)
    assert {"class_auroc", "tstr_auroc"} <= {*results["synthetic_quality"]}
    fit(tmp_path / "again", base, synthesis__amount=5)
    assert read_fold(tmp_path / "again/folds/repeat0-fold0").generator_reused
    sample(results, n=1)
    rows = participants(tmp_path / "run/synthetic")
    assert [(int(row["label"]), row["group"]) for row in rows] == [*enumerate(NAMES)]
