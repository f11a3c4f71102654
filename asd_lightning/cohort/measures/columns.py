"""Which columns of a table are measures, and which name the measure in a table of long form."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import compress

import numpy as np

from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.measures.cells import numbers
from asd_lightning.cohort.subjects import naming
from asd_lightning.cohort.tables.sheets import Sheet
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.text import counted, listed

SERIES = 5  # so many columns that differ only in their numbers are one kind of measure
FEWEST_PEOPLE = 6
_NAMES_A_PERSON = re.compile(
    r"(sub|subj|subject|participant|patient|child|infant|person|proband)_?"
    r"(id|code|name|no\.?|nr|num|number|key)?"
)
_NAMES_A_MEASURE = re.compile(
    r"(.*_)?(f|freq(uency|uencies|s)?|hz|hertz|bin|band|ch|chan(nel)?|electrode|sensor|roi|region|"
    r"hemisphere|pair|scale|measure|metric|feature|variable|parameter|component)(_.*|\(.*)?"
)


def _matches(pattern: str, columns: Sequence[str]) -> list[str]:
    if column_key(pattern) in columns:
        return [column_key(pattern)]
    # Within brackets, a hyphen marks a range.
    wanted = re.sub(r"(\[.*?\])|[\s_-]+", lambda part: part[1] or "_", pattern.strip().casefold())
    return [name for name in columns if fnmatchcase(name, wanted)]


def _stem(name: str) -> str:
    return re.sub(r"\d[\d.,_]*", "*", name)


def in_short(columns: Sequence[str]) -> str:
    """Column names for a message, with a pattern in place of each numbered series."""
    sizes = Counter(map(_stem, columns))
    names = (_stem(name) if sizes[_stem(name)] >= SERIES else name for name in columns)
    return listed([*dict.fromkeys(names)], 30)


def _holds_numbers(cells: Sequence[str]) -> bool:
    values, words = numbers(cells)
    return len(words) < max(1, int(np.count_nonzero(~np.isnan(values))))


def choose_measures(
    sheet: Sheet,
    patterns: Sequence[str] | None,
    reserved: Mapping[str, str],
    flag: str = "--data.columns",
) -> tuple[list[str], list[Notice]]:
    """The columns that the option ``flag`` asks for, in the table's order.

    ``reserved`` says what the columns hold that can never be measures.
    """
    free = in_short([name for name in sheet.columns if name not in reserved])
    if not patterns:
        raise InputError(
            "Say which columns hold the EEG measures with --data.columns, such as "
            f"'alpha,theta' or 'psd_*'. The others are covariates. {sheet.path.name} has: {free}."
        )
    chosen, passed = set[str](), dict[str, str]()
    for pattern in patterns:
        if not (matched := _matches(pattern, sheet.columns)):
            raise InputError(
                f"{flag} '{pattern}' matches no column of {sheet.path.name}, which has: "
                f"{free}. Use * for any text, and put the pattern in quotes."
            )
        unfit = {
            name: reserved.get(name, "text")
            for name in matched
            if name in reserved or not _holds_numbers([row[name] for row in sheet.rows])
        }
        if len(unfit) == len(matched):
            held = listed([f"{name} holds {what}" for name, what in unfit.items()], 4)
            raise InputError(
                f"{flag} '{pattern}' matches no measure: {held}. Name columns of numbers "
                "that were measured from the EEG."
            )
        chosen |= set(matched) - unfit.keys()
        passed |= unfit
    start = f"{flag} also matches these columns, which were not used as measures"
    said = [f"{name} ({what})" for name, what in passed.items()]
    notices = [naming("table", start, said, most=8)] if said else []
    return [name for name in sheet.columns if name in chosen], notices


def needed_columns(sheet: Sheet, measures: Sequence[str], by: Sequence[str]) -> list[str]:
    """The columns that hold a stored model's measures, wherever they stand."""
    stems = {name[: end.start()] for name in measures for end in re.finditer("_", name)}
    wanted = stems if by else set(measures)
    found = [name for name in sheet.columns if name in wanted]
    if not (found := [name for name in found if name not in by]):
        raise absent_measures(measures, sheet.columns)
    return found


def absent_measures(absent: Sequence[str], present: Sequence[str]) -> InputError:
    """Make the error for a table that lacks measures which a stored model reads."""
    return InputError(
        f"The model needs {counted(len(absent), 'measure')} that this table lacks: "
        f"{listed(absent, 8)}. It has: {in_short(present)}. Measures are matched by name, so "
        "rename its columns, or fit again on the measures that both tables have. For a table in "
        "long form, check --data.by."
    )


def same_series(columns: Sequence[str], measures: Collection[str]) -> list[str]:
    """The columns that continue a numbered series of measures, and so are no covariates."""
    sizes, stems = Counter(map(_stem, columns)), {_stem(name) for name in measures}
    return [name for name in columns if _stem(name) in stems and sizes[_stem(name)] >= SERIES]


def varying(sheet: Sheet, columns: Sequence[str], visits: Sequence[str] = ()) -> list[str]:
    """Those of the columns that differ between the rows of most identifiers, within a visit."""
    own = defaultdict(list)
    for row in sheet.rows:
        own[row[sheet.key], *(row[name] for name in visits)].append(row)
    return [
        name
        for name in columns
        if 2 * sum(len({row[name] for row in rows}) > 1 for rows in own.values()) > len(own)
    ]


def with_levels(sheet: Sheet, by: Sequence[str]) -> Sheet:
    """A table of long form without the rows that do not say which measure they hold."""
    blank = [any(is_missing(row[name]) for name in by) for row in sheet.rows]
    lines = [f"line {line}" for line in compress(sheet.lines, blank)]
    kept = [not gone for gone in blank]
    return replace(
        sheet,
        rows=tuple(compress(sheet.rows, kept)),
        lines=tuple(compress(sheet.lines, kept)),
        notices=(*sheet.notices, *left_out(lines, f"with no {' or no '.join(by)}", "row")),
    )


def check_key(sheet: Sheet) -> None:
    """Refuse to count rows or files as people if another column seems to say whose they are."""
    if _NAMES_A_PERSON.fullmatch(sheet.key):
        return
    keys = {row[sheet.key] for row in sheet.rows}
    for name in filter(_NAMES_A_PERSON.fullmatch, sheet.columns):
        if FEWEST_PEOPLE <= len({row[name] for row in sheet.rows}) < len(keys):
            raise InputError(
                f"In {sheet.path.name}, either '{name}' or '{sheet.key}' could be the column of "
                f"identifiers, and '{name}' gives fewer people. Name the right one with "
                "--data.subject."
            )


def long_form(sheet: Sheet, reserved: Collection[str]) -> list[str]:
    """The columns that say which measure a row holds, such as its frequency or its channel."""
    named = [c for c in sheet.columns if c not in reserved and _NAMES_A_MEASURE.fullmatch(c)]
    # A peak frequency varies between visits too, but people do not share its values.
    return [
        name
        for name in varying(sheet, named)
        if len({(row[sheet.key], row[name]) for row in sheet.rows})
        >= len({row[name] for row in sheet.rows}) * len({row[sheet.key] for row in sheet.rows}) / 2
    ]
