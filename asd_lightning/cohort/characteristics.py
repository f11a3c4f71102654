"""The first table of a paper: age, sex and the other columns of the subject table, by class.

A standardised difference is the difference of the two means or shares, divided by the square root
of their mean variance.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol, Self

import numpy as np

from asd_lightning.cohort.grouping import Described, Grouping, has_visits
from asd_lightning.evaluation.columns import Column, is_family_column, is_identifier
from asd_lightning.target import Continuous, Target
from asd_lightning.text import listed

MOST_CATEGORIES = 12
_FIRST = re.compile(r"(.*[_ ])?(age|sex|gender)([_ ].*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    """A line of the table.

    Attributes:
        column: The column of the subject table.
        level: The category that is counted, or the name of the statistics.
        form: How a cell is written, with a field for each statistic.
        figures: Each statistic for each class, in the order in which they are shown, and everybody.
        difference: The standardised difference of the positive class from the negative one. Among
            more classes, it is the largest between any two.
    """

    column: str
    level: str
    form: str
    figures: dict[str, Sequence[float | str]]
    difference: float = math.nan

    @property
    def cells(self) -> list[str]:
        """The figures as they are shown. A class with no value gets an empty cell."""
        cells = []
        for own in zip(*self.figures.values(), strict=True):
            known = [isinstance(value, str) or not math.isnan(value) for value in own]
            cells.append(self.form.format(*own).replace(" (nan)", "") if known[0] else "")
        return [text.replace(" (nan%)", "") for text in cells]


class Tabled(Described, Protocol):
    """A subject with its row of the subject table."""

    @property
    def columns(self) -> Mapping[str, str]: ...


@dataclass(frozen=True)
class Characteristics:
    """The table as text, which a run can store without anybody's own values.

    Attributes:
        rows: Each has a column, a level, a cell for each set and for everybody, and a difference.
    """

    grouping: Grouping
    rows: list[list[str]]

    @classmethod
    def of(cls, target: Target, people: Sequence[Tabled], grouping: Grouping | None = None) -> Self:
        """The table of these people, in their own sets unless others are given."""
        grouping, rows, last = grouping or Grouping.of(target, people), [], None
        for row in described(target, grouping, people):
            gap = "" if math.isnan(row.difference) else f"{row.difference:z.2f}"
            rows.append([row.column if row.column != last else "", row.level, *row.cells, gap])
            last = row.column
        return cls(grouping, rows)


def described(target: Target, grouping: Grouping, people: Sequence[Tabled]) -> list[Row]:
    """The rows of the table, with age and sex first."""
    label = grouping.numbers(people)
    groups = [*(label == c for c, _ in grouping.shown), np.ones(len(label), bool)]
    once = [_first_visits(people, group) for group in groups]
    rows = [Row("People", "", "{:,}", {"n": [int(group.sum()) for group in once]})]
    if has_visits(people):
        rows.append(Row("Visits", "", "{:,}", {"n": [int(group.sum()) for group in groups]}))

    def counted_in(cells: Sequence[object]) -> Sequence[np.ndarray]:
        lasting = len({*zip((s.person for s in people), cells, strict=True)}) == once[-1].sum()
        return once if lasting else groups

    if isinstance(target, Continuous):
        scores = np.array([subject.label for subject in people], float)
        rows += _quantity(target.name, [scores[group] for group in counted_in([*scores])])
    names = dict.fromkeys(name for subject in people for name in subject.columns)
    for name in sorted(names, key=lambda name: not _FIRST.fullmatch(name)):
        column = Column.read(name, [subject.columns.get(name, "") for subject in people])
        if any(column.cells) and not (is_family_column(name) or _names_people(name, column.cells)):
            rows += _rows(column, counted_in(column.cells))
    return rows


def _first_visits(subjects: Sequence[Tabled], members: np.ndarray) -> np.ndarray:
    """Those members that are the first of their person."""
    first = {subjects[i].person: i for i in np.flatnonzero(members)[::-1].tolist()}
    return np.isin(np.arange(len(subjects)), [*first.values()])


def _names_people(name: str, values: Sequence[str]) -> bool:
    # Among very few people, even a column such as the site can differ for all.
    return sum(map(bool, values)) > 4 and is_identifier(name, values)


def _rows(column: Column, groups: Sequence[np.ndarray]) -> Iterator[Row]:
    name, numbers, given = column.name, column.numbers, ~column.missing
    cells, codes = np.array(column.cells), sorted(column.unread)
    if column.kind == "date":
        dates = [sorted(value[:10] for value in cells[given & group]) for group in groups]
        ends = {
            word: [own[end] if own else math.nan for own in dates]
            for word, end in (("first", 0), ("last", -1))
        }
        yield Row(name, "first to last", "{} to {}", {**ends})
    elif numbers is None or column.kind == "category":
        if numbers is not None:
            cells = np.array([f"{n:g}" if np.isfinite(n) else "" for n in numbers])
        yield from _categories(name, cells, [given & group for group in groups])
    else:
        yield from _quantity(name, [numbers[given & group] for group in groups])
    if not given.all():
        level = f"missing, or coded {listed(codes)}" if codes else "missing"
        yield Row(name, level, "{:,}", {"missing": [int((g & ~given).sum()) for g in groups]})


def _standardised(means: Sequence[float], variances: Sequence[float]) -> float:
    """The last of the figures are everybody's, and are not compared."""
    gaps = [
        (means[i] - means[k]) / spread
        for i, k in combinations(range(len(means) - 1), 2)
        if (spread := math.sqrt((variances[i] + variances[k]) / 2)) > 0
    ]
    return max(map(abs, gaps) if len(means) > 3 else gaps, default=math.nan)


