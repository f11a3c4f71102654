import json
import shutil

import numpy as np
import pytest
from sklearn import metrics as reference

import asd_lightning
from asd_lightning import InputError
from asd_lightning.errors import RunError
from asd_lightning.evaluation.metrics import estimate
from asd_lightning.runner.fold import classifier, extraction, features, synthesis
from tests.runs import (
    LINEAR,
    SMALL,
    SPIES,
    codes,
    fit,
    on_table,
    probabilities,
    scores_by_fold,
    seen,
    table,
    warned,
    write_cohort,
)

pytestmark = pytest.mark.slow


def test_the_run_folder_holds_the_contract(tmp_path):
    returned = fit(tmp_path / "run", LINEAR, cv__repeats=2, augmenter="oversample")
    results = json.loads((tmp_path / "run" / "results.json").read_text())
    assert returned == results | {"output": str(tmp_path / "run")}
    assert results["format"] == 1
    assert "simulated" in codes(results)
    rows = table(tmp_path / "run" / "predictions.csv")
    assert list(rows[0]) == ["subject", "label", "probability", "predicted", "repeat", "fold"]
    assert len(rows) == len({(row["subject"], row["repeat"]) for row in rows}) == 40

    label, predicted, probability, repeat, fold = (
        np.array([float(row[key]) for row in rows])
        for key in ("label", "predicted", "probability", "repeat", "fold")
    )
    folds = [(repeat == r) & (fold == f) for r in (0, 1) for f in (0, 1)]
    expected = {
        "auroc": np.mean([reference.roc_auc_score(label[f], probability[f]) for f in folds]),
        "accuracy": reference.accuracy_score(label, predicted),
        "f1": reference.f1_score(label, predicted),
    }
    for name, value in expected.items():
        estimate = results["metrics"][name]
        assert estimate["low"] <= estimate["value"] <= estimate["high"]
        assert estimate["value"] == pytest.approx(value)
    assert not [p for p in (tmp_path / "run").rglob("*") if p.suffix in (".ckpt", ".pt", ".pkl")]


def test_the_default_pipeline_makes_synthetic_samples_and_audits_them(tmp_path):
    results = fit(tmp_path / "run", SMALL, cv__only=0, trainer__max_epochs=1)
    assert results["title"] == "debcwgan+rest_hgcn"
    (fold,) = results["folds"]
    assert fold["synthetic"]["positive"] == fold["real"]["negative"] - fold["real"]["positive"] > 0
    assert {"coverage", "coverage_real"} <= set(results["synthetic_quality"])


