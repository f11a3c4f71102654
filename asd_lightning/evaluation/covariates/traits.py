"""Properties of a person's recordings, which are audited and named as columns are."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.evaluation.columns import column_key
from asd_lightning.evaluation.covariates.encoding import Row, cell

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

TRAITS = {
    "seconds": "recording length",
    "sfreq": "sampling rate",
    "channels": "channel set",
    "reference": "reference",
    "mains_power": "mains power",
    "amplitude_uv": "amplitude",
    "clipped": "share clipped",
    "rejected": "share rejected",
}
TRIALS = "number of trials"


def traits_in(recordings: Sequence[Mapping[str, Any]], n_windows: int) -> dict[str, str]:
    """One person's properties by their titles, given the ``traits`` of each of their recordings."""
    recordings = [each for each in recordings if each.get("seconds") != 0]  # a table's row is none
    found = {title: _trait(recordings, trait) for trait, title in TRAITS.items()}
    return found | {TRIALS: str(n_windows) if any("events" in r for r in recordings) else ""}


def traits_of(subject: "PreparedSubject") -> dict[str, str]:
    """Those of a cohort's subject. One that cannot be measured is empty."""
    recordings = [recording.traits for recording in subject.recordings]
    is_locked = any("events" in traits for traits in recordings)
    return traits_in(recordings, subject.n_windows if is_locked else 0)


def _trait(recordings: Sequence[Mapping[str, Any]], name: str) -> str:
    values = [traits[name] for traits in recordings if traits.get(name) is not None]
    if not values:
        return ""
    if isinstance(values[0], str):
        return " + ".join(sorted(set(values)))
    if isinstance(values[0], list | tuple):
        return " ".join(sorted(map(str, values[0])))
    return f"{np.sum(values) if name == 'seconds' else np.mean(values):.6g}"


def traits_among(names: Sequence[str], subjects: Sequence["PreparedSubject"]) -> list[str]:
    """The names that a property of these people's recordings goes by."""
    known = {column_key(title) for s in subjects for title, own in traits_of(s).items() if own}
    return [name for name in names if column_key(name) in known]


def measured_among(names: Sequence[str], subjects: Sequence["PreparedSubject"]) -> list[str]:
    """The covariates to measure on the recordings. A table's column of that name comes first."""
    columns = {column_key(name) for s in subjects for name in s.columns}
    others = [name for name in names if column_key(name) not in columns]
    return others and traits_among(others, subjects)


def with_traits(columns: Row, traits: Row, measured: Collection[str]) -> Row:
    """A person's row with the ``measured`` properties, in place of any column of their names."""
    keys = {*map(column_key, measured)}
    kept = {name: value for name, value in columns.items() if column_key(name) not in keys}
    return kept | {name: cell(traits, name) for name in measured}


def row_of(subject: "PreparedSubject", measured: Collection[str]) -> Row:
    """That row of a cohort's subject."""
    return (
        with_traits(subject.columns, traits_of(subject), measured) if measured else subject.columns
    )
