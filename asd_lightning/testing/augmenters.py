"""The contract of augmenters."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
import torch

from asd_lightning import registry
from asd_lightning.augmenters.base import Augmenter, Level, Synthetic, labels_of
from asd_lightning.errors import InputError
from asd_lightning.features.person import PersonFeatures
from asd_lightning.features.windows import Windows
from asd_lightning.model import validates
from asd_lightning.options import options_of
from asd_lightning.samples import DataInfo, Samples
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

# Channels, rate and seconds: a small cap, an odd length, and 125 channels by 512 time points.
SMALL, ODD, LARGE = (8, 128.0, 1.0), (19, 125.0, 1.0), (125, 250.0, 2.048)
EPOCHS = (1, 4, 16, 64)
ACCURACY = 0.8
GAINS = np.array([1, 3, 7], np.float32)
SCORES = np.array([0.0, -2.5, 7.25])  # of quiet, louder and the loudest people


def check_augmenter(cls: type[Augmenter], **options: Any) -> None:
    """Raise :class:`ConformanceError` unless this augmenter can be used in any fold.

    It is tried on signals and on each layout of features that it takes. It must learn two plainly
    different classes, under a plain ``Trainer`` if it has epochs. It must make any number of finite
    samples of the class asked for, in the shape and unit of the data. A seed must give the same
    samples again, even after saving and loading. It must run on an odd length and on 125 channels.

    If ``supported_targets`` names them, it must also learn three classes, and make samples that
    still fit the score of their source.

    Args:
        cls: The plugin's class.
        **options: Options to build it with, where its defaults will not do.
    """
    options = check_declaration(cls, Augmenter, options)
    known = isinstance(cls.levels, tuple) and set(cls.levels) <= set(get_args(Level))
    require(known, cls, f"must give levels as a tuple of {get_args(Level)}, not {cls.levels!r}.")
    declared = vars(cls).get("sampling_options", ())
    are_options = not isinstance(declared, str) and set(declared) <= options_of(cls).keys()
    require(
        are_options,
        cls,
        f"must give a tuple of its options, not {declared!r}, as sampling_options.",
    )
    kinds = _features(cls)
    require(kinds or not cls.levels, cls, f"takes {cls.layouts}, which no installed features give.")
    if kinds:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            check_each_target(cls, partial(_check_target, cls, options, kinds))


def _check_target(
    cls: type[Augmenter], options: dict[str, Any], kinds: list[Any], target: str, caps: Any
) -> None:
    advice = "reads no real sample whose score it could keep."
    require(cls.reads_source or TARGETS[target].classes, cls, advice)
    kinds = [kind for kind in kinds if target in kind.supported_targets]
    for kind in kinds:
        _check_learning(cls, options, *_fold(kind, SMALL, 24, target))
    for cap in (ODD, LARGE) if kinds and len(caps) > 1 else ():  # one target tries every cap
        info, train = _fold(kinds[0], cap, 4, target)
        model = _fitted(cls, options, info, train, epochs=1, batches=1)
        _draw(model, 2, info.target.n_outputs - 1, train)


def _features(cls: type[Augmenter]) -> list[Any]:
    """One features class for each layout that the augmenter takes."""
    found = {"signal": registry.load("features", "raw")} if "signal" in cls.levels else {}
    for name in registry.names("features") if "features" in cls.levels else ():
        try:
            kind = registry.load("features", name)
        except InputError:  # another package's broken plugin is not this one's fault
            continue
        if issubclass(kind, PersonFeatures):  # these need far more signal than a check makes
            continue
        if kind.layout != Windows.layout and (cls.layouts is None or kind.layout in cls.layouts):
            found.setdefault(kind.layout, kind)
    return list(found.values())


def _fold(
    kind: Any, cap: tuple[int, float, float], n_subjects: int, target: str
) -> tuple[DataInfo, Samples]:
    """Training samples of people who have one of a few labels."""
    info = make_info(*cap[:2], kind.preprocess.get("window", cap[2]), target=target)
    features = kind(info)
    planted = info if info.target.classes else replace(info, target=TARGETS["multiclass"])
    windows = make_windows(planted, n_subjects, n_windows=4, effect=0.5)
    # The classes also differ in amplitude, which a model learns in seconds.
    louder = windows.read()["x"] * GAINS[windows.label, None, None]
    samples = extracted(features, replace(windows, arrays={"x": louder}))
    samples = transformed(features, samples, fit_on=samples)
    if not info.target.classes:
        samples = replace(samples, label=SCORES[samples.label.astype(int)])
    return info.of(samples.arrays, features.layout), samples


def _fitted(
    cls: type[Augmenter],
    options: dict[str, Any],
    info: DataInfo,
    train: Samples,
    epochs: int,
    batches: int | None = None,
) -> Augmenter:
    task = f"fit samples of layout '{info.layout}' and shape {info.shape}"
    advice = (
        "Take every size from info.shape and info.target, or name what it takes in levels, layouts "
        "and supported_targets."
    )
    with attempt(cls, task, advice):
        model = cls(info, **options)
        model.prepare(train)
        if model.epochs:
            held = model.validation_batches(train) if validates(cls) else None
            fit_plainly(
                model, model.batches(train), held, max_epochs=epochs, limit_train_batches=batches
            )
    return model


def _draw(model: Augmenter, n: int, label: int, train: Samples, seed: int = 0) -> Synthetic:
    cls, target = type(model), model.info.target
    shape = (n, *model.info.shape)
    with attempt(cls, f"make samples of shape {shape}", "generate(x, label) must match x."):
        made = model.sample(n, label, train, seed)
    require(isinstance(made, Synthetic), cls, "must return a Synthetic(x, source) from sample.")
    require(made.x.shape == shape, cls, f"must make samples of shape {shape}, not {made.x.shape}.")
    require(made.x.dtype == np.float32, cls, f"must make float32 samples, not {made.x.dtype}.")
    require(np.isfinite(made.x).all(), cls, "makes NaN or infinity. Scale x with Standardize.")
    rows = np.flatnonzero(target.class_of(train.label) == label)
    lent = made.source.shape == (n,) and np.isin(made.source, rows)
    require(np.all(lent), cls, "must name a training row of the class as each sample's source.")
    return made


def _shares_that_fit(
    x: np.ndarray, label: np.ndarray, train: Samples, info: DataInfo
) -> list[float]:
    """For each label, the share of its samples that lie nearest to its own real mean."""
    made, real = (
        rows.std(-1) if info.layout == "signal" else rows.reshape(len(rows), -1)
        for rows in (x, train.read()["x"])
    )
    labels = np.unique(train.label)
    distances = [np.square(made - real[train.label == each].mean(0)).sum(1) for each in labels]
    nearest = labels[np.argmin(distances, 0)]
    return [np.sum((label == c) & (nearest == c)) / max(np.sum(label == c), 1) for c in labels]


def _check_learning(
    cls: type[Augmenter], options: dict[str, Any], info: DataInfo, train: Samples
) -> None:
    real = train.read()["x"].copy()
    for epochs in EPOCHS:
        model = _fitted(cls, options, info, train, epochs)
        # 70 samples are more than a class has, and more than one batch holds.
        made = [_draw(model, 70, label, train) for label in range(info.target.n_outputs)]
        x, source = np.concatenate([m.x for m in made]), np.concatenate([m.source for m in made])
        shares = _shares_that_fit(x, train.label[source], train, info)
        in_unit = 0.5 < x.std() / real.std() < 2 and abs(x.mean() - real.mean()) < real.std()
        if (in_unit and min(shares) >= ACCURACY) or not model.epochs:
            break
    intact = np.array_equal(train.read()["x"], real)
    require(intact, cls, "changes the training samples. Copy them first.")
    require(
        in_unit,
        cls,
        f"makes values of {x.mean():.3g} ± {x.std():.3g} from {real.mean():.3g} ± "
        f"{real.std():.3g} (layout '{info.layout}'). Undo its scaling with Standardize.inverse.",
    )
    require(min(shares) >= ACCURACY, cls, _misfit(shares, info))
    _check_repeats(model, cls(info, **options), train)


def _misfit(shares: list[float], info: DataInfo) -> str:
    target, where = info.target, f"(layout '{info.layout}')"
    if not target.classes:
        return (
            f"makes samples of which only {min(shares):.0%} fit the score of their source {where}. "
            "Alter each sample by itself."
        )
    return (
        f"makes samples of the class '{target.roles[int(np.argmin(shares))]}' of which only "
        f"{min(shares):.0%} are nearest to that class {where}. "
        "Use the label in training and in generate."
    )


def _check_repeats(model: Augmenter, fresh: Augmenter, train: Samples) -> None:
    cls, last = type(model), model.info.target.n_outputs - 1
    first = _draw(model, 5, last, train).x

    def same(other: Augmenter, samples: Samples = train, seed: int = 0) -> bool:
        return np.allclose(_draw(other, 5, last, samples, seed).x, first, atol=1e-5 * first.std())

    advice = "Draw random numbers from torch's global generator, or from the seed."
    require(same(model), cls, f"makes different samples from the same seed. {advice}")
    require(not same(model, seed=1), cls, f"makes the same samples from another seed. {advice}")
    _draw(model, 1, 0, train)
    with attempt(cls, "make the samples of one person", "See Augmenter.sample_person."):
        person = model.sample_person(3, last, train, 0, 0)
        labels_of(model, person, last, train, one_person=True)
    require(person.x.shape == (3, *model.info.shape), cls, "must make n samples in sample_person.")
    restore(model, fresh)
    advice = "Keep all that it learns in parameters or buffers, or override save and load."
    require(same(fresh), cls, f"makes different samples once it is loaded. {advice}")
    if not cls.reads_source:
        blank = replace(train, arrays={k: np.zeros_like(v) for k, v in train.read().items()})
        require(same(fresh, blank), cls, "samples from real data. Set reads_source = True.")
