"""Shuffle the labels of people who come in groups, so that relatives stay as alike as they were.

Shuffling between single people would part the labels of relatives whose signals are alike. The
shuffled figures would then vary too little, and p-values would be too small. So whole groups trade
their labels, and each group's are shuffled among its members (Winkler et al., 2015,
doi:10.1016/j.neuroimage.2015.05.092).
"""

from collections.abc import Hashable, Sequence

import numpy as np

# If the size of a group explains more of the labels' variance, groups of any size trade labels.
MOST_EXPLAINED = 0.1


def donors(
    label: np.ndarray,
    group: np.ndarray,
    rng: np.random.Generator,
    n: int = 1,
    site: np.ndarray | None = None,
    person: np.ndarray | None = None,
) -> np.ndarray:
    """Whose label each person gets, in a row for each of ``n`` shuffles.

    Groups of one size trade labels, which keeps the size of each class. That would change little
    if, say, all siblings were autistic and all controls single. Then groups of any size trade, and
    a group repeats or cuts the labels that it gets.

    Args:
        label: Each person's label, as the target's ``ideal`` gives it.
        group: The number of their group, from 0 and without gaps.
        rng: The source of chance.
        n: The number of shuffles.
        site: The number of their site. No label leaves its site.
        person: If the rows are relatives' visits, the number of their person. A person's labels
            then move together within their group.
    """
    site = np.zeros(len(label), int) if site is None else site
    order = np.lexsort([site, group] if person is None else [person, site, group])
    label, group, site = label[order], group[order], site[order]
    _, start, size = np.unique(group, return_index=True, return_counts=True)
    sites = [tuple(own) for own in np.split(site, start[1:])]
    block = _numbers(sites)
    loose = _numbers([own[:1] if len(set(own)) == 1 else own for own in sites])
    if _unexplained(label, block[group]) < (1 - MOST_EXPLAINED) * _unexplained(label, loose[group]):
        block = loose
    cell = _numbers([*zip(group, site, strict=True)])
    turn = rng.random((n, len(label)))
    if person is not None:
        n_people = person.max() + 1
        turn = (rng.random((n, n_people)).argsort(1)[:, person[order]] + turn) / n_people
    mixed = order[np.argsort(cell + turn, axis=1)]
    donor = np.empty((n, len(size)), int)
    donor[:, np.argsort(block, kind="stable")] = np.argsort(block + rng.random(donor.shape), axis=1)
    donor, place = donor[:, group], np.arange(len(label)) - start[group]
    shuffles = np.empty_like(mixed)
    shuffles[:, order] = np.take_along_axis(mixed, start[donor] + place % size[donor], axis=1)
    return shuffles


def donors_by_person(
    label: np.ndarray,
    people: Sequence[str],
    group: np.ndarray,
    rng: np.random.Generator,
    n: int = 1,
    site: np.ndarray | None = None,
) -> np.ndarray:
    """As :func:`donors`, for rows that may be visits of these ``people``.

    If nobody's label changes between visits, none does after a shuffle.
    """
    site = np.zeros(len(label), int) if site is None else site
    _, first, unit = np.unique(people, return_index=True, return_inverse=True)
    is_steady = all(np.array_equal(own, own[first][unit]) for own in (label, site))
    if len(first) == len(label) or not is_steady:
        has_relatives = group.max() + 1 < len(first) < len(label)
        return donors(label, group, rng, n, site, unit if has_relatives else None)
    return np.asarray(first[donors(label[first], group[first], rng, n, site[first])][:, unit])


def _numbers(keys: Sequence[Hashable]) -> np.ndarray:
    """Number the keys in the order in which they first appear."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys])


def _unexplained(label: np.ndarray, block: np.ndarray) -> float:
    """The sum of squares of the labels within blocks."""
    means = [np.bincount(block, own) / np.bincount(block) for own in np.atleast_2d(label.T)]
    return float(np.square(label.T - np.array(means)[:, block]).sum())
