"""From finished folds to the results of a run."""

import platform
from collections.abc import Sequence
from importlib import metadata

import numpy as np

from asd_lightning import __version__
from asd_lightning.errors import Notice
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.covariates.subgroups import by_subgroup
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
from asd_lightning.runner.summary.covariates import covariate_study, covariates_only, study_notices
from asd_lightning.runner.summary.descriptions import describe_pipeline
from asd_lightning.runner.summary.identities import identities_of
from asd_lightning.text import listed

LIBRARIES = ("torch", "lightning", "mne", "numpy", "scipy", "scikit-learn")


def summarise(plan: Plan, folds: Sequence[FoldResult]) -> run.RunResults:
    """The results of a plan's finished folds. No signal is read."""
    config = plan.config
    subjects = plan.scored([fold.subjects for fold in folds])
    windows = plan.scored([fold.windows for fold in folds])
    sites = bool(config.cv.column) and any(fold.has_both_classes for fold in subjects)
    repeats = range(len(subjects)) if config.cv.folds == "loo" else [s.repeat for s in plan.splits]
    columns = {subject.id: subject.columns for subject in plan.cohort.subjects}
    pipeline, undescribed = describe_pipeline(plan, folds)
    study = covariate_study(plan, folds)
    return run.RunResults(
        title=config.title,
        target=plan.cohort.target,
        split=config.cv.split,
        metrics=_figures(plan, subjects, sites),
        window_metrics=_figures(plan, windows, sites),
        window_confusion=_window_confusion(plan, windows),
        within_sites=sites,
        calibration=_calibration(rankable(subjects) if sites else [Scores.join(subjects)], folds),
        validation_auroc=_validation_score(plan, folds),
        validation_figures=validation_figures(folds, audited=plan.is_trial),
        warnings=[
            *plan.notices,
            *study_notices(study),
            *_one_class(plan, subjects),
            *_small_fold(plan, subjects),
            *_fold_notices(folds),
            *undescribed,
        ],
        synthetic_quality=_mean_quality(folds),
        confounds=plan.prepared.confounds,
        covariates_only=covariates_only(plan),
        covariates=study,
        subgroups=by_subgroup(
            subjects,
            columns,
            plan.n_trained,
            plan.groups,
            repeats=repeats,
            sites=bool(config.cv.column),
            target=plan.cohort.target,
        ),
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
    target = plan.cohort.target
    if plan.config.cv.split != "window" or "confusion" not in target.panels:
        return None
    rows = Scores.join(folds)
    return [target.counts(rows.predicted[rows.label == true]).tolist() for true in target.labels]


def _calibration(parts: Sequence[Scores], folds: Sequence[FoldResult]) -> Calibration:
    calibrated = [fold.calibrator is not None for fold in folds]
    return Calibration.mean([Calibration.of(p.probability, p.label, calibrated) for p in parts])


def _validation_score(plan: Plan, folds: Sequence[FoldResult]) -> float | None:
    held = [fold.validation.per_subject() for fold in folds if fold.validation]
    return metric(held, plan.cohort.target.primary.name) if held else None


def _fold(plan: Plan, split: Split, fold: FoldResult) -> run.FoldSummary:
    return run.FoldSummary(
        repeat=split.repeat,
        fold=split.fold,
        folder=f"folds/{split.name}",
        train=list(split.train),
        validation=list(split.validation),
        test=list(split.test),
        metrics=metrics(fold.subjects),
        validation_auroc=_validation_score(plan, [fold]),
        threshold=fold.threshold,
        real=fold.real,
        synthetic=fold.synthetic,
        synthetic_quality=fold.quality,
        generator_reused=fold.generator_reused,
        seconds=fold.seconds,
        held_out=split.held_out,
    )


def _title(plan: Plan, split: Split) -> str:
    return plan.config.cv.fold_title(split.repeat, split.fold, split.held_out)


def _one_class(plan: Plan, folds: Sequence[Scores]) -> list[Notice]:
    """Say which test people the AUROC leaves out, or that it had to be pooled."""
    if all(fold.has_both_classes for fold in folds):
        return []
    lacking = [s for s, fold in zip(plan.splits, folds, strict=True) if not fold.has_both_classes]
    if len(lacking) < len(folds):
        n_left_out = len({subject for split in lacking for subject in split.test})
        figures, rest = "The AUROC is", "The other metrics count everybody."
        if plan.config.cv.column:
            figures, rest = "Every metric is", "The table of subgroups gives their figures."
        message = (
            f"{len(lacking)} of {len(folds)} folds test only one class: "
            f"{listed([_title(plan, split) for split in lacking])}. {figures} the mean of the "
            f"others, so it leaves out {n_left_out} people. {rest}"
        )
    elif Scores.join(folds).has_both_classes:
        message = (
            "No fold tests both classes, so the AUROC ranks the scores of different models "
            "against each other. That can bias it either way. A difference between the folds also "
            "looks like a difference between the classes."
        )
    else:
        message = "Only one class was tested, so the AUROC is undefined. Run the other folds too."
    return [Notice("one_class_fold", message)]


def _small_fold(plan: Plan, folds: Sequence[Scores]) -> list[Notice]:
    """Warn if a handful of people weigh as much in the AUROC as a large fold does."""
    if plan.config.cv.folds == "loo":
        return []
    named = zip(plan.splits, folds, strict=True)
    pairs = {
        _title(plan, s): np.prod(plan.cohort.target.counts(fold.subject_labels))
        for s, fold in named
        if fold.has_both_classes
    }
    small = [name for name, n in pairs.items() if n < max(pairs.values()) / 10]
    if not small:
        return []
    primary = plan.cohort.target.primary
    weighted = estimate(folds, primary.name, plan.n_trained, by_pairs=True, groups=plan.groups)
    message = (
        f"Every fold counts equally in the {primary.words}, but {listed(small)} tested far fewer "
        "people than the largest, which makes the figure noisy. If each fold is weighted by its "
        f"number of positive-negative pairs, the {primary.words} is {weighted}. Consider merging "
        "small sites."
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
