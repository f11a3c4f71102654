"""Match labels with recordings, and warn about everybody who is left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from asd_lightning.cohort.sheets import Sheet
from asd_lightning.cohort.subjects import Listing, Recording, Subject
from asd_lightning.eeg.decoding import is_missing, tidy
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import CLASS_NAMES, LABELS
from asd_lightning.text import counted

ID_COLUMNS = ("subject", "participant_id", "subject_id", "participant", "subjectkey", "id")
_USUAL_LABELS = (
    re.compile(
        r"controls?|ctrl|ctl|td|tdc|nt|hc|healthy|normal|typical|neurotypical|negative|0|no|false"
        r"|typically[ _-]developing|typical development|healthy controls?|non[ _-]?autistic"
    ),
    re.compile(r"asd|asc|autism|autistic|autism spectrum( disorders?)?|positive|1|yes|true"),
)
_FLAGS = ("--data.negative", "--data.positive")
_IDENTIFIER_COLUMN = re.compile(r"(^|_)(id|guid|key|name|path|file\d*|filename)$|^subjectkey")
_NUMBER_OR_DATE = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*")
_LABEL_COLUMN = re.compile(r"label|group|diagnos|class|pheno|dx|asd|autis|condition|target")

# What --data.negative or --data.positive holds: one label, several, or none.
Choice = str | tuple[str, ...] | None


@dataclass(frozen=True)
class Row:
    """A person's label and other columns, from a table or from the name of a folder or file."""

    subject: str
    label: str
    columns: Mapping[str, str] = field(default_factory=dict)


def subject_key(identifier: str) -> str:
    """Normalise an identifier for comparison: ``sub-007`` equals ``007``, but not ``7``."""
    return tidy(identifier).casefold().removeprefix("sub-")


def label_key(label: str) -> str:
    """Normalise a label for comparison: case and spacing are ignored, and 1.0 equals 1."""
    text = " ".join(tidy(label).casefold().split()).removesuffix(".")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def rows_of(sheet: Sheet, label: str) -> tuple[list[Row], list[Notice]]:
    """The rows of a table that have an identifier, and a warning about those that have none."""
    rows, unnamed = [], []
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        if cells[sheet.key]:
            rows.append(Row(cells[sheet.key], cells[label], without(cells, sheet.key, label)))
        else:
            unnamed.append(f"line {line}")
    return rows, left_out(unnamed, f"of {sheet.path.name} with no identifier", "row")


def without(cells: Mapping[str, str], *columns: str) -> dict[str, str]:
    """A row's cells, except those of the given columns."""
    return {name: cell for name, cell in cells.items() if name not in columns}


def left_out(names: Sequence[str], why: str, noun: str = "person") -> list[Notice]:
    """One warning that names all who were left out for this reason; none if nobody was."""
    number = counted(len(names), noun, "people" if noun == "person" else None)
    return [Notice("excluded", f"Left out {number} {why}: {', '.join(names)}.")] if names else []


def _is_identifying(name: str, values: Sequence[str]) -> bool:
    """Whether a column holds paths or identifiers, judged by its name and its filled cells."""
    if any(re.search(r"://|[\\/].*\.[A-Za-z]\w{1,4}$", value) for value in values):
        return True
    numeric = all(_NUMBER_OR_DATE.fullmatch(value) for value in values)
    unique = len(set(values)) == len(values) > 1
    return unique and (bool(_IDENTIFIER_COLUMN.search(name)) or (not numeric and len(values) > 8))


def _covariates(subjects: Sequence[tuple[int, Sequence[Row]]]) -> list[dict[str, str]]:
    """Each person's columns, except those that hold paths or identifiers or repeat the label."""
    tables: list[dict[str, str]] = [{} for _ in subjects]
    labels = [label_key(rows[0].label) for _, rows in subjects]
    for name in dict.fromkeys(name for _, rows in subjects for row in rows for name in row.columns):
        cells = [
            next((c for row in rows if not is_missing(c := row.columns.get(name, ""))), "")
            for _, rows in subjects
        ]
        values = [cell for cell in cells if cell]
        # A column that predicts the class may be a confound, such as the site, which must stay.
        # It counts as the label in other words only if its name suggests so.
        pairs = {(label, cell) for (label, _), cell in zip(subjects, cells, strict=True) if cell}
        reworded = _LABEL_COLUMN.search(name) and 1 < len(pairs) == len(set(values)) < 6
        copied = [label_key(cell) for cell in cells] == labels
        if not (copied or reworded or _is_identifying(name, values)):
            for table, cell in zip(tables, cells, strict=True):
                table[name] = cell
    return tables


