"""Match the classes of a new cohort with those that a stored model was fitted to tell apart."""

from collections.abc import Sequence
from dataclasses import replace

from asd_lightning.cohort.classes import Choice, is_number, label_key, range_of, usual_class
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.target import BINARY, Binary, Multiclass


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


def _asked(n_classes: int) -> str:
    return f"{n_classes} classes" if n_classes else "a score"


def _in_order(cohort: Cohort, expected: Sequence[str]) -> Cohort:
    """Match three or more classes by their names, and those that are left by their order."""
    places = {
        label: place
        for label, name in enumerate(cohort.classes)
        for place, own in enumerate(expected)
        if label_key(name) == label_key(own)
    }
    rest = [label for label in cohort.target.labels if label not in places]
    free = [place for place in range(len(expected)) if place not in places.values()]
    places |= zip(rest, free, strict=True)
    notices = []
    if pairs := [
        f"'{cohort.classes[c]}' stands for the run's '{expected[places[c]]}'" for c in rest
    ]:
        message = (
            f"The classes have other names than the run's: {', and '.join(pairs)}. If that is "
            "wrong, give --data.classes in the run's order."
        )
        notices.append(Notice("classes", message))
    names = tuple(cohort.classes[label] for label in sorted(places, key=places.__getitem__))
    subjects = tuple(replace(each, label=places[int(each.label)]) for each in cohort.subjects)
    info = replace(cohort.info, target=Multiclass(names))
    return replace(cohort, subjects=subjects, info=info, notices=(*notices, *cohort.notices))


def aligned(cohort: Cohort, expected: Sequence[str]) -> Cohort:
    """The cohort with its classes in a model's order, and warnings on their names.

    A model of a score expects no classes.
    """
    if (n := len(expected)) != len(cohort.classes):
        option = {0: "--data.score", 2: "--data.positive and --data.negative"}.get(n)
        raise InputError(
            f"The run predicts {_asked(n)}, but this cohort was given "
            f"{_asked(len(cohort.classes))}. Give {option or f'{n} names in --data.classes'} "
            "instead."
        )
    if n != BINARY.n_classes:
        return _in_order(cohort, expected) if n else cohort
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
