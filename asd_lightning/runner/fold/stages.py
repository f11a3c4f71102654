"""One fold, from its people to its predictions: read :func:`run_fold`, then ``Single.fit``.

Whatever is fitted is handed ``split.train`` alone. Validation people, if there are any, stop the
training and set the threshold. Test people are predicted without their labels, after all fitting.
"""

import gc
import math
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

from asd_lightning.errors import InputError, Notice, RunError
from asd_lightning.evaluation.calibration import CURVES, Curve
from asd_lightning.evaluation.metrics import best_threshold
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import Part
from asd_lightning.model import validates
from asd_lightning.results.files import write_fold
from asd_lightning.results.fold import FoldResult, Threshold
from asd_lightning.runner.fold.checks import checks_of
from asd_lightning.runner.fold.committee import form_of
from asd_lightning.runner.fold.explanation import explain, named_measures
from asd_lightning.runner.fold.extraction import Store
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.needs import is_cpu_only
from asd_lightning.runner.fold.pipeline import Pipeline, Trained
from asd_lightning.runner.fold.transforms import Nature, lopsided
from asd_lightning.runner.progress import Beacon
from asd_lightning.runner.quiet import overheard
from asd_lightning.runner.training.devices import device_notices
from asd_lightning.runner.training.flags import flags_restored

NOT_CONVERGED = (
    "The solver of an estimator stopped before it converged, so the model may score less than it "
    "could. Scale its features, penalise it more strongly, or allow more iterations. It said: {}"
)
NOTHING_TO_ADD = (
    "--synthesis.amount {} calls for no synthetic samples, so the generator was not trained. The "
    "training set already has the size and balance that it asks for. Give a multiple such as 2x."
)
NOT_COMBINED = (
    "The EEG could not be combined with the covariates, so only the matched figure says what it "
    "adds. The inner folds failed: {}"
)
NO_VALIDATION = (
    "The validation_step of {} was not called, because no people are set aside for validation. "
    "Give --cv.validation 0.2."
)
OVERFITTED = (
    "With --trainer.overfit_batches, every epoch repeated the same few batches. That checks "
    "whether a model can learn, and these figures do not say how good it is."
)


def run_fold(job: Job) -> FoldResult:
    """Train, calibrate, choose a threshold, test, and keep the outcome in the fold's folder."""
    started = time.monotonic()
    cpu_started = time.process_time()
    notices = [] if is_cpu_only(job.config) else device_notices(job.config.trainer)
    with _scratch(job) as store, flags_restored():
        with overheard("ConvergenceWarning") as unconverged:
            trained = train(job, store)
        unseen = cache(partial(predict_unseen, job, trained, store))
        calibrator = calibrate(job, trained, unseen, notices)
        validation = predict(job, trained.pipeline, job.split.validation, store)
        threshold = choose_threshold(job, trained, calibrator, validation)
        test = predict(job, trained.pipeline, job.split.test, store)
        if unconverged:
            said = str(unconverged[0]).splitlines()[0]
            notices.append(Notice("not_converged", NOT_CONVERGED.format(said)))
        if job.level and not trained.generator:
            amount = job.config.synthesis.amount
            notices.append(Notice("nothing_to_synthesise", NOTHING_TO_ADD.format(amount)))
        notices += training_notices(job, trained)
        result = FoldResult(
            threshold=threshold,
            calibrator=calibrator,
            test=test and test.decided(threshold, calibrator),
            validation=validation,
            inputs=job.info.of(trained.real.arrays, trained.pipeline.features.layout),
            real=job.info.target.counts_by_role(trained.real.label),
            synthetic=job.info.target.counts_by_role(
                trained.samples.label[trained.samples.synthetic]
            ),
            curves=trained.curves,
            steps=trained.steps,
            unused=trained.unused,
            notices=tuple(notices),
            generator_reused=bool(trained.generator and trained.generator.reused),
        )
        if not job.scores_only:
            result = audit(job, trained, keep(job, trained, result, store))
            result = replace(result, checks=dict(check_adjustment(job, trained, store)))
            result = with_unseen(job, result, unseen)
        elif job.role == "trial":
            result = audit(job, trained, result)
    cpu_seconds = time.process_time() - cpu_started + sum(store.spared.values())
    result = replace(result, seconds=time.monotonic() - started, cpu_seconds=cpu_seconds)
    write_fold(job.folder, result, compact=job.scores_only)
    del trained, unseen
    gc.collect(1)  # a Trainer, its module and their samples refer to each other
    return result


def train(job: Job, store: Store) -> Trained:
    """Fit the fold's pipeline on its training people."""
    return form_of(job.config).fit(job, store)


def training_notices(job: Job, trained: Trained) -> Iterator[Notice]:
    """Warnings about what a user of Lightning would expect to have gone otherwise."""
    config = job.config
    if (
        "augmenter" in trained.curves
        and validates(config.augmenter.cls)
        and not config.cv.validation
    ):
        yield Notice("no_validation", NO_VALIDATION.format(config.augmenter.name))
    if trained.curves and config.trainer.get("overfit_batches"):
        yield Notice("overfit_batches", OVERFITTED)


