"""Who is who, by their identifiers: join what is certain, and warn of what only looks alike."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from asd_lightning.cohort.classes import usual_class
from asd_lightning.cohort.subjects import Listing, Subject, naming
from asd_lightning.cohort.tables import merging
from asd_lightning.eeg.decoding import is_missing, tidy
from asd_lightning.errors import Notice
from asd_lightning.text import listed

_SEPARATORS = " _.-"
_REPEATS = "run|sess?|session|visit|task|trial|block|part|rec|recording|day|week|seg|segment|epoch"
# What can only name a run or a visit: run2, ses-pre, visitB, and the R01 of S001R01.
_MARK = re.compile(
    rf"(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))"
    rf"(?:(?:{_REPEATS})[ _-]?\d+|(?:ses|task|run|acq|desc)-[^\W_]+|(?:ses|session|visit)_?[a-d]\b)"
    r"|(?P<person>(?<![^\W_])(?:[a-z]{0,4}|subject|participant)[ _-]?\d+)[ _-]?r\d\d?(?![^\W_])",
    re.IGNORECASE,
)
_DATE = re.compile(r"(?<!\d)(?:(?:19|20)\d\d[_.-]?[01]\d[_.-]?[0-3]\d)(?!\d)")
_NOBODY = re.compile(
    r"sub|subj|subject|participant|patient|person|child|case|id|no|eeg|raw|data|file|study|exp"
    r"|group|clean(ed)?|filtered|preproc(essed)?"
)
_CONDITION = re.compile(
    rf"{_REPEATS}|eo|ec|eyes?|(eyes?)?(open|closed?)|rest(ing)?(state)?|state|pre|post|on|off"
    r"|before|after|baseline|followup|(re)?test|sleep|awake|copy|repeat|redo|new|old"
)
_SITE = re.compile(r"(?:site|centre|center)[ _-]?")
_VISIT = re.compile(r"(?<![^\W_])(?:t|v|tp|time|wave)\d(?![^\W_])", re.IGNORECASE)
_SERIAL = re.compile(r"(?<![^\W\d_])(?:part|rec|recording)[ _-]?\d", re.IGNORECASE)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
AS_THEY_ARE = ".+"  # the pattern by which a user vouches for the identifiers
AGREEING = 0.8  # the share of names with a common part that must also have a common label
MOST_RUNS = 5  # what more names than these share may be a study's, a site's or a class's name
LASTING = ("sex", "gender", "site", "centre", "center")  # columns on which a person's rows agree
Place = tuple[str, int]  # the kind of a part of a name, and which of that kind it is
Columns = Mapping[str, Mapping[str, str]]  # by identifier
_CURES = {
    r"0*(\d+)": "keeps the first number",
    r"\D*\d+": "keeps everything up to the end of the first number",
    r"\D*\d+\D+\d+": "keeps everything up to the end of the second number",
    r"[A-Za-z]*\d+": "keeps the first number with the letters before it",
    r"(.+)[_ -]": "drops the last part",
}


def subject_key(identifier: str) -> str:
    """Normalise an identifier for comparison: ``sub-007`` equals ``007``, but not ``7``."""
    return tidy(identifier).casefold().removeprefix("sub-")


def part_of(text: str, pattern: str) -> str:
    """What a pattern's first group matches, or the whole pattern if it has none; else ``""``."""
    found = re.search(pattern, text)
    return (found[min(1, found.re.groups)] or "") if found else ""


def _tokens(name: str) -> tuple[str, ...]:
    """A name's words and numbers, without case, separators and leading zeros."""
    return tuple(token.lstrip("0") or "0" for token in _TOKEN.findall(subject_key(name)))


def names_nobody(name: str, labels: Iterable[str] = ()) -> bool:
    """Whether a name holds only words such as ``eeg``, ``rest``, ``ses1`` or a class's label."""
    words = {token for label in labels for token in _tokens(label)}
    return all(
        not token.isdigit()
        and (
            token in words
            or usual_class(token) is not None
            or _NOBODY.fullmatch(token)
            or _CONDITION.fullmatch(token)
        )
        for token in _tokens(_unmarked(name))
    )


def _unmarked(name: str) -> str:
    return _MARK.sub(lambda mark: mark["person"] or "", name)


