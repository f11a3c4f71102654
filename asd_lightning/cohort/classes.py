"""Which labels make the classes: words, codes that a sidecar describes, or ranges of scores."""

import json
import math
import operator
import os
import re
import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asd_lightning.eeg.decoding import decode, is_missing, tidy
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.target import BINARY

# What --data.negative or --data.positive holds: one label, several, or none.
Choice = str | tuple[str, ...] | None

_USUAL_LABELS = (
    re.compile(
        r"controls?|ctrl|ctl|td|tdc|nt|hc|healthy|normal|typical|neurotypical|negative|0|no|false"
        r"|typically[ _-]developing|typical development|healthy controls?|comparison"
        r"|(non|not|no|without)[ _-]?(asd|autism|autistic)"
    ),
    re.compile(r"asd|asc|autism|autistic|autism spectrum( disorders?)?|positive|1|yes|true"),
)
_FILLER = re.compile(
    r"\(.*?\)|\b(the|an?|group|participants?|subjects?|individuals?|people|child(ren)?|adults?"
    r"|patients?|volunteers?|diagnosed|diagnosis( of)?|with)\b"
)
_FLAGS = ("--data.negative", "--data.positive")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SIGNS = {"<=": operator.le, "≤": operator.le, "<": operator.lt}
_SIGNS |= {">=": operator.ge, "≥": operator.ge, ">": operator.gt}
_NO_SCORE = re.compile(r"-?(99+|88+|77+|9+[78])(\.0+)?")
_CODED = re.compile(
    r"(?<![\w.])(\d)\s*[=:]\s*([^\W\d][^,;=:.]*?)(?=\s*(?:[,;.)]|$|(?:and )?\d\s*[=:]))"
)
MOST_CODES = 3  # more numbers than these are a score
MOST_CLASSES, MOST_CODED_CLASSES = 12, 6  # that a message offers to tell apart


def label_key(label: str) -> str:
    """Normalise a label for comparison: case and spacing are ignored, and 1.0 equals 1."""
    text = " ".join(tidy(label).casefold().split()).removesuffix(".")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def is_number(key: str) -> bool:
    """Whether a normalised label or cell is a number."""
    return re.fullmatch(_NUMBER, key, re.IGNORECASE) is not None


def usual_class(key: str) -> int | None:
    """The class that a normalised label usually means, if it is a usual word."""
    return next((label for label in BINARY.labels if _USUAL_LABELS[label].fullmatch(key)), None)


def range_of(text: str) -> Callable[[str], bool] | None:
    """The test of a normalised cell against ``>=13``, ``<7`` or ``7..12``; ``None`` for others."""
    text = text.replace(" ", "")
    if bound := re.fullmatch(rf"({'|'.join(_SIGNS)})({_NUMBER})", text):
        return lambda key: is_number(key) and _SIGNS[bound[1]](float(key), float(bound[2]))
    if ends := re.fullmatch(rf"({_NUMBER}?)(?:\.\.|-|to)({_NUMBER})", text.replace("..", "to")):
        return lambda key: is_number(key) and float(ends[1]) <= float(key) <= float(ends[2])
    return None


def _meanings_in(entry: object) -> dict[str, object]:
    """The codes in a column's entry: its Levels, or else words such as ``0 = autism, 1 = TD``."""
    given: dict[str, Any] = entry if isinstance(entry, dict) else {"description": entry}
    fields = {name.lower(): field for name, field in given.items()}
    levels: Any = fields.get("levels") or {code: fields[code] for code in fields if code.isdigit()}
    if isinstance(text := levels or fields.get("description"), str):
        levels = dict(_CODED.findall(text)) or levels
    return {
        label_key(code): meaning.get("Description") if isinstance(meaning, dict) else meaning
        for code, meaning in levels.items()
    }


def levels_of(table: Path, column: str, needed: bool) -> tuple[dict[str, str], list[Notice]]:
    """What the codes of a column mean, by the ``Levels`` in the JSON file beside its table.

    If they are ``needed`` to tell the classes, Levels that cannot be read are an error.
    """
    sidecar = table.with_suffix(".json")
    if not os.path.lexists(sidecar):
        return {}, []
    text = ""
    try:
        about = json.loads(text := decode(sidecar.read_bytes()))
        own = next((entry for name, entry in about.items() if column_key(name) == column), None)
        levels = _meanings_in(own)
    except (OSError, ValueError, AttributeError, RecursionError) as error:
        if needed and "levels" in text.lower():
            raise InputError(
                f"{sidecar} cannot be read ({error}), and its Levels may say what the codes in "
                f"'{column}' mean. Mend it, or give {' and '.join(_FLAGS)}."
            ) from None
        message = (
            f"{sidecar.name} cannot be read ({error}), so any Levels that it gives for '{column}' "
            "are ignored. Fetch or mend it, or check that the classes are the right way round."
        )
        return {}, [Notice("table", message)]
    return {code: tidy(str(meaning)) for code, meaning in levels.items() if meaning}, []


