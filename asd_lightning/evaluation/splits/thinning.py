"""Smaller training sets of one fold, for a learning curve."""

from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.target import Target

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

FEWEST = 2  # groups of each class, or of each quarter of the scores


def thinned(
    subjects: Sequence["PreparedSubject"],
    sizes: Sequence[int],
    groups: Groups | None,
    target: Target,
    seed: int,
) -> list[list["PreparedSubject"]]:
    """For each size, about that many of these people. A larger set holds every smaller one.

    Families and visits stay whole, and the classes keep their shares.
    """
    rng, labels = np.random.default_rng(seed), np.array([s.label for s in subjects])
    group = numbered([s.id for s in subjects], groups)
    strata = target.strata(labels, (None for _ in subjects))
    stratum = strata[-1] if strata else target.class_of(labels)
    turn = np.full(group.max() + 1, np.nan)
    # A family of several classes counts for the rarest of them.
    for each in sorted(np.unique(stratum), key=lambda each: np.sum(stratum == each)):
        own = np.unique(group[stratum == each])
        own = rng.permutation(own[np.isnan(turn[own])])
        turn[own] = (np.arange(len(own)) + rng.random()) / max(len(own), 1)
        turn[own[:FEWEST]] = -1
    order = np.argsort(turn, kind="stable")
    people = np.bincount([g for g, _ in {*zip(group, (s.person for s in subjects), strict=True)}])
    total, least = np.cumsum(people[order]), int(np.sum(turn < 0))
    counts = (max(least, int(np.abs(total - size).argmin()) + 1) for size in sizes)
    chosen = (np.isin(group, order[:count]) for count in counts)
    return [[*compress(subjects, rows)] for rows in chosen]
