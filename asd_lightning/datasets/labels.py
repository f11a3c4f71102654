"""Joining people's labels to their recordings, and accounting for everybody who is left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from asd_lightning.cohort.sheets import Sheet
from asd_lightning.cohort.subjects import Listing, Recording, Subject
from asd_lightning.datasets.base import Dataset
from asd_lightning.eeg.decoding import is_missing, tidy
from asd_lightning.errors import InputError, Notice
from asd_lightning.text import counted

ID_COLUMNS = ("subject", "participant_id", "subject_id", "participant", "subjectkey", "id")
_USUAL = (
    re.compile(
        r"controls?|ctrl|ctl|td|tdc|nt|hc|healthy|normal|typical|neurotypical|negative|0|no|false"
        r"|typically[ _-]developing|typical development|healthy controls?|non[ _-]?autistic"
    ),
    re.compile(r"asd|asc|autism|autistic|autism spectrum( disorders?)?|positive|1|yes|true"),
)
_FLAGS = ("--data.negative", "--data.positive")
_NAMES_SOMEONE = re.compile(r"(^|_)(id|guid|key|name|path|file\d*|filename)$|^subjectkey")
_NUMBER_OR_DATE = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*")
_LABEL_AGAIN = re.compile(r"label|group|diagnos|class|pheno|dx|asd|autis|condition|target")


@dataclass(frozen=True)
class Row:
    """What a table, a folder or a file's name says of a person."""

    person: str
    label: str
    columns: Mapping[str, str] = field(default_factory=dict)


def person_key(identifier: str) -> str:
    """An identifier as it is compared: ``sub-007`` is ``007``, but not ``7``."""
    return tidy(identifier).casefold().removeprefix("sub-")


def label_key(label: str) -> str:
    """A label as it is compared: whatever its case and spacing, and with 1.0 as 1."""
    text = " ".join(tidy(label).casefold().split()).removesuffix(".")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def rows_of(sheet: Sheet, person: str, label: str) -> tuple[list[Row], list[Notice]]:
    """The rows of a table that name somebody, and a warning for any others."""
    rows = [
        Row(row[person], row[label], {k: v for k, v in row.items() if k not in (person, label)})
        for row in sheet.rows
        if row[person]
    ]
    lines = [f"line {n}" for n, row in zip(sheet.lines, sheet.rows, strict=True) if not row[person]]
    return rows, left_out(lines, f"of {sheet.path.name} with no identifier", "row")


def left_out(names: Sequence[str], why: str, noun: str = "person") -> list[Notice]:
    """The warning for those left out for one reason, if there are any."""
    number = counted(len(names), noun, "people" if noun == "person" else None)
    return [Notice("excluded", f"Left out {number} {why}: {', '.join(names)}.")] if names else []


def _covariates(people: Sequence[tuple[int, Sequence[Row]]]) -> list[dict[str, str]]:
    """Each person's columns, without those that hold paths, identifiers or the label again."""
    tables: list[dict[str, str]] = [{} for _ in people]
    for name in dict.fromkeys(name for _, rows in people for row in rows for name in row.columns):
        cells = [
            next((c for row in rows if not is_missing(c := row.columns.get(name, ""))), "")
            for _, rows in people
        ]
        values = [cell for cell in cells if cell]
        distinct = len(set(values))
        numeric = all(_NUMBER_OR_DATE.fullmatch(value) for value in values)
        paths = any(re.search(r"://|[\\/].*\.[A-Za-z]\w{1,4}$", value) for value in values)
        named = _NAMES_SOMEONE.search(name) is not None
        unique = distinct == len(values) > 1 and (named or (not numeric and distinct > 8))
        # A site that coincides with the label is a confound, so only the name can tell them apart.
        pairs = {(label, cell) for (label, _), cell in zip(people, cells, strict=True) if cell}
        echo = all(
            label_key(c) == label_key(r[0].label) for (_, r), c in zip(people, cells, strict=True)
        )
        again = echo or (_LABEL_AGAIN.search(name) is not None and 1 < len(pairs) == distinct < 6)
        if not (paths or unique or again):
            for table, cell in zip(tables, cells, strict=True):
                table[name] = cell
    return tables


