"""The unbroken stretches of a recording. No filter or window reaches across two of them."""

import itertools
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.codes import Spelling, code_key, named_by, trigger_number
from asd_lightning.eeg.notes import doubt
from asd_lightning.eeg.triggers import channel_triggers, higher_twins, stuck_lines, trigger_rows
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import BaseRaw

Stretch = tuple[int, int]

# EEGLAB's boundaries have a duration, but it is that of the data that was cut out.
_BREAK = re.compile(r"boundary|-99(\.0*)?|edge\b.*|new segment.*|dc correction.*", re.IGNORECASE)
QUICK_TICK_SECONDS = 5.0
NOT_CHOSEN = "BAD_not_chosen"
TIME_ZERO = "seconds_to_time_zero"  # an annotation's extra, where the event lies outside its trial


def plain_mark(text: str) -> str:
    """A BAD mark or a boundary without the ``Comment/`` that BrainVision puts before it."""
    bare = re.sub(r"^(comment/)+", "", text.strip(), flags=re.IGNORECASE)
    return bare if bare.lower().startswith("bad") or _BREAK.fullmatch(bare) else text


def is_break(text: str) -> bool:
    """Whether an annotation says that the signal is broken at its onset."""
    return _BREAK.fullmatch(plain_mark(text).strip()) is not None


def is_mark(text: str) -> bool:
    """Whether an annotation is a BAD mark or a boundary, and not an event."""
    return plain_mark(text).strip().lower().startswith("bad") or is_break(text)


def mark_joins(raw: "BaseRaw", samples: np.ndarray) -> None:
    """Annotate, as MNE does, that the signal is broken before each of these samples."""
    onsets = raw.first_time + np.asarray(samples) / raw.info["sfreq"]
    for description in ("BAD boundary", "EDGE boundary") if len(onsets) else ():
        raw.annotations.append(onsets, np.zeros(len(onsets)), [description] * len(onsets))


