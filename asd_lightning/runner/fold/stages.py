"""One fold, from its people to its predictions: read :func:`run_fold`, then :func:`train`.

Whatever is fitted is handed ``split.train`` alone. Validation people, if there are any, stop the
training and set the threshold. Test people are predicted without their labels, after all fitting.
"""

import gc
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from asd_lightning.errors import InputError, Notice, RunError, about
from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.evaluation.metrics import best_threshold
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import Part
from asd_lightning.results.files import write_fold
from asd_lightning.results.fold import Curves, FoldResult
from asd_lightning.runner.fold.checks import checks_of
from asd_lightning.runner.fold.classifier import build_classifier, train_classifier
from asd_lightning.runner.fold.committee import Committee, member_jobs
from asd_lightning.runner.fold.explanation import explain
from asd_lightning.runner.fold.extraction import Store
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.pipeline import Pipeline, fit_features
from asd_lightning.runner.fold.synthesis import Generator
from asd_lightning.runner.progress import Beacon
from asd_lightning.runner.quiet import overheard
from asd_lightning.runner.training.devices import device_notices
from asd_lightning.samples import Samples

NOT_CONVERGED = (
    "The solver of an estimator stopped before it converged, so the model may score less than it "
    "could. Scale its features, penalise it more strongly, or allow more iterations. It said: {}"
)
NOTHING_TO_ADD = (
    "--synthesis.amount {} calls for no synthetic samples, so the generator was not trained. If "
    "the classes are already equal in size, ask for a multiple such as 2x."
)


@dataclass(frozen=True)
class Trained:
    """What the two stages leave behind. ``samples`` are those that trained the classifier.

    An ensemble gives the generator and the samples of its first member.

    Attributes:
        prior: The mean probability that the classifier was trained to give.
        unseen: Its predictions for the training people in the inner folds, if it has made them.
    """

    pipeline: Pipeline
    generator: Generator | None
    real: Samples
    samples: Samples
    curves: dict[str, Curves]
    steps: int
    prior: float
    unseen: Scores | None = None


def run_fold(job: Job) -> FoldResult:
    """Train, calibrate, choose a threshold, test, and keep the outcome in the fold's folder."""
    started = time.monotonic()
    cpu_started = time.process_time()
    notices = device_notices(job.config.trainer)
    with _scratch(job) as store:
        with overheard("ConvergenceWarning") as unconverged:
            trained = train(job, store)
        calibrator = calibrate(job, trained, store, notices)
        validation = predict(job, trained.pipeline, job.split.validation, store)
        threshold = choose_threshold(job, trained, calibrator, validation)
        test = predict(job, trained.pipeline, job.split.test, store)
        if unconverged:
            said = str(unconverged[0]).splitlines()[0]
            notices.append(Notice("not_converged", NOT_CONVERGED.format(said)))
        if job.level and not trained.generator:
            amount = job.config.synthesis.amount
            notices.append(Notice("nothing_to_synthesise", NOTHING_TO_ADD.format(amount)))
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
            notices=tuple(notices),
            generator_reused=bool(trained.generator and trained.generator.reused),
        )
        if not job.scores_only:
            result = keep(job, trained, result, store)
            result = replace(result, checks=dict(check_adjustment(job, trained, store)))
    cpu_seconds = time.process_time() - cpu_started
    result = replace(result, seconds=time.monotonic() - started, cpu_seconds=cpu_seconds)
    write_fold(job.folder, result)
    del trained
    gc.collect(1)  # a Trainer, its module and their samples refer to each other
    return result


def train(job: Job, store: Store) -> Trained:
    """Fit the features, then the generator, then the classifier, all on the training people."""
    if job.config.members:
        return train_ensemble(job, store)
    features, real = fit_features(job, store)
    inputs = job.info.of(real.arrays, features.layout)
    build_classifier(job, inputs)  # so that one that cannot work says so before stage one

    # Stage one: fit the augmenter, and add its samples.
    counts = (
        job.config.synthesis.counts(*job.info.target.counts(real.label).tolist())
        if job.level
        else []
    )
    generator = Generator(job, features, real, store) if any(counts) else None
    samples = real
    if generator:
        synthetic = generator.synthesise(counts)
        samples = synthetic if job.config.synthesis.only else Samples.join([real, synthetic])

    # Stage two: fit the classifier on the real and the synthetic samples.
    pipeline = Pipeline(features, build_classifier(job, inputs), job.encoding)
    curves = {"augmenter": generator.curves} if generator and generator.curves else {}
    lines, steps = train_classifier(
        job, pipeline, samples, real, store, after_generator=bool(curves)
    )
    if lines:
        curves["classifier"] = lines
    weights = pipeline.classifier.class_weight.cpu().numpy().astype(float)
    prior = float(np.average(samples.label, weights=weights[samples.label]))
    return Trained(pipeline, generator, real, samples, curves, steps, prior)