def _classes(
    labels: Iterable[str], where: str, negative: Choice, positive: Choice
) -> tuple[dict[str, int], tuple[str, str]]:
    """The class of each label that belongs to one, and the names of the two classes."""
    counts = Counter(label for label in labels if label)
    if not counts:
        raise InputError(f"Nobody has a label in {where}. Fill it in, or check --data.label.")
    spelling = {label_key(label): label for label, _ in counts.most_common()[::-1]}
    values = ", ".join(f"'{label}' ({n})" for label, n in counts.most_common(20))
    found = f"The labels in {where} are: {values}."
    sides: list[list[str]] = []
    for flag, given in zip(_FLAGS, (negative, positive), strict=True):
        words = [] if given is None else given if isinstance(given, tuple | list) else [given]
        keys = [label_key(str(word)) for word in words]
        # The command line splits at commas, so put a label that contains commas back together.
        keys = next(([k] for k in (", ".join(keys), ",".join(keys)) if k in spelling), keys)
        if absent := [key for key in keys if key not in spelling]:
            raise InputError(f"Nobody has the label '{absent[0]}' given in {flag}. {found}")
        sides.append(keys)
    if both := set(sides[0]) & set(sides[1]):
        raise InputError(f"'{both.pop()}' is both {' and '.join(_FLAGS)}. {found}")
    free = [key for key in spelling if not is_missing(key) and key not in sides[0] + sides[1]]
    for side, usual in enumerate(_USUAL_LABELS):
        sides[side] = sides[side] or sorted(filter(usual.fullmatch, free))
    free = [key for key in free if key not in sides[0] + sides[1]]
    # One remaining label becomes the class that is still empty. People who are not autistic need
    # not be controls, so it becomes the negative class only if the user named the positive one.
    if len(free) == 1 and sides[0] and not sides[1]:
        sides[1] = free
    elif len(free) == 1 and positive is not None and not sides[0]:
        sides[0] = free
    elif not all(sides) and (free or not any(sides)):
        flags = " and ".join(flag for flag, side in zip(_FLAGS, sides, strict=True) if not side)
        raise InputError(f"It is not clear which labels are the classes. {found} Give {flags}.")
    names = [" + ".join(spelling[key] for key in sides[i]) or CLASS_NAMES[i] for i in LABELS]
    return {key: label for label in LABELS for key in sides[label]}, (names[0], names[1])


def match_labels(
    rows: Sequence[Row],
    recordings: Iterable[tuple[str, Recording]],
    where: str,
    notices: Sequence[Notice] = (),
    negative: Choice = None,
    positive: Choice = None,
) -> Listing:
    """List the people who have both a recording and the label of one class.

    Args:
        rows: The labels. A person may have several rows, which must agree.
        recordings: Pairs of identifier and recording. An identifier's first spelling is kept.
        where: What messages call the source of the labels.
        notices: The warnings so far.
        negative: The labels of the negative class; ``None`` to recognise the usual words.
        positive: The same for the positive class.
    """
    class_of, classes = _classes((row.label for row in rows), where, negative, positive)
    names: dict[str, str] = {}
    own_recordings, own_rows = defaultdict(list), defaultdict(list)
    for subject, recording in recordings:
        names.setdefault(subject_key(subject), subject)
        own_recordings[subject_key(subject)].append(recording)
    for row in rows:
        names.setdefault(subject_key(row.subject), row.subject)
        own_rows[subject_key(row.subject)].append(row)
    kept, reasons = [], defaultdict(list)
    for key, name in sorted(names.items(), key=lambda item: item[1]):
        given = {label_key(row.label): row.label for row in own_rows[key]}
        labels = {k: v for k, v in given.items() if k in class_of or not is_missing(k)}
        sides = {class_of.get(label) for label in labels}
        if len(sides) > 1 and own_recordings[key]:
            raise InputError(
                f"{name} has two labels in {where}: {' and '.join(map(repr, labels.values()))}."
                " Give each person one label, and different people different identifiers."
            )
        if not own_rows[key]:
            reasons[f"with no row in {where}"].append(name)
        elif not labels:
            reasons["with no label"].append(name)
        elif sides == {None}:
            reasons[f"labelled '{min(labels.values())}', which is neither class"].append(name)
        elif not own_recordings[key]:
            reasons["with no recording"].append(name)
        else:
            kept.append((key, int(1 in sides)))
    columns = _covariates([(label, own_rows[key]) for key, label in kept])
    subjects = [
        Subject(names[key], label, tuple(own_recordings[key]), table)
        for (key, label), table in zip(kept, columns, strict=True)
    ]
    excluded = [notice for why, ids in reasons.items() for notice in left_out(ids, why)]
    return Listing(tuple(subjects), (*notices, *excluded), classes)