@dataclass(frozen=True)
class _Labels:
    """The labels of a cohort. ``spelling`` and ``levels`` are keyed by :func:`label_key`."""

    spelling: Mapping[str, str]
    levels: Mapping[str, str]
    found: str

    @property
    def scores(self) -> list[str]:
        """The labels that are numbers, without far-off codes for "missing" such as -999."""
        numbers = [key for key in self.spelling if is_number(key)]
        usual = [abs(float(key)) for key in numbers if not _NO_SCORE.fullmatch(key)]
        return [key for key in numbers if abs(float(key)) <= 3 * max(usual, default=math.inf)]

    def named(self, given: Choice, flag: str) -> tuple[list[str], str | None]:
        """The labels that an option names, and its own text if it holds a range."""
        words = [] if given is None else given if isinstance(given, tuple | list) else [given]
        asked = [label_key(str(word)) for word in words]
        # The command line splits at commas, so put a label that contains commas back together.
        asked = next(([k] for k in (", ".join(asked), ",".join(asked)) if self.like(k)), asked)
        keys, ranged = [], False
        for word in asked:
            own = self.like(word)
            if not own and (within := range_of(word)):
                own, ranged = list(filter(within, self.scores)), True
            if not own:
                raise InputError(f"Nobody has the label '{word}' given in {flag}. {self.found}")
            keys += own
        return list(dict.fromkeys(keys)), " + ".join(asked) if ranged else None

    def like(self, word: str) -> list[str]:
        """The label that is this word, or else those that it describes or is the code of."""
        if word in self.spelling:
            return [word]
        meant = label_key(self.levels.get(word, ""))
        return [
            key
            for key in self.spelling
            if word and (key == meant != "" or word in self._meanings(key))
        ]

    def _meanings(self, key: str) -> tuple[str, str]:
        meaning = label_key(self.levels.get(key, ""))
        return meaning, label_key(_FILLER.sub(" ", meaning))

    def _described(self, key: str) -> int | None:
        return usual_class(self._meanings(key)[1])

    def usual(self, key: str) -> int | None:
        """The class of a label. A description counts before a code such as 0 or 1."""
        taken = {*map(self._described, self.levels)}
        if key not in self.levels:
            own = usual_class(key)
            return None if is_number(key) and own in taken else own
        described = self._described(key)
        if key == "0" and described is None and self._described("1") == 1 and 0 not in taken:
            return 0  # the codes are the usual way round
        own = None if is_number(key) else usual_class(key)
        if None not in (own, described) and own != described:
            raise InputError(
                f"The label '{self.spelling[key]}' is described as '{self.levels[key]}'. "
                f"{self.found} Give {' and '.join(_FLAGS)}."
            )
        return described if own is None else own

    def name(self, key: str) -> str:
        """What the results call a label."""
        return self.levels[key] if key in self.levels and is_number(key) else self.spelling[key]


def _labels(labels: Iterable[str], where: str, levels: Mapping[str, str]) -> _Labels:
    counts = Counter(label for label in labels if label)
    if not counts:
        raise InputError(f"Nobody has a label in {where}. Fill it in, or check --data.label.")
    spelling = {label_key(label): label for label, _ in counts.most_common()[::-1]}
    described = {key: f" = {meaning[:60]}" for key, meaning in levels.items()}
    values = [
        f"'{label}'{described.get(label_key(label), '')} ({n})"
        for label, n in counts.most_common(20)
    ]
    more = f" and {len(counts) - 20} more" if len(counts) > 20 else ""
    return _Labels(spelling, levels, f"The labels in {where} are: {', '.join(values)}{more}.")


def _has_third_group(labels: Iterable[str], numbers: Collection[str]) -> bool:
    """Whether most people are coded 0 or 1, and the others by whole numbers."""
    codes = [key for key in map(label_key, labels) if key in numbers]
    whole = all(key.removeprefix("-").isdigit() for key in numbers)
    return (
        whole and 2 * (codes.count("0") + codes.count("1")) > len(codes) and {"0", "1"} < {*codes}
    )