class Labelled(Dataset):
    """A dataset whose classes are two of the values of a label.

    Args:
        positive: The label, or labels, of the positive class. Usual words such as ASD need not
            be named.
        negative: The label, or labels, of the negative class. Usual words such as control need
            not be named.
    """

    listing_options: ClassVar[tuple[str, ...]] = ("positive", "negative")

    def __init__(
        self,
        positive: str | tuple[str, ...] | None = None,
        negative: str | tuple[str, ...] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.positive = positive
        self.negative = negative

    def reworded(self, label: str, control: str) -> str:
        """A label, with the cohort's own word for controls replaced unless the user names it."""
        named = re.findall(r"\w+", label_key(f"{self.positive} {self.negative}"))
        return "control" if label_key(label) == control and control not in named else label

    def _classes(self, labels: Iterable[str], where: str) -> tuple[dict[str, int], tuple[str, str]]:
        """The class of each label that has one, and the names of the two classes."""
        counts = Counter(label for label in labels if label)
        if not counts:
            raise InputError(f"Nobody has a label in {where}. Fill it in, or check --data.label.")
        spelling = {label_key(label): label for label, _ in counts.most_common()[::-1]}
        values = ", ".join(f"'{label}' ({n})" for label, n in counts.most_common(20))
        found = f"The labels in {where} are: {values}."
        sides: list[list[str]] = []
        for flag, given in zip(_FLAGS, (self.negative, self.positive), strict=True):
            words = [] if given is None else given if isinstance(given, tuple | list) else [given]
            keys = [label_key(str(word)) for word in words]
            # The command line splits at commas, which free text may hold.
            keys = next(([k] for k in (", ".join(keys), ",".join(keys)) if k in spelling), keys)
            if absent := [key for key in keys if key not in spelling]:
                raise InputError(f"Nobody has the label '{absent[0]}' given in {flag}. {found}")
            sides.append(keys)
        if both := set(sides[0]) & set(sides[1]):
            raise InputError(f"'{both.pop()}' is both {' and '.join(_FLAGS)}. {found}")
        free = [key for key in spelling if not is_missing(key) and key not in sides[0] + sides[1]]
        for side, usual in enumerate(_USUAL):
            sides[side] = sides[side] or sorted(filter(usual.fullmatch, free))
        free = [key for key in free if key not in sides[0] + sides[1]]
        # Whoever is not autistic need not be a control, unless the user has named the other side.
        if len(free) == 1 and sides[0] and not sides[1]:
            sides[1] = free
        elif len(free) == 1 and self.positive is not None and not sides[0]:
            sides[0] = free
        elif not all(sides) and (free or not any(sides)):
            flags = " and ".join(flag for flag, side in zip(_FLAGS, sides, strict=True) if not side)
            raise InputError(f"It is not clear which labels are the classes. {found} Give {flags}.")
        negative, positive = (" + ".join(spelling[key] for key in side) for side in sides)
        of = {key: side for side in (0, 1) for key in sides[side]}
        return of, (negative or "negative", positive or "positive")

    def join(
        self,
        rows: Sequence[Row],
        recordings: Iterable[tuple[str, Recording]],
        where: str,
        notices: Sequence[Notice] = (),
    ) -> Listing:
        """Match labels with recordings by person.

        Args:
            rows: The labels. A person may have several rows, which must agree.
            recordings: Each recording with its person, whose first spelling here is kept.
            where: What messages call the source of the labels.
            notices: Warnings so far.
        """
        class_of, classes = self._classes((row.label for row in rows), where)
        names: dict[str, str] = {}
        own, said = defaultdict(list), defaultdict(list)
        for person, recording in recordings:
            names.setdefault(person_key(person), person)
            own[person_key(person)].append(recording)
        for row in rows:
            names.setdefault(person_key(row.person), row.person)
            said[person_key(row.person)].append(row)
        kept, reasons = [], defaultdict(list)
        for key, name in sorted(names.items(), key=lambda item: item[1]):
            given = {label_key(row.label): row.label for row in said[key]}
            labels = {k: v for k, v in given.items() if k in class_of or not is_missing(k)}
            sides = {class_of.get(label) for label in labels}
            if len(sides) > 1 and own[key]:
                raise InputError(
                    f"{name} has two labels in {where}: {' and '.join(map(repr, labels.values()))}."
                    " Give each person one label, and different people different identifiers."
                )
            if not said[key]:
                reasons[f"with no row in {where}"].append(name)
            elif not labels:
                reasons["with no label"].append(name)
            elif sides == {None}:
                reasons[f"labelled '{min(labels.values())}', which is neither class"].append(name)
            elif not own[key]:
                reasons["with no recording"].append(name)
            else:
                kept.append((key, int(1 in sides)))
        columns = _covariates([(label, said[key]) for key, label in kept])
        subjects = [
            Subject(names[key], label, tuple(own[key]), table)
            for (key, label), table in zip(kept, columns, strict=True)
        ]
        excluded = [notice for why, people in reasons.items() for notice in left_out(people, why)]
        return Listing(tuple(subjects), (*notices, *excluded), classes)
