import json
import shutil
from collections import Counter

import numpy as np
import pytest
import yaml
from sklearn.metrics import roc_auc_score

from asd_lightning import InputError, fit, predict, registry, sweep
from asd_lightning.cli.main import main
from asd_lightning.errors import RunError
from asd_lightning.evaluation.synthetic import quality
from asd_lightning.results.files import read_results
from asd_lightning.runner.tuning.nested import NestedSearch
from tests.runs import (
    CLASSES,
    LINEAR,
    SCORE,
    SMALL,
    SPIES,
    codes,
    flags,
    on_table,
    probabilities,
    seen,
    table,
    warned,
    write_cohort,
    write_measures,
)

pytestmark = pytest.mark.slow

RATES = {"classifier.lr": {"distribution": "log_uniform_values", "min": 0.0001, "max": 0.3}}


def written(tmp_path, method, parameters, **more):
    path = tmp_path / "sweep.yaml"
    path.write_text(yaml.safe_dump({"method": method, "parameters": parameters, **more}))
    return path


@pytest.mark.parametrize("inner_folds", [1, 2])
def test_flipping_an_outer_folds_test_labels_changes_neither_choice_nor_scores(
    spy, tmp_path, inner_folds
):
    file = written(tmp_path, "bayes", RATES, run_cap=7 if inner_folds == 1 else 2)
    settings = SPIES | {"data.subjects": 40, "cv.column": "site", "cv.only": 0, "augmenter": "none"}
    settings |= {"sweep.inner_folds": inner_folds}
    plain = sweep(file, settings | {"output": tmp_path / "a"})
    site = min(group["value"] for group in plain["subgroups"] if group["column"] == "site")
    flipped = sweep(file, settings | {"output": tmp_path / "b", "data.flip": site})
    assert plain["title"] == "tuned spy"
    assert plain["sweep"]["chosen"] == flipped["sweep"]["chosen"]
    assert plain["sweep"]["best"] != flipped["sweep"]["best"]
    assert probabilities(tmp_path / "a") == probabilities(tmp_path / "b")


def test_a_grid_tries_every_cell_and_its_best_config_runs(spy, tmp_path):
    parameters = {
        "augmenter": {"values": ["none", "spy", "debcwgan"]},
        "classifier": {"parameters": {"lr": {"values": [1e-9, 0.1]}, "epochs": {"value": 4}}},
    }
    command = ["${env}", "asd-lightning", "fit", "--augmenter.epochs=1", "${args}"]
    file = written(tmp_path, "grid", parameters, command=command)
    assert main(["sweep", str(file), *flags(SPIES, output=tmp_path / "run", data__effect=5)]) == 0
    rows = table(tmp_path / "run" / "trials.csv")
    assert len({(r["study"], r["augmenter"], r["classifier.lr"]) for r in rows}) == len(rows) == 18
    assert {bool(row["error"]) for row in rows if row["augmenter"] == "debcwgan"} == {True}
    (best,) = (row for row in rows if row["study"] == "all-people" and row["best"] == "True")
    config = yaml.safe_load((tmp_path / "run" / "best.yaml").read_text())
    assert config["classifier"]["lr"] == float(best["classifier.lr"]) == 0.1
    assert (config["augmenter"]["name"], config["classifier"]["epochs"]) == (best["augmenter"], 4)
    assert main(["fit", f"--config={tmp_path}/run/best.yaml", f"--output={tmp_path}/best"]) == 0


def test_a_broken_sweep_resumes_to_the_same_end(spy, tmp_path):
    file = written(tmp_path, "bayes", RATES, run_cap=6)
    settings = SPIES | {"augmenter": "none", "cv.only": 0, "classifier.epochs": 1}
    whole = sweep(file, settings | {"output": tmp_path / "whole"})
    needed = len(seen(spy, "classifier"))
    shutil.rmtree(tmp_path / "cache")
    (spy / "classifier.bug").write_text("." * 7 + "x")
    with pytest.raises(RunError):
        sweep(file, settings | {"output": tmp_path / "run"})
    resumed = sweep(file, settings | {"output": tmp_path / "run"})
    assert resumed["sweep"] == whole["sweep"]
    assert len(seen(spy, "classifier")) == 2 * needed + 1
    assert "trial_failed" not in codes(resumed)


def test_trials_are_scored_on_people_who_then_train_the_tested_model(spy, tmp_path):
    file = written(tmp_path, "grid", {"classifier.iterations": {"values": [1, 500]}})
    settings = SMALL | {"classifier": "spy_linear", "cv.only": 0, "cv.calibrate": False}
    results = sweep(file, settings | {"output": tmp_path / "run"})
    (fold,) = results["folds"]
    trial, *_, final = (set(entry["people"]) for entry in seen(spy, "linear"))
    assert trial < final == set(fold["train"])
    assert len(final) + len(fold["test"]) == 20
    assert results["validation_auroc"] == results["sweep"]["chosen"]["repeat0-fold0"]["auroc"]
    assert "In 2 of 4 trials" in warned(results, "not_converged")


