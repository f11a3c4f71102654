import numpy as np
import pytest
import yaml
from sklearn.metrics import brier_score_loss, log_loss, matthews_corrcoef

from asd_lightning import InputError
from asd_lightning.config.objectives import objective_of, objectives
from asd_lightning.config.sweep_file import read_sweep
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.synthetic.figures import AUDIT
from asd_lightning.results.run import Trial
from asd_lightning.results.tuning import tuning_figures
from asd_lightning.runner.tuning.study import Study
from asd_lightning.target import BINARY, Continuous

LABEL, PROBABILITY = np.array([0, 0, 0, 1, 1]), np.array([0.1, 0.6, 0.3, 0.8, 0.4])
HELD = [Scores.at(0.5, np.array([*"abcde"]), LABEL, PROBABILITY)]


def read(tmp_path, metric):
    content = {"method": "bayes", "parameters": {"classifier.c": {"min": 0.1, "max": 1.0}}}
    (tmp_path / "sweep.yaml").write_text(yaml.safe_dump(content | {"metric": metric}))
    return read_sweep(tmp_path / "sweep.yaml")


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ({"name": "leaky_test/mcc"}, "test figure.*val/mcc.*minimize', use val/log_loss"),
        ({"name": "val/brier", "goal": "maximize"}, "Write 'goal: minimize'"),
        ({"goal": "minimize"}, "does not suit val/auroc"),
        ({"name": "val/logloss"}, "Did you mean 'val/log_loss'"),
        ({"name": "synthetic/spread", "goal": "maximize"}, "synthetic/spread_gap"),
        ({"name": "synthetic/coverage_real"}, "describes real samples"),
        ({"name": "val/mcc", "target": 1}, "metric.target"),
    ],
)
def test_a_metric_that_would_mislead_is_refused_with_one_that_works(tmp_path, metric, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, metric)


def test_the_figures_are_scikit_learns_and_cover_every_objective():
    audit = {name + suffix: 0.7 for name in AUDIT for suffix in ("", "_real")}
    audits = [audit | {"spread": 0.5, "class_auroc": 0.9}, audit | {"spread": 1.5}]
    figures = tuning_figures(BINARY, HELD, audits)
    assert figures.keys() >= objectives(BINARY).keys()
    assert figures["val/log_loss"] == pytest.approx(log_loss(LABEL, PROBABILITY))
    assert figures["val/brier"] == pytest.approx(brier_score_loss(LABEL, PROBABILITY))
    assert figures["val/mcc"] == pytest.approx(matthews_corrcoef(LABEL, PROBABILITY > 0.5))
    assert (figures["synthetic/spread"], figures["synthetic/spread_gap"]) == (1, 0.5)
    assert figures["synthetic/class_auroc_gap"] == pytest.approx(0.1)


@pytest.mark.parametrize(("name", "winner"), [("val/log_loss", 2), ("val/mcc", 3)])
def test_a_trial_that_failed_or_has_no_figure_never_wins(tmp_path, name, winner):
    study = Study(read(tmp_path, {"name": name}), 0, objective_of(BINARY, name))
    sign = 1 if name == "val/log_loss" else -1
    outcomes = [{"error": "no"}, {}]
    outcomes += [{"figures": {name: sign * x}} for x in (0.5, 0.5 + sign * 0.2, 0.9, 0.8, 0.6)]
    for outcome in outcomes:
        study.tell(Trial(study.ask().number, {}, **outcome))
    assert study.best.number == winner


@pytest.mark.parametrize(("name", "figure"), [("val/r2", -1e6), ("val/mae", 1e6)])
def test_a_failed_trial_is_worse_than_any_prediction_of_a_score(name, figure):
    objective = objective_of(Continuous(), name)
    assert objective.merit(None) < objective.merit(figure) < objective.merit(0)


@pytest.mark.parametrize("name", ["tstr_auroc", "class_auroc", "class_auroc_gap"])
def test_the_audits_figures_of_classes_are_refused_for_a_score(name):
    with pytest.raises(InputError, match="has no meaning in predicting ados") as refusal:
        objective_of(Continuous("ados"), f"synthetic/{name}")
    assert str(refusal.value).count(name) == 1  # it is not offered again