def runs(mask: np.ndarray) -> list[Stretch]:
    """The start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _annotations(raw: "BaseRaw") -> Iterator[tuple[str, int, int]]:
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    starts = (marks.onset - raw.first_time) * sfreq
    stops = starts + np.nan_to_num(marks.duration) * sfreq
    # Plain rounding would be ambiguous: EEGLAB puts a boundary halfway between two samples.
    samples = np.ceil(np.array([starts, stops]) - 0.25).clip(0, raw.n_times).astype(int).tolist()
    return zip((plain_mark(text).strip() for text in marks.description), *samples, strict=True)


def is_artefact(text: str) -> bool:
    """Whether an annotation marks a bad part of a signal that was recorded without a break."""
    return text.lower().startswith("bad") and not re.search(r"(?i)boundary|acq_skip", text)


def channel_marks(raw: "BaseRaw") -> dict[str, list[Stretch]]:
    """For each channel, where it is marked as bad by annotations that name their channels."""
    found = defaultdict(list)
    for (text, start, stop), names in zip(_annotations(raw), raw.annotations.ch_names, strict=True):
        for name in names if is_artefact(text) else ():
            found[name].append((start, stop))
    return dict(found)


def unbroken(
    raw: "BaseRaw", usable: np.ndarray, ignore: Callable[[str], bool] | None = None
) -> list[Stretch]:
    """The runs of usable samples that lie outside BAD annotations, split at boundaries.

    Annotations whose text passes ``ignore`` do not count, and nor do marks on single channels.
    """
    usable, cuts = usable.copy(), set()
    for (text, start, stop), names in zip(_annotations(raw), raw.annotations.ch_names, strict=True):
        if (ignore and ignore(text)) or (names and is_artefact(text)):
            continue
        if text.lower().startswith("bad"):
            usable[start:stop] = False
            cuts.add(start)
        elif _BREAK.fullmatch(text):
            cuts.add(start)
    stretches: list[Stretch] = []
    for start, stop in runs(usable):
        edges = [start, *sorted(cut for cut in cuts if start < cut < stop), stop]
        stretches += itertools.pairwise(edges)
    return stretches


def _add_triggers(raw: "BaseRaw", wanted: set[int]) -> None:
    channels = [channel_triggers(raw, row) for row in trigger_rows(raw)]
    held = [{trigger.code(wanted) for trigger in own} for own in channels]
    triggers, missing = [], {*wanted}
    for own, codes in zip(channels, held, strict=True):
        # If none holds a wanted code, all are annotated, so that the error can list their events.
        if codes & missing or not wanted & set().union(*held):
            triggers += [t for t in own if t.code(wanted) not in wanted - missing]
            missing -= codes
    if warning := stuck_lines(triggers, wanted):
        doubt(raw, "events", warning)
    if triggers:
        starts, stops = np.array([(t.start, t.stop) for t in triggers]).T / raw.info["sfreq"]
        texts = [str(trigger.code(wanted)) for trigger in triggers]
        raw.annotations.append(raw.first_time + starts, stops - starts, texts)


def annotate_triggers(raw: "BaseRaw", events: Sequence[str]) -> None:
    """Add the codes of a trigger channel as events, unless the annotations hold one of these."""
    wanted = {number for name in events if (number := trigger_number(name)) is not None}
    try:
        event_rows(raw, events)
    except InputError:
        _add_triggers(raw, wanted)
    parts = (part for text in raw.annotations.description if wanted for part in text.split("/"))
    codes = [number for part in parts if (number := trigger_number(part)) is not None]
    if warning := higher_twins(codes, wanted):
        doubt(raw, "events", warning)


def event_rows(raw: "BaseRaw", events: Sequence[str]) -> dict[str, set[int]]:
    """For each of ``events``, the rows of the annotations that it names. One must name some.

    An event is named by its description or a part of it, or by another column of its table as
    ``column=value``. The value alone will do if no description holds it. A code may be spelled in
    any way.
    """
    marks = [
        (text, row, {str(k).casefold(): str(v).casefold() for k, v in extras.items()})
        for row, ((text, _, _), extras) in enumerate(
            zip(_annotations(raw), raw.annotations.extras, strict=True)
        )
        if not is_mark(text)
    ]
    spellings = [Spelling.of(text, extras) for text, _, extras in marks]
    rows = [row for _, row, _ in marks]
    found = {name: {*itertools.compress(rows, named_by(name, spellings))} for name in events}
    if not any(found.values()):
        names = sorted({text for text, _, _ in marks})[:20]
        others = {
            f"{column}={value}"
            for text, _, extras in marks
            for column, value in extras.items()
            if code_key(value) not in map(code_key, text.split("/")) and value[:1].isalpha()
        }
        names += sorted(others)[:20]
        raise InputError(
            f"it has no event {' or '.join(events)}. Its events are: "
            f"{', '.join(dict.fromkeys(names)) or 'none'}. Check --data.event."
        )
    return found


def find_events(raw: "BaseRaw", events: Sequence[str]) -> list[Stretch]:
    """The start and stop of each annotation that one of ``events`` names."""
    spans = [(start, stop) for _, start, stop in _annotations(raw)]
    return sorted({spans[row] for rows in event_rows(raw, events).values() for row in rows})


def _until_next(raw: "BaseRaw", ticks: list[int]) -> Iterator[Stretch]:
    """Stretch each tick to the next event, but the last of a train only by the train's period."""
    onsets = [*sorted(at for text, at, _ in _annotations(raw) if not is_mark(text)), raw.n_times]
    train: list[int] = []
    for start, following in itertools.pairwise([*ticks, raw.n_times]):
        stop = onsets[min(bisect_right(onsets, start), len(onsets) - 1)]
        last = len(train) > 1 and stop - start > 1.5 * max(train)
        yield start, start + round(median(train)) if last else stop
        gap = following - start
        if stop < following and gap > QUICK_TICK_SECONDS * raw.info["sfreq"]:
            train = []  # these are blocks that alternate with others
        elif train and not median(train) / 2 <= gap <= 1.5 * max(train):
            train = [gap]
        else:
            train = [*train[-20:], gap]


def keep_events(
    raw: "BaseRaw", events: Sequence[str], seconds: float | None, *, cut_first: bool = False
) -> "BaseRaw":
    """Mark as BAD everything but the stretches that begin at one of ``events``.

    A stretch lasts ``seconds``, or else as long as its event, or else until the next event. A
    train of evenly spaced events ends one period after its last. Filters run through the rest of
    the signal, unless ``cut_first``.
    """
    spans = find_events(raw, events)
    if seconds is not None:
        spans = [(start, start + round(seconds * raw.info["sfreq"])) for start, _ in spans]
    else:
        spans += _until_next(raw, sorted({start for start, stop in spans if stop - start <= 1}))
    chosen = np.zeros(raw.n_times, bool)
    for start, stop in spans:
        chosen[start:stop] = True
    for start, stop in runs(~chosen):
        onset, duration = start / raw.info["sfreq"], (stop - start) / raw.info["sfreq"]
        raw.annotations.append(raw.first_time + onset, duration, "BAD" if cut_first else NOT_CHOSEN)
    return raw


def window_starts(stretches: Sequence[Sequence[int]], n_times: int, stride: int) -> np.ndarray:
    """Where the windows that fit inside the stretches begin."""
    starts = [np.arange(start, stop - n_times + 1, stride) for start, stop in stretches]
    return np.concatenate([np.zeros(0, np.int64), *starts])
