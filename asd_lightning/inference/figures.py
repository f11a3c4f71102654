"""The figures of a fixed model's predictions for another cohort, whatever it predicts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asd_lightning.cohort.grouping import diagnoses_of
from asd_lightning.cohort.labels.expected import renaming
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.errors import Notice
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.classes import confusion_of, recalls_of, tested_pairs
from asd_lightning.evaluation.covariates.encoding import Row, cell
from asd_lightning.evaluation.covariates.partial import as_r2, partial_r
from asd_lightning.evaluation.covariates.subgroups import Breakdown
from asd_lightning.evaluation.crediting import pair_credits
from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.evaluation.metrics import UNDEFINED, Estimate, Metrics, estimate, estimates
from asd_lightning.evaluation.scores import Scores
from asd_lightning.inference.matching import FIXED, matched_study
from asd_lightning.inference.models import Models
from asd_lightning.results.run import RunResults
from asd_lightning.runner.summary.baselines import as_baselines, between_groups, known_without_eeg
from asd_lightning.runner.summary.visits import visit_study
from asd_lightning.runner.summary.wild import wild_prediction
from asd_lightning.target import Binary
from asd_lightning.text import listed, span

BASELINE_FOLDS = 5
FEWEST_TO_SPREAD = 5
RESCALED = 4.0  # times the training scores' standard deviation, or that many times less
RATES = ("specificity", "sensitivity")


def metrics_of(scores: Scores, groups: Groups | None) -> Metrics[Estimate]:
    """If a class is absent, only the shares that are classified rightly mean anything."""
    target = scores.target
    if len(scores.label) and (scores.is_scorable or not target.classes):
        return estimates([scores], FIXED, groups=groups)
    known = ["accuracy"] if len(scores.label) else []
    if known and isinstance(target, Binary):
        known.append(RATES[scores.label[0]])
    found = {name: estimate([scores], name, FIXED, groups=groups) for name in known}
    return Metrics(**{each.name: found.get(each.name, UNDEFINED) for each in target.metrics})


def figures_of(
    models: Models, subjects: Sequence[PreparedSubject], scores: Scores, groups: Groups | None
) -> tuple[dict[str, Any], list[Notice]]:
    """The fields of the results that describe these unseen people, and the warnings on them."""
    fields: dict[str, Any] = {"metrics": metrics_of(scores, groups)}
    fields |= {"calibration": None, "subgroups": [], "covariates": None}
    if not subjects:
        return fields, []
    run, target = models.run.results, scores.target
    diagnoses = diagnoses_of(subjects)
    columns = {
        s.id: ({"diagnosis": diagnoses.get(s.id, "")} if diagnoses else {}) | {**s.columns}
        for s in subjects
    }
    person_of = {subject.id: subject.person for subject in subjects}
    breakdown = Breakdown([scores], FIXED, groups, target=target, person_of=person_of)
    study, notices = matched_study(run, subjects, scores, groups, diagnoses)
    fields |= {"subgroups": breakdown.by_columns(columns), "covariates": study}
    fields["visits"] = visit_study(subjects, breakdown)
    if target.classes:
        if scores.is_scorable:
            said = scores.probability, scores.label, models.calibrated
            fields["calibration"] = Calibration.of(*said, target)
        return fields | _of_each_class(scores, groups), [*_absent(scores), *notices]
    names = study.names if study else ()
    rows = {s.id: {name: cell(s.columns, name) for name in names} for s in subjects if names}
    fields["baselines"] = alone = _baselines(scores, groups, rows, diagnoses)
    if diagnoses:
        person_of = {s.id: s.person for s in subjects}
        within = as_r2(partial_r([scores], FIXED, groups, diagnoses=diagnoses, person_of=person_of))
        fields["within_groups"] = within
        if "diagnosis" in alone:
            notices += between_groups([scores], FIXED, groups, within, alone)
    elif not any(s.diagnosis for s in subjects):
        notices += _undiagnosed(run)
    return fields, [*_other_scale(run, scores.label), *notices, *wild_prediction([scores])]


def _of_each_class(scores: Scores, groups: Groups | None) -> dict[str, Any]:
    if not (target := scores.target).pairs:
        return {}
    there = [pair for pair in target.pairs if np.isin(pair, scores.label).all()]
    credits = {pair: replace(pair_credits([scores], pair), groups=groups) for pair in there}
    return {
        "pairs": tested_pairs(target, credits, FIXED),
        "recalls": recalls_of([scores], FIXED, groups=groups),
        "confusion": confusion_of([scores]),
    }


def _absent(scores: Scores) -> Iterator[Notice]:
    target, label = scores.target, scores.label[0]
    if not (absent := target.absent(scores.label)):
        return
    if target.pairs:
        yield Notice(
            "absent_class",
            f"Nobody who was tested is in {listed(absent)}, so there is no mean AUROC. The model "
            f"still chooses among all its classes. {renaming(absent[0])}",
        )
    else:
        yield Notice(
            "one_class",
            f"Everybody who was tested is in the class '{target.classes[label]}', so only the "
            f"{RATES[label]} can be measured. A model that gives everybody that class would score "
            "1. If the cohort has both, check --data.positive and --data.negative.",
        )


def _baselines(
    scores: Scores, groups: Groups | None, rows: Mapping[str, Row], diagnoses: Mapping[str, str]
) -> dict[str, Metrics[Estimate]]:
    """The training mean, and what this cohort's own table predicts in folds of its people.

    A run does not store its people's covariates, and its diagnoses may have other names.
    """
    assert scores.baseline is not None
    plain = replace(scores, probability=scores.baseline, predicted=scores.baseline)
    found = {"mean": metrics_of(plain, groups)}
    unit = numbered(scores.subject, groups)
    fold = np.random.default_rng(0).permutation(unit.max() + 1)[unit] % BASELINE_FOLDS
    ways = known_without_eeg(scores.target, rows, diagnoses) if unit.any() else {}
    for name, way in ways.items():
        folds = []
        for tested in (fold == k for k in np.unique(fold)):
            train, test = scores.take(~tested), scores.take(tested)
            said = way(train.subject.tolist(), train.label, test.subject.tolist())
            folds.append(replace(test, probability=said, predicted=said))
        found[name] = estimates(folds, len(fold) * (1 - 1 / len(folds)), groups=groups)
    return as_baselines(found)


def _undiagnosed(run: RunResults) -> Iterator[Notice]:
    """The run's doubt stands if this cohort cannot settle it."""
    if run.within_groups is None:
        return
    is_doubted = not run.within_groups.low > 0
    yield Notice(
        "between_groups" if is_doubted else "classes",
        f"In the run, the R² beyond the diagnosis was {run.within_groups}. This cohort gives no "
        "diagnoses, so it cannot show whether the model follows the score or only tells groups "
        "apart. Name their column with --data.label.",
    )


def _other_scale(run: RunResults, now: np.ndarray) -> Iterator[Notice]:
    """Warn if the true scores are not of the size or the spread that the model has learnt."""
    then = np.array([subject.label for subject in run.cohort.subjects])
    is_moved = np.mean((now < then.min()) | (now > then.max())) > 0.5
    ratio = now.std() / then.std() if len(now) >= FEWEST_TO_SPREAD else 1
    if is_moved or not 1 / RESCALED < ratio < RESCALED:
        yield Notice(
            "score_scale",
            f"The scores of this cohort run from {span(now.tolist(), 'g')}, and those of the run "
            f"from {span(then.tolist(), 'g')}. If the units differ, as years and months do, "
            "convert this cohort's. If not, these people are unlike the training people. Either "
            "way, R² and the errors mostly measure that gap, which the correlation ignores.",
        )