def person_in(name: str, labels: Iterable[str] = ()) -> str:
    """A name without its run, session or visit, wherever that stands.

    The name is returned whole if nothing else in it could tell people apart, as in ``ASD_rec01``.
    """
    if not (mark := _MARK.search(name)):
        return name
    head = (name[: mark.start()] + (mark["person"] or "")).rstrip(_SEPARATORS + "(")
    tail = re.split(r"[\W_]+", _DATE.sub("", _unmarked(name[mark.end() :])))
    if re.search(r"\d", head):  # what follows the run then names a person only if it is numbered
        tail = [piece for piece in tail if re.fullmatch(r"[^\W\d]*\d{1,5}[^\W\d]?", piece)]
    if re.search(r"\d", head) or not any(re.search(r"\d", piece) for piece in tail):
        tail = [piece for piece in tail if not names_nobody(piece, labels)]
    person = "_".join(filter(None, [head, *tail]))
    person = re.sub(r"(?<![^\W_])sub_", "sub-", person) if "sub-" in name else person
    return name if names_nobody(person, labels) else person


def _only_runs_differ(names: Sequence[str]) -> bool:
    """Whether names with one start are surely one person's.

    ``G1_visit1_ada`` and ``G1_visit1_ben`` are not, nor are ``NYU_rec01`` to ``NYU_rec30``.
    """
    rests = {_without_conditions(_DATE.sub("", _unmarked(name))) for name in names}
    serial = len(names) > MOST_RUNS and all(map(_SERIAL.search, names))
    return len(rests) == 1 and not serial


def _without_conditions(name: str) -> tuple[str, ...]:
    return tuple(token for token in _tokens(name) if not _CONDITION.fullmatch(token))


def _cells_of(subjects: Sequence[Subject]) -> merging.Cells:
    """The cells of all the rows of these subjects, who are one person."""
    rows = [{n: c for n, c in s.columns.items() if n not in s.differing} for s in subjects]
    rows += [{name: cell} for s in subjects for name, own in s.differing.items() for cell in own]
    return merging.gathered(rows)


def _merged(
    subjects: Sequence[Subject], labels: Sequence[str]
) -> tuple[list[Subject], dict[str, str]]:
    """Join the people of one class whose identifiers differ only in a run, session or visit."""
    groups = defaultdict(list)
    for subject in subjects:
        groups[subject_key(person_in(subject.id, labels))].append(subject)
    merged, people, sizes = [], dict[str, str](), Counter(subject.label for subject in subjects)
    for group in groups.values():
        ids = [subject.id for subject in group]
        whole_class = MOST_RUNS < len(group) == sizes[group[0].label]
        several = 1 < len(set(ids)) == len(group) and len({s.label for s in group}) == 1
        visits = any(subject.visit_of for subject in group)
        if whole_class or visits or not several or not _only_runs_differ(ids):
            merged += group
            continue
        columns, differing = merging.merged(_cells_of(group))
        recordings = tuple(recording for subject in group for recording in subject.recordings)
        person = person_in(ids[0], labels)
        codes = merging.gathered({n: c} for s in group for n in s.unread for c in s.unread[n])
        unread = {name: merging.different(name, own) for name, own in codes.items()}
        joined = Subject(person, group[0].label, recordings, columns, differing, unread)
        merged.append(replace(joined, diagnosis=group[0].diagnosis))
        people |= dict.fromkeys(ids, person)
    return merged, people


def people_among(labels: Mapping[str, str], shortened: Mapping[str, str]) -> dict[str, str]:
    """The person of each identifier that differs from another only in a run, session or visit.

    Args:
        labels: Each identifier's label, which may differ between a person's visits.
        shortened: Identifiers without the name of their own visit, where that is known.
    """
    short = {subject_key(name): own for name, own in shortened.items()}
    spelt = {subject_key(name): name for name in reversed([*labels])}
    classes, sizes = {*labels.values()}, Counter(labels[name] for name in spelt.values())
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for key, name in sorted(spelt.items()):
        plain = name if names_nobody(short.get(key, name), classes) else short.get(key, name)
        groups[subject_key(person_in(plain, classes))][name] = plain
    people: dict[str, str] = {}
    for group in groups.values():
        (first, plain), *others = group.items()
        whole_class = MOST_RUNS < len(group) == sizes[labels[first]]
        if others and not whole_class and _only_runs_differ([*group.values()]):
            people |= dict.fromkeys(group, person_in(plain, classes))
    return people


