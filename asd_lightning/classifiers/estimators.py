"""What a scikit-learn estimator reads, and which of its parts can be loaded without risk."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from importlib import import_module
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags

from asd_lightning.errors import InputError
from asd_lightning.target import Target

Input = Literal["vectors", "signals", "matrices", "unknown"]
_EEG_MODULES = (
    *(f"mne.decoding.{name}" for name in ("base", "csp", "ssd", "transformer", "xdawn")),
    "mne.decoding.time_frequency",
    *(f"pyriemann.{name}" for name in ("channelselection", "classification", "clustering")),
    *(f"pyriemann.{name}" for name in ("estimation", "preprocessing", "spatialfilters")),
    *(f"pyriemann.{name}" for name in ("regression", "tangentspace")),
)
_SCORES = ("sklearn.feature_selection.", "sklearn.metrics.")


def reads(estimator: Any) -> Input:
    """What the first step of an estimator takes. A transformer of the user's does not say."""
    found = {_reads(step) for step in _first_steps(estimator)}
    ranked: tuple[Input, ...] = ("signals", "matrices", "unknown")
    return next((kind for kind in ranked if kind in found), "vectors")


def ranks(estimator: Any) -> bool:
    """Whether it gives a number for each class."""
    return any(hasattr(estimator, name) for name in ("predict_proba", "decision_function"))


def regresses(estimator: Any) -> bool:
    """Whether it predicts a number. One that does not state its kind is known by its methods."""
    with suppress(AttributeError):
        if kind := get_tags(estimator).estimator_type:
            return bool(kind == "regressor")
    return hasattr(estimator, "predict") and not ranks(estimator)


def check_kind(estimator: Any, target: Target) -> None:
    """Refuse a regressor for classes, and a classifier for a score."""
    name = type(estimator).__name__
    if target.classes and not ranks(estimator) and regresses(estimator):
        raise InputError(
            f"{name} is a regressor, so it cannot be used in {target.task}. Give a classifier such "
            "as LogisticRegression(), or name a number to predict with --data.score."
        )
    if not target.classes and not regresses(estimator):
        raise InputError(
            f"{name} is not a regressor, so it cannot be used in {target.task}. Give one such as "
            "Ridge(), or --classifier ridge."
        )


def holds_eeg_step(estimator: Any) -> bool:
    """Whether any of its steps is MNE's or pyRiemann's, and takes more than vectors."""
    parts = [part for part in estimator.get_params().values() if isinstance(part, BaseEstimator)]
    return any(reads(part) in ("signals", "matrices") for part in parts)


def _first_steps(estimator: Any) -> Iterator[Any]:
    """The steps that get the samples, inside pipelines, searches, unions and ensembles."""
    own = vars(estimator)
    inner = [step for _, step in own.get("steps", ()) if hasattr(step, "fit")][:1]
    if type(estimator).__module__.startswith("sklearn."):
        members = own.get("transformer_list") or own.get("estimators") or ()
        inner += [step for _, step in members] or [own.get("estimator")]
    inner = [step for step in inner if hasattr(step, "fit")]
    for step in inner:
        yield from _first_steps(step)
    if not inner:
        yield estimator


def _reads(step: Any) -> Input:
    for cls in type(step).__mro__:
        module, name = cls.__module__, cls.__name__
        if module.startswith("pyriemann."):
            estimates = module == "pyriemann.estimation" and name != "Shrinkage"
            return "signals" if estimates or name in ("Xdawn", "AJDC") else "matrices"
        if module.startswith("mne."):
            return "vectors" if name == "LinearModel" else "signals"
    is_sklearn = type(step).__module__.startswith("sklearn.")
    if type(step).__name__ == "FunctionTransformer" or not (is_sklearn or hasattr(step, "predict")):
        return "unknown"
    return "vectors"


def as_matrices(x: np.ndarray, layout: str) -> np.ndarray:
    """One positive definite matrix a sample. Several bands become the blocks of its diagonal."""
    if layout == "signal" or x.ndim not in (3, 4) or x.shape[-1] != x.shape[-2]:
        raise InputError(
            f"The estimator starts with a step that takes covariance matrices, and a sample has "
            f"the shape {x.shape[1:]}. Use --features covariance, or start the pipeline with "
            "pyriemann.estimation.Covariances()."
        )
    bands = positive_definite(x.reshape(len(x), -1, *x.shape[-2:]))
    size = bands.shape[1] * bands.shape[2]
    return np.einsum("nbij,bc->nbicj", bands, np.eye(bands.shape[1])).reshape(len(x), size, size)