def test_a_run_is_repeated_by_its_seed_its_config_and_a_fold_alone(spy, tmp_path):
    fit(tmp_path / "first", SPIES)
    first = probabilities(tmp_path / "first")
    shutil.rmtree(tmp_path / "cache" / "generators")
    fit(tmp_path / "alone", SPIES, cv__only=1)
    assert probabilities(tmp_path / "alone") == probabilities(tmp_path / "first", fold=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        again = asd_lightning.fit(tmp_path / "first" / "config.yaml")
    assert again["output"].startswith(str(tmp_path / "runs"))
    assert probabilities(again["output"]) == first
    fit(tmp_path / "other", SPIES, seed=1)
    assert probabilities(tmp_path / "other") != first


@pytest.mark.parametrize("amount", ["balance", "10x", 7])
def test_the_classifier_gets_the_amount_that_was_asked_for(spy, tmp_path, amount):
    (fold,) = fit(tmp_path / "run", SPIES, synthesis__amount=amount, cv__only=0)["folds"]
    real, made = (np.array(list(fold[key].values())) for key in ("real", "synthetic"))
    expected = {"balance": real.max() - real, "10x": 5 * real.sum() - real, 7: [7, 7]}[amount]
    assert made.tolist() == list(expected)
    (given,) = seen(spy, "classifier")
    assert (given["rows"], given["synthetic"]) == (real.sum() + made.sum(), made.sum())


@pytest.mark.parametrize("level", ["features", "signal"])
def test_synthetic_samples_come_from_the_class_that_they_are_labelled(spy, tmp_path, level):
    settings = SMALL | {"classifier": "spy_linear", "augmenter": "oversample", "data.effect": 8}
    settings |= {"synthesis": {"level": level, "amount": 60, "only": True}, "cv.calibrate": False}
    results = fit(tmp_path / "run", settings)
    label = {s["subject"]: s["label"] for s in results["cohort"]["subjects"]}
    for entry in seen(spy, "linear"):
        assert entry["rows"] == entry["synthetic"] == 120
        assert all(label[source] == given for source, given in entry["pairs"])
    assert results["metrics"]["auroc"]["value"] > 0.8


def test_synthetic_signals_pass_through_the_fitted_features(spy, tmp_path):
    settings = SMALL | {"classifier": "spy_linear", "augmenter": "oversample", "cv.only": 0}
    settings |= {"data.positive_share": 0.5, "cv.calibrate": False}
    fit(tmp_path / "run", settings, synthesis={"level": "signal", "amount": 30, "only": True})
    # One copy of each training window, whose mean the features take away.
    (raw,), (given,) = seen(spy, "features"), seen(spy, "linear")
    assert given["synthetic"] == raw["rows"]
    assert abs(given["mean"]) < 1e-4 < abs(raw["mean"])


def test_intervals_allow_for_the_people_who_trained_and_window_figures_count_windows(tmp_path):
    settings = {key: value for key, value in LINEAR.items() if key != "cv.folds"}
    settings |= {"data.subjects": 60, "data.effect": 1, "cv.holdout": 0.3, "cv.validation": 0.2}
    results = fit(tmp_path, settings)
    (fold,) = results["folds"]
    expected = estimate(scores_by_fold(tmp_path), "accuracy", len(fold["train"]))
    for part, value in vars(expected).items():
        assert results["metrics"]["accuracy"][part] == pytest.approx(value)
    windows = json.loads((tmp_path / fold["folder"] / "fold.json").read_text())["test"]
    auroc = reference.roc_auc_score(windows["label"], windows["probability"])
    assert results["window_metrics"]["auroc"]["value"] == pytest.approx(auroc)


def test_cached_features_are_those_of_the_options_and_signals_at_hand(tmp_path):
    changes = [{}, {"features.relative": True}, {"preprocess.max_windows": 2}, {"data.seed": 1}]
    settings, found = LINEAR | {"cv.only": 0, "cv.calibrate": False}, []
    for i, change in enumerate(changes):
        fit(tmp_path / f"shared{i}", settings | change, cache=tmp_path / "cache")
        fit(tmp_path / f"own{i}", settings | change, cache=tmp_path / f"cache{i}")
        found.append(probabilities(tmp_path / f"shared{i}"))
        assert found[-1] == probabilities(tmp_path / f"own{i}")
    assert all(other != found[0] for other in found[1:])


def test_stage_one_is_skipped_with_a_word_when_there_is_nothing_to_add(spy, tmp_path):
    results = fit(tmp_path / "run", SPIES, data__positive_share=0.5)
    assert "nothing_to_synthesise" in codes(results)
    assert not seen(spy, "augmenter")


def test_synthetic_windows_become_synthetic_people(tmp_path):
    settings = LINEAR | {"classifier": "logcov_logistic", "augmenter": "transforms"}
    (fold,) = fit(tmp_path / "run", settings, synthesis__amount=3, cv__only=0)["folds"]
    assert sum(fold["real"].values()) == len(fold["train"])
    assert fold["synthetic"] == {"negative": 3, "positive": 3}


def test_a_generator_is_reused_only_when_nothing_before_it_changes(spy, tmp_path):
    changes = [
        ({}, False),
        ({"classifier.lr": 0.01, "synthesis.amount": "2x"}, True),
        ({"augmenter.epochs": 1}, False),
        ({"preprocess.bandpass": [2, 44]}, False),
        ({"seed": 1}, False),
        ({"features.relative": True}, False),
        ({"data.flip": "A", "synthesis.amount": "2x"}, False),
        ({"trainer.max_epochs": 1}, False),
        ({}, True),
    ]
    for i, (change, reused) in enumerate(changes):
        before = len(seen(spy, "augmenter"))
        (fold,) = fit(tmp_path / str(i), SPIES | change, cv__only=0)["folds"]
        assert fold["generator_reused"] == reused == (len(seen(spy, "augmenter")) == before)
    assert probabilities(tmp_path / "0") == probabilities(tmp_path / str(i))


def test_a_second_run_does_no_preprocessing_and_mends_a_damaged_cache(spy, tmp_path):
    fit(tmp_path / "a", SPIES)
    for name in ("x.npy", "weights.safetensors"):
        for path in [
            *tmp_path.glob(f"cache/features/*/{name}"),
            *tmp_path.glob(f"cache/gen*/*/{name}"),
        ]:
            path.write_bytes(path.read_bytes()[:-8] + b"damaged!")
    fit(tmp_path / "b", SPIES)
    assert len(seen(spy, "read")) == 20
    assert probabilities(tmp_path / "a") == probabilities(tmp_path / "b")


def test_samples_beyond_the_memory_budget_give_the_same_result(spy, tmp_path, monkeypatch):
    settings = SPIES | {"cv.only": 0, "synthesis.audit": True}
    fit(tmp_path / "a", settings)
    for module in (classifier, extraction, features, synthesis):
        monkeypatch.setattr(module, "MEMORY_BUDGET", 0)
    fit(tmp_path / "b", settings, cache=tmp_path / "other")
    assert probabilities(tmp_path / "a") == probabilities(tmp_path / "b")


def test_a_loss_that_turns_nan_is_named_and_the_folder_can_be_used_again(spy, tmp_path):
    with pytest.raises(InputError, match=r"NaN.*--classifier\.lr"):
        fit(tmp_path / "run", SPIES, classifier__lr=1e38, classifier__epochs=8)
    assert fit(tmp_path / "run", SPIES)["folds"]


def test_a_last_batch_of_one_trains(spy, tmp_path):
    (fold,) = fit(tmp_path / "a", SPIES, augmenter="none", cv__only=0)["folds"]
    size = sum(fold["real"].values()) - 1
    assert fit(tmp_path / "b", SPIES, augmenter="none", cv__only=0, classifier__batch_size=size)


def test_the_batch_size_at_test_time_changes_no_probability(spy, tmp_path, monkeypatch):
    fit(tmp_path / "a", SPIES)
    whole = asd_lightning.Classifier.predict
    monkeypatch.setattr(asd_lightning.Classifier, "predict", lambda m, rows, _: whole(m, rows, 1))
    fit(tmp_path / "b", SPIES)
    assert probabilities(tmp_path / "b") == pytest.approx(probabilities(tmp_path / "a"), abs=1e-5)


def with_sites(tmp_path, sites, n=12):
    """A cohort whose rows are sorted by class, with these sites."""
    manifest = write_cohort(tmp_path / "cohort", n)
    header, *rows = manifest.read_text().splitlines()
    rows.sort(key=lambda row: row.split(",")[1])
    manifest.write_text(
        "\n".join(map(",".join, zip([header, *rows], ["site", *sites], strict=False)))
    )
    return on_table(manifest) | {"classifier": "bandpower_logistic", "cv.column": "site"}


def test_a_site_with_one_class_is_left_out_of_the_auroc_with_a_warning(tmp_path):
    settings = with_sites(tmp_path, ["alone"] * 2 + ["north", "south"] * 6)
    results = fit(tmp_path / "run", settings, report=True)
    alone, *others = (fold["metrics"]["auroc"] for fold in results["folds"])
    assert alone is None
    assert results["metrics"]["auroc"]["value"] == pytest.approx(np.mean(others))
    assert "leaves out 2 people" in warned(results, "one_class_fold")
    assert "do not hold for a new site" in warned(results, "these_sites_only")


def test_sites_of_one_class_each_are_pooled_with_a_warning(tmp_path):
    results = fit(tmp_path / "run", with_sites(tmp_path, [*"aaabbb-cccddd"]), cv__permutations=2)
    assert results["permutation_test"]["p"] == 1  # no label can move within its site
    predicted = table(tmp_path / "run" / "predictions.csv")
    columns = ([float(row[key]) for row in predicted] for key in ("label", "probability"))
    assert results["metrics"]["auroc"]["value"] == pytest.approx(reference.roc_auc_score(*columns))
    assert "No fold tests both classes" in warned(results, "one_class_fold")


def test_a_tiny_site_is_named_and_never_calibrates_alone(spy, tmp_path):
    settings = with_sites(tmp_path, [*"aaaabbbbc-aaaabbbbc"], 18)
    results = fit(tmp_path / "run", settings, classifier="spy_linear")
    weighted = np.average([fold.metrics.auroc for fold in results.folds], weights=[16, 16, 1])
    assert "site c tested far fewer" in warned(results, "small_fold")
    assert f"the AUROC is {weighted:.3f} [" in warned(results, "small_fold")
    assert min(len(entry["people"]) for entry in seen(spy, "linear")) == 8


def test_permutations_keep_each_sites_classes(spy, tmp_path):
    # Shuffled over all sites, the few controls would soon lie in one fold's test set.
    settings = with_sites(tmp_path, [*"aaaaab-abbbbb"]) | {"classifier": "spy_linear"}
    results = fit(tmp_path / "run", settings, cv__permutations=6, cv__calibrate=False)
    assert len(results["permutation_test"]["null"]) == 6
    assert {sum(label for _, label in e["pairs"]) for e in seen(spy, "linear")} == {1, 5}


def test_a_permutation_that_cannot_run_loses_no_result(spy, tmp_path):
    settings = SMALL | {"classifier": "spy_linear", "cv.calibrate": False, "cv.permutations": 3}
    (spy / "linear.refuse").write_text("...x")
    refused = fit(tmp_path / "refused", settings)
    assert len(refused["permutation_test"]["null"]) == 2
    assert "1 of 3 permutations" in warned(refused, "permutation_failed")

    (spy / "linear.bug").write_text("...x")
    with pytest.raises(RunError, match="a bug in a plugin"):
        fit(tmp_path / "crashed", settings)
    assert (
        json.loads((tmp_path / "crashed/results.json").read_text())["metrics"] == refused["metrics"]
    )
    resumed = fit(tmp_path / "crashed", settings)["permutation_test"]
    assert len(resumed["null"]) == 3
    assert resumed == fit(tmp_path / "whole", settings)["permutation_test"]


def test_a_new_column_is_audited_without_training_again(spy, tmp_path):
    manifest = write_cohort(tmp_path / "cohort", 20)
    settings = on_table(manifest) | {"classifier": "spy_linear", "report": True}
    assert "amplifier" not in warned(fit(tmp_path / "run", settings), "confound")
    fits, before = len(seen(spy, "linear")), probabilities(tmp_path / "run")
    header, *rows = manifest.read_text().splitlines()
    rows = [f"{row},{'old' if ',asd,' in row else 'new'}" for row in rows]
    manifest.write_text("\n".join([f"{header},amplifier", *rows]))
    assert "amplifier" in warned(fit(tmp_path / "run", settings), "confound")
    assert "amplifier" in (tmp_path / "run/report.html").read_text()
    assert (len(seen(spy, "linear")), probabilities(tmp_path / "run")) == (fits, before)


def test_a_solver_that_does_not_converge_is_named(spy, tmp_path):
    settings = SMALL | {"classifier": "spy_linear"}
    assert "not_converged" in codes(fit(tmp_path / "a", settings, classifier__iterations=1))
    assert "not_converged" not in codes(fit(tmp_path / "b", settings))


def test_a_window_too_short_for_the_model_is_named_before_stage_one(spy, tmp_path):
    with pytest.raises(InputError, match="window"):
        fit(tmp_path / "run", SPIES, classifier="shallow_convnet", preprocess__window=0.1)
    assert not seen(spy, "augmenter")


def test_mixed_precision_trains_both_stages(spy, tmp_path):
    fit(tmp_path / "a", SPIES, cv__only=0)
    fit(tmp_path / "b", SPIES, cv__only=0, trainer__precision="bf16-mixed")
    full, mixed = (list(probabilities(tmp_path / run).values()) for run in "ab")
    assert full != mixed
    assert mixed == pytest.approx(full, abs=0.1)


def test_a_permutation_test_refits_on_shuffled_labels(tmp_path):
    results = fit(tmp_path / "run", LINEAR, data__effect=4, data__subjects=30, cv__permutations=19)
    test = results["permutation_test"]
    assert test["p"] == pytest.approx(0.05)
    assert len(set(test["null"])) > 10
    assert abs(np.mean(test["null"]) - 0.5) < 0.1


def test_permutations_are_split_by_their_own_labels_and_scored_by_person(spy, tmp_path):
    settings = SMALL | {"classifier": "spy_linear", "data.positive_share": 0.5}
    results = fit(tmp_path / "run", settings, cv__permutations=4, cv__calibrate=False)
    fits = [entry["pairs"] for entry in seen(spy, "linear")]
    assert [sum(label for _, label in pairs) for pairs in fits] == [5] * 10
    truth = {s["subject"]: s["label"] for s in results["cohort"]["subjects"]}
    assert any(truth[who] != label for pairs in fits for who, label in pairs)
    # Two folds of 5 and 5 people hold 50 pairs.
    rightly_ranked = 50 * np.array(results["permutation_test"]["null"])
    assert rightly_ranked == pytest.approx(rightly_ranked.round())
