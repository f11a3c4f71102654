"""Read the mappings by subject, or by subject and visit, that are given from Python."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asd_lightning.cohort.classes import label_key
from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.labels.question import Question
from asd_lightning.cohort.subjects import Recording, visit_id
from asd_lightning.cohort.tables.cells import normalise
from asd_lightning.datasets.memory import Held, Signal, Unlisted
from asd_lightning.eeg.decoding import tidy
from asd_lightning.errors import InputError
from asd_lightning.evaluation.columns import column_key
from asd_lightning.target import BINARY


def _is_missing(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT"))


def text_of(value: Any) -> str:
    """A value as a table's cell."""
    return "" if _is_missing(value) else tidy(str(value))


def class_names(classes: Any) -> tuple[str, ...]:
    """The names that were given as ``classes``."""
    if not isinstance(classes, Iterable):
        raise InputError(f"'classes' cannot be {classes!r}. Give the names of the classes.")
    return tuple(classes.split(",") if isinstance(classes, str) else map(str, classes))


def pair_of(key: Any) -> tuple[str, str]:
    """The subject and the visit that a key names."""
    if not (isinstance(key, tuple) and len(key) == 2) or not text_of(key[1]):
        raise InputError(
            f"{key!r} does not name a subject and a visit. With 'visit', each recording needs "
            "both, as in ('p01', 'pre')."
        )
    return subject_of(key[0]), subject_of(key[1])


def _by_visit(given: Any) -> Any:
    """A mapping whose pairs of subject and visit, at any depth, have become identifiers."""
    if not hasattr(given, "items"):
        return given
    pairs = ((visit_id(*pair_of(k)) if isinstance(k, tuple) else k, v) for k, v in given.items())
    return _Items([(key, _by_visit(value)) for key, value in pairs])


@dataclass(frozen=True)
class _Items:
    """The items of a mapping. Unlike a dict, it keeps a key that occurs twice, to be refused."""

    pairs: list[tuple[Any, Any]]

    def items(self) -> list[tuple[Any, Any]]:
        return self.pairs


def _word(name: str, value: Any, question: Question) -> str:
    """A label as a table would have it."""
    if not (question.classes or question.score):
        return BINARY.roles[label_of(name, value)]
    text, classes = text_of(value), question.classes or ()
    key, names = label_key(text), [*map(label_key, classes)]
    # Classes that are called 1, 2 and 3 are not also known by their indices.
    if key.isdecimal() and int(key) < len(classes) and not any(map(str.isdecimal, names)):
        return classes[int(key)]
    return text


def unlisted(recordings: Any, labels: Any, columns: Any, question: Question) -> Unlisted:
    """The rows and recordings of a cohort with more classes, a score or visits."""
    keyed = _by_visit if question.visit else lambda given: given
    signals = by_subject(keyed(recordings), "recordings")
    if not signals:
        raise InputError("'recordings' is empty. Give a Raw or an Epochs for each subject.")
    pairs = [pair_of(k) if question.visit else (subject_of(k), "") for k, _ in recordings.items()]
    owners = dict(zip(signals, pairs, strict=True))
    table = rows_by_subject(
        keyed(columns), dict.fromkeys([*signals, *(person for person, _ in pairs)])
    )
    named = {column_key(name) for row in table.values() for name in row}
    known = {} if labels is None and question.score else by_subject(keyed(labels), "labels")
    holds_scores = bool(question.score and known) and question.score_column not in named
    rows, owned = [], []
    for name, (person, visit) in sorted(owners.items()):
        if known and name not in known and person not in known:
            raise InputError(
                f"No label is given for {name}. Give 'labels' the keys of 'recordings'."
            )
        own, label = table.get(name, {}), _word(name, known.get(name, known.get(person)), question)
        cells = {column_key(k): v or table[person][k] for k, v in own.items()}
        cells |= dict.fromkeys(question.visit_columns[:1], visit)
        if holds_scores:
            cells[question.score_column], label = label, ""
        rows.append(Row(person, label, cells))
        visits = dict.fromkeys(question.visit_columns[:1], visit)
        owned += [(person, replace(each, columns=visits)) for each in held(name, signals[name])]
    unrecorded = sorted(known.keys() - signals - {person for person, _ in pairs})
    return Unlisted(rows, owned, question, left_out(unrecorded, "with a label and no recording"))


def subject_of(key: Any) -> str:
    """A key as an identifier."""
    if _is_missing(key) or not str(key).strip():
        raise InputError(f"A subject is called {key!r}. Give each one an identifier.")
    return str(int(key) if isinstance(key, float) and key.is_integer() else key).strip()


def by_subject(given: Any, what: str) -> dict[str, Any]:
    """A mapping that messages call ``what``, with its keys as identifiers."""
    if not hasattr(given, "items"):
        raise InputError(
            f"'{what}' cannot be a {type(given).__name__}. Give a mapping by subject, such as "
            f"dict(zip(subjects, {what}))."
        )
    found: dict[str, Any] = {}
    for key, value in given.items():
        if (name := subject_of(key)) in found:
            raise InputError(f"'{what}' holds {name} twice. Give each person one entry.")
        found[name] = value
    return found


def label_of(subject: str, value: Any) -> int:
    """A label of two classes."""
    if _is_missing(value) or np.ndim(value) or value not in BINARY.labels:
        raise InputError(
            f"The label of {subject} is {value!r}. Give 1 for the positive class and 0 for the "
            "negative, as in int(group == 'autistic'). For more groups give 'classes', and for a "
            "number give 'score'."
        )
    return int(value)


def held(subject: str, given: Any) -> tuple[Recording, ...]:
    """A subject's MNE objects as recordings."""
    signals = given if isinstance(given, list | tuple) and given else [given]
    for signal in signals:
        if not isinstance(signal, Signal):
            raise InputError(
                f"The recording of {subject} is a {type(signal).__name__}. Give an MNE Raw or "
                "Epochs: read_recording(path) makes one of a file. For arrays, use from_arrays."
            )
    names = [f"{subject} #{i + 1}" for i in range(len(signals))] if signals[1:] else [subject]
    return tuple(Held(name, signal=signal) for name, signal in zip(names, signals, strict=True))


def rows_by_subject(columns: Any, subjects: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Every person's row as text, from a table that is keyed by person or by column."""
    if columns is None:
        return {}
    outer = by_subject(columns, "columns")
    table = {key: by_subject(inner, f"columns[{key!r}]") for key, inner in outer.items()}
    if not table.keys() & subjects.keys():
        people = {name for column in table.values() for name in column}
        table = {p: {name: column.get(p) for name, column in table.items()} for p in people}
    if outer and not table.keys() & subjects.keys():
        raise InputError(
            f"'columns' names none of the subjects, such as {next(iter(subjects))!r}. Key it by "
            "subject: for a DataFrame, call set_index first."
        )
    names = dict.fromkeys(name for subject in subjects for name in table.get(subject, ()))
    cells = {s: {name: table.get(s, {}).get(name) for name in names} for s in subjects}
    rows = {s: {k: text_of(v) for k, v in row.items()} for s, row in cells.items()}
    normalise([*rows.values()], names)
    return rows
