"""Match the classes of a new cohort with those that a stored model was fitted to tell apart."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

from asd_lightning.cohort.classes import Choice, is_number, label_key, range_of, usual_class
from asd_lightning.cohort.exclusions import exclusions_in, lost
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.target import BINARY, Binary, Continuous, Multiclass, Target
from asd_lightning.text import listed


def _keys(choice: Choice) -> set[str]:
    words = choice.split(" + ") if isinstance(choice, str) else choice or ()
    return {label_key(str(word)) for word in words}


def choices_for(
    expected: Sequence[str], given: tuple[Choice, Choice], labels: Sequence[str]
) -> tuple[Choice, Choice]:
    """The negative and the positive labels of a cohort that a model of these classes is to score.

    Where the user names none, labels that are the model's own words keep their meaning. A class
    that the user names may be absent if everybody is in the other.
    """
    present = {key for key in map(label_key, labels) if key and not is_missing(key)}
    if given == (None, None):
        if present <= {"0", "1"} and (expected[0] == "1" or expected[1] == "0"):
            raise InputError(
                f"The run's positive class is coded {expected[1]} and its negative class "
                f"{expected[0]}, which is unusual. Give --data.positive the code that this cohort "
                "uses for the run's positive class."
            )
        own = [{key for key in _keys(name) & present if not is_number(key)} for name in expected]
        known = [tuple(sorted(keys)) or None for keys in own]
        # A third label, such as 'sibling', is no class because it is all that is left.
        return (known[0], known[1]) if own[0] | own[1] == present or all(own) else given
    if present <= _keys(given[0]):
        return given[0], None
    return (None, given[1]) if present <= _keys(given[1]) else given


def _says_nothing(name: str) -> bool:
    """Whether a class's name is a code, which means what its own cohort makes it mean."""
    return name in Binary.roles or any(
        is_number(key)
        or range_of(key.removeprefix("not "))
        or key in ("yes", "no", "true", "false")
        for key in _keys(name)
    )


def _are_one(first: str, second: str) -> bool:
    """Whether two names surely mean one class, as 'TD' and 'control' do."""
    if _says_nothing(first) or _says_nothing(second):
        return False
    a, b = ({usual_class(key) for key in _keys(name)} for name in (first, second))
    return _keys(first) == _keys(second) or (a == b and len(a) == 1 and None not in a)


def contradicts(name: str, expected: Sequence[str], label: int, same_column: bool) -> bool:
    """Whether the class ``name`` is surely another of a model's classes than that of ``label``.

    A code such as 1 means the same only if it was read from the same column.
    """
    others = (other for index, other in enumerate(expected) if index != label)
    return any(_are_one(name, o) or (same_column and _keys(name) == _keys(o)) for o in others)


def renaming(name: str) -> str:
    """A sentence on how to say which of a cohort's labels is a model's class ``name``."""
    return (
        "If this cohort has other labels for the run's classes, list them in --data.classes as "
        f"pairs such as {shlex.quote(f'{name}=LABEL')}."
    )


def spelt_for(
    expected: Sequence[str], given: Sequence[str], labels: Sequence[str]
) -> list[tuple[str | None, str]]:
    """For each name of ``--data.classes``, the model's class that it is, and the cohort's label.

    ``adhd=ADD`` gives both. A usual word such as 'control' also finds another, such as 'TD'.
    """
    present, found = {*map(label_key, labels)}, list[tuple[str | None, str]]()
    taken = {key for name in given for part in re.split("[=+]", name) for key in _keys(part)}
    for name in given:
        own = next((own for own in expected if label_key(name) == label_key(own)), None)
        cuts = ((name[:i], name[i + 1 :].strip()) for i, mark in enumerate(name) if mark == "=")
        pairs = [(e, b) for a, b in cuts for e in expected if label_key(a) == label_key(e)]
        alike = sorted(key for key in present - taken if own and _are_one(key, own))
        found.append(pairs[0] if pairs and not own else (own, "+".join([name, *alike])))
    return found


def _asked(target: Target) -> str:
    return f"{target.n_classes} classes" if target.classes else "a score"


