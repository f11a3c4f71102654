"""The contract of augmenters."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import torch

from asd_lightning import registry
from asd_lightning.augmenters.base import Augmenter, Level, Synthetic
from asd_lightning.errors import InputError
from asd_lightning.features.person import PersonFeatures
from asd_lightning.features.windows import Windows
from asd_lightning.model import validates
from asd_lightning.options import options_of
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.testing.conformance import attempt, check_declaration, require, restore
from asd_lightning.testing.data import make_info, make_windows
from asd_lightning.testing.features import extracted, transformed
from asd_lightning.testing.training import fit_plainly

# Channels, rate and seconds: a small cap, an odd length, and 125 channels by 512 time points.
SMALL, ODD, LARGE = (8, 128.0, 1.0), (19, 125.0, 1.0), (125, 250.0, 2.048)
EPOCHS = (4, 16, 64)
ACCURACY = 0.8


def check_augmenter(cls: type[Augmenter], **options: Any) -> None:
    """Raise :class:`ConformanceError` unless this augmenter can be used in any fold.

    It is tried on signals and on each layout of features that it takes. It must learn two plainly
    different classes, under a plain ``Trainer`` if it has epochs. It must make any number of finite
    samples of the class asked for, in the shape and unit of the data. A seed must give the same
    samples again, even after saving and loading. It must run on an odd length and on 125 channels.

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
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        for kind in kinds:
            _check_learning(cls, options, *_fold(kind, SMALL, n_subjects=24))
        for cap in (ODD, LARGE) if kinds else ():
            info, train = _fold(kinds[0], cap, n_subjects=4)
            _draw(_fitted(cls, options, info, train, epochs=1, batches=1), 2, 1, train)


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


def _fold(kind: Any, cap: tuple[int, float, float], n_subjects: int) -> tuple[DataInfo, Samples]:
    info = make_info(*cap[:2], kind.preprocess.get("window", cap[2]))
    features = kind(info)
    windows = make_windows(info, n_subjects, n_windows=4, effect=0.5)
    # Positive people also get three times the amplitude, which a model learns in seconds.
    louder = windows.read()["x"] * (1 + 2 * windows.label[:, None, None].astype(np.float32))
    samples = extracted(features, replace(windows, arrays={"x": louder}))
    samples = transformed(features, samples, fit_on=samples)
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
    advice = "Take every size from info.shape, or name what it takes in levels and layouts."
    with attempt(cls, task, advice):
        model = cls(info, **options)
        model.prepare(train)
        if model.epochs:
            held = model.validation_batches(train) if validates(cls) else None
            fit_plainly(
                model, model.batches(train), held, max_epochs=epochs, limit_train_batches=batches
            )
    return model


def _draw(model: Augmenter, n: int, label: int, train: Samples, seed: int = 0) -> np.ndarray:
    cls = type(model)
    shape = (n, *model.info.shape)
    with attempt(cls, f"make samples of shape {shape}", "generate(x, label) must match x."):
        made = model.sample(n, label, train, seed)
    require(isinstance(made, Synthetic), cls, "must return a Synthetic(x, source) from sample.")
    require(made.x.shape == shape, cls, f"must make samples of shape {shape}, not {made.x.shape}.")
    require(made.x.dtype == np.float32, cls, f"must make float32 samples, not {made.x.dtype}.")
    require(np.isfinite(made.x).all(), cls, "makes NaN or infinity. Scale x with Standardize.")
    lent = made.source.shape == (n,) and np.isin(made.source, np.flatnonzero(train.label == label))
    require(np.all(lent), cls, "must name a training row of the class as each sample's source.")
    return made.x


def _share_in_class(x: np.ndarray, label: int, train: Samples, info: DataInfo) -> float:
    """The share of samples that lie nearer to the real mean of their class than to the other."""
    made, real = (
        rows.std(-1) if info.layout == "signal" else rows.reshape(len(rows), -1)
        for rows in (x, train.read()["x"])
    )
    own, other = real[train.label == label].mean(0), real[train.label != label].mean(0)
    return float(np.mean((made - (own + other) / 2) @ (own - other) > 0))


def _check_learning(
    cls: type[Augmenter], options: dict[str, Any], info: DataInfo, train: Samples
) -> None:
    real = train.read()["x"].copy()
    for epochs in EPOCHS:
        model = _fitted(cls, options, info, train, epochs)
        # 70 samples are more than a class has, and more than one batch holds.
        made = [_draw(model, 70, label, train) for label in info.target.labels]
        shares = [_share_in_class(x, label, train, info) for label, x in enumerate(made)]
        if min(shares) >= ACCURACY or not model.epochs:
            break
    intact = np.array_equal(train.read()["x"], real)
    require(intact, cls, "changes the training samples. Copy them first.")
    both = np.concatenate(made)
    require(
        0.5 < both.std() / real.std() < 2 and abs(both.mean() - real.mean()) < real.std(),
        cls,
        f"makes values of {both.mean():.3g} ± {both.std():.3g} from {real.mean():.3g} ± "
        f"{real.std():.3g} (layout '{info.layout}'). Undo its scaling with Standardize.inverse.",
    )
    require(
        min(shares) >= ACCURACY,
        cls,
        f"makes {info.target.roles[int(np.argmin(shares))]} samples of which only "
        f"{min(shares):.0%} are nearer to that class than to the other (layout '{info.layout}'). "
        "Use the label in training and in generate.",
    )
    _check_repeats(model, cls(info, **options), train)


def _check_repeats(model: Augmenter, fresh: Augmenter, train: Samples) -> None:
    cls = type(model)
    first = _draw(model, 5, 1, train)

    def same(other: Augmenter, samples: Samples = train, seed: int = 0) -> bool:
        return np.allclose(_draw(other, 5, 1, samples, seed), first, atol=1e-5 * first.std())

    advice = "Draw random numbers from torch's global generator, or from the seed."
    require(same(model), cls, f"makes different samples from the same seed. {advice}")
    require(not same(model, seed=1), cls, f"makes the same samples from another seed. {advice}")
    _draw(model, 1, 0, train)
    with attempt(cls, "make the samples of one person", "See Augmenter.sample_person."):
        person = model.sample_person(3, 1, train, 0, 0).x
    require(person.shape == (3, *model.info.shape), cls, "must make n samples in sample_person.")
    restore(model, fresh)
    advice = "Keep all that it learns in parameters or buffers, or override save and load."
    require(same(fresh), cls, f"makes different samples once it is loaded. {advice}")
    if not cls.reads_source:
        blank = replace(train, arrays={k: np.zeros_like(v) for k, v in train.read().items()})
        require(same(fresh, blank), cls, "samples from real data. Set reads_source = True.")