def positive_definite(matrices: np.ndarray) -> np.ndarray:
    """Repair matrices that are singular, or that a generator left unsymmetric or indefinite."""
    values, axes = np.linalg.eigh((matrices + matrices.swapaxes(-1, -2)).astype(np.float64) / 2)
    values = np.maximum(values, 1e-6 * np.abs(values).max(-1, keepdims=True))
    return (axes * values[..., None, :]) @ axes.swapaxes(-1, -2)


def parts_of(estimator: Any) -> list[Any]:
    """The estimator and all that it holds, with the fitted copies of a search or an ensemble."""
    found: dict[int, Any] = {}
    waiting = [estimator]
    while waiting:
        item = waiting.pop()
        if type(item) in (list, tuple):
            waiting += item
        elif hasattr(type(item), "get_params") and id(item) not in found:
            found[id(item)] = item
            waiting += getattr(item, "__dict__", {}).values()
    return list(found.values())


def check_steps(estimator: Any, sfreq: float, shape: tuple[int, ...]) -> None:
    """Refuse steps of MNE and pyRiemann that would run, and misread samples of this shape."""
    parts = parts_of(estimator)
    packages = {type(part).__module__.partition(".")[0] for part in parts}
    may_reshape = packages - {"sklearn", "mne", "pyriemann"} or "unknown" in map(_reads, parts)
    for part in (part for part in parts if _reads(part) == "signals"):
        name = type(part).__name__
        if len(shape) == 1 and name != "Vectorizer" and not may_reshape:
            raise InputError(
                f"{name} takes channels by time points, and would get vectors of {shape[0]} "
                "values. Make it the first step, with --features raw. To scale signals before it, "
                "use mne.decoding.Scaler."
            )
        if (own := _rate_of(part)) and abs(own - sfreq) > 1e-3 * sfreq:
            raise InputError(
                f"{name} is set for {own:g} Hz, and the windows have {sfreq:g} Hz, so it would "
                f"mistake every frequency. Set --preprocess.sfreq to {own:g}, or build it for "
                f"{sfreq:g} Hz."
            )


def _rate_of(step: Any) -> float | None:
    """The sampling rate that a step was told. MNE's defaults, 1 and 2 pi, stand for none."""
    own = vars(step)
    rate = own.get("sfreq") or own.get("fs")
    if type(step).__name__ in ("FilterEstimator", "SSD"):
        rate = own["info"]["sfreq"] if isinstance(own["info"], Mapping) else own["info"]
    return float(rate) if isinstance(rate, int | float | np.number) and rate > 2 * np.pi else None


def without_montage(estimator: Any) -> Any:
    """A fitted estimator without the ``Info`` of MNE's steps, which skops could not restore."""
    if not _with_montage(estimator):
        return estimator
    for part in _with_montage(estimator := deepcopy(estimator)):
        is_filter = type(part).__name__ == "FilterEstimator"
        part.info = {"sfreq": float(part.info["sfreq"])} if is_filter else None
        getattr(getattr(part, "scaler_", None), "__dict__", {}).pop("_info", None)
    return estimator


def _with_montage(estimator: Any) -> list[Any]:
    steps = [part for part in parts_of(estimator) if type(part).__module__.startswith("mne.")]
    return [step for step in steps if isinstance(vars(step).get("info"), Mapping)]


def is_known(name: str) -> bool:
    """Whether this is a class or a score of scikit-learn, or a step of MNE or pyRiemann.

    Only the modules of ``_EEG_MODULES`` are ever imported for the answer.
    """
    module, _, attribute = name.rpartition(".")
    home = import_module(module) if module in _EEG_MODULES else sys.modules.get(module)
    found = getattr(home, attribute, None)
    if getattr(found, "__module__", None) != module:
        return False
    if module.startswith("sklearn."):
        return isinstance(found, type) or module.startswith(_SCORES)
    return module in _EEG_MODULES and isinstance(found, type)
