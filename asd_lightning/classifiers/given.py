"""A scikit-learn estimator that was given as an object, with no plugin class around it."""

import sys
from typing import Any

import numpy as np
from sklearn.base import clone

from asd_lightning.classifiers.classical import SklearnClassifier
from asd_lightning.classifiers.estimators import (
    Input,
    check_kind,
    check_steps,
    holds_eeg_step,
    parts_of,
    ranks,
    reads,
    regresses,
)
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS
from asd_lightning.text import listed


class Estimator(SklearnClassifier):
    """A scikit-learn estimator of the user's own."""

    supported_targets = KINDS  # as far as check_kind allows
    _cure = (
        "If that is your own, supply the estimator too: name its file with --plugin, or from "
        "Python give plugins=[estimator]. Its classes and functions must stand at the top level "
        "of a file or notebook, so none may be a lambda."
    )

    def __init__(self, info: DataInfo, given: Any, /, **options: Any) -> None:
        super().__init__(info, **options)
        self._given = [given]  # in a list, since it may be a torch module too
        if given is not None:
            check_kind(given, info.target)

    def build(self) -> Any:
        return clone(self._given[0])

    def prepare(self, train: Samples) -> None:
        self.estimator = self.build()  # which decides the shape of a sample
        shape = self.vectors(np.ones((1, *self.info.shape), np.float32)).shape[1:]
        check_steps(self.estimator, self.info.sfreq, shape)
        try:
            super().prepare(train)
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The estimator refused {len(train)} samples of shape {shape}: {error}\n"
                "Check its parameters, and choose what it reads with --features."
            ) from error

    def caveats(self) -> list[Notice]:
        frozen = [p for p in parts_of(self.estimator) if type(p).__name__ == "FrozenEstimator"]
        message = (
            f"{listed([type(part.estimator).__name__ for part in frozen])} is frozen, so it was "
            "not fitted again in each fold. If it was ever fitted on these people, the figures "
            "are inflated."
        )
        return [*super().caveats(), *([Notice("kept_weights", message)] if frozen else [])]

    def _reads(self) -> Input:
        found = reads(self.estimator)
        takes_more = self.info.layout == "signal" or holds_eeg_step(self.estimator)
        return "signals" if found == "unknown" and takes_more else found

    def _admits(self, name: str) -> bool:
        """Also what the estimator that the user supplied holds, and its libraries' classes."""
        from skops import io

        if self._given[0] is None:
            return self._trusts(name)
        supplied = io.get_untrusted_types(data=io.dumps(self._given[0]))
        packages = {each.partition(".")[0] for each in supplied} - sys.stdlib_module_names
        module, _, attribute = name.rpartition(".")
        is_class = isinstance(getattr(sys.modules.get(module), attribute, None), type)
        is_related = is_class and module.partition(".")[0] in packages
        return name in supplied or is_related or self._trusts(name)


class SignalEstimator(Estimator):
    """An estimator of the user's own, on the signal."""

    features = "raw"


class MatrixEstimator(Estimator):
    """An estimator of the user's own, on covariance matrices."""

    features = "covariance"


def wrapped(given: Any) -> tuple[type[Estimator], Any]:
    """The plugin class that suits an estimator, and a copy of the estimator that knows no data."""
    try:
        estimator = clone(given() if isinstance(given, type) else given)
    except (TypeError, RuntimeError) as error:
        raise InputError(f"scikit-learn cannot copy the estimator for each fold: {error}") from None
    if not (ranks(estimator) or regresses(estimator)):
        raise InputError(
            f"{type(estimator).__name__} has neither predict_proba nor decision_function, so it "
            "cannot rank people. End the pipeline with a classifier such as LogisticRegression(), "
            "or for a score with a regressor such as Ridge()."
        )
    found = reads(estimator)
    if found == "signals" or (found == "unknown" and holds_eeg_step(estimator)):
        return SignalEstimator, estimator
    return MatrixEstimator if found == "matrices" else Estimator, estimator
