"""Stage two of a fold: fit the classifier."""

import math
from collections.abc import Mapping
from typing import Any

import torch

from asd_lightning.batches import Batches, batch_edges
from asd_lightning.classifiers.base import Classifier
from asd_lightning.config.fair_start import is_ours
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.splits.folds import derived_seed
from asd_lightning.layers.scaling import own_shares
from asd_lightning.model import set_up
from asd_lightning.results.fold import Curves
from asd_lightning.runner.fold.extraction import MEMORY_BUDGET, Store, transformed
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.pipeline import Pipeline
from asd_lightning.runner.fold.starting import prepare
from asd_lightning.runner.fold.underfitting import underfitted
from asd_lightning.runner.training.devices import device_of, processes_of
from asd_lightning.runner.training.loop import Recorder, run_epochs
from asd_lightning.runner.training.seeds import Seed, reseed
from asd_lightning.samples import COVARIATES, DataInfo, Samples
from asd_lightning.target import BINARY
from asd_lightning.text import counted, listed

LIMITS = ("max_steps", "max_epochs", "max_time", "limit_train_batches")
NEVER_VALIDATED = (
    "The classifier never logged {0}, so --classifier.patience could not stop it or choose its "
    "best epoch. Let its on_validation_epoch_end call the base class's or log {0}, and let "
    "--trainer options allow a validation. To train every epoch, give --classifier.patience 0."
)


