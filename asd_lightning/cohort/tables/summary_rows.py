"""Rows that sum up a table, such as a mean and an SD below the people. They are nobody's."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from itertools import compress

import numpy as np

from asd_lightning.cohort.classes import is_number, usual_class
from asd_lightning.cohort.exclusions import warning_about
from asd_lightning.cohort.subjects import Exclusion
from asd_lightning.cohort.tables.sheets import Sheet
from asd_lightning.eeg.decoding import is_missing

_STATISTIC = re.compile(
    r"(grand|group)?(mean|average|median|total)s?|st(an)?d?(ard)?(dev|deviation|err|error)"
    r"|deviation|variance|minimum|maximum|count|range|(quart|quant|percent)ile|subtotal|summary"
)
# These may also be somebody's initials or name.
_SHORT = re.compile(r"m|sd|std|se|sem|avg|var|sum|min|max|n|mdn|iqr|ci|cv|percent")
_FILLER = {"all", "of", "the", "group", "grand", "overall", "sample", "standard", "st", "error"}
MOST_COLUMNS = 40
MOST_GROUPS = 6
FEWEST_ROWS = 3
AGREEING = 2 / 3  # a spreadsheet's summary may be stale in some of its columns
BY_ACCIDENT = 1e-4  # the greatest chance of an agreement on which a row may be left out
BY_ACCIDENT_IF_NAMED = 0.01  # the same for a row that is called SD or Max
CURE = "If one of them is a person, give it an identifier like the others'."

Cells = Mapping[str, str]


def _words(text: str) -> list[str]:
    """The words and numbers of a text. ``S.D.`` is one word, and ``25%`` a percentile."""
    plain = re.sub(r"\d+ ?%", " percent ", text.casefold())
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b(\w)\.(?=\w\b)", r"\1", plain))


def _statistics(values: np.ndarray) -> np.ndarray:
    """What a summary may say of each column, with the mean first."""
    found = []
    for column in values.T:
        known = column[np.isfinite(column)]
        known = known if len(known) > 1 else np.full(2, np.nan)
        n, sd = len(known), known.std(ddof=1)
        low, first, median, third, high = np.quantile(known, [0, 0.25, 0.5, 0.75, 1])
        spreads = [sd, known.std(), sd**2, sd / n**0.5, third - first, high - low]
        found.append([known.mean(), known.sum(), n, *spreads, low, first, median, third, high])
    return np.array(found).T


class _Table:
    """A table's numbers, and the groups of rows that a summary may stand for."""

    def __init__(self, sheet: Sheet) -> None:
        self.rows, self.key = sheet.rows, sheet.key
        self.counts = {
            name: Counter(row[name] for row in self.rows if not is_missing(row[name]))
            for name in sheet.columns
            if name != sheet.key
        }
        few = min(MOST_GROUPS, len(self.rows) // FEWEST_ROWS)
        self.categories = {
            name: usual
            for name, counts in self.counts.items()
            if 0 < len(usual := [cell for cell, n in counts.items() if n >= FEWEST_ROWS]) <= few
            and 2 * sum(counts[cell] for cell in usual) > len(self.rows)
        }
        numeric = [
            name
            for name, counts in self.counts.items()
            if name not in self.categories and 2 * sum(map(is_number, counts)) > len(counts)
        ]
        self.numeric = numeric[:: 1 + len(numeric) // MOST_COLUMNS]

    @cached_property
    def values(self) -> np.ndarray:
        cells = (row[name] for row in self.rows for name in self.numeric)
        numbers = [float(cell) if is_number(cell) else np.nan for cell in cells]
        return np.array(numbers).reshape(len(self.rows), len(self.numeric))

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """All rows, and those of each category."""
        own = (
            np.array([row[name] == cell for row in self.rows])
            for name, cells in [*self.categories.items()][:MOST_COLUMNS]
            for cell in cells
        )
        return [np.ones(len(self.rows), bool), *own]

    @cached_property
    def group_words(self) -> set[str]:
        cells = (cell for own in self.categories.values() for cell in own)
        return {word for cell in cells for word in _words(cell)}

    def statistic_in(self, name: str) -> re.Pattern[str] | None:
        """The pattern that an identifier fits, if it names a statistic and at most a group."""
        words = _words(name)
        rest = [w for w in words if not (_STATISTIC.fullmatch(w) or _SHORT.fullmatch(w))]
        if len(rest) == len(words) and words != ["standard", "error"]:
            return None
        if not all(
            w in _FILLER or w in self.group_words or usual_class(w) is not None for w in rest
        ):
            return None
        if any(map(_STATISTIC.fullmatch, words)) or len(rest) == len(words):
            return _STATISTIC
        return None if any(map(str.isdigit, rest)) else _SHORT

    def has_own_text(self, row: Cells) -> bool:
        """Whether a row has what no summary has, such as the path of a recording."""
        return any(
            counts[row[name]] == 1
            and re.search(r"[^\W\d_]", row[name])
            and not is_number(row[name])
            for name, counts in self.counts.items()
        )

    def chance(self, i: int, others: np.ndarray) -> float | None:
        """If a row is a statistic of a group of the other rows, how likely that is by accident."""
        own = self.values[i]
        given = np.isfinite(own)
        cells = compress((self.rows[i][name] for name in self.numeric), given)
        last_place = np.array([10.0 ** min(int(Decimal(c).as_tuple().exponent), 0) for c in cells])
        own, margin = own[given], 0.75 * last_place + 1e-6 * np.abs(own[given])
        chances = []
        for group in self.groups if given.any() else ():
            values = self.values[group & others & (np.arange(len(others)) != i)][:, given]
            if len(values) < FEWEST_ROWS:
                continue
            statistics = _statistics(values)
            as_near = (np.abs(values - own) <= margin).mean(0)
            by_accident = np.fmin(1, np.fmax(as_near, margin / (statistics[3] + 1e-300)))
            for agrees in np.abs(statistics - own) <= margin:
                if agrees.mean() >= AGREEING:
                    # Measures go together, so more than three of them are no more evidence.
                    chances.append(float(np.sort(by_accident[agrees])[:3].prod()))
        return min(chances, default=None)


def _summaries(sheet: Sheet) -> set[str]:
    """The identifiers that stand for a summary."""
    table, lines = _Table(sheet), defaultdict(list)
    for i, row in enumerate(sheet.rows):
        if row[sheet.key]:
            lines[row[sheet.key]].append(i)
    named = {name: kind for name in lines if (kind := table.statistic_in(name))}
    wordy = {name for name in lines.keys() - named if not re.search(r"\d", name)}
    numbered = len(lines) - len(named) > 2 * len(wordy)

    def apart_from(names: Sequence[str]) -> np.ndarray:
        return ~np.isin([row[sheet.key] for row in sheet.rows], [*names, ""])

    found = {name for name, kind in named.items() if kind is _STATISTIC}
    odd = wordy if numbered else set()
    # An odd identifier may be another summary, or a person whom the summary counts.
    references = [apart_from([*named, *odd]), apart_from([*named])]
    for name in (named.keys() | odd) - found:
        if table.has_own_text(sheet.rows[first := lines[name][0]]):
            continue
        chances = [c for rows in references if (c := table.chance(first, rows)) is not None]
        limit = BY_ACCIDENT_IF_NAMED if name in named else BY_ACCIDENT
        if (numbered and name in named) or min(chances, default=1) < limit:
            found.add(name)
    return found


def without_summaries(sheet: Sheet) -> Sheet:
    """A table without the rows that are named like a statistic, or whose values are one.

    A row with an identifier like the others' always stays. A person may have the others' mean, as
    when their missing values were filled in.
    """
    with np.errstate(all="ignore"):
        names = _summaries(sheet)
    kept = [row[sheet.key] not in names for row in sheet.rows]
    gone = [
        Exclusion(None, f"{row[sheet.key]} (line {line})", "with a summary of other rows", "row")
        for row, line in zip(sheet.rows, sheet.lines, strict=True)
        if row[sheet.key] in names
    ]
    why = f"of {sheet.path.name} with a summary such as a mean, which is not a person"
    return replace(
        sheet,
        rows=tuple(compress(sheet.rows, kept)),
        lines=tuple(compress(sheet.lines, kept)),
        notices=(*sheet.notices, *warning_about(gone, why, CURE)),
    )
