"""What stored runs and plugins rely on: the seed of each stage, and single precision."""

import numpy as np

from asd_lightning.evaluation.splits.folds import derived_seed
from asd_lightning.runner.fold.stages import train
from asd_lightning.runner.training.seeds import reseed
from tests.runner.fold.toys import DRAWN, Shift, draw, pair, windows_of


def test_each_stage_starts_from_the_folds_seed_and_the_number_of_its_stream(job, store):
    train(job(augmenter=Shift, seed=5), store)
    for stage, stream in {"augmenter": 0, "features": 10, "classifier": 11}.items():
        reseed(derived_seed(5, stream))
        assert DRAWN[stage] == draw()


def test_an_ensembles_votes_have_single_precision_like_all_samples(job, store):
    pipeline = train(job(classifier=pair("equal")), store).pipeline
    assert pipeline.samples_of(windows_of(1)).read()["x"].dtype == np.float32
