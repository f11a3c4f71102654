"""From finished folds to ``results.json`` and ``predictions.csv``."""

import platform
from collections.abc import Collection, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning import __version__, registry
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.confounds import Confound
from asd_lightning.evaluation.metrics import estimates, metric, metrics
from asd_lightning.evaluation.novelty import profile
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits import Split
from asd_lightning.evaluation.subgroups import by_subgroup
from asd_lightning.options import summary_of
from asd_lightning.runner.fold.job import FoldResult
from asd_lightning.runner.folder import FORMAT
from asd_lightning.runner.plan import Plan
from asd_lightning.storage import jsonable, write_table

LIBRARIES = ("torch", "lightning", "mne", "numpy", "scipy", "scikit-learn")


def summarise(
    plan: Plan,
    folds: Sequence[FoldResult],
    confounds: Sequence[Confound],
    notices: Sequence[Notice],
) -> dict[str, Any]:
    """The contents of ``results.json``; ``notices`` are those beyond the plan's and the folds'."""
    config, people = plan.config, [fold.people for fold in folds]
    columns = {subject.id: subject.columns for subject in plan.cohort.subjects}
    pooled, calibrated = Scores.join(people), all(fold.calibrator for fold in folds)
    results = {
        "format": FORMAT,
        "command": "fit",
        "title": config.title,
        "split": config.cv.split,
        "disclaimer": DISCLAIMER,
        "metrics": estimates(people, plan.n_trained),
        "window_metrics": estimates([fold.windows for fold in folds], plan.n_trained),
        "intervals": "people",
        "calibration": Calibration.of(pooled.probability, pooled.label, calibrated),
        "validation_auroc": validation_auroc(folds),
        "warnings": [*plan.notices, *notices, *_one_class(plan, folds), *_fold_notices(folds)],
        "synthetic_quality": _mean_quality(folds),
        "confounds": confounds,
        "subgroups": by_subgroup(people, columns, plan.n_trained),
        "permutation_test": None,
        "folds": [_fold_entry(*pair) for pair in zip(plan.splits, folds, strict=True)],
        "pipeline": _pipeline(config) | {"level": plan.level},
        "settings": config.science(),
        "cohort": _cohort(plan.cohort, config.data.options),
        "fold_seconds": sum(fold.seconds for fold in folds),
        "cpu_seconds": sum(fold.cpu_seconds for fold in folds),
        "seed": config.seed,
        "fingerprint": plan.fingerprint,
        "cohort_fingerprint": plan.cohort_fingerprint,
        "versions": {
            "asd_lightning": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in LIBRARIES},
        },
    }
    return dict(jsonable(results))


def validation_auroc(folds: Sequence[FoldResult]) -> float | None:
    """The mean AUROC on validation people: the figure to tune by."""
    held = [fold.validation.per_subject() for fold in folds if fold.validation is not None]
    return metric(held) if held else None


def write_predictions(plan: Plan, folds: Sequence[FoldResult], folder: Path) -> None:
    """Write ``predictions.csv``. That of a window split has one more column, which says so."""
    mark = ["leaky_split"] * (plan.config.cv.split == "window")
    header = ["subject", "label", "probability", "predicted", "repeat", "fold"]
    rows = []
    for split, fold in zip(plan.splits, folds, strict=True):
        people = fold.people
        columns = jsonable([people.subject, people.label, people.probability, people.predicted])
        rows += [[*row, split.repeat, split.fold, *mark] for row in zip(*columns, strict=True)]
    write_table(folder / "predictions.csv", header + ["warning"] * len(mark), rows)


def _fold_entry(split: Split, fold: FoldResult) -> dict[str, Any]:
    return {
        "repeat": split.repeat,
        "fold": split.fold,
        "folder": f"folds/{split.name}",
        "train": list(split.train),
        "validation": list(split.validation),
        "test": list(split.test),
        "metrics": metrics(fold.people),
        "validation_auroc": validation_auroc([fold]),
        "threshold": fold.threshold,
        "real": fold.real,
        "synthetic": fold.synthetic,
        "synthetic_quality": fold.quality,
        "generator_reused": fold.generator_reused,
        "seconds": fold.seconds,
    }


def _one_class(plan: Plan, folds: Sequence[FoldResult]) -> list[Notice]:
    """Say which test people the AUROC leaves out, or that it had to be pooled."""
    pairs = zip(plan.splits, folds, strict=True)
    lacking = [split for split, fold in pairs if not fold.windows.has_both_classes]
    if not lacking:
        return []
    if len(lacking) < len(folds):
        message = (
            f"{len(lacking)} of {len(folds)} folds test only one class: "
            f"{', '.join(split.name for split in lacking[:10])}. The AUROC is the mean of the "
            f"others, so it leaves out {len({who for s in lacking for who in s.test})} people. The "
            "other metrics count everybody."
        )
    elif Scores.join([fold.windows for fold in folds]).has_both_classes:
        message = (
            "No fold tests both classes, so the AUROC ranks the scores of different models against "
            "each other. That can bias it either way, and it cannot tell the class from the fold."
        )
    else:
        message = "Only one class was tested, so the AUROC is undefined. Run the other folds too."
    return [Notice("one_class_fold", message)]


def _fold_notices(folds: Sequence[FoldResult]) -> list[Notice]:
    """Each kind of warning once, with the number of folds that gave it."""
    by_code: dict[str, list[Notice]] = {}
    for fold in folds:
        for notice in fold.notices:
            by_code.setdefault(notice.code, []).append(notice)
    return [
        Notice(code, f"In {len(found)} of {len(folds)} folds: {found[0].message}")
        for code, found in by_code.items()
    ]


def _mean_quality(folds: Sequence[FoldResult]) -> dict[str, float]:
    figures: dict[str, list[float]] = {}
    for fold in folds:
        for name, value in jsonable(fold.quality).items():
            if value is not None:
                figures.setdefault(name, []).append(value)
    return {name: float(np.mean(values)) for name, values in figures.items()}


def _pipeline(config: Config) -> dict[str, Any]:
    return {
        role: {
            "name": plugin.name,
            "summary": summary_of(plugin.cls),
            "reference": getattr(plugin.cls, "reference", ""),
            "version": registry.version(plugin.kind, plugin.name),
        }
        for role in ("data", "features", "augmenter", "classifier")
        for plugin in [getattr(config, role)]
    }


def _cohort(cohort: Cohort, options: Collection[str]) -> dict[str, Any]:
    """Who took part, and what ``predict`` needs in order to recognise or doubt a recording."""
    return {
        "classes": cohort.classes,
        "info": cohort.info,
        "subjects": [
            {
                "subject": subject.id,
                "label": subject.label,
                "windows": subject.n_windows,
                "recordings": [
                    {
                        "signature": recording.signature,
                        "seconds": recording.traits.get("seconds"),
                        "sfreq": recording.traits.get("sfreq"),
                        "options": {k: v for k, v in recording.details.items() if k in options},
                        "profile": profile(recording.windows, cohort.info).round(2),
                    }
                    for recording in subject.recordings
                    if len(recording.windows.starts)
                ],
            }
            for subject in cohort.subjects
        ],
    }
