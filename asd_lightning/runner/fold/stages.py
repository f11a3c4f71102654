"""One fold, from its people to its predictions.

Whatever is fitted is handed ``split.train`` alone. Validation people, if there are any, stop the
training and set the threshold. Test people are predicted without their labels, after all fitting.
"""

import gc
import shutil
import time
from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.batches import Batches
from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import InputError, Notice, RunError
from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.evaluation.metrics import best_threshold
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits import Part, derived_seed
from asd_lightning.features.base import Features
from asd_lightning.runner.executors.devices import device_of
from asd_lightning.runner.fold.explanation import explain
from asd_lightning.runner.fold.extraction import MEMORY_BUDGET, Store, transformed
from asd_lightning.runner.fold.fitted import Fitted
from asd_lightning.runner.fold.job import FoldResult, Job
from asd_lightning.runner.fold.synthesis import StageOne
from asd_lightning.runner.fold.training import Curves, Recorder, reseed, train
from asd_lightning.runner.progress import Beacon
from asd_lightning.runner.quiet import overheard
from asd_lightning.samples import CLASS_NAMES, DataInfo, Samples

FEATURES, CLASSIFIER = 10, 11


def run_fold(job: Job) -> FoldResult:
    """Run a fold into its folder. A generator that it trained before is not trained again."""
    if not job.config.cache.is_dir():
        raise RunError(
            f"This worker cannot see the cache {job.config.cache}. Put the data, --cache and "
            "--output on a file system that every node mounts under the same path."
        )
    for stale in ("scratch", "features", "classifier"):
        shutil.rmtree(job.folder / stale, ignore_errors=True)
    store = Store(job.folder / "scratch")
    store.folder.mkdir(parents=True)
    try:
        result = _run(job, store)
    finally:
        shutil.rmtree(store.folder, ignore_errors=True)
        Beacon(job.folder).clear()
    result.save(job.folder)
    gc.collect(1)  # a Trainer, its module and their samples refer to each other
    return result


def fitted_features(job: Job, store: Store) -> tuple[Features, Samples]:
    """The features fitted on the training people, and those people's samples."""
    reseed(derived_seed(job.split.seed, FEATURES))
    features = job.config.features.build(job.info)
    real = job.samples(job.split.train).loaded(MEMORY_BUDGET)
    features.fit(real)
    return features, transformed(features, real, store)


@dataclass(frozen=True)
class Trained:
    fitted: Fitted
    real: Samples
    label: np.ndarray
    counts: tuple[int, int]
    stage_one: StageOne | None
    curves: dict[str, Curves]


def _train(job: Job, store: Store) -> Trained:
    config = job.config
    features, real = fitted_features(job, store)
    inputs = job.info.of(real.arrays, features.layout)
    _classifier(job, inputs)  # so that one that cannot work says so before stage one
    negative, positive = np.bincount(real.label, minlength=2).tolist()
    counts = config.synthesis.counts(negative, positive) if job.level else (0, 0)
    if config.synthesis.only and not all(counts):
        raise InputError(
            "--synthesis.only needs synthetic samples of both classes. "
            "Set --synthesis.amount to a count, or to a multiple such as 3x."
        )

    samples, stage_one, curves, done = real, None, {}, 0.0
    if any(counts):
        stage_one = StageOne(job, features, real)
        done = 0.5 if stage_one.augmenter.epochs else 0.0
        stage_one.fit(Recorder("augmenter", (0, done), store.folder))
        synthetic = stage_one.synthesise(counts, store)
        samples = synthetic if config.synthesis.only else Samples.join([real, synthetic])
        curves["augmenter"] = stage_one.curves

    fitted = Fitted(features, _classifier(job, inputs))
    recorder = Recorder("classifier", (done, 0.97), store.folder)
    curves["classifier"] = _stage_two(job, fitted, samples, store, recorder)
    return Trained(fitted, real, samples.label, counts, stage_one, curves)


def _calibrator(job: Job, store: Store) -> Calibrator:
    """Train both stages again in inner folds, and fit a curve to their unseen people."""
    if not job.inner:
        raise InputError("that needs three training people in each class.")
    unseen = []
    for split in job.inner:
        inner = replace(job, split=split, folder=store.folder / split.name, whole=False)
        unseen.append(_scores(inner, _train(inner, store).fitted, split.test, store))
    people = Scores.join(unseen).per_subject()
    return Calibrator.fit(people.probability, people.label)


