"""Keep people, and groups, whole in the folds that a scikit-learn estimator makes for itself."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import get_scorer
from sklearn.model_selection import BaseCrossValidator, StratifiedKFold

from asd_lightning.classifiers.estimators import regresses
from asd_lightning.errors import InputError
from asd_lightning.evaluation.groups import numbered
from asd_lightning.evaluation.splits.dealing import deal
from asd_lightning.samples import Samples
from asd_lightning.target import BINARY, Target

DEFAULT_FOLDS = 5
Fold = tuple[np.ndarray, np.ndarray]


class WholeFolds(BaseCrossValidator):
    """Folds of whole people, or whole groups, in place of an estimator's own ``cv``.

    An estimator within a search sees only some of the training samples. Their row numbers then
    arrive as ``groups``, by scikit-learn's metadata routing.

    Attributes:
        was_blind: Whether it had to split rows of which it could not tell the people.
    """

    __metadata_request__split = {"groups": True}

    def __init__(
        self, asked: Any, owner: str, train: Samples, seed: int, target: Target = BINARY
    ) -> None:
        self.owner, self.random_state = owner, seed
        self.group, self.label = numbered(train.subject, train.groups), train.label
        self.classes, self.n_classes = target.class_of(train.label), target.n_outputs
        self.noun = "group of --cv.groups" if train.groups else "person"
        self.n_splits, self.most = _size_of(asked)
        self.was_blind = False

    def __repr__(self) -> str:
        return f"WholeFolds({self.n_splits})"

    def __deepcopy__(self, memo: object) -> Self:
        """The clones of an estimator share it, so that ``was_blind`` reaches the original."""
        return self

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return len([*self.split(self.label if X is None else X, y, groups)])

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        rows = np.arange(len(self.label)) if groups is None else np.asarray(groups)
        if len(rows) != np.shape(X)[0] or not (y is None or _same_classes(self.label[rows], y)):
            self.was_blind = True
            # Without shuffling, most of a person's samples still stay together.
            blind = StratifiedKFold(self.n_splits or DEFAULT_FOLDS)
            yield from [
                *blind.split(
                    X, y if y is not None and self.n_classes > 1 else np.zeros(np.shape(X)[0])
                )
            ][: self.most]
            return
        group, label = self.group[rows], self.classes[rows]
        if (fewest := min(len(np.unique(group[label == c])) for c in range(self.n_classes))) < 2:
            which = " of one class" if self.n_classes > 1 else ""
            raise InputError(
                f"{self.owner} makes folds of its own, but it gets only a single {self.noun}"
                f"{which}. Add people, or choose another estimator."
            )
        if self.n_splits:
            shares = [1] * min(self.n_splits, fewest)
            group = deal(group, label, shares, np.random.default_rng(self.random_state))
        for fold in np.unique(group)[: self.most]:
            yield np.flatnonzero(group != fold), np.flatnonzero(group == fold)


def _size_of(cv: Any) -> tuple[int | None, int | None]:
    """The number of folds that a ``cv`` asks for, and how many are used.

    The first is ``None`` to leave one out, and the second is ``None`` to use them all.
    """
    if isinstance(cv, WholeFolds):
        return cv.n_splits, cv.most
    if isinstance(cv, float):  # the share of a single test set
        return max(2, round(1 / cv)), 1
    if type(cv).__name__ in ("LeaveOneOut", "LeaveOneGroupOut"):
        return None, None
    n = cv if isinstance(cv, int | np.integer) else getattr(cv, "n_splits", DEFAULT_FOLDS)
    return (int(n), None) if n > 1 else (DEFAULT_FOLDS, 1)


def _same_classes(label: np.ndarray, y: Any) -> bool:
    """Whether ``y`` is these labels, however an estimator has recoded them."""
    given, own = (np.unique(np.ravel(each), return_inverse=True)[1] for each in (y, label))
    return np.array_equal(given, own)


def _splitting(item: Any, nested: bool = False) -> Iterator[tuple[Any, bool]]:
    """Each estimator that takes folds, and whether it lies within another that does."""
    if isinstance(item, Mapping | list | tuple):  # steps, members, or a search's candidates
        for part in item.values() if isinstance(item, Mapping) else item:
            yield from _splitting(part, nested)
    elif hasattr(type(item), "get_params") and type(item).__name__ != "FrozenEstimator":
        settings = item.get_params(deep=False)
        accepted = getattr(item, "_parameter_constraints", {}).get("cv", ["cv_object"])
        # 'prefit' makes no folds, and some steps accept only a number.
        splits = "cv" in settings and not isinstance(settings["cv"], str)
        if splits := splits and ("cv_object" in accepted or len(accepted) > 1):
            yield item, nested
        for name, value in settings.items():
            # A stack's last estimator gets a row for every sample.
            yield from _splitting(value, nested or (splits and name != "final_estimator"))


def _needs_groups(cv: Any) -> bool:
    routing = getattr(cv, "get_metadata_routing", None)
    return bool(routing and routing().consumes("split", ["groups"]))


def keep_people_whole(
    estimator: Any, train: Samples, seed: int, target: Target = BINARY
) -> list[WholeFolds]:
    """Give folds of whole people, or groups, to every part of an estimator that takes ``cv``.

    Each keeps its number of folds if the people allow. Where every sample is a person of their
    own, the estimator's folds are sound already, and stay.
    """
    if not np.any(train.subject != ""):
        return []
    related = numbered(train.subject, train.groups).max() + 1 < len(train)
    given = []
    for part, _ in [*_splitting(estimator)]:
        if related or _needs_groups(part.cv):
            given.append(WholeFolds(part.cv, type(part).__name__, train, seed, target))
            part.set_params(cv=given[-1])
    return given


def suit_scorers(estimator: Any, target: Target) -> None:
    """See that every inner search can score this target. One that cannot takes its first candidate.

    R² says nothing in a fold of one person, and little in one of a few. The squared error takes its
    place, since it orders the candidates as R² over all the folds would.
    """
    if target.kind == BINARY.kind:
        return
    y = np.tile(target.labels or [0.5, 1.5], 2)
    x, cure = y[:, None], "roc_auc_ovo" if target.classes else "neg_mean_squared_error"
    dummy = (DummyClassifier() if target.classes else DummyRegressor()).fit(x, y)
    for part in (part for part, _ in [*_splitting(estimator)] if hasattr(part, "scoring")):
        asked = part.scoring
        if asked in (None, "r2") and regresses(getattr(part, "estimator", part)):
            part.set_params(scoring="neg_mean_squared_error")
        asked = [*asked.values()] if isinstance(asked, Mapping) else asked
        for name in asked if isinstance(asked, list | tuple | set) else [asked]:
            try:
                if isinstance(name, str):
                    with warnings.catch_warnings(action="ignore"):
                        get_scorer(name)(dummy, x, y)
            except (ValueError, AttributeError):
                raise InputError(
                    f"{type(part).__name__} has scoring='{name}', which cannot be used in "
                    f"{target.task}. Give it another, such as '{cure}'."
                ) from None


def fitted_with_rows(estimator: Any, x: np.ndarray, label: np.ndarray) -> bool:
    """Fit an estimator whose folds lie within other folds, and tell those which rows they get.

    Returns:
        Whether it is fitted. It is not if it has no such folds, or cannot pass the rows on.
    """
    if any(nested and isinstance(part.cv, WholeFolds) for part, nested in _splitting(estimator)):
        refusals = TypeError, ValueError, NotImplementedError, FitFailedWarning
        # A search would otherwise pass over a candidate that refuses the rows.
        strict = warnings.catch_warnings(action="error", category=FitFailedWarning)
        with config_context(enable_metadata_routing=True), suppress(*refusals), strict:
            estimator.fit(x, label, groups=np.arange(len(label)))
            return True
    return False
