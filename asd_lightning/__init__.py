"""Research on detecting autism from EEG, scored on people the model has never seen.

The public names load on first use, so that importing the package does not import torch.
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asd_lightning.augmenters.base import Augmenter as Augmenter
    from asd_lightning.augmenters.base import Synthetic as Synthetic
    from asd_lightning.augmenters.learned import LearnedAugmenter as LearnedAugmenter
    from asd_lightning.batches import Batches as Batches
    from asd_lightning.classifiers.base import Classifier as Classifier
    from asd_lightning.classifiers.classical import SklearnClassifier as SklearnClassifier
    from asd_lightning.cohort.subjects import Listing as Listing
    from asd_lightning.cohort.subjects import Recording as Recording
    from asd_lightning.cohort.subjects import Subject as Subject
    from asd_lightning.commands.biomarkers import biomarkers as biomarkers
    from asd_lightning.commands.collect import collect as collect
    from asd_lightning.commands.compare import compare as compare
    from asd_lightning.commands.curve import curve as curve
    from asd_lightning.commands.evaluate import evaluate as evaluate
    from asd_lightning.commands.explain import explain as explain
    from asd_lightning.commands.fit import fit as fit
    from asd_lightning.commands.inspect import inspect as inspect
    from asd_lightning.commands.load import load as load
    from asd_lightning.commands.predict import predict as predict
    from asd_lightning.commands.sample import sample as sample
    from asd_lightning.commands.sweep import sweep as sweep
    from asd_lightning.datasets.base import Dataset as Dataset
    from asd_lightning.datasets.from_python import from_arrays as from_arrays
    from asd_lightning.datasets.from_python import from_mne as from_mne
    from asd_lightning.datasets.measures import from_measures as from_measures
    from asd_lightning.eeg.readers import read_recording as read_recording
    from asd_lightning.errors import InputError as InputError
    from asd_lightning.errors import Notice as Notice
    from asd_lightning.features.base import Features as Features
    from asd_lightning.features.person import Measure as Measure
    from asd_lightning.features.person import Missing as Missing
    from asd_lightning.features.person import PersonFeatures as PersonFeatures
    from asd_lightning.layers.scaling import Standardize as Standardize
    from asd_lightning.options import Count as Count
    from asd_lightning.options import NonNegative as NonNegative
    from asd_lightning.options import Positive as Positive
    from asd_lightning.options import Share as Share
    from asd_lightning.options import Whole as Whole
    from asd_lightning.samples import DataInfo as DataInfo
    from asd_lightning.samples import Samples as Samples
    from asd_lightning.target import Binary as Binary
    from asd_lightning.target import Continuous as Continuous
    from asd_lightning.target import Multiclass as Multiclass
    from asd_lightning.target import Target as Target

__version__ = "0.2.0"
IMPORTED_AT = time.time()  # a source file that is newer may differ from the code that runs

HOMES = {
    "Augmenter": "augmenters.base",
    "Batches": "batches",
    "Classifier": "classifiers.base",
    "Binary": "target",
    "Continuous": "target",
    "Count": "options",
    "DataInfo": "samples",
    "Dataset": "datasets.base",
    "Features": "features.base",
    "InputError": "errors",
    "LearnedAugmenter": "augmenters.learned",
    "Listing": "cohort.subjects",
    "Measure": "features.person",
    "Missing": "features.person",
    "Multiclass": "target",
    "NonNegative": "options",
    "Notice": "errors",
    "PersonFeatures": "features.person",
    "Positive": "options",
    "Recording": "cohort.subjects",
    "Samples": "samples",
    "Share": "options",
    "SklearnClassifier": "classifiers.classical",
    "Standardize": "layers.scaling",
    "Subject": "cohort.subjects",
    "Synthetic": "augmenters.base",
    "Target": "target",
    "Whole": "options",
    "biomarkers": "commands.biomarkers",
    "collect": "commands.collect",
    "compare": "commands.compare",
    "curve": "commands.curve",
    "evaluate": "commands.evaluate",
    "explain": "commands.explain",
    "fit": "commands.fit",
    "from_arrays": "datasets.from_python",
    "from_measures": "datasets.measures",
    "from_mne": "datasets.from_python",
    "inspect": "commands.inspect",
    "load": "commands.load",
    "predict": "commands.predict",
    "read_recording": "eeg.readers",
    "sample": "commands.sample",
    "sweep": "commands.sweep",
}
__all__ = list(HOMES)


def __getattr__(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