def other_questions(
    labels: Iterable[str], levels: Mapping[str, str], column: str, named: bool = False
) -> str:
    """Sentences that offer more classes or a score, if the labels allow for those.

    ``column`` holds the labels, if one does. ``named`` says that one of two classes was named.
    """
    known = _labels(labels, "", levels)
    scores = known.scores
    keys = [k for k in known.spelling if not is_missing(k) and (k in scores or not is_number(k))]
    keys.sort(key=lambda key: (usual_class(key) != 0, float(key) if key in scores else 0, key))
    give, offers = "give" if named else "add", []
    instead = " in place of the class that you named" if named else ""
    if 2 < len(keys) <= MOST_CLASSES and len(scores) <= MOST_CODED_CLASSES:
        names = [known.spelling[key] for key in keys]
        words = json.dumps(names) if any("," in name for name in names) else ",".join(names)
        option = f"--data.classes {shlex.quote(words)}"
        offers.append(f"To tell all {len(keys)} groups apart, {give} {option}{instead}.")
    if column and len([key for key in scores if key not in levels]) > 2:
        rest = "--data.label and the class that you named" if named else "--data.label"
        option = f"--data.score {shlex.quote(column)}"
        offers.append(f"To predict the number itself, give {option} in place of {rest}.")
    return " ".join(offers)


def named_classes(
    labels: Iterable[str], where: str, names: Sequence[str], levels: Mapping[str, str], whole: bool
) -> tuple[dict[str, int], tuple[str, ...]]:
    """The class of each label that ``--data.classes`` names, and the names of those classes.

    A name is a label, a range, or several joined by ``+``. Unless the cohort must be ``whole``, a
    class may have nobody.
    """
    known, class_of, classes = _labels(labels, where, levels), dict[str, int](), []
    for index, name in enumerate(names):
        parts = [name] if known.like(label_key(name)) else name.split("+")
        parts = [part for part in parts if whole or known.like(label_key(part)) or range_of(part)]
        keys, ranged = known.named(tuple(parts), "--data.classes")
        if twice := [key for key in keys if class_of.setdefault(key, index) != index]:
            raise InputError(
                f"'{known.spelling[twice[0]]}' is in both '{names[class_of[twice[0]]]}' and "
                f"'{name}' of --data.classes. Give each label one class."
            )
        classes.append(ranged or " + ".join(map(known.name, keys)) or name)
    return class_of, tuple(classes if len(set(classes)) == len(names) else names)


def choose_classes(
    labels: Iterable[str],
    where: str,
    negative: Choice,
    positive: Choice,
    levels: Mapping[str, str],
    offer: str = "",
) -> tuple[dict[str, int], tuple[str, str]]:
    """The class of each label that belongs to one, and the names of the two classes.

    The ``offer`` ends the message if the labels do not make two classes.
    """
    labels = list(labels)
    known = _labels(labels, where, levels)
    chosen = [known.named(*option) for option in zip((negative, positive), _FLAGS, strict=True)]
    sides, ranges = [keys for keys, _ in chosen], [text for _, text in chosen]
    if both := set(sides[0]) & set(sides[1]):
        raise InputError(f"'{min(both)}' is both {' and '.join(_FLAGS)}. {known.found}")
    free = [key for key in known.spelling if not is_missing(key) and key not in sides[0] + sides[1]]
    numbers = [key for key in known.scores if key not in levels]
    most = MOST_CODES if any(sides) or _has_third_group(labels, numbers) else BINARY.n_classes
    for side in (side for side in BINARY.labels if not sides[side]):
        if other := ranges[1 - side]:
            sides[side], ranges[side] = [key for key in known.scores if key in free], f"not {other}"
        elif len(numbers) > most:
            low, *_, high = sorted(numbers, key=float)
            raise InputError(
                f"There are {len(numbers)} different numbers from {low} to {high} in {where}, so "
                "it holds scores or codes and not two classes. Give --data.positive and "
                "--data.negative as values, or as ranges such as '>=13', '<7' or '7..12'."
                + f" {offer}".rstrip()
            )
        else:
            sides[side] = sorted(key for key in free if known.usual(key) == side)
    free = [key for key in free if key not in sides[0] + sides[1]]
    # One remaining label becomes the class that is still empty. People who are not autistic need
    # not be controls, so it becomes the negative class only if the user named the positive one.
    if len(free) == 1 and sides[0] and not sides[1]:
        sides[1] = free
    elif len(free) == 1 and positive is not None and not sides[0]:
        sides[0] = free
    elif not all(sides) and (free or not any(sides)):
        flags = " and ".join(flag for flag, side in zip(_FLAGS, sides, strict=True) if not side)
        raise InputError(
            f"It is not clear which labels are the classes. {known.found} Give {flags}."
            + f" {offer}".rstrip()
        )
    first, second = (
        ranges[i] or " + ".join(map(known.name, sides[i])) or role
        for i, role in enumerate(BINARY.roles)
    )
    return {key: label for label, keys in enumerate(sides) for key in keys}, (first, second)
