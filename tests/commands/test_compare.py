import json

import numpy as np
import pytest
import yaml

from asd_lightning import InputError, compare
from asd_lightning.cli.main import main
from asd_lightning.evaluation.paired import paired_test
from tests.runs import (
    LINEAR,
    SMALL,
    SPIES,
    codes,
    fit,
    flags,
    probabilities,
    scores_by_fold,
    seen,
    table,
    warned,
)

pytestmark = pytest.mark.slow


def test_variants_share_folds_and_generators_and_equal_their_own_fit(spy, tmp_path):
    variants = {
        "plain": {"augmenter": "none"},
        "slow_50%": {"classifier.lr": 0.001},
        "fast": {"classifier.lr": 0.03},
    }
    results = compare(SPIES | {"variants": variants, "output": tmp_path / "all"})
    assert len(seen(spy, "augmenter")) == 2
    fit(tmp_path / "alone", SPIES, cache=tmp_path / "other", synthesis__equal_steps=True)
    assert probabilities(tmp_path / "all/variants/fast") == probabilities(tmp_path / "alone")

    rows = table(tmp_path / "all" / "comparison.csv")
    aurocs = [float(row["auroc"]) for row in rows]
    assert aurocs == sorted(aurocs, reverse=True)
    value = {row["name"]: float(row["auroc"]) for row in rows}
    tests = [row for row in results["differences"] if row["metric"] == "auroc"]
    assert len(tests) == 3
    for test in tests:
        assert test["value"] == pytest.approx(value[test["first"]] - value[test["second"]])
    assert any(
        s.startswith("fast: augmentation made no measurable") for s in results["conclusions"]
    )
    assert r"slow\_50\%" in (tmp_path / "all" / "comparison.tex").read_text()
    assert "| slow_50% |" in (tmp_path / "all" / "comparison.md").read_text()


def test_a_planted_difference_is_found(spy, tmp_path):
    variants = {"sees": {}, "blind": {"classifier": "spy", "classifier.lr": 1e-12}}
    settings = {"data.subjects": 60, "data.effect": 6, "cv.folds": 10, "trainer.max_epochs": 1}
    variants["blind"]["features"] = "raw"
    results = compare(LINEAR | settings | {"variants": variants, "output": tmp_path / "all"})
    assert results["differences"][0]["significant"]
    assert "measurably better than blind" in results["conclusions"][0]


def test_p_values_are_adjusted_by_holms_method_and_a_draw_says_what_could_be_found(tmp_path):
    variants = {"a": {}, "b": {"features.bands": [[30, 45]]}, "c": {"classifier.c": 1e-4}}
    settings = LINEAR | {"data.subjects": 60, "data.effect": 3, "cv.calibrate": False}
    results = compare(settings | {"variants": variants, "output": tmp_path})
    tests = sorted(
        (r for r in results["differences"] if r["metric"] == "auroc"), key=lambda r: r["p"]
    )
    first, second, third = (test["p"] for test in tests)
    assert 0 < 3 * first < 1
    expected = np.maximum.accumulate([3 * first, 2 * second, third]).clip(max=1)
    assert [test["p_adjusted"] for test in tests] == pytest.approx(expected)
    assert [test["significant"] for test in tests] == list(expected < 0.05)
    assert all(test["detectable"] > test["high"] - test["value"] for test in tests)
    assert "reliably find only a true gap of about" in results["conclusions"][0]


@pytest.mark.parametrize(
    "other", [{"folds": 3}, {"holdout": 0.5}, {"stratify": "age"}, {"repeats": 2}], ids=str
)
def test_a_variant_on_other_folds_is_neither_ranked_nor_tested(tmp_path, other):
    variants = {
        "odd": {"cv": other},
        "a": {"classifier.c": 1e-4},
        "b": {"preprocess.max_windows": 1},
    }
    settings = {key: value for key, value in LINEAR.items() if key != "cv.folds"}
    results = compare(settings | {"cv.folds": 2, "variants": variants, "output": tmp_path})
    assert [variant["rank"] for variant in results["variants"]] == [1, 2, None]
    assert results["variants"][2]["name"] == "odd"
    assert {name for r in results["differences"] for name in (r["first"], r["second"])} == {
        "a",
        "b",
    }
    assert warned(results, "different_folds").startswith("odd cannot be ranked or tested")


def test_a_shuffled_control_does_not_hide_the_others_confound(tmp_path):
    variants = {"control": {"cv.shuffle_labels": True}, "real": {}}
    settings = LINEAR | {"data.subjects": 30, "data.site_effect": 1, "data.site_confound": 1}
    results = compare(settings | {"variants": variants, "output": tmp_path})
    real, control = results["variants"]
    assert (real["rank"], control["rank"], results["differences"]) == (1, None, [])
    assert "confound" in set(real["warnings"]) - set(control["warnings"])
    assert "real: The column 'site'" in warned(results, "confound")
    assert "site" in {found["name"] for found in results["confounds"] if found["flagged"]}


def test_a_shuffled_control_is_not_the_honest_twin_of_a_leaky_variant(tmp_path):
    variants = {"control": {"cv.shuffle_labels": True}, "leaky": {"cv.split": "window"}}
    results = compare(LINEAR | {"variants": variants, "output": tmp_path})
    assert [variant.rank for variant in results.finished] == [None, None]
    (sentence,) = results.conclusions
    assert sentence.startswith("control (shuffled labels) has AUROC")


