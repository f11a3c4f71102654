"""The base class that makes a classifier of any scikit-learn estimator."""

from copy import deepcopy
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter
from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.classifiers.estimators import (
    Input,
    as_matrices,
    check_kind,
    is_known,
    parts_of,
    reads,
    without_montage,
)
from asd_lightning.classifiers.grouped_folds import (
    WholeFolds,
    fitted_with_rows,
    keep_people_whole,
    suit_scorers,
)
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.text import listed

FILE = "estimator.skops"


class SklearnClassifier(Classifier):
    """A scikit-learn estimator as a classifier. A subclass defines :meth:`build`.

    It can serve every kind of target that the subclass names in ``supported_targets``.
    The estimator is seeded from ``--seed``, and is stored with skops instead of pickle.

    Every part that takes ``cv`` gets folds of whole people or groups. If each sample is an
    unrelated person, its own ``cv`` is kept, unless that needs groups. A search that would judge a
    regressor by R² uses the squared error, because R² is undefined in a fold of one person.

    Attributes:
        trusted: Classes and functions from outside scikit-learn, MNE and pyRiemann that the fitted
            estimator holds. Loading refuses a stored estimator that holds any others.

    Args:
        class_weights: Weigh the classes inversely to their number of samples.
    """

    features = "band_power"
    cpu_only = True
    trusted: ClassVar[tuple[Any, ...]] = ()
    _unloadable = ""
    _blind: tuple[str, ...] = ()

    def __init__(self, info: DataInfo, class_weights: bool = False) -> None:
        super().__init__(info, patience=0, class_weights=class_weights)
        self.epochs = 0
        self.estimator: Any = None
        self.prior_shift = nn.Buffer(torch.zeros(info.target.n_classes))

    def build(self) -> Any:
        """An unfitted estimator with ``predict_proba`` or ``decision_function``.

        For a score, it is a regressor, of which ``predict`` is used.
        """
        raise NotImplementedError(f"{type(self).__name__} must define build()")

    def vectors(self, x: np.ndarray) -> np.ndarray:
        """What the estimator sees of a batch of samples.

        Each one is flattened, unless the first step is MNE's or pyRiemann's and expects more.
        """
        takes = "vectors" if self.estimator is None else self._reads()
        if takes == "matrices":
            return as_matrices(x, self.info.layout)
        return x.astype(np.float64) if takes == "signals" else x.reshape(len(x), -1)

    def _reads(self) -> Input:
        return reads(self.estimator)

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        self.estimator = self._unshared()
        check_kind(self.estimator, self.info.target)
        suit_scorers(self.estimator, self.info.target)
        seed = int(torch.randint(2**31, ()))
        settings = self.estimator.get_params()
        unseeded = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
        # The same fit then gives a column for each class, and not one for each pair.
        by_pair = [key for key in settings if key.endswith("decision_function_shape")]
        self.estimator.set_params(**dict.fromkeys(unseeded, seed), **dict.fromkeys(by_pair, "ovr"))
        folds = keep_people_whole(self.estimator, train, seed, self.info.target)
        x = np.concatenate([self.vectors(chunk.read()["x"]) for chunk in train.only("x").chunks()])
        if not fitted_with_rows(self.estimator, x, train.label):
            self.estimator.fit(x, train.label, **self._weigh(train.label))
        elif self.class_weights:
            self.prior_shift.copy_(self.class_weight.log())
        self._blind = tuple(dict.fromkeys(each.owner for each in folds if each.was_blind))

    def _unshared(self) -> Any:
        """What :meth:`build` gives, copied if it holds steps that another fold would fit too."""
        with torch.random.fork_rng(devices=[]):
            other = parts_of(self.build())
        built = self.build()
        return deepcopy(built) if {*map(id, other)} & {*map(id, parts_of(built))} else built

    def _weigh(self, label: np.ndarray) -> dict[str, np.ndarray]:
        """Weights for ``fit``. An estimator that takes none gets its odds corrected instead."""
        if not self.class_weights:
            return {}
        last = self.estimator
        prefix = ""
        while isinstance(last, Pipeline):
            name, last = last.steps[-1]
            prefix += f"{name}__"
        if has_fit_parameter(last, "sample_weight"):
            return {f"{prefix}sample_weight": self.class_weight.cpu().numpy()[label]}
        self.prior_shift.copy_(self.class_weight.log())
        return {}

    def forward(self, x: Tensor) -> Tensor:
        if self.estimator is None:
            raise RuntimeError(f"{type(self).__name__} is not fitted: call prepare(train) first")
        vectors = self.vectors(x.detach().float().cpu().numpy())
        if not self.info.target.classes:
            return torch.from_numpy(self.estimator.predict(vectors)).float().to(x.device)
        if hasattr(self.estimator, "predict_proba"):
            logits = np.log(self.estimator.predict_proba(vectors).clip(1e-30))
        elif self.info.target.pairs:  # there is a column for each class
            logits = self.estimator.decision_function(vectors)
        else:
            logits = self.estimator.decision_function(vectors)[:, None] * [-0.5, 0.5]
        if logits.ndim > 2:
            raise InputError(
                f"The estimator gives scores of shape {logits.shape[1:]} for each sample, as a "
                "SlidingEstimator does. End it with a classifier that gives one for each class."
            )
        return torch.from_numpy(logits).float().to(x.device) + self.prior_shift

    def save(self, folder: Path) -> None:
        from skops import io

        super().save(folder)
        try:
            io.dump(without_montage(self.estimator), folder / FILE)
        except (TypeError, ValueError, AttributeError, RecursionError) as error:
            self._unloadable = (
                f"the library skops cannot store it ({error}). The figures are not affected."
            )
            return
        held = io.get_untrusted_types(file=folder / FILE)
        if foreign := [name for name in held if not self._trusts(name)]:
            self._unloadable = f"it holds {', '.join(foreign)}, which is untrusted. {self._cure}"

    def load(self, folder: Path) -> None:
        from skops import io

        super().load(folder)
        held = io.get_untrusted_types(file=folder / FILE)
        if any(name.endswith("<lambda>") for name in held):
            raise InputError(
                f"{folder / FILE} holds a lambda, which cannot be loaded. Put a function with a "
                "name in its place, and fit again."
            )
        if foreign := [name for name in held if not self._admits(name)]:
            raise InputError(
                f"{folder / FILE} holds {', '.join(foreign)}, which could run code, so it was not "
                f"loaded. {self._cure} Otherwise the file was changed: fit again."
            )
        self.estimator = io.load(folder / FILE, trusted=held)

    def caveats(self) -> list[Notice]:
        message = (
            f"'predict' cannot load this estimator from the run folder alone: {self._unloadable}"
        )
        notices = [Notice("untrusted_types", message)] if self._unloadable else []
        if self._blind:
            message = (
                f"{listed(self._blind)} lies within a step that does not tell it whose samples it "
                "gets, so its folds may split a training person. They hold no test person, but "
                "they may favour settings that recognise people. Use one search around the whole "
                "estimator instead."
            )
            notices.append(Notice("inner_folds", message))
        return notices

    @property
    def _cure(self) -> str:
        return f"If that belongs to {type(self).__name__}, add it to the class attribute 'trusted'."

    def _trusts(self, name: str) -> bool:
        """Whether a type in a stored estimator needs no further word from the user."""
        trusted = (*self.trusted, WholeFolds)
        return name in {f"{x.__module__}.{x.__name__}" for x in trusted} or is_known(name)

    def _admits(self, name: str) -> bool:
        return self._trusts(name)
