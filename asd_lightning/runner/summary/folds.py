"""From finished folds to the results of a run."""

import math
import platform
from collections.abc import Sequence
from importlib import metadata
from itertools import combinations
from typing import Any

import numpy as np

from asd_lightning import __version__
from asd_lightning.cohort.grouping import n_people
from asd_lightning.errors import Notice
from asd_lightning.evaluation.appraisal import appraise
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.classes import (
    confusion_of,
    confusion_of_subjects,
    pairs_of,
    recalls_of,
)
from asd_lightning.evaluation.covariates.subgroups import Breakdown
from asd_lightning.evaluation.groups import numbered
from asd_lightning.evaluation.metrics import (
    Figure,
    Metrics,
    estimate,
    estimates,
    metric,
    metrics,
    with_spread,
)
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.results import run
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.tuning import validation_figures
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.summary.baselines import (
    against_covariates,
    baselines,
    between_groups,
    within_groups,
)
from asd_lightning.runner.summary.covariates import covariate_study, study_notices
from asd_lightning.runner.summary.descriptions import describe_pipeline
from asd_lightning.runner.summary.identities import identities_of
from asd_lightning.runner.summary.visits import visit_study
from asd_lightning.runner.summary.wild import wild_prediction
from asd_lightning.target import AUROC
from asd_lightning.text import listed

LIBRARIES = ("torch", "lightning", "mne", "numpy", "scipy", "scikit-learn")


def summarise(plan: Plan, folds: Sequence[FoldResult]) -> run.RunResults:
    """The results of a plan's finished folds. No signal is read."""
    config = plan.config
    subjects = plan.scored([fold.subjects for fold in folds])
    windows = plan.scored([fold.windows for fold in folds])
    sites = plan.by_site(subjects)
    repeats = range(len(subjects)) if config.cv.folds == "loo" else [s.repeat for s in plan.splits]
    columns = {subject.id: subject.columns for subject in plan.cohort.subjects}
    if known := plan.diagnoses:
        columns = {name: {"diagnosis": known.get(name, ""), **row} for name, row in columns.items()}
    pipeline, undescribed = describe_pipeline(plan, folds)
    study, target = covariate_study(plan, folds), plan.cohort.target
    breakdown = Breakdown(
        subjects,
        plan.n_trained,
        plan.groups,
        repeats,
        bool(config.cv.column),
        target,
        plan.person_of,
    )
    alone, within = baselines(plan), within_groups(plan, subjects)
    figures = _figures(plan, subjects, sites)
    appraisal = appraise(
        subjects,
        figures,
        plan.n_trained,
        plan.groups,
        prevalence=config.cv.prevalence,
        repeats=None if sites else repeats,
    )
    return run.RunResults(
        title=config.title,
        target=target,
        split=config.cv.split,
        metrics=figures,
        appraisal=appraisal,
        window_metrics=_figures(plan, windows, sites),
        window_confusion=_window_confusion(plan, windows),
        within_sites=sites,
        **_of_each_class(plan, subjects, sites),
        calibration=_calibration(rankable(subjects) if sites else [Scores.join(subjects)], folds),
        validation_auroc=_validation_auroc(plan, folds),
        validation_figures=validation_figures(folds, audited=plan.is_trial),
        warnings=[
            *plan.notices,
            *between_groups(subjects, plan.n_trained, plan.groups, within, alone),
            *wild_prediction(subjects),
            *study_notices(study, target),
            *_one_class(plan, subjects),
            *_small_fold(plan, subjects),
            *_fold_notices(folds),
            *undescribed,
        ],
        synthetic_quality=_mean_quality(folds),
        confounds=plan.prepared.confounds,
        **against_covariates(plan, folds),
        covariates=study,
        baselines=alone,
        within_groups=within,
        visits=visit_study(plan.cohort.subjects, breakdown, one_out=config.cv.folds == "loo"),
        subgroups=breakdown.by_columns(columns),
        n_groups=int(numbered([*columns], plan.groups).max()) + 1 if config.cv.groups else None,
        permutation_test=None,
        folds=[_fold(plan, *pair) for pair in zip(plan.splits, folds, strict=True)],
        pipeline=pipeline,
        settings=config.settings,
        cohort=plan.prepared.summary,
        fold_seconds=sum(fold.seconds for fold in folds),
        cpu_seconds=sum(fold.cpu_seconds for fold in folds),
        seed=config.seed,
        fingerprint=plan.fingerprint,
        cohort_fingerprint=plan.cohort_fingerprint,
        identities=identities_of(plan),
        ancestors=[*plan.ancestors],
        versions=versions(),
    )


def versions() -> dict[str, str]:
    """The software that a result depends on."""
    libraries = {name: metadata.version(name) for name in LIBRARIES}
    return {"asd_lightning": __version__, "python": platform.python_version(), **libraries}


def _figures(plan: Plan, folds: Sequence[Scores], sites: bool) -> Metrics[Figure]:
    found = estimates(folds, plan.n_trained, sites=sites, groups=plan.groups)
    return with_spread(found, [*map(metrics, rankable(folds) if sites else folds)])


def _window_confusion(plan: Plan, folds: Sequence[Scores]) -> list[list[int]] | None:
    is_wanted = plan.config.cv.split == "window" and plan.cohort.target.classes
    return confusion_of(folds) if is_wanted else None