class MatchedBatches(Batches):
    """Shuffled batches, as many in an epoch as ``n`` samples give, in each process of DDP.

    Too few samples are repeated. Too many take turns over the epochs.
    """

    def __init__(self, samples: Samples, batch_size: int, n: int, balanced: bool = False) -> None:
        if len(samples) < n:
            samples = Samples.join([samples] * math.ceil(n / len(samples)))
        super().__init__(samples, batch_size, shuffle=True, balanced=balanced)
        self.n = n

    def _edges(self) -> list[int]:
        matched = batch_edges(self.n // self._share()[1], self.batch_size, training=True)
        return super()._edges()[: len(matched)]


def training_batches(
    classifier: Classifier, samples: Samples, n: int, trainer: Mapping[str, Any]
) -> Batches:
    """An epoch of ``n`` samples, or a longer one if the classifier needs more steps than that."""
    size, epochs = classifier.batch_size, trainer.get("max_epochs") or classifier.epochs
    per_step = processes_of(trainer) * (trainer.get("accumulate_grad_batches") or 1)
    needed = per_step * math.ceil(classifier.fewest_steps / epochs) if epochs > 0 else 0
    if len(batch_edges(n, size, training=True)) - 1 < needed:
        size = min(size, len(samples))
        n = needed * size
    return MatchedBatches(samples, size, n, is_balanced(classifier))


def is_balanced(classifier: Classifier) -> bool:
    """Whether a prepared classifier's batches hold every class equally.

    A score has no classes. A subclass may weigh them whatever its options say, and once is enough.
    """
    if not (classifier.epochs and classifier.draws_classes_equally):
        return False
    return classifier.info.target.n_classes > 1 and bool((classifier.class_weight == 1).all())


def unused_options(classifier: Classifier, steps: int) -> list[str]:
    """The options of the fair start that did not have their effect on a trained classifier."""
    used = {
        "min_steps": 0 < classifier.fewest_steps <= steps,
        "balance_batches": is_balanced(classifier),
        "input_scale": own_shares(classifier),
    }
    return [name for name, is_used in used.items() if not is_used]


def allowed_steps(epochs: int, n_batches: int, trainer: Mapping[str, Any]) -> int:
    """The gradient steps of one process, within the limits that the ``--trainer`` options set."""
    if (limit := trainer.get("limit_train_batches")) is not None:
        n_batches = min(n_batches, limit) if isinstance(limit, int) else int(n_batches * limit)
    each = math.ceil(n_batches / (trainer.get("accumulate_grad_batches") or 1))
    limits = each * (trainer.get("max_epochs") or epochs), trainer.get("max_steps") or -1
    return int(min((steps for steps in limits if steps > 0), default=0))  # -1 is no limit


def build_classifier(job: Job, inputs: DataInfo) -> Classifier:
    """A classifier with fresh, seeded weights."""
    config = job.config
    reseed(derived_seed(job.split.seed, Seed.CLASSIFIER))
    classifier: Classifier = config.classifier.build(inputs)
    if COVARIATES in classifier.inputs and COVARIATES not in inputs.shapes:
        raise InputError(
            f"The classifier {config.classifier.name} reads covariates. Name their columns, as "
            "with --cv.covariates age,sex."
        )
    if missing := [name for name in classifier.inputs if name not in inputs.shapes]:
        raise InputError(
            f"The classifier {config.classifier.name} reads '{missing[0]}', which the features "
            f"{config.features.name} do not give. Use --features {classifier.features}."
        )
    return classifier


@torch.no_grad()
def check_head(spare: Classifier, samples: Samples) -> None:
    """Try a network that will not be trained, since a subclass inherits ``supported_targets``."""
    if not spare.epochs or spare.info.target.kind == BINARY.kind:
        return
    try:
        set_up(spare)
        logits = spare.eval().logits(next(iter(Batches(samples, 2))))
    except Exception:  # it may need to be prepared first, and its loss then makes the same check
        return
    if torch.is_tensor(logits):
        spare.check_width(logits)


def train_classifier(
    job: Job,
    pipeline: Pipeline,
    samples: Samples,
    real: Samples,
    store: Store,
    *,
    after_generator: bool,
) -> tuple[Curves, int]:
    """Fit the pipeline's classifier on ``samples``. Only real people can stop it early.

    Returns:
        Its curves, and the number of gradient steps that it was allowed.
    """
    classifier = pipeline.classifier
    samples = samples.only(*classifier.inputs).loaded(MEMORY_BUDGET)
    prepare(classifier, job.config, "classifier", samples)
    if not classifier.epochs:
        return {}, 0
    validation = None
    if job.split.validation:
        held = transformed(pipeline.features, job.samples(job.split.validation), store)
        held = held.only(*classifier.inputs).loaded(MEMORY_BUDGET / 4)
        validation = Batches(held, classifier.batch_size)
    cooldown = job.config.classifier.options.get("cooldown", 0.0)
    trainer = job.config.trainer
    n = len(real if job.config.synthesis.equal_steps else samples)
    batches = training_batches(classifier, samples, n, trainer)
    recorder = Recorder("classifier", (0.5 if after_generator else 0, 0.97), store.folder, cooldown)
    curves = run_epochs(classifier, batches, validation, trainer, recorder, fold=job.home)
    watched = f"val_{classifier.info.target.primary.name}"
    if validation is not None and classifier.patience and watched not in curves:
        notice = Notice("no_early_stopping", NEVER_VALIDATED.format(watched))
        classifier.training_notices = (notice,)
    classifier.float().to(device_of(trainer))
    steps = allowed_steps(
        classifier.epochs, math.ceil(len(batches) / processes_of(trainer)), trainer
    )
    if not (job.scores_only or trainer.get("fast_dev_run") or trainer.get("overfit_batches")):
        cure = _more_training(job, steps, may_stop=bool(validation and classifier.patience))
        classifier.training_notices += (*underfitted(classifier, samples, cure),)
    return curves, steps


def _more_training(job: Job, steps: int, *, may_stop: bool) -> str:
    """How to train this classifier for longer. More epochs would switch its min_steps off."""
    if limits := [f"--trainer.{name}" for name in LIMITS if name in job.config.trainer]:
        return f"Raise {listed(limits)}."
    plugin = job.config.classifier
    took = f"It took {'at most ' if may_stop else ''}{counted(steps, 'step')}"
    if "min_steps" not in plugin.options or not is_ours(plugin.cls, "min_steps"):
        return f"{took}, so give it more epochs with --trainer.max_epochs."
    return f"{took}, so try --classifier.min_steps {max(3 * steps, 500)}."