def predict(job: Job, pipeline: Pipeline, part: Part, store: Store) -> Scores | None:
    """The probabilities of a part's samples; ``None`` if the part holds nobody."""
    if not part:
        return None
    samples = pipeline.samples_in(job, part, store)
    return job.scores(samples, pipeline.predict(samples, store))


def predict_unseen(job: Job, trained: Trained, store: Store) -> Scores:
    """Train both stages again in inner folds, and predict the people whom those left out."""
    if trained.unseen:
        return trained.unseen.per_subject()
    if not job.inner:
        each = " in each class" if job.info.target.classes else ""
        raise InputError(f"that needs three training people{each}.")
    unseen = [
        predict(inner, train(inner, store).pipeline, inner.split.test, store)
        for inner in job.inner_jobs(store.folder)
    ]
    return Scores.join([*filter(None, unseen)]).per_subject()


def with_unseen(job: Job, result: FoldResult, unseen: Callable[[], Scores]) -> FoldResult:
    """Add the predictions from which the EEG's weight beside the covariates is learnt."""
    if not (job.covariates and job.split.test):
        return result
    try:
        return replace(result, unseen=unseen())
    except ValueError as error:  # a model may refuse the smaller training set of an inner fold
        notice = Notice("no_added_value", NOT_COMBINED.format(error))
        return replace(result, notices=(*result.notices, notice))


def calibrate(
    job: Job, trained: Trained, unseen: Callable[[], Scores], notices: list[Notice]
) -> Curve | None:
    """Fit a curve to the predictions for the training people whom inner folds left out."""
    if not (curve := CURVES.get(job.info.target.kind)):
        return None
    wanted = job.config.cv.calibrate
    if trained.unseen and wanted is not False and not job.scores_only:
        return curve.fit(trained.unseen.probability, trained.unseen.label)
    if wanted is None:  # only where it is cheap
        slow = trained.pipeline.classifier.epochs or "epochs" in job.config.augmenter.options
        wanted = not (slow or trained.curves) and job.config.cv.split == "subject"
    if job.scores_only or not wanted:
        return None
    try:
        subjects = unseen()
    except ValueError as error:  # a model may refuse the smaller training set of an inner fold
        notices.append(Notice("uncalibrated", f"Probabilities were not calibrated: {error}"))
        return None
    return curve.fit(subjects.probability, subjects.label)


def check_adjustment(job: Job, trained: Trained, store: Store) -> Iterator[tuple[str, Scores]]:
    """Train both stages again for each check of ``--cv.adjust``, and score the test people."""
    if trained.pipeline.is_adjusted and job.config.cv.adjust_checks:
        for name, check in checks_of(job, store.folder).items():
            if scores := predict(check, train(check, store).pipeline, check.split.test, store):
                yield name, scores.per_subject()


def choose_threshold(
    job: Job, trained: Trained, calibrator: Curve | None, validation: Scores | None
) -> Threshold:
    """What turns a person's probabilities into a class, as ``--cv.threshold`` says."""
    if not job.info.target.classes:
        return math.nan
    rule = job.config.cv.threshold
    if rule == "validation" and validation:
        return best_threshold(validation.per_subject(calibrator=calibrator))
    if rule != "prior":
        return 0.5
    if calibrator:
        return job.prior
    prior = trained.prior
    return prior if isinstance(prior, tuple) else round(prior, 6)


def keep(job: Job, trained: Trained, result: FoldResult, store: Store) -> FoldResult:
    """Store the models, and add what the report shows of them to the result."""
    trained.pipeline.save(job.folder)
    result = replace(result, notices=(*result.notices, *trained.pipeline.caveats()))
    if job.config.report:
        windows = job.samples(job.split.train, signal=True)
        result = replace(result, explanation=explain(trained.pipeline, trained.real, windows))
        result = replace(result, measures=tuple(named_measures(trained.pipeline)))
    return result


def audit(job: Job, trained: Trained, result: FoldResult) -> FoldResult:
    """Add the audit of the augmenter to the result, and warn of a transform that marks a class."""
    if trained.generator and job.config.synthesis.audit:
        given = trained.samples.take(trained.samples.synthetic)
        result = trained.generator.audited(result, trained.real, given)
    notice = trained.generator and lopsided(trained.samples, job.config.synthesis, job.info.target)
    if notice and trained.generator and trained.generator.nature is Nature.TRANSFORM:
        result = replace(result, notices=(*result.notices, notice))
    return result


@contextmanager
def _scratch(job: Job) -> Iterator[Store]:
    """Clear what an earlier attempt left, except its generator, and lend room on the disk."""
    if not job.config.cache.is_dir():
        raise RunError(
            f"This worker cannot see the cache {job.config.cache}. Put the data, --cache and "
            "--output on a file system that every node mounts under the same path."
        )
    for stale in ("scratch", "features", "classifier") if job.folder.exists() else ():
        shutil.rmtree(job.folder / stale, ignore_errors=True)
    job.folder.mkdir(parents=True, exist_ok=True)
    try:
        yield Store(job.folder / "scratch")
    finally:
        shutil.rmtree(job.folder / "scratch", ignore_errors=True)
        Beacon(job.folder).clear()
