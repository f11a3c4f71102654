"""What is predicted: two classes, several classes or a score, with its loss and its metrics.

A target names its metrics and its panels. ``evaluation`` and ``report`` each hold a table from
those names to functions, so this package needs neither of them, and imports torch only to train.
"""

from asd_lightning.errors import InputError
from asd_lightning.target.base import Label as Label
from asd_lightning.target.base import Metric as Metric
from asd_lightning.target.base import Prior as Prior
from asd_lightning.target.classes import AUROC as AUROC
from asd_lightning.target.classes import BALANCED_ACCURACY as BALANCED_ACCURACY
from asd_lightning.target.classes import Binary as Binary
from asd_lightning.target.classes import Multiclass as Multiclass
from asd_lightning.target.continuous import Continuous as Continuous

Target = Binary | Multiclass | Continuous  # a stored one is read back by its ``kind``
KINDS = ("binary", "multiclass", "continuous")  # for a plugin that serves every target
BINARY = Binary()  # for code that only two classes have a use for, and as a default argument


def two_classes(target: Target, what: str) -> Binary:
    """The target, for something that works only with two classes. Any other is refused."""
    if not isinstance(target, Binary):
        raise InputError(
            f"{what} works only with two classes, and cannot be used in {target.task}. Go without "
            "it, or fit two classes, named by --data.positive and --data.negative."
        )
    return target
