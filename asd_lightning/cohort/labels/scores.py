"""Read the score of each person or visit. A cell that is no plain number is never guessed at."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from asd_lightning.cohort.classes import is_number, label_key
from asd_lightning.cohort.covariates import suspect_notice
from asd_lightning.cohort.labels.matching import Answer, Case, disagreement
from asd_lightning.cohort.subjects import naming
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice, suggest
from asd_lightning.evaluation.columns import MOST_CODES, Column, number_of
from asd_lightning.text import counted, listed

_DIAGNOSES = ("group", "diagnosis", "dx", "phenotype", "class", "label")


def _written(cases: Sequence[Case], name: str) -> list[list[str]]:
    """Each case's different cells in the score's column.

    If a person's recordings give scores, as sessions.tsv does, their row of the subject table is
    about some other day. It then stands in for no visit that lacks a score.
    """
    recorded = [[each.columns.get(name, "") for each in case.recordings] for case in cases]
    pairs = [*zip(cases, recorded, strict=True)]
    dated = {case.person for case, own in pairs if not all(map(is_missing, own))}
    cells = (
        own if case.person in dated else [row.columns.get(name, "") for row in case.rows]
        for case, own in pairs
    )
    return [sorted({cell.strip() for cell in own if not is_missing(cell)}) for own in cells]


def _column(cases: Sequence[Case], written: Sequence[Sequence[str]], name: str) -> Column:
    """The scores as one column, unless it holds something other than plain numbers."""
    column = Column.read(name, [cell for own in written for cell in own])
    start = f"The column '{name}' of --data.score"
    if not any(written):
        raise InputError(f"{start} is empty. Fill it in, or name another.")
    unclear = {
        cell: case.id
        for case, own in zip(cases, written, strict=True)
        for cell in own
        if re.search(r"\d", cell) and not is_number(cell.replace(",", ".", 1))
    }
    words = Counter(cell for cell in column.cells if cell and cell not in unclear)
    if column.numbers is None and (words := Counter({w: words[w] for w in words if _is_word(w)})):
        said = listed([f"'{word[:30]}' ({n})" for word, n in words.most_common()], 6)
        raise InputError(
            f"{start} holds words: {said}. Write each score as a number, and empty the cells "
            "that have none. If these are groups, give the column to --data.label instead."
        )
    if unclear:
        said = listed([f"'{cell[:30]}' for {owner}" for cell, owner in unclear.items()], 6)
        raise InputError(
            f"{start} holds {said}. A score must be a plain number, with no unit, sign such as "
            "'<' or date. Write all of them in one unit, and empty the cells that have no score."
        )
    return column


def _is_word(cell: str) -> bool:
    return not re.search(r"\d", cell)


def _notices(column: Column, owners: Sequence[str]) -> list[Notice]:
    harm = "they may decide the result"
    notices = [suspect_notice(column, owners, harm)] if column.suspect.any() else []
    if said := [f"'{cell[:30]}' ({counted(n, 'cell')})" for cell, n in column.unread.items()]:
        start = (
            f"These cells of '{column.name}' count as no score, since they are words, or usual "
            "codes for a missing value that lie far from the scores"
        )
        cure = "If a code such as 999 is a real score, change it slightly, as in 999.001."
        notices.append(naming("table", start, said, cure * any(map(is_number, column.unread))))
    return notices


def _diagnoses(
    cases: Sequence[Case], levels: Mapping[str, str], where: str
) -> dict[str, str | None]:
    """Each case's label in its usual spelling, by the case's identifier."""
    counts = Counter(label for case in cases for label in case.labels)
    usual = {label_key(label): label for label, _ in counts.most_common()[::-1]}
    usual |= {code: levels[code] for code in usual if is_number(code) and code in levels}
    codes = Column.read("", [*counts.elements()]).unread
    found = {}
    for case in cases:
        own = {usual[label_key(x)] for x in case.labels if not (is_number(x) and x in codes)}
        if len(own) > 1 and case.recordings:
            raise disagreement(case, "label", f"in {where}", sorted(own))
        found[case.id] = min(own, default=None)
    return found


def _about_diagnoses(cases: Sequence[Case], diagnoses: Mapping[str, str | None]) -> list[Notice]:
    """Warn of labels that are missing, and of a column of labels that nobody has named."""
    if any(diagnoses.values()):
        start = "These have a score but no label, so the check within groups leaves them out"
        unknown = [case.id for case in cases if not diagnoses[case.id]]
        return [naming("classes", start, unknown)] if unknown else []
    for name in _DIAGNOSES:
        cells = (row.columns.get(name, "") for case in cases for row in case.rows)
        if 1 < len({label_key(cell) for cell in cells if not is_missing(cell)}) <= MOST_CODES:
            message = (
                f"The column '{name}' seems to hold groups. If they differ in the score, a model "
                "can predict it just by telling them apart. To check that, add "
                f"--data.label {name}."
            )
            return [Notice("classes", message)]
    return []


def scores_of(
    cases: Sequence[Case], name: str, where: str, levels: Mapping[str, str]
) -> tuple[list[Answer | str], list[Notice]]:
    """Each case's score and label, or else why it is left out, and the warnings.

    Args:
        cases: The people, or their visits.
        name: The normalised name of the score's column.
        where: What messages call the source of the labels.
        levels: The description of each code among the labels.
    """
    known = {n for case in cases for cells in case.cells for n in cells}
    if cases and name not in known:
        raise InputError(
            f"No table has the column '{name}' of --data.score. {suggest(name, known)}"
        )
    written = _written(cases, name)
    column = _column(cases, written, name)
    diagnoses, answers = _diagnoses(cases, levels, where), list[Answer | str]()
    for case, own in zip(cases, written, strict=True):
        scores = {number_of(cell): cell for cell in own if cell not in column.unread}
        if len(scores) > 1 and case.recordings:
            raise disagreement(case, "score", f"in the column '{name}'", [*scores.values()])
        if scores:
            answers.append(Answer(min(scores), scores[min(scores)], diagnoses[case.id]))
        else:
            answers.append("with no score")
    scored = [
        c for c, a in zip(cases, answers, strict=True) if c.recordings and isinstance(a, Answer)
    ]
    owners = [case.person for case, own in zip(cases, written, strict=True) for _ in own]
    return answers, [*_notices(column, owners), *_about_diagnoses(scored, diagnoses)]