def train_ensemble(job: Job, store: Store) -> Trained:
    """Train every member. Learned weights come from their predictions in the inner folds."""
    if not job.config.learns_weights:
        return train_members(job, store)
    if not job.inner:
        raise InputError(
            "Learning an ensemble's weights needs three training people, or groups, in each "
            "class. Give --classifier.weights equal."
        )
    parts = []
    for inner in _inner_jobs(job, store):
        with about("In an inner fold, which --classifier.weights equal would not need"):
            members = train_members(inner, store).pipeline
            parts.append(members.samples_in(inner, inner.split.test, store))
    trained, votes = train_members(job, store), Samples.join(parts)
    trained.pipeline.classifier.prepare(votes)
    unseen = Scores.at(0.5, votes.subject, votes.label, trained.pipeline.predict(votes))
    return replace(trained, prior=float(votes.label.mean()), unseen=unseen)


def train_members(job: Job, store: Store) -> Trained:
    """Run both stages for each member of an ensemble. Their weights are not learned yet."""
    members, first, priors, steps = {}, None, [], 0
    curves: dict[str, Curves] = {}
    for name, own in member_jobs(job).items():
        with about(f"The member '{name}'"):
            trained = train(own, store)
        members[name], first, steps = trained.pipeline, first or trained, steps + trained.steps
        priors.append(trained.prior)
        for stage, lines in trained.curves.items():
            curves.setdefault(stage, {}).update({f"{name} {k}": v for k, v in lines.items()})
    assert first is not None
    pipeline = Committee(first.pipeline.features, build_classifier(job, job.info), None, members)
    return replace(first, pipeline=pipeline, curves=curves, steps=steps, prior=fmean(priors))


def _inner_jobs(job: Job, store: Store) -> Iterator[Job]:
    for split in job.inner:
        yield replace(job, split=split, folder=store.folder / split.name, role="inner")


def predict(job: Job, pipeline: Pipeline, part: Part, store: Store) -> Scores | None:
    """The probabilities of a part's samples; ``None`` if the part holds nobody."""
    if not part:
        return None
    samples = pipeline.samples_in(job, part, store)
    return Scores.at(0.5, samples.subject, samples.label, pipeline.predict(samples, store))


def calibrate(job: Job, trained: Trained, store: Store, notices: list[Notice]) -> Calibrator | None:
    """Train both stages again in inner folds, and fit a curve to the people whom those left out."""
    wanted = job.config.cv.calibrate
    if trained.unseen and wanted is not False and not job.scores_only:
        return Calibrator.fit(trained.unseen.probability, trained.unseen.label)
    if wanted is None:  # only where it is cheap
        slow = trained.pipeline.classifier.epochs or "epochs" in job.config.augmenter.options
        wanted = not (slow or trained.curves) and job.config.cv.split == "subject"
    if job.scores_only or not wanted:
        return None
    unseen = []
    try:
        if not job.inner:
            raise InputError("that needs three training people in each class.")
        for inner in _inner_jobs(job, store):
            unseen.append(predict(inner, train(inner, store).pipeline, inner.split.test, store))
    except ValueError as error:  # a model may refuse the smaller training set of an inner fold
        notices.append(Notice("uncalibrated", f"Probabilities were not calibrated: {error}"))
        return None
    subjects = Scores.join([*filter(None, unseen)]).per_subject()
    return Calibrator.fit(subjects.probability, subjects.label)


def check_adjustment(job: Job, trained: Trained, store: Store) -> Iterator[tuple[str, Scores]]:
    """Train both stages again for each check of ``--cv.adjust``, and score the test people."""
    if trained.pipeline.is_adjusted and job.config.cv.adjust_checks:
        for name, check in checks_of(job, store.folder).items():
            if scores := predict(check, train(check, store).pipeline, check.split.test, store):
                yield name, scores.per_subject()


def choose_threshold(
    job: Job, trained: Trained, calibrator: Calibrator | None, validation: Scores | None
) -> float:
    """The probability from which a person is called positive, as ``--cv.threshold`` says."""
    rule = job.config.cv.threshold
    if rule == "validation" and validation:
        return best_threshold(validation.per_subject(calibrator=calibrator))
    if rule != "prior":
        return 0.5
    if calibrator:
        return float(np.mean([job.subjects[name].label for name in job.split.train]))
    return round(trained.prior, 6)


def keep(job: Job, trained: Trained, result: FoldResult, store: Store) -> FoldResult:
    """Store the models, and add what the report shows of them to the result."""
    trained.pipeline.save(job.folder)
    result = replace(result, notices=(*result.notices, *trained.pipeline.caveats()))
    if job.config.report:
        windows = job.samples(job.split.train, signal=True)
        result = replace(result, explanation=explain(trained.pipeline, trained.real, windows))
    if trained.generator and job.config.synthesis.audit:
        given = trained.samples.take(trained.samples.synthetic)
        result = trained.generator.audited(result, trained.real, given)
    return result


@contextmanager
def _scratch(job: Job) -> Iterator[Store]:
    """Clear what an earlier attempt left, except its generator, and lend room on the disk."""
    if not job.config.cache.is_dir():
        raise RunError(
            f"This worker cannot see the cache {job.config.cache}. Put the data, --cache and "
            "--output on a file system that every node mounts under the same path."
        )
    for stale in ("scratch", "features", "classifier"):
        shutil.rmtree(job.folder / stale, ignore_errors=True)
    (job.folder / "scratch").mkdir(parents=True)
    try:
        yield Store(job.folder / "scratch")
    finally:
        shutil.rmtree(job.folder / "scratch", ignore_errors=True)
        Beacon(job.folder).clear()
