"""Find rows of measures that are one person's, although some values were rounded or changed.

A row is compared with its nearest rows. Where rows fill a space of ``m`` dimensions, another
person lies within a share ``r`` of the distance to the ``k``-th nearest with a chance of about
``k * r ** m``. The dimension is estimated as by Levina and Bickel (2004), "Maximum likelihood
estimation of intrinsic dimension". No label is used.

A copy that has only a few, coarsely rounded measures is usually not found, because other people's
values come just as close by chance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain

import numpy as np

from asd_lightning.samples import spread_evenly

MOST_MEASURES = 64
USUAL = 5  # the rank of the neighbour who stands for a different person
NEIGHBOURS = 2 * USUAL
CHANGED = 0.25  # the share of a copy's values that may have been changed at will
CLOSE = 0.6  # the largest share of the usual distance at which two rows are alike
FALSE_DISCOVERIES = 0.01
_CELLS = 8192  # so many values of the nearest rows are compared closely


@dataclass(frozen=True)
class Match:
    """A row, and a known row that is too like it for chance.

    Attributes:
        is_copy: Whether they differ only by rounding, apart from a few values.
    """

    row: int
    known: int
    is_copy: bool


def compared(values: np.ndarray) -> np.ndarray:
    """The measures of a row, or of rows, by which people are recognised."""
    return values[..., spread_evenly(values.shape[-1], MOST_MEASURES)]


class _Known:
    """Rows to search, with each measure in units of its spread."""

    def __init__(self, values: np.ndarray) -> None:
        levels = [np.unique(column[np.isfinite(column)]) for column in values.T]
        self.used = np.array([len(each) > 1 for each in levels])
        self.values = np.ascontiguousarray(values[:, self.used])  # they are read by rows
        columns = [column[np.isfinite(column)] for column in self.values.T]
        self.spread = np.array([np.ptp(np.quantile(c, [0.25, 0.75])) or c.std() for c in columns])
        self.step = np.array([np.diff(each).min() for each in levels if len(each) > 1])
        self.median = np.array([np.median(column) for column in columns])
        self.rough = self._rough(self.values)

    def _rough(self, values: np.ndarray) -> np.ndarray:
        """Values with no gaps and no outliers, for a quick first search."""
        return np.nan_to_num((values - self.median) / self.spread).clip(-3, 3)

    def nearest(
        self, row: np.ndarray, own: np.ndarray, spared: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nearest rows but ``own``, their distances, and how many values each rests on.

        A distance leaves out the ``spared`` measures that differ most.
        """
        from scipy.spatial.distance import cdist  # slow to import, and reports read this file

        row = row[self.used]
        rough = cdist(self._rough(row)[None], self.rough, "cityblock")[0]
        most = min(_CELLS // len(row), len(rough))
        rows = np.flatnonzero(rough <= np.partition(rough, most - 1)[most - 1])
        rows = rows[np.argsort(rough[rows], kind="stable")[:most]]
        rows = rows[~np.isin(rows, own)]
        gaps = np.abs(self.values[rows] - row)
        # A value that is coarse, or that many people have, may be equal by chance.
        common = ((gaps == 0).sum(0) - 1) / len(gaps)
        gaps = np.maximum(gaps / self.spread, np.maximum(self.step / self.spread / 3, common))
        counts = np.isfinite(gaps).sum(1) - spared
        sums = np.sort(gaps, 1).cumsum(1)[np.arange(len(rows)), counts.clip(1) - 1]
        distances = np.where(counts >= max(1, gaps.shape[1] / 3), sums / counts.clip(1), np.inf)
        order = np.argsort(distances, kind="stable")[:NEIGHBOURS]
        return rows[order], distances[order], counts[order]


def _chances(
    rows: np.ndarray, known: np.ndarray, spared: int, owners: np.ndarray, within: bool
) -> Iterator[tuple[float, int, int]]:
    """Each row with its close known rows, after the chance that they would be so close."""
    space = _Known(known)
    some = spread_evenly(len(known), 100).tolist()
    visits = [np.flatnonzero(owners == owner) for owner in owners]
    found = [space.nearest(known[i], visits[i], spared)[1][USUAL - 1 :] for i in some]
    own = np.array([d for d in found if len(d) > NEIGHBOURS - USUAL]).reshape(-1, USUAL + 1)
    if not len(own := own[np.isfinite(own).all(1)]):
        return
    growth = (np.diff(np.log(own)) * np.arange(USUAL, NEIGHBOURS)).mean()
    n_values = space.used.sum() - spared
    dimension, usual = 1 / max(growth, 1 / n_values), np.median(own[:, 0])
    for i, row in enumerate(rows):
        others, distances, counts = space.nearest(row, visits[i] if within else owners[:0], spared)
        if len(distances) < USUAL:
            continue
        # Two outliers are far from everybody else, which does not make them one person.
        shares = distances / min(distances[USUAL - 1], usual)
        for k in np.flatnonzero(shares < 1):
            chance = USUAL * shares[k] ** (dimension * counts[k] / n_values)
            yield chance if shares[k] < CLOSE else 1.0, i, int(others[k])


def _rounding(values: np.ndarray) -> np.ndarray:
    """How far each value may have been moved by rounding it to the digits that it has."""
    written = (np.format_float_scientific(value, trim="-") for value in values.astype(np.float32))
    last = [min(0, int(Decimal(text).as_tuple().exponent)) for text in written]
    return 0.501 * 10.0 ** np.array(last) + 1e-6 * np.abs(values)


def _is_copy(first: np.ndarray, second: np.ndarray, spared: int) -> bool:
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    changed = np.abs(first - second) > np.maximum(_rounding(first), _rounding(second))
    return int(changed.sum()) <= spared


def matches(
    rows: np.ndarray, known: np.ndarray | None = None, people: Sequence[str] = ()
) -> list[Match]:
    """The rows that seem to be those of ``known`` people, the surest first.

    Both hold people by :func:`compared` measures. Without ``known``, the rows are searched for
    each other, and a pair may be given both ways. ``people`` says whose each known row is, if some
    are visits. A person's visits are neither a match nor a measure of how alike strangers are.
    """
    within, known = known is None, rows if known is None else known
    n_measures = int(_Known(known).used.sum()) if len(known) > NEIGHBOURS else 0
    if not n_measures:
        return []
    ways = [0] if n_measures < 3 else [0, max(1, int(CHANGED * n_measures))]
    pairs: dict[tuple[int, int], float] = {}
    owners = np.unique(people, return_inverse=True)[1] if people else np.arange(len(known))
    found_by = (_chances(rows, known, spared, owners, within) for spared in ways)
    for chance, i, j in sorted(chain(*found_by)):
        pairs.setdefault((i, j), min(1.0, chance * len(ways)))
    # Many close pairs vouch for each other, as when a whole table was rounded.
    chances = [chance for chance in pairs.values() if chance < 1]
    from scipy.stats import false_discovery_control  # slow to import, and reports read this file

    rates = false_discovery_control(chances + [1.0] * (len(rows) - len(chances)))
    sure = [*pairs][: np.count_nonzero(rates < FALSE_DISCOVERIES)]
    found = [Match(i, j, _is_copy(rows[i], known[j], ways[-1])) for i, j in sure]
    copied = {match.row for match in found if match.is_copy}
    if not within and 2 * len(copied) > len(rows):  # the rest are then likely to be copies too
        rest = [(i, j) for i, j in pairs if i not in copied]
        found += [Match(i, j, True) for i, j in rest if _is_copy(rows[i], known[j], 0)]
    return found