def test_repeating_the_same_sites_is_no_new_evidence(tmp_path):
    settings = LINEAR | {"data.subjects": 40, "cv.column": "site", "cv.calibrate": False}
    settings |= {"classifiers": "bandpower_logistic,logcov_logistic"}
    once, often = (
        compare(settings | {"cv.repeats": n, "output": tmp_path / f"{n}"}) for n in (1, 4)
    )
    for a, b in zip(once["variants"], often["variants"], strict=True):
        for part in ("value", "low", "high"):
            assert b["metrics"]["auroc"][part] == pytest.approx(a["metrics"]["auroc"][part])
    assert often["differences"][0]["p"] == pytest.approx(once["differences"][0]["p"])


def test_random_folds_are_tested_as_such_and_by_the_smaller_training_set(tmp_path):
    settings = {key: value for key, value in LINEAR.items() if key != "cv.folds"}
    settings |= {"data.subjects": 32, "data.effect": 1, "cv.calibrate": False}
    settings |= {"cv.holdout": 0.2, "cv.repeats": 2}
    variants = {"all": {}, "few": {"cv.positive_subjects": 3}}
    found = compare(settings | {"variants": variants, "output": tmp_path})["differences"][0]
    folds = [scores_by_fold(tmp_path / "variants" / name) for name in variants]
    fewest = json.loads((tmp_path / "variants/few/results.json").read_text())["folds"][0]["train"]
    assert found["p"] == pytest.approx(paired_test(*folds, "auroc", len(fewest), sites=False).p)


def test_a_comparison_of_twins_is_tested_by_their_families(tmp_path):
    rng, family = np.random.default_rng(0), np.arange(60) // 2
    x = (rng.normal(size=(30, 4)) + np.arange(30)[:, None] % 2)[family] + rng.normal(
        0, 0.2, (60, 4)
    )
    rows = [
        f"p{i},{['td', 'asd'][f % 2]},F{f},{','.join(map(str, x[i]))}" for i, f in enumerate(family)
    ]
    (path := tmp_path / "twins.csv").write_text("\n".join(["subject,group,kin,m1,m2,m3,m4", *rows]))
    settings = {"data": "measures", "data.root": path, "data.columns": "m*", "report": False}
    settings |= {"cv.groups": "kin", "cv.folds": 2, "cv.calibrate": False, "executor.workers": 1}
    variants = {"all": {}, "few": {"cv.positive_subjects": 1}}
    found = compare(settings | {"variants": variants, "output": tmp_path / "run"})["differences"][0]
    folds = [scores_by_fold(tmp_path / "run/variants" / name) for name in variants]
    stored = json.loads((tmp_path / "run/variants/few/results.json").read_text())["folds"]
    fewest = np.mean([len(fold["train"]) for fold in stored])
    groups = {f"p{i}": str(f) for i, f in enumerate(family)}
    by_family, by_person = (paired_test(*folds, "auroc", fewest, groups=g) for g in (groups, None))
    assert found["p"] == pytest.approx(by_family.p) != by_person.p


def test_a_failing_variant_loses_no_other_and_the_same_command_retries_it(spy, tmp_path):
    grid = {"classifiers": "spy,bandpower_logistic", "augmenters": "none,debcwgan"}
    command = ["compare", *flags(SMALL | grid, output=tmp_path / "all", classifier__epochs=1)]
    (spy / "classifier.bug").write_text("x")
    assert main(command) == 1
    results = json.loads((tmp_path / "all" / "results.json").read_text())
    errors = {variant["name"]: variant["error"] for variant in results["variants"]}
    assert errors["bandpower_logistic"] is None
    assert "a bug in a plugin" in errors["spy"]
    assert "would work" in errors["debcwgan+spy"]
    assert "variant_failed" in codes(results)
    assert main(command) == 0
    assert len(seen(spy, "classifier")) == 3


def test_both_splits_stand_side_by_side_and_the_leaky_one_has_no_rank(tmp_path):
    results = compare(LINEAR | {"splits": ["window", "subject"], "output": tmp_path})
    assert [(v["leaky"], v["rank"]) for v in results["variants"]] == [(False, 1), (True, None)]
    assert not results["differences"]
    assert "is LEAKY" in results["conclusions"][-1]
    for name in ("comparison.md", "comparison.tex", "comparison.csv"):
        assert "leaky" in (tmp_path / name).read_text().lower()


@pytest.mark.parametrize(
    "given",
    [
        "classifiers: eegnet,riemann",
        "{data: bids, variants: {eegnet: {classifier: eegnet}, riemann: {data.select: task=rest}}}",
    ],
)
def test_printed_variants_read_back_the_same(tmp_path, capsys, given):
    (tmp_path / "given.yaml").write_text(given)
    assert main(["compare", "--config", str(tmp_path / "given.yaml"), "--print_config"]) == 0
    (tmp_path / "c.yaml").write_text(printed := capsys.readouterr().out)
    assert list(yaml.safe_load(printed)["variants"]) == ["eegnet", "riemann"]
    assert main(["compare", "--config", str(tmp_path / "c.yaml"), "--print_config"]) == 0
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classifiers": "eegnet"}, "two pipelines"),
        ({"classifiers": "eegnet,rieman"}, "Did you mean 'riemann'"),
        ({"classifiers": "riemann,csp_knn", "classifier.epochs": 3}, "No chosen plugin has"),
        ({"variants": {"a": {"seed": 1}, "b": {}}}, "'seed' must be the same"),
        ({"classifiers": "riemann,csp_knn", "baseline": "rieman"}, "Did you mean 'riemann'"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        compare(settings)
