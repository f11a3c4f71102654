"""The contract of classifiers."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import LambdaCallback
from torch.nn.parameter import is_lazy

from asd_lightning.batches import Batches
from asd_lightning.classifiers.base import Classifier, has_width, needed_outputs
from asd_lightning.config.joining import preprocess_of
from asd_lightning.config.members import is_locked
from asd_lightning.config.resolve import choice
from asd_lightning.config.validation import needs_validation
from asd_lightning.model import defines, set_up, validates
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import BINARY
from asd_lightning.testing.conformance import (
    attempt,
    check_declaration,
    check_each_target,
    require,
    restore,
)
from asd_lightning.testing.data import TARGETS, make_info, make_windows
from asd_lightning.testing.features import extracted, transformed
from asd_lightning.testing.training import fit_plainly

MOST_EPOCHS = 100
# For each kind of target, the least figure that shows learning, and what to say of a lower one.
LEARNED = {
    "binary": (
        0.9,
        "gets only {:.0%} of new people's samples right, although the positive ones have a large "
        "10 Hz rhythm. Check that its input is scaled, that the second logit is the positive "
        "class's, and its learning rate.",
    ),
    "multiclass": (
        0.9,
        "reaches a mean AUROC of only {:.2f} in new people, although the classes have different "
        "rhythms. Check that it has a logit for each class, in their order, and its loss.",
    ),
    "continuous": (
        0.3,
        "reaches an R² of only {:.2f} in new people, although a large rhythm follows the score. "
        "Check that its last layer is linear, and that predictions pass Classifier.probability.",
    ),
}


def check_classifier(cls: type[Classifier], **options: Any) -> None:
    """Raise :class:`ConformanceError` unless this classifier can be used in any fold.

    It is tried on its default features, with 16 to 125 channels at several rates. It must give
    every parameter a gradient and train on a batch of one. It must learn an obvious effect, under
    a plain ``Trainer`` if it has epochs. It must predict the same after saving and loading. All
    that is asked for each of its ``supported_targets``, and the larger caps for the first of them.

    Args:
        cls: The plugin's class.
        **options: Options to build it with, where its defaults will not do.
    """
    options = check_declaration(cls, Classifier, options)
    with torch.random.fork_rng(devices=[]):
        check_each_target(cls, partial(_check_target, cls, options))


def _check_target(cls: type[Classifier], options: dict[str, Any], kind: str, caps: Any) -> None:
    torch.manual_seed(0)
    for cap in caps:
        task = f"work on {cap[0]} channels at {cap[1]:g} Hz"
        with attempt(cls, task, "Take every size from info.shape, info.sfreq and info.target."):
            info, train, _ = _fold(cls, cap, kind, n_subjects=6, n_windows=2)
            model = cls(info, **options)
            model.prepare(train)
            set_up(model)
            _check_outputs(model, train)
            if model.epochs:
                _check_gradients(model, train)
    # A score shows only in the size of a rhythm, which a network learns from more windows.
    n_windows = 2 if TARGETS[kind].classes else 8
    info, train, test = _fold(cls, caps[0], kind, n_subjects=24, n_windows=n_windows)
    model = cls(info, **options)
    with attempt(cls, "train", "It must work under a plain lightning.Trainer."):
        _check_learning(model, train, test)
    restore(model, fresh := cls(info, **options))
    advice = "Keep all that it learns in parameters or buffers, or override save and load."
    with attempt(cls, "predict once it was loaded", advice):
        same = np.allclose(fresh.predict(test), model.predict(test), atol=1e-6)
    require(same, cls, f"predicts differently once it is loaded. {advice}")


def _fold(
    cls: type[Classifier], cap: tuple[int, float], target: str, n_subjects: int, n_windows: int
) -> tuple[DataInfo, Samples, Samples]:
    """Training and test people, as the classifier's own features describe them."""
    plugin, options = choice("features", cls.features), cls.feature_options
    defaults = preprocess_of(plugin, cls.preprocess)
    settings: Mapping[str, Any] = {"window": 4.0, **defaults, **cls.preprocess}
    info = make_info(*cap, settings["window"], is_locked(plugin), target)
    parts = {name: replace(p, options=options.get(name, {})) for name, p in plugin.parts.items()}
    features = replace(plugin, options=options, parts=parts).build(info)
    advice = f"takes {cls.layouts}, but its features '{cls.features}' give '{features.layout}'."
    require(cls.layouts is None or features.layout in cls.layouts, cls, advice)
    advice = f"has the features '{cls.features}', whose supported_targets lack '{target}'."
    require(all(target in p.cls.supported_targets for p in plugin.each), cls, advice)
    samples = extracted(features, make_windows(info, n_subjects, n_windows))
    trains = np.arange(len(samples)) < 2 * len(samples) // 3
    samples = transformed(features, samples, fit_on=samples.take(trains))
    return info.of(samples.arrays, features.layout), samples.take(trains), samples.take(~trains)