@pytest.mark.parametrize("inner_folds", [1, 2])
def test_every_fold_scores_its_trials_on_its_own_training_people(tmp_path, inner_folds):
    file = written(tmp_path, "grid", {"classifier.c": {"values": [0.01, 1]}})
    settings = LINEAR | {"data.subjects": 32, "data.effect": 0.5, "cv.calibrate": False}
    results = sweep(file, settings | {"sweep.inner_folds": inner_folds, "output": tmp_path / "run"})
    for fold in results["folds"]:
        name, aurocs = f"repeat0-fold{fold['fold']}", {}
        for path in (tmp_path / "run/trials" / name).rglob("fold.json"):
            rows = {k: np.array(v) for k, v in json.loads(path.read_text())["test"].items()}
            assert set(rows["subject"]) < set(fold["train"])
            people = [rows["subject"] == who for who in set(rows["subject"])]
            means = ([rows[key][p].mean() for p in people] for key in ("label", "probability"))
            aurocs.setdefault(path.parents[1], []).append(roc_auc_score(*means))
        assert [len(trial) for trial in aurocs.values()] == [inner_folds] * 2
        best = max(map(np.mean, aurocs.values()))
        assert results["sweep"]["chosen"][name]["auroc"] == pytest.approx(best)


def test_a_score_is_tuned_against_the_training_mean_and_stores_no_auroc(tmp_path):
    file = written(tmp_path, "grid", {"classifier.alpha": {"values": [1e9, 1]}})
    settings = write_measures(tmp_path / "m.csv") | SCORE | {"final": True, "report": True}
    assert main(["sweep", str(file), *flags(settings, output=tmp_path / "run")]) == 0
    results, rows = read_results(tmp_path / "run"), table(tmp_path / "run/trials.csv")
    assert [*rows[0]][:4] == ["study", "trial", "val/r2", "best"]
    # So heavy a penalty predicts the training mean, which is an R² of 0 by definition.
    assert [float(row["val/r2"]) for row in rows[::2]] == pytest.approx([0] * 4, abs=1e-3)
    assert results.sweep.best.settings == {"classifier.alpha": 1}
    assert (results.sweep.best.auroc, results.validation_auroc) == (None, None)
    chosen = [float(row["val/r2"]) for row in rows[:6] if row["best"] == "True"]
    assert results.validation_figures == pytest.approx({"val/r2": np.mean(chosen)})
    assert len(results.final.train) == 72


@pytest.mark.parametrize(
    ("target", "wrong", "right"), [(SCORE, "log_loss", "r2"), (CLASSES, "sensitivity", "auroc")]
)
def test_a_metric_of_another_target_is_refused_with_the_right_one(tmp_path, target, wrong, right):
    balance = {"classifier": {"values": ["ridge", "logistic"]}}
    file = written(tmp_path, "grid", balance, metric={"name": f"val/{wrong}"})
    settings = write_measures(tmp_path / "m.csv") | target | {"output": tmp_path / "run"}
    with pytest.raises(InputError, match=f"val/{wrong}' has no meaning.*name: val/{right},"):
        sweep(file, settings)
    assert not (tmp_path / "run").exists()


def test_a_fold_that_chose_no_augmenter_had_nothing_to_skip(tmp_path, monkeypatch):
    def best(search, name):
        return search.studies[name].trials[name == "all-people"]

    monkeypatch.setattr(NestedSearch, "best", best)
    file = written(tmp_path, "grid", {"augmenter": {"values": ["none", "oversample"]}})
    results = sweep(file, LINEAR | {"output": tmp_path / "run"})
    assert results["sweep"]["best"]["settings"] == {"augmenter": "oversample"}
    assert results["title"] == "tuned pipeline"
    # The choice on all people has seen every fold's test people, so no fold may use it.
    assert not any(n for fold in results["folds"] for n in fold["synthetic"].values())
    assert "nothing_to_synthesise" not in codes(results)


def test_a_change_to_any_candidates_code_is_another_sweep(spy, tmp_path, monkeypatch):
    file = written(
        tmp_path, "grid", {"classifier": {"values": ["bandpower_logistic", "spy_linear"]}}
    )
    settings = SMALL | {"cv.only": 0, "output": tmp_path / "run"}
    sweep(file, settings)
    version = registry.version
    monkeypatch.setattr(
        registry, "version", lambda kind, name: "2" if name == "spy_linear" else version(kind, name)
    )
    with pytest.raises(InputError, match="another run"):
        sweep(file, settings)


