"""The options of ``explain`` and ``curve``."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from asd_lightning.options import Count

Kind = Literal["band", "region", "measure"]
# These settings say where and how the work is done. The others would study another pipeline.
MAY_CHANGE = ("data", "cache", "executor", "trainer", "report")
KEPT = ("preprocess", "features", "augmenter", "synthesis", "classifier", "cv", "seed")


@dataclass(frozen=True)
class Explaining:
    """What is taken away.

    Args:
        kinds: What to take away in turn: frequency bands, scalp regions or named measures. Null
            takes every kind that the run has.
    """

    kinds: tuple[Kind, ...] | None = None


@dataclass(frozen=True)
class Curving:
    """How the curve is drawn.

    Args:
        people: The numbers of training people to try, besides all of them. Null takes an eighth,
            a quarter, a half and three quarters of them.
        draws: How many random training sets of each size are drawn in each fold.
        width: Say how many people would give a 95% interval of this width, from end to end.
    """

    people: tuple[Count, ...] | None = None
    draws: Count = 3
    width: Annotated[float, Field(gt=0, lt=1)] = 0.1
