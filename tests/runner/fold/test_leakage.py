import numpy as np
import pytest

from asd_lightning import InputError, registry
from asd_lightning.evaluation.synthetic import quality
from asd_lightning.options import options_of
from tests.runs import LINEAR, SPIES, codes, fit, probabilities, seen, table

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("level", ["features", "signal"])
def test_nothing_is_fitted_on_test_or_validation_people(spy, tmp_path, level):
    settings = SPIES | {"cv.validation": 0.2, "synthesis.audit": True, "report": True}
    results = fit(tmp_path / "run", settings, synthesis__level=level)
    for stage in ("features", "augmenter", "classifier"):
        shown = [entry["people"] for entry in seen(spy, stage)]
        assert shown == [fold["train"] for fold in results["folds"]]
    stopping = [(entry["people"], entry["synthetic"]) for entry in seen(spy, "stopping")]
    assert stopping == [(fold["validation"], 0) for fold in results["folds"]]
    for fold in results["folds"]:
        assert fold["validation"]
        assert any(fold["synthetic"].values())
        everybody = fold["train"] + fold["validation"] + fold["test"]
        assert len(everybody) == len(set(everybody)) == 20
    assert {(*entry["labels"], *entry["people"]) for entry in seen(spy, "predict")} == {(-1, "")}


@pytest.mark.parametrize("level", ["features", "signal"])
def test_calibration_refits_every_stage_without_the_people_whom_it_scores(spy, tmp_path, level):
    settings = SPIES | {"classifier": "spy_linear", "cv.calibrate": True, "cv.only": 0}
    (fold,) = fit(tmp_path / "run", settings, synthesis__level=level, synthesis__amount="2x")[
        "folds"
    ]
    shown = [[set(e["people"]) for e in seen(spy, s)] for s in ("features", "augmenter", "linear")]
    assert shown[0] == shown[1] == shown[2]
    final, *inner = shown[0]
    assert final == set(fold["train"])
    assert all(people < final for people in inner)
    assert sorted(who for people in inner for who in final - people) == fold["train"]


@pytest.mark.parametrize(
    "more", [{"classifier.min_steps": 12}, {"cv.validation": 0.2}, {"cv.calibrate": True}], ids=str
)
def test_flipping_the_test_labels_leaves_their_probabilities_unchanged(spy, tmp_path, more):
    settings = SPIES | more | {"data.subjects": 32, "cv.column": "site", "cv.only": 0}
    plain = fit(tmp_path / "a", settings)
    site = min(g["value"] for g in plain["subgroups"] if g["column"] == "site")
    flipped = fit(tmp_path / "b", settings, data__flip=site, cache=tmp_path / "other")
    assert probabilities(tmp_path / "a") == probabilities(tmp_path / "b")
    first, second = (table(tmp_path / run / "predictions.csv") for run in "ab")
    assert [row["predicted"] for row in first] == [row["predicted"] for row in second]
    assert flipped["metrics"]["auroc"]["value"] == pytest.approx(
        1 - plain["metrics"]["auroc"]["value"]
    )


def test_without_an_effect_people_score_chance_and_leaky_windows_do_not(tmp_path):
    settings = LINEAR | {"data.effect": 0, "data.subjects": 24, "data.n_channels": 16}
    settings |= {"data.seconds": 24, "cv.folds": 4}
    honest = [
        fit(tmp_path / f"{seed}", settings, data__seed=seed)["metrics"]["auroc"]["value"]
        for seed in range(4)
    ]
    assert abs(np.mean(honest) - 0.5) < 0.12
    leaky = fit(tmp_path / "leaky", settings, cv__split="window")
    assert leaky["metrics"]["auroc"]["value"] > 0.8
    assert "leaky_split" in codes(leaky)
    rows = table(tmp_path / "leaky" / "predictions.csv")
    assert len(rows) == sum(len(fold["test"]) for fold in leaky["folds"]) > 40
    assert {row["warning"] for row in rows} == {"leaky_split"}


def test_shuffled_real_labels_score_chance_by_person_and_high_by_window(real_data, tmp_path):
    settings = {
        "data": {"name": "bids", "root": real_data / "msu-rest", "label": "group"},
        "data.positive": "schizophrenia",
        "data.negative": "control",
        "classifier": "bandpower_logistic",
        "cv.shuffle_labels": True,
        "report": False,
    }
    honest = fit(tmp_path / "a", settings)["metrics"]["auroc"]
    leaky = fit(tmp_path / "b", settings, cv__split="window")
    assert honest["low"] < 0.5 < honest["high"]
    assert leaky["metrics"]["auroc"]["low"] > 0.6
    assert {"leaky_split", "shuffled"} <= codes(leaky)


@pytest.mark.parametrize("name", registry.names("augmenters"))
def test_no_augmenter_lifts_shuffled_labels_above_chance(tmp_path, monkeypatch, name):
    cls = registry.load("augmenters", name)
    shown, prepare = set(), cls.prepare
    # A generator that is this brief might learn too little from a leak for the AUROC to show it.
    monkeypatch.setattr(cls, "prepare", lambda m, s: (shown.update(s.subject), prepare(m, s)))
    known = options_of(cls)
    brief = {"epochs": 1, "max_batches": 2, "steps": 2, "width": 8}
    settings = LINEAR | {f"augmenter.{key}": brief[key] for key in brief.keys() & known.keys()}
    settings |= {"data.subjects": 40, "data.positive_share": 0.5, "data.n_channels": 16}
    settings |= {"data.seconds": 4, "cv.only": 0, "features": "differential_entropy"}
    settings |= {"cv.shuffle_labels": True, "cv.calibrate": False, "synthesis.audit": False}
    settings |= {"features.plv": False, "augmenter": name, "synthesis.amount": "3x"}
    results = fit(tmp_path, settings)
    assert any(results["folds"][0]["synthetic"].values()) == (name != "none")
    assert shown == (set() if name == "none" else {*results["folds"][0]["train"]})
    # That is Mann and Whitney's SD. A model that knew these people would score about 1.
    assert results["metrics"]["auroc"]["value"] < 0.5 + 2 * np.sqrt(21 / (12 * 10 * 10))


def test_a_window_split_refuses_features_of_a_whole_person(tmp_path):
    with pytest.raises(InputError, match="whole person"):
        fit(tmp_path / "run", LINEAR, classifier="logcov_logistic", cv__split="window")


def test_a_window_split_trains_on_its_own_windows_and_with_its_own_generator(spy, tmp_path):
    settings = SPIES | {"cv.split": "window", "cv.only": 0}
    first, second = (fit(tmp_path / f"{n}", settings, cv__folds=n)["folds"][0] for n in (3, 6))
    assert first["train"] == second["train"]
    # 20 people have 6 windows each.
    assert [entry["rows"] for entry in seen(spy, "augmenter")] == [80, 100]


def test_the_audit_of_synthetic_samples_takes_the_test_people_as_unseen(tmp_path, monkeypatch):
    shown = []

    def audit(train, synthetic, unseen, *_, **__):
        shown.extend(sorted(set(samples.subject)) for samples in (train, unseen))
        return {}, []

    monkeypatch.setattr(quality, "audit_synthetic", audit)
    settings = LINEAR | {"augmenter": "oversample", "cv.only": 0, "cv.calibrate": False}
    (fold,) = fit(tmp_path, settings)["folds"]
    assert shown == [fold["train"], fold["test"]]
