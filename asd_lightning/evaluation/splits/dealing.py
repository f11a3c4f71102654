"""Deal whole groups of people into sets, with the classes and strata as even as they allow.

``StratifiedGroupKFold`` balances only one column, makes only equal folds, and can leave a fold
without a class.
"""

from collections.abc import Sequence

import numpy as np

# An uneven class costs this many times as much as an uneven stratum.
CLASS_WEIGHT = 4


def deal(
    group: np.ndarray,
    label: np.ndarray,
    shares: Sequence[float],
    rng: np.random.Generator,
    strata: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """The number of the set that each row goes to.

    The largest groups go first, each to the set that most lacks people like its members. Every
    set gets every class if each class is in at least as many groups as there are sets.

    Args:
        group: The group of each row.
        label: Its class.
        shares: The size of each set, relative to the others.
        rng: Orders the groups of one size, and breaks ties.
        strata: For each further column to balance, the number of each row's stratum.
    """
    group = np.unique(group, return_inverse=True)[1]
    n_classes = label.max() + 1
    kinds = [label, *(n_classes * stratum + label for stratum in strata)]
    counts = np.hstack([_counts(group, kind) for kind in kinds])
    weight = 1 / np.maximum(counts.sum(0), 1)
    weight[:n_classes] *= CLASS_WEIGHT
    classes = counts[:, :n_classes]
    held, home = np.zeros((len(shares), counts.shape[1])), np.empty(len(counts), int)
    for g in np.lexsort([rng.random(len(counts)), -classes.sum(1)]):
        cost = (held + counts[g] / 2) @ (weight * counts[g]) / shares
        home[g] = np.lexsort([rng.random(len(shares)), held.sum(1) / shares, cost.round(9)])[0]
        held[home[g]] += counts[g]
    for place in range(len(shares)):
        for c in range(n_classes):
            if not classes[home == place, c].any():
                _lend(home, classes, place, c)
    return home[group]


def _counts(group: np.ndarray, kind: np.ndarray) -> np.ndarray:
    counts = np.zeros((group.max() + 1, kind.max() + 1))
    np.add.at(counts, (group, kind), 1)
    return counts


def _lend(home: np.ndarray, classes: np.ndarray, place: int, label: int) -> None:
    """Move the smallest group with this class that another set can spare."""
    for g in np.argsort(classes.sum(1), kind="stable"):
        rest = classes[home == home[g]].sum(0) - classes[g]
        if classes[g, label] and rest[classes[g] > 0].all():
            home[g] = place
            return