def _quantity(name: str, groups: Sequence[np.ndarray]) -> Iterator[Row]:
    mean, median, least, most = (
        [float(statistic(own)) if len(own) else math.nan for own in groups]
        for statistic in (np.mean, np.median, np.min, np.max)
    )
    sd = [float(own.std(ddof=1)) if len(own) > 1 else math.nan for own in groups]
    size = sd[-1] if sd[-1] > 0 else abs(mean[-1]) or 1
    field = f"{{:,.{int(np.clip(1 - np.floor(np.log10(size)), 1, 8))}f}}"
    difference = _standardised(mean, [value**2 for value in sd])
    yield Row(name, "mean (SD)", f"{field} ({field})", {"mean": mean, "sd": sd}, difference)
    figures = {"median": median, "min": least, "max": most}
    yield Row(name, "median (range)", f"{field} ({field} to {field})", {**figures})


def _categories(name: str, cells: np.ndarray, groups: Sequence[np.ndarray]) -> Iterator[Row]:
    """Count each category among the people who have a value. Case makes no difference."""
    keys = np.array([" ".join(value.casefold().split()) for value in cells.tolist()])
    spelling = dict(zip(keys[::-1].tolist(), cells[::-1].tolist(), strict=True))
    common = [key for key, _ in Counter(keys[groups[-1]].tolist()).most_common()]
    shown = common if len(common) <= MOST_CATEGORIES else common[: MOST_CATEGORIES - 1]
    levels = [(spelling[key], keys == key) for key in sorted(shown)]
    if rest := common[len(shown) :]:
        levels.append((f"{len(rest)} other values", np.isin(keys, rest)))
    for level, members in levels:
        counts = [int((members & group).sum()) for group in groups]
        shares = [n / g.sum() if g.any() else math.nan for n, g in zip(counts, groups, strict=True)]
        percents = [100 * float(share) for share in shares]
        difference = _standardised(shares, [share * (1 - share) for share in shares])
        yield Row(name, level, "{:,} ({:.0f}%)", {"n": counts, "percent": percents}, difference)