def _of_each_class(plan: Plan, folds: Sequence[Scores], sites: bool) -> dict[str, Any]:
    """The fields of the results that only several classes need."""
    if not plan.cohort.target.pairs:
        return {}
    return {
        "pairs": pairs_of(folds, plan.n_trained, plan.groups),
        "recalls": recalls_of(folds, plan.n_trained, sites=sites, groups=plan.groups),
        "confusion": confusion_of_subjects(folds),
    }


def _calibration(parts: Sequence[Scores], folds: Sequence[FoldResult]) -> Calibration | None:
    if not (target := parts[0].target).classes:
        return None
    calibrated = [fold.calibrator is not None for fold in folds]
    return Calibration.mean(
        [Calibration.of(p.probability, p.label, calibrated, target) for p in parts]
    )


def _validation_auroc(plan: Plan, folds: Sequence[FoldResult]) -> float | None:
    held = [fold.validation.per_subject() for fold in folds if fold.validation]
    return metric(held, AUROC.name) if held and plan.cohort.target.classes else None


def _fold(plan: Plan, split: Split, fold: FoldResult) -> run.FoldSummary:
    return run.FoldSummary(
        repeat=split.repeat,
        fold=split.fold,
        folder=f"folds/{split.name}",
        train=list(split.train),
        validation=list(split.validation),
        test=list(split.test),
        metrics=metrics(fold.subjects),
        validation_auroc=_validation_auroc(plan, [fold]),
        threshold=fold.threshold,
        real=fold.real,
        synthetic=fold.synthetic,
        synthetic_quality=fold.quality,
        generator_reused=fold.generator_reused,
        seconds=fold.seconds,
        held_out=split.held_out,
        training_mean=None if (mean := fold.windows.baseline) is None else float(mean[0]),
    )


def _title(plan: Plan, split: Split) -> str:
    return plan.config.cv.fold_title(split.repeat, split.fold, split.held_out)


def _one_class(plan: Plan, folds: Sequence[Scores]) -> list[Notice]:
    """Say which test people the AUROC leaves out, or that it had to be pooled."""
    target = plan.cohort.target
    if all(fold.is_scorable for fold in folds):
        return []
    # The R² of a score counts everybody, unless sites that have their own are scored apart.
    if not target.classes and not (plan.config.cv.column and any(f.is_scorable for f in folds)):
        return []
    words, lacks = target.primary.words, target.unscorable
    lacking = [s for s, fold in zip(plan.splits, folds, strict=True) if not fold.is_scorable]
    if len(lacking) < len(folds):
        n_left_out = n_people(
            s for s in plan.cohort.subjects if any(s.id in f.test for f in lacking)
        )
        figures, rest = f"The {words} is", "The other metrics count everybody."
        if plan.config.cv.column:
            figures, rest = "Every metric is", "The table of subgroups gives their figures."
        message = (
            f"{len(lacking)} of {len(folds)} folds test only {lacks}: "
            f"{listed([_title(plan, split) for split in lacking])}. {figures} the mean of the "
            f"others, so it leaves out {n_left_out} people. {rest}"
        )
    elif Scores.join(folds).is_scorable:
        every = "both classes" if target.n_classes == 2 else "every class"
        message = (
            f"No fold tests {every}, so the {words} ranks the scores of different models "
            "against each other. That can bias it either way. A difference between the folds also "
            "looks like a difference between the classes."
        )
    else:
        tested = f"Only {lacks} {'were' if target.pairs else 'was'} tested"
        message = f"{tested}, so the {words} is undefined. Run the other folds too."
    return [Notice("one_class_fold", message)]


def _small_fold(plan: Plan, folds: Sequence[Scores]) -> list[Notice]:
    """Warn if a handful of people weigh as much in the AUROC as a large fold does."""
    if plan.config.cv.folds == "loo" or not plan.cohort.target.classes:
        return []
    named = zip(plan.splits, folds, strict=True)
    pairs = {
        _title(plan, s): sum(
            map(math.prod, combinations(fold.target.counts(fold.subject_labels), 2))
        )
        for s, fold in named
        if fold.is_scorable
    }
    small = [name for name, n in pairs.items() if n < max(pairs.values()) / 10]
    if not small:
        return []
    primary = plan.cohort.target.primary
    kind = "pairs across classes" if plan.cohort.target.pairs else "positive-negative pairs"
    weighted = estimate(folds, primary.name, plan.n_trained, by_pairs=True, groups=plan.groups)
    message = (
        f"Every fold counts equally in the {primary.words}, but {listed(small)} tested far fewer "
        "people than the largest, which makes the figure noisy. If each fold is weighted by its "
        f"number of {kind}, the "
        f"{primary.words} is {weighted}. Consider merging small sites."
    )
    return [Notice("small_fold", message)]


def _fold_notices(folds: Sequence[FoldResult]) -> list[Notice]:
    """Each kind of warning once, with the number of folds that gave it."""
    by_code: dict[str, list[Notice]] = {}
    for notice in (notice for fold in folds for notice in fold.notices):
        by_code.setdefault(notice.code, []).append(notice)
    return [
        Notice(code, f"In {len(found)} of {len(folds)} folds: {found[0].message}")
        for code, found in by_code.items()
    ]


def _mean_quality(folds: Sequence[FoldResult]) -> dict[str, float]:
    figures: dict[str, list[float]] = {}
    for name, value in (item for fold in folds for item in fold.quality.items()):
        if np.isfinite(value):
            figures.setdefault(name, []).append(value)
    return {name: float(np.mean(values)) for name, values in figures.items()}