def _threshold(job: Job, trained: Trained, result: FoldResult) -> float:
    rule = job.config.cv.threshold
    if rule == "validation" and result.validation is not None:
        return best_threshold(result.per_person(result.validation))
    if rule != "prior":
        return 0.5
    if result.calibrator:
        return float(np.mean([job.members[who].label for who in job.split.train]))
    weights = trained.fitted.classifier.class_weight.cpu().numpy().astype(float)
    return round(float(np.average(trained.label, weights=weights[trained.label])), 6)


def _run(job: Job, store: Store) -> FoldResult:
    config, started, spent = job.config, time.monotonic(), time.process_time()
    calibrator, notices = None, []
    if job.whole and config.calibrates:
        try:
            calibrator = _calibrator(job, store)
        except ValueError as error:
            notices.append(Notice("uncalibrated", f"Probabilities were not calibrated: {error}"))
    with overheard("ConvergenceWarning") as heard:
        trained = _train(job, store)
    if heard:
        message = (
            "The solver of an estimator stopped before it converged, so the model may score less "
            "than it could. Scale its features, penalise it more strongly, or allow more "
            f"iterations. It said: {str(heard[0]).splitlines()[0]}"
        )
        notices.append(Notice("not_converged", message))
    if job.level and not any(trained.counts):
        message = (
            f"--synthesis.amount {config.synthesis.amount} came to no samples, so stage one "
            "was skipped. To add some to equal classes, ask for a multiple such as 2x."
        )
        notices.append(Notice("nothing_to_synthesise", message))

    fitted, real, stage_one, split = trained.fitted, trained.real, trained.stage_one, job.split
    result = FoldResult(
        threshold=0.5,
        calibrator=calibrator,
        test=None,
        validation=_scores(job, fitted, split.validation, store) if split.validation else None,
        inputs=job.info.of(real.arrays, fitted.features.layout),
        real=dict(zip(CLASS_NAMES, np.bincount(real.label, minlength=2).tolist(), strict=True)),
        synthetic=dict(zip(CLASS_NAMES, trained.counts, strict=True)),
        curves={stage: lines for stage, lines in trained.curves.items() if lines},
        generator_reused=stage_one is not None and stage_one.reused,
    )
    result = replace(result, threshold=_threshold(job, trained, result))
    if split.test:
        test = _scores(job, fitted, split.test, store)
        called = result.calibrated(test.probability) >= result.threshold
        result = replace(result, test=replace(test, predicted=called.astype(int)))
    if job.whole:
        fitted.save(job.folder)
        if config.report:
            windows = job.samples(split.train, signal=True)
            result = replace(result, explanation=explain(fitted, real, windows))
        if stage_one and config.synthesis.audit:
            quality, preview, found = stage_one.audit(store)
            result = replace(result, quality=quality, preview=preview)
            notices += found
    return replace(
        result,
        notices=tuple(notices),
        seconds=time.monotonic() - started,
        cpu_seconds=time.process_time() - spent,
    )


def _classifier(job: Job, inputs: DataInfo) -> Classifier:
    config = job.config
    reseed(derived_seed(job.split.seed, CLASSIFIER))
    classifier: Classifier = config.classifier.build(inputs)
    if missing := [name for name in classifier.inputs if name not in inputs.shapes]:
        raise InputError(
            f"The classifier {config.classifier.name} reads '{missing[0]}', which the features "
            f"{config.features.name} do not give. Use --features {classifier.features}."
        )
    return classifier


def _stage_two(
    job: Job, fitted: Fitted, samples: Samples, store: Store, recorder: Recorder
) -> Curves:
    classifier, curves = fitted.classifier, {}
    samples = samples.only(*classifier.inputs).loaded(MEMORY_BUDGET)
    classifier.prepare(samples)
    if classifier.epochs:
        validation = None
        if job.split.validation:
            held = transformed(fitted.features, job.samples(job.split.validation), store)
            held = held.only(*classifier.inputs).loaded(MEMORY_BUDGET / 4)
            validation = Batches(held, classifier.batch_size)
        # A plugin that does not take the option has no way to switch it off, so it gets none.
        cooldown = job.config.classifier.options.get("cooldown", 0.0)
        batches = Batches(samples, classifier.batch_size, shuffle=True)
        curves = train(classifier, batches, validation, job.config.trainer, recorder, cooldown)
        classifier.float().to(device_of(job.config.trainer))
    return curves


def _scores(job: Job, fitted: Fitted, part: Part, store: Store) -> Scores:
    samples = job.samples(part)
    return Scores.at(0.5, samples.subject, samples.label, fitted.predict(samples, store))
