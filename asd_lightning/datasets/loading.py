"""One split of a cohort's people, as a model under a user's own ``Trainer`` gets it."""

import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning import registry
from asd_lightning.cohort.subjects import Cohort, PreparedSubject
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.evaluation.splits.folds import share_size, split_by_size
from asd_lightning.model import Model
from asd_lightning.samples import Arrays, DataInfo, Rows, Samples
from asd_lightning.target import Target

if TYPE_CHECKING:
    from asd_lightning.features.base import Features

SETS = ("train", "validation", "test")


@dataclass(frozen=True)
class Loading:
    """The arguments of :meth:`asd_lightning.Dataset.configure`."""

    preprocess: Preprocess | None
    cache: Path | None
    batch_size: int | None
    validation: float
    test: float
    seed: int
    classifier: Any = None
    features: Any = None
    feature_options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def preprocess_defaults(self) -> dict[str, Any]:
        """What the features and the classifier ask of preprocessing."""
        classifier = _plugin("classifiers", self.classifier)
        features = _plugin("features", self.features or (classifier and classifier.features))
        asking = filter(None, (features, classifier))
        return {name: value for each in asking for name, value in each.preprocess.items()}

    def features_for(self, info: DataInfo) -> "Features":
        """The features that were named, or else a table's, the classifier's own, or the windows."""
        chosen, defaults = self.features or ("measures" if info.tabular else None), {}
        if classifier := _plugin("classifiers", self.classifier):
            chosen = _plugin("features", chosen or classifier.features)
            if chosen is _plugin("features", classifier.features):
                defaults = classifier.feature_options
        cls = _plugin("features", chosen or "raw")
        if cls.tabular != info.tabular or (cls.locked and info.tmin is None):
            needs = "windows that are locked to events" if cls.locked else "recordings"
            needs = "a table of measures" if cls.tabular else needs
            raise InputError(
                f"The features {cls.__name__} need {needs}, which this dataset does not give. "
                "Name other features in configure()."
            )
        return cls(info, **{**defaults, **self.feature_options})


def _plugin(kind: str, given: Any) -> Any:
    return registry.load(kind, given) if isinstance(given, str) else given


class Sets:
    """The training, validation and test people. Their features are fitted on the first alone.

    Attributes:
        info: Describes the samples, so that a model can be built for them.
    """

    def __init__(self, cohort: Cohort, loading: Loading) -> None:
        first_visits, groups = cohort.people, [f"The class '{name}'" for name in cohort.classes]
        if not groups or len({(s.person, s.label) for s in cohort.subjects}) > len(first_visits):
            # Nobody has one class, so people are drawn from the cohort as a whole.
            first_visits, groups = [replace(s, label=0) for s in first_visits], ["The cohort"]
        counts = [sum(s.label == label for s in first_visits) for label in range(len(groups))]
        validation = [share_size(loading.validation, n) for n in counts]
        test = [share_size(loading.test, n) for n in counts]
        for label, n in enumerate(counts):
            if validation[label] + test[label] >= n:
                raise InputError(
                    f"{groups[label]} has only {n} people, too few "
                    "to split. Lower the validation and test shares in configure()."
                )
        split = split_by_size(first_visits, loading.seed, validation, test)
        self.features = loading.features_for(cohort.info)
        everybody = Samples.join(
            [self._extracted(subject, cohort.target) for subject in cohort.subjects]
        )
        self._unfitted: dict[str, Samples] = {}
        for name in SETS:
            people = {first.person for first in cohort.people if first.id in getattr(split, name)}
            ids = [subject.id for subject in cohort.subjects if subject.person in people]
            self._unfitted[name] = everybody.take(np.isin(everybody.subject, ids))
        self.features.fit(self._unfitted["train"])
        first = self.features.transform(everybody.read(np.arange(1)))
        self.info = cohort.info.of(first, self.features.layout)

    def _extracted(self, subject: PreparedSubject, target: Target) -> Samples:
        features, windows = self.features, subject.windows
        is_raw = type(features).extract is registry.load("features", "raw").extract
        on_disk = is_raw and not features.per_subject
        arrays: Mapping[str, Rows] = (
            {"x": windows} if on_disk else features.of_subject(windows).arrays
        )
        return Samples.real(arrays, subject.label, subject.id, target)

    def samples(self, name: str, model: Model | None = None) -> Samples:
        """One of the sets. A model that was trained gets it by the features that it learned on."""
        features, samples = copy(self.features), self._unfitted[name]
        if model is not None and model.feature_state:
            features.state = model.feature_state
        if type(features).transform is registry.base("features").transform or not len(samples):
            return samples
        return Samples.join(
            [replace(c, arrays=_single(features.transform(c.read()))) for c in samples.chunks()]
        )

    def meet(self, model: Model, *, fitting: bool) -> None:
        """Check that the model suits these samples, and prepare it if it is about to learn."""
        name, own, given = type(model).__name__, model.info, self.info
        if model.layouts is not None and given.layout not in model.layouts:
            cure = (
                "Choose a model that takes vectors."
                if given.tabular
                else "Name the classifier or its features in the dataset's configure(), and then "
                f"build {name} from its info."
            )
            raise InputError(
                f"{name} takes the layout {' or '.join(model.layouts)}, but the dataset gives "
                f"{given.layout}. {cure}"
            )
        facts = ("channels", "sfreq", "bandpass", "measures", "layout", "shape")
        if differing := [fact for fact in facts if getattr(own, fact) != getattr(given, fact)]:
            warnings.warn(
                f"{name} was built for data with other {', '.join(differing)}, so its predictions "
                "may mean nothing. Configure the dataset as the one that it was built from.",
                stacklevel=1,
            )
        if fitting and not model.is_prepared:
            model.feature_state = dict(self.features.state)
            model.prepare(self.samples("train").only(*getattr(model, "inputs", given.shapes)))
            model.is_prepared = True


def _single(arrays: Arrays) -> Arrays:
    return {name: np.asarray(array, np.float32) for name, array in arrays.items()}
