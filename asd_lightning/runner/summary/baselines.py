"""What can be predicted with no EEG, and whether a model adds to that."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.covariates.combining import from_covariates, with_eeg
from asd_lightning.evaluation.covariates.encoding import Row
from asd_lightning.evaluation.covariates.partial import as_r2, partial_r
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.fold import FoldResult
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.target import Target

# Predicts the test people, given the training people, their labels and the test people.
Baseline = Callable[[Sequence[str], np.ndarray, Sequence[str]], np.ndarray]


def baselines(plan: Plan) -> dict[str, Metrics[Estimate]]:
    """For a score, the errors of each way to predict it with no EEG, in the run's own folds."""
    if plan.cohort.target.classes:
        return {}
    ways: dict[str, Baseline] = {"mean": _from_mean}
    ways |= known_without_eeg(plan.cohort.target, plan.covariates, plan.diagnoses)
    return as_baselines({name: plan.figures(_tested(plan, way)) for name, way in ways.items()})


def known_without_eeg(
    target: Target, covariates: Mapping[str, Row], diagnoses: Mapping[str, str]
) -> dict[str, Baseline]:
    """The ways to predict from the subject table, given each subject's values."""
    ways: dict[str, Baseline] = {}
    ways |= {"covariates": partial(from_covariates, target, covariates)} if covariates else {}
    return ways | ({"diagnosis": partial(_from_diagnosis, diagnoses)} if diagnoses else {})


def as_baselines(figures: Mapping[str, Metrics[Estimate]]) -> dict[str, Metrics[Estimate]]:
    """Those of their figures that are reported."""
    found = {name: own.known for name, own in figures.items()}
    found["mean"]["r2"] = Estimate(0.0, 0.0, 0.0)  # it is what R² is measured against
    return {name: Metrics(**{m: own[m] for m in own if m != "r"}) for name, own in found.items()}


def against_covariates(plan: Plan, folds: Sequence[FoldResult]) -> dict[str, Any]:
    """The fields of the results on the covariates alone, and on what the EEG adds to them."""
    if not plan.covariates:
        return {}
    primary = plan.cohort.target.primary.name
    alone = _tested(plan, partial(from_covariates, plan.cohort.target, plan.covariates))
    found = {"covariates_only": plan.figures(alone)[primary]}
    both = []
    for rows, fold in zip(alone, folds, strict=True):
        if fold.unseen is None:
            return found
        test = fold.windows.per_subject()
        said = with_eeg(plan.covariates, fold.unseen, test, plan.person_of)
        said = said[np.searchsorted(test.subject, rows.subject)]
        both.append(replace(rows, probability=said).decided(0.5))
    first, second = plan.scored(both), plan.scored(alone)
    sites = plan.by_site(first)
    gain = paired_test(first, second, primary, plan.n_trained, sites=sites, groups=plan.groups)
    if gain is None:
        return found
    together = plan.figures(both)[primary]
    return found | {
        "covariates_and_eeg": together,
        "added_value": gain.estimate,
        "added_value_p": gain.p,
    }


def _tested(plan: Plan, predict: Baseline) -> list[Scores]:
    target, folds = plan.cohort.target, []
    for split in plan.splits:
        train, test = [*split.train], [*split.test]
        known, truth = (np.array([plan.subjects[n].label for n in part]) for part in (train, test))
        rows = Scores.at(0.5, np.array(test), truth, predict(train, known, test), target)
        folds.append(rows.against(target.prior(known)))
    return folds


def _from_mean(train: Sequence[str], y: np.ndarray, test: Sequence[str]) -> np.ndarray:
    return np.full(len(test), y.mean())


def _from_diagnosis(
    diagnoses: Mapping[str, str], train: Sequence[str], y: np.ndarray, test: Sequence[str]
) -> np.ndarray:
    """The mean of the training people with the same diagnosis or blank, or else of them all."""
    known = np.array([diagnoses.get(name, "") for name in train])
    means = {name: y[known == name].mean() for name in set(known.tolist())}
    return np.array([means.get(diagnoses.get(name, ""), y.mean()) for name in test])


def within_groups(plan: Plan, folds: Sequence[Scores]) -> Estimate | None:
    """The R² beyond the diagnosis; ``None`` unless the people of a score differ in that."""
    if not plan.diagnoses:
        return None
    sites = plan.by_site(folds)
    beyond = partial(partial_r, diagnoses=plan.diagnoses, sites=sites, person_of=plan.person_of)
    return as_r2(beyond(folds, plan.n_trained, plan.groups))


def between_groups(
    folds: Sequence[Scores],
    n_trained: float,
    groups: Groups | None,
    within: Estimate | None,
    alone: Mapping[str, Metrics[Estimate]],
) -> Iterator[Notice]:
    """Warn if the predictions follow the score, and the diagnosis accounts for that."""
    if within is None or within.low > 0 or not (r2 := alone["diagnosis"].r2).value > 0:
        return
    overall = as_r2(partial_r(folds, n_trained, groups))
    # An interval may also reach zero by a hair, with nearly all of the result left.
    if overall.low > 0 and not within.value > overall.value / 2:
        yield Notice(
            "between_groups",
            f"The predictions follow the score between the diagnostic groups, but are not shown to "
            f"follow it within them. The diagnosis alone gives R² {r2}, and the model's R² beyond "
            f"the diagnosis is {within}. Do not report that the EEG tracks the score. To study one "
            "group alone, choose it with --data.select.",
        )
