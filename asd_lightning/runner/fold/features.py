"""The features of a fold, fitted on its training people."""

from asd_lightning.errors import InputError
from asd_lightning.evaluation.splits.folds import derived_seed
from asd_lightning.features.base import Features
from asd_lightning.runner.fold.adjustment import adjusted
from asd_lightning.runner.fold.extraction import (
    MEMORY_BUDGET,
    Store,
    shown_to,
    transformed,
)
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.starting import stored_part
from asd_lightning.runner.fold.withholding import Withholding
from asd_lightning.runner.training.seeds import Seed, reseed
from asd_lightning.samples import Samples


def fit_features(job: Job, store: Store) -> tuple[Features, Samples]:
    """The features, fitted on the training people or started, and those people's samples."""
    reseed(derived_seed(job.split.seed, Seed.FEATURES))
    features = adjusted(job.config.features.build(job.info), job.encoding, job.config.cv.adjust)
    if features.reads_covariates and not job.encoding:
        raise InputError(
            f"The features {job.config.features.name} read covariates. Name their columns, as "
            "with --cv.covariates age,sex."
        )
    real = job.samples(job.split.train).loaded(MEMORY_BUDGET)
    if stored := stored_part(job.config, "features"):
        features.load(stored)
    else:
        features.fit(shown_to(features, real))
    features = Withholding(features, job.without) if job.without else features
    real = transformed(features, real, store)
    if 0 in real.arrays["x"].shape[1:]:
        raise InputError(
            f"No training person of this fold has any measure of {job.config.features.name}. The "
            "warning on missing values says why. Choose other --features, or join these with some."
        )
    return features, real