@torch.no_grad()
def _check_outputs(model: Classifier, samples: Samples) -> None:
    cls, target = type(model), model.info.target
    missing = set(model.inputs) - set(samples.arrays)
    require(not missing, cls, f"reads {missing} in forward, which '{cls.features}' does not give.")
    logits = model.eval().logits(next(iter(Batches(samples, 3))))
    advice = f"must return {needed_outputs(target)} a sample, not the shape {tuple(logits.shape)}."
    require(logits.shape[:1] == (3,) and has_width(logits, target), cls, advice)
    logits = target.logits(logits)
    require(logits.shape == (3, target.n_outputs), cls, advice)
    require(logits.isfinite().all(), cls, "returns NaN or infinity. Scale x with Standardize.")
    alone = target.logits(model.logits(next(iter(Batches(samples, 1)))))
    require(
        torch.allclose(alone[0], logits[0], rtol=1e-2, atol=1e-3),
        cls,
        "gives a sample different logits when it comes alone, so test people would leak into each "
        "other. In evaluation mode, use no statistics of the batch and no random numbers.",
    )


def _check_gradients(model: Classifier, samples: Samples) -> None:
    cls = type(model)
    gradients = _gradients(model, samples, 4)
    for name, weights in model.named_parameters():
        if weights.requires_grad and not is_lazy(weights):  # an unused lazy layer has no weights
            found = gradients.get(name, [])
            # A bias may rightly have a gradient of zero, as before a batch norm.
            moves = any(weights.ndim < 2 or gradient.any() for gradient in found)
            require(moves, cls, f"gives '{name}' no gradient. Use it, freeze it or remove it.")
            finite = all(gradient.isfinite().all() for gradient in found)
            require(finite, cls, f"gives '{name}' a gradient of NaN or infinity. Scale its input.")
    with attempt(cls, "train on a batch of one", "Use no squeeze() or batch norm over samples."):
        alone = (each for found in _gradients(model, samples, 1).values() for each in found)
        finite = all(gradient.isfinite().all() for gradient in alone)
        require(finite, cls, "has no finite loss or gradient on a batch of one.")


def _gradients(model: Classifier, samples: Samples, n: int) -> dict[str, list[torch.Tensor]]:
    """Each parameter's gradients in one training step, which may go backward more than once."""
    found: dict[str, list[torch.Tensor]] = {}

    def note(*_: object) -> None:
        for name, weights in model.named_parameters():
            if weights.grad is not None:
                found.setdefault(name, []).append(weights.grad.clone())

    batches = Batches(samples, n, limit=1)
    model.train().zero_grad()
    if any(defines(type(model), name) for name in ("training_step", "loss")):  # may need a Trainer
        noting = LambdaCallback(on_after_backward=note, on_before_optimizer_step=note)
        fit_plainly(model, batches, _validation(model, samples), max_epochs=1, callbacks=noting)
        return found
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*self.log")  # there is no Trainer to log to
        result: Any = model.training_step(next(iter(batches)), 0)
    (result["loss"] if isinstance(result, Mapping) else result).backward()
    note()
    return found


def _validation(model: Classifier, samples: Samples) -> Batches | None:
    wanted = validates(type(model)) or needs_validation(type(model))
    return Batches(samples, model.batch_size) if wanted else None


def _figure(model: Classifier, test: Samples) -> float:
    """The accuracy for two classes, and otherwise the primary metric."""
    target, predicted = model.info.target, model.predict(test)
    if target.kind == BINARY.kind:
        return float(np.mean((predicted > 0.5) == test.label))
    return float(target.score(torch.as_tensor(predicted), torch.from_numpy(test.label)))


def _check_learning(model: Classifier, train: Samples, test: Samples) -> None:
    def stop_when_learned(trainer: Trainer, module: LightningModule) -> None:
        trainer.should_stop = _figure(model, test) >= LEARNED[model.info.target.kind][0]
        module.train()

    model.prepare(train)
    if model.epochs:
        before: dict[str, torch.Tensor] = {}

        def note_first_weights(trainer: Trainer, module: LightningModule) -> None:
            model.predict(test)  # which sizes the lazy layers
            sized = (item for item in module.train().named_parameters() if not is_lazy(item[1]))
            before.update({name: weights.detach().clone() for name, weights in sized})

        hooks = LambdaCallback(
            on_train_start=note_first_weights, on_train_epoch_end=stop_when_learned
        )
        batches, held = Batches(train, 8, shuffle=True), _validation(model, test)
        fit_plainly(model, batches, held, max_epochs=MOST_EPOCHS, callbacks=hooks)
        moved = not all(torch.equal(model.get_parameter(k), first) for k, first in before.items())
        require(moved, type(model), "keeps its first weights. Check configure_optimizers.")
    figure, (least, advice) = _figure(model, test), LEARNED[model.info.target.kind]
    require(figure >= least, type(model), advice.format(figure))