@pytest.mark.parametrize("inner_folds", [1, 3])
def test_a_sweep_across_sites_also_tunes_across_sites(spy, tmp_path, inner_folds):
    manifest = write_cohort(tmp_path / "cohort", 16)
    header, _, *rows = manifest.read_text().splitlines()
    rows.sort(key=lambda row: row.split(",")[1])
    site = {row.split(",")[0]: i % 4 for i, row in enumerate(rows)}
    manifest.write_text(
        "\n".join([f"{header},site", *(f"{r},{i % 4}" for i, r in enumerate(rows))])
    )
    file = written(tmp_path, "grid", {"classifier.iterations": {"values": [400, 500]}})
    settings = on_table(manifest) | {"classifier": "spy_linear", "cv.column": "site", "cv.only": 0}
    results = sweep(file, settings | {"sweep.inner_folds": inner_folds, "output": tmp_path / "run"})
    for entry in seen(spy, "linear"):
        assert set(Counter(site[who] for who in entry["people"]).values()) == {4}
    assert "tuned_within_sites" not in codes(results)


def test_a_single_training_site_is_tuned_on_its_people_with_a_word(tmp_path):
    file = written(tmp_path, "grid", {"classifier.c": {"values": [0.1, 1]}})
    settings = LINEAR | {"data.subjects": 32, "cv.column": "site", "output": tmp_path / "run"}
    assert "tuned_within_sites" in codes(sweep(file, settings))


def test_a_mistyped_option_is_named_before_any_data_is_read(spy, tmp_path):
    file = written(tmp_path, "random", {"classifier.rl": {"values": [1, 2]}})
    with pytest.raises(InputError, match=r"classifier\.rl"):
        sweep(file, SPIES)
    assert not seen(spy, "read")


def test_each_fold_of_a_sweep_predicts_with_the_preprocessing_that_it_chose(tmp_path, monkeypatch):
    def best(search, name):
        return search.studies[name].trials[name == "repeat0-fold1"]

    monkeypatch.setattr(NestedSearch, "best", best)
    manifest = write_cohort(tmp_path / "cohort")
    file = written(tmp_path, "grid", {"preprocess.sfreq": {"values": [128, 100]}})
    settings = on_table(manifest) | {"classifier": "bandpower_logistic", "output": tmp_path / "run"}
    for fold in sweep(file, settings).folds:
        name = fold.test[-1]
        (row,) = predict(tmp_path / "run", manifest.with_name(f"{name}_eeg.fif"), fold=fold.fold)
        assert row.probability == pytest.approx(
            probabilities(tmp_path / "run")[name, "0"], abs=1e-5
        )


def test_a_sweep_chooses_by_its_metric_and_says_so(tmp_path, capsys):
    metric = {"name": "val/brier", "goal": "minimize"}
    file = written(tmp_path, "grid", {"classifier.c": {"values": [1e-4, 0.1, 1e4]}}, metric=metric)
    command = flags(LINEAR, output=tmp_path / "run", cv__only=0, data__effect=0.5, report=True)
    assert main(["sweep", str(file), *command]) == 0
    rows = table(tmp_path / "run/trials.csv")
    assert [*rows[0]][:5] == ["study", "trial", "val/auroc", "val/log_loss", "best"]
    for study in (rows[:3], rows[3:]):
        assert min(study, key=lambda row: float(row["val/brier"]))["best"] == "True"
    assert "Brier" in capsys.readouterr().out
    assert "scored by Brier score on" in (tmp_path / "run/report.html").read_text()


@pytest.mark.parametrize("agent", [False, True])
def test_the_audit_that_is_tuned_by_sees_no_test_person(tmp_path, monkeypatch, agent):
    audited, audit = [], quality.audit_synthetic

    def watched(train, made, unseen, *rest, **more):
        audited.append({*train.subject, *unseen.subject})
        return audit(train, made, unseen, *rest, **more)

    monkeypatch.setattr(quality, "audit_synthetic", watched)
    settings = LINEAR | {"cv.only": 0, "cv.calibrate": False, "synthesis.amount": 20}
    settings |= {"augmenter": "gaussian", "output": tmp_path / "run", "wandb.mode": "disabled"}
    name = "synthetic/spread_gap"
    if agent:
        monkeypatch.setenv("WANDB_SWEEP_ID", "sweep123")
        results = fit(settings)
        figures = results.validation_figures
    else:
        values = {"augmenter": {"values": ["none", "gaussian"]}}
        results = sweep(written(tmp_path, "grid", values, metric={"name": name}), settings)
        figures = results.sweep.chosen["repeat0-fold0"].figures
        assert "2 of 4 trials have no value" in warned(results, "trial_unscored")
    (fold,) = results.folds
    assert audited[0] == {*fold.train, *fold.validation}
    assert figures[name] == pytest.approx(abs(figures["synthetic/spread"] - 1))


def test_a_sweep_by_the_audit_needs_a_generator(tmp_path):
    values, metric = {"classifier.c": {"values": [1, 2]}}, {"name": "synthetic/coverage"}
    with pytest.raises(InputError, match="Choose an --augmenter"):
        sweep(written(tmp_path, "grid", values, metric=metric), LINEAR)