def joined_notices(people: Mapping[str, str]) -> list[Notice]:
    """The warning about identifiers that were joined, given each one's person."""
    ids = defaultdict(list)
    for name, person in people.items():
        ids[person].append(name)
    start = "Identifiers that differ only in a run, session or visit count as one person"
    cure = "If they are different people, rename them, or give --data.person '.+'."
    said = [f"{listed(own, 4)} as {person}" for person, own in ids.items()]
    return [naming("identifiers", start, said, cure, most=5)] if said else []


def _sure_keys(name: str, labels: Sequence[str]) -> Iterator[Hashable]:
    """What two names share if they look like one person's, whatever their labels."""
    yield _tokens(name)
    plain = _DATE.sub("", person_in(name, labels))
    plain = re.sub(r"\s*\(\d\)$|(?<=\d)\.0$", "", plain)
    if re.search(r"\d", unvisited := _VISIT.sub("", plain)):
        plain = unvisited
    rest = _without_conditions(plain)
    if not names_nobody(" ".join(rest), labels):
        yield rest
    elif re.search(r"(run|ses|session|visit)[ _-]?\d", name, re.IGNORECASE):
        yield "unnamed", *(token for token in rest if not token.isdigit())


def _parts(name: str, labels: Sequence[str]) -> Iterator[tuple[Place, tuple[str, ...]]]:
    """Each part of a name that could be the person, with its place in the name."""
    text = subject_key(name)
    site = _SITE.search(text)
    for k, number in enumerate(re.finditer(r"\d+", text)):
        last = re.fullmatch(r"|[\W_].*|[^\W\d]\d?", text[number.end() :])
        if last and not (site and number.start() <= site.end()):
            yield ("start", k), _tokens(text[: number.end()])
        if not site:
            yield ("number", k), _tokens(number[0])
    if site:  # each site numbers its own people, so no later part is a person without it
        return
    if word := re.match(r"\D{3,}?(?=[\W_]*\d|[\W_]\w+$)", text):
        tokens = _tokens(word[0])
        if not any(names_nobody(token, labels) for token in tokens[-1:]):
            yield ("word", 0), tokens
    pieces = re.split(r"[\W_]+", text)
    if pieces[1:] and pieces[-1].isalpha() and not names_nobody(pieces[-1], labels):
        yield ("word", -1), (pieces[-1],)
    for k in range(1, len(pieces)):
        if re.search(r"\d", end := " ".join(pieces[-k:])):
            yield ("end", k), _tokens(end)


def could_be_one(rows: Sequence[Mapping[str, str]]) -> bool:
    """Whether these rows of a table could be one person's."""
    return all(len(given_in(rows, column)) < 2 for column in LASTING)


def given_in(rows: Sequence[Mapping[str, str]], column: str) -> list[str]:
    """The different values of a column in these rows, each in one of its spellings."""
    cells = (cell for row in rows if not is_missing(cell := row.get(column, "")))
    return [*merging.different(column, cells)]


def _are_batches(groups: Sequence[Sequence[str]]) -> bool:
    """Whether groups are a few large sites or years, whose numbers run on and never start again."""
    rests: list[tuple[str, ...]] = []
    for group in groups:
        common = set.intersection(*(set(enumerate(_tokens(name))) for name in group))
        rests += [tuple(t for k, t in enumerate(_tokens(n)) if (k, t) not in common) for n in group]
    return len(set(rests)) == len(rests) > len(groups) * max(MOST_RUNS, len(groups))


