"""The refits that show what ``--cv.adjust`` did in a fold."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from asd_lightning.runner.fold.job import Job


def checks_of(job: Job, folder: Path) -> dict[str, Job]:
    """The fold without adjusting, and with shuffled features. One that tests nobody has neither."""
    if not job.split.test:
        return {}
    cv = replace(job.config.cv, covariates=tuple(job.config.cv.all_covariates), adjust=None)
    checks = {
        "unadjusted": replace(job, config=replace(job.config, cv=cv)),
        "shuffled": _shuffled(job),
    }
    return {name: replace(j, folder=folder / name, role="inner") for name, j in checks.items()}


def _shuffled(job: Job) -> Job:
    """Everybody keeps their label and covariates, and gets somebody else's EEG.

    Whatever a model then scores beyond chance was put into the features by the regression (Hamdan
    et al., 2023, doi:10.1093/gigascience/giad071).
    """
    rng, split, subjects = np.random.default_rng(job.split.seed), job.split, {}
    pooled = job.config.cv.folds == "loo"
    for part in (split.train, split.validation, split.test):
        # Shuffling within a part keeps its mix of classes, which would show once folds are pooled.
        mixed = len({job.subjects[name].label for name in part}) > 1
        lenders = rng.permutation([*(part if mixed and not pooled else split.train)])
        for name, lender in zip(part, np.resize(lenders, len(part)), strict=True):
            subjects[name] = replace(job.subjects[lender], id=name, label=job.subjects[name].label)
    return replace(job, subjects=subjects)