def _options(target: Target) -> str:
    if isinstance(target, Continuous):
        return f"--data.score {shlex.quote(target.name)}"
    if isinstance(target, Binary):
        return "--data.positive and --data.negative"
    return f"--data.classes {shlex.quote(','.join(target.classes))}"


def _by_name(cohort: Cohort, target: Multiclass) -> Cohort:
    """Match three or more classes by their names. Whoever is in another class is left out."""
    expected, places = target.classes, dict[int, int]()
    for label, (own, name) in enumerate(spelt_for(expected, cohort.classes, ())):
        if len(alike := [own] if own else [e for e in expected if _are_one(name, e)]) == 1:
            places[label] = expected.index(alike[0])
    extra = [name for label, name in enumerate(cohort.classes) if label not in places]
    missing = [name for place, name in enumerate(expected) if place not in places.values()]
    subjects = tuple(
        replace(each, label=places[int(each.label)])
        for each in cohort.subjects
        if each.label in places
    )
    if (extra and missing) or not subjects:
        raise InputError(
            f"The run's classes are {listed(expected)}, and it has none called {listed(extra)}. "
            "Classes are matched by name, and never by their order. "
            + renaming((missing or expected)[0])
        )
    why = f"in a class that the run does not have ({listed(extra)})"
    gone = [(each, why) for each in cohort.subjects if each.label not in places]
    left = lost(gone, {each.person for each in subjects})
    notices = [Notice(notice.code, notice.message) for notice in left]
    cohort = replace(cohort, exclusions=(*cohort.exclusions, *exclusions_in(left)))
    if codes := [name for name in expected if name.isdigit()]:
        message = (
            f"The classes {listed(codes)} are codes, and were taken to mean what they meant in the "
            f"run. {renaming(codes[0])}"
        )
        notices.append(Notice("classes", message))
    info = replace(cohort.info, target=target)
    return replace(cohort, subjects=subjects, info=info, notices=(*notices, *cohort.notices))


def _same_score(cohort: Cohort, name: str, expected: str) -> Cohort:
    if column_key(name) == column_key(expected):
        return cohort
    message = (
        f"The score '{name}' stands for the run's '{expected}'. Check that both are one measure, "
        "in one unit."
    )
    return replace(cohort, notices=(Notice("classes", message), *cohort.notices))


def aligned(cohort: Cohort, target: Target) -> Cohort:
    """The cohort with its classes in the order of a model's target, and warnings on their names."""
    if isinstance(cohort.target, Continuous) and isinstance(target, Continuous):
        return _same_score(cohort, cohort.target.name, target.name)
    if target.kind != cohort.target.kind:
        raise InputError(
            f"The run predicts {_asked(target)}, but this cohort was given "
            f"{_asked(cohort.target)}. Give {_options(target)} instead."
        )
    if isinstance(target, Multiclass):
        return _by_name(cohort, target)
    return _either_way(cohort, target.classes)


def _either_way(cohort: Cohort, expected: Sequence[str]) -> Cohort:
    """Match two classes by their roles, unless their names are plainly the other way round."""
    notices, classes, subjects = [], cohort.classes, cohort.subjects
    if any(map(_are_one, classes, expected[::-1])):
        classes = classes[1], classes[0]
        message = (
            f"The classes were given the other way round from the run's, whose positive class is "
            f"'{expected[1]}'. They were swapped, so '{classes[1]}' is positive in every figure."
        )
        notices.append(Notice("classes", message))
        subjects = tuple(replace(each, label=1 - each.label) for each in subjects)
    present = {subject.label for subject in subjects}
    if pairs := [
        f"'{classes[label]}' stands for the run's '{expected[label]}'"
        for label in reversed(BINARY.labels)
        if label in present
        and label_key(classes[label]) != label_key(expected[label])
        and not _are_one(classes[label], expected[label])
    ]:
        message = (
            f"The classes have other names than the run's: {', and '.join(pairs)}. Check that "
            "this is the right way round. If they are different conditions, the figures do not "
            "show how well the model detects the condition that it was trained on."
        )
        notices.append(Notice("classes", message))
    first, second = (classes[i] if i in present else expected[i] for i in BINARY.labels)
    info = replace(cohort.info, target=Binary((first, second)))
    return replace(cohort, subjects=subjects, info=info, notices=(*notices, *cohort.notices))