def _by_part(
    labels: Mapping[str, Hashable], classes: Sequence[str], columns: Columns
) -> Iterator[list[str]]:
    """Groups of names that share a part. It names a person if they share a label, sex and site."""
    places: dict[Place, dict[Hashable, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in labels:
        for place, part in _parts(name, classes):
            places[place][part].append(name)
    sizes = Counter(labels.values())
    for (kind, _), parts in sorted(places.items(), reverse=True):
        groups = [group for group in parts.values() if len(group) > 1]
        pure = [group for group in groups if len({labels[name] for name in group}) == 1]
        pure = [group for group in pure if could_be_one([columns.get(name, {}) for name in group])]
        if sum(map(len, pure)) < AGREEING * sum(map(len, groups)) or _are_batches(pure):
            continue
        # A part that a whole class shares is the class's name, and a common word may be a site's.
        if kind == "word":
            pure = [g for g in pure if len(g) < min(sizes[labels[g[0]]], MOST_RUNS + 1)]
        if kind != "start" and len(sizes) == 1:  # with no labels to tell, v1 or a year is common
            pure = [group for group in pure if len(group) <= MOST_RUNS]
        pure = [group for group in pure if len(group) == 2 or len(group) < sizes[labels[group[0]]]]
        # Codes share a number or a word now and then by chance, so most of the names must.
        if (
            kind == "start"
            or (kind == "end" and len(pure) > 1)
            or 2 * sum(map(len, pure)) > len(labels)
        ):
            yield from pure


def lookalikes(
    labels: Mapping[str, Hashable], classes: Sequence[str] = (), columns: Columns | None = None
) -> list[list[str]]:
    """Groups of identifiers that may be one person, given each one's label and columns."""
    sure = defaultdict(list)
    for name in labels:
        for key in dict.fromkeys(_sure_keys(name, classes)):
            sure[key].append(name)
    for name in labels:  # 2177A beside 2177
        start = re.fullmatch(r"(.*\d)[\W_]?[^\W\d_]+\d?", name)
        if start and (key := _tokens(start[1])) in sure and name not in sure[key]:
            sure[key].append(name)
    found, seen = [], set[str]()
    likely = _by_part(labels, classes, columns or {})
    for group in [*sorted(sure.values(), key=len, reverse=True), *likely]:
        study = len(group) > MOST_RUNS and len({labels[name] for name in group}) > 1
        if len(group) > 1 and not study and not seen.issuperset(group):
            found.append(sorted(group))
            seen.update(group)
    return sorted(found)


def _cure(names: Iterable[str], groups: Sequence[Sequence[str]]) -> str:
    """What to do about names that look alike, with a pattern if one joins those and no others."""
    example = ""
    for pattern, effect in _CURES.items():
        people = defaultdict(list)
        for name in names:
            found = re.search(pattern, name)
            people[found[found.re.groups] if found else name].append(name)
        if sorted(sorted(own) for own in people.values() if own[1:]) == groups:
            example = f", for instance with --data.person '{pattern}', which {effect}"
            break
    return (
        "If they are one person, the scores are too high: give them one "
        f"identifier{example or ', by renaming them or with --data.person'}. If they are "
        "different people, give --data.person '.+', which keeps identifiers whole."
    )


def namesakes_among(names: Iterable[str], others: Iterable[str]) -> list[str]:
    """The names that are one of the others, apart from a run, a visit or a condition."""
    keys = {key for name in others for key in _sure_keys(name, ())}
    return [name for name in names if not keys.isdisjoint(_sure_keys(name, ()))]


def identified(listing: Listing, person: str | None = None) -> Listing:
    """A listing in which runs are joined into people, with warnings about who may be who.

    ``person`` is the user's pattern, if one was applied. Nothing more is then joined.
    """
    if listing.identified or person == AS_THEY_ARE:
        return replace(listing, identified=True)
    subjects, joined = list(listing.subjects), dict[str, str]()
    classes = sorted({*listing.target.classes, *(s.diagnosis or "" for s in subjects)} - {""})
    if not person:
        subjects, joined = _merged(subjects, classes)
    notices = joined_notices(joined)
    labels: dict[str, frozenset[Hashable]] = defaultdict(frozenset)
    for subject in subjects:  # a score differs between a person's visits, so it tells nothing
        labels[subject.person] |= {subject.diagnosis if listing.score else subject.label}
    columns = {subject.person: subject.columns for subject in subjects}
    if groups := lookalikes(labels, classes, columns):
        start = "These count as different people, although their identifiers look alike"
        said, cure = [listed(group, 6) for group in groups], _cure(labels, groups)
        notices.append(naming("identifiers", start, said, cure, most=8))
    return replace(
        listing, subjects=tuple(subjects), notices=(*listing.notices, *notices), identified=True
    )
