"""The section on windows that are locked to events."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asd_lightning.cohort.grouping import has_visits
from asd_lightning.cohort.previews.evoked import Responses
from asd_lightning.eeg.events.locking import Locking
from asd_lightning.report.document import Cell, Picture, Section, Table
from asd_lightning.report.plots.canvas import (
    FAINT,
    Canvas,
    class_label,
    class_look,
    class_margins,
    legend_above,
)
from asd_lightning.results.inspection import Inspection
from asd_lightning.text import span

LARGEST = 2  # electrodes shown for each polarity


def _named(event: Sequence[str]) -> str:
    return " or ".join(f"'{name}'" for name in event)


def locked_in_words(locking: Locking) -> list[str]:
    """The steps of cutting at events, for the methods."""
    times = f"from {locking.tmin:g} to {locking.tmax:g} s"
    steps = [f"cut into one window {times} around each event {_named(locking.event)}"]
    if locking.baseline:
        start, stop = locking.baseline
        start, stop = (
            locking.tmin if start is None else start,
            locking.tmax if stop is None else stop,
        )
        steps.append(f"corrected by each window's mean from {start:g} to {stop:g} s")
    return steps


def stretches_in_words(data: Mapping[str, Any]) -> str:
    """The step of choosing stretches by their events, for the methods."""
    length = f" of {data['event_seconds']:g} s" if data.get("event_seconds") else ""
    return f"reduced to the stretches{length} that began at the event {_named(data['event'])}"


def evoked_sections(results: Inspection, canvas: Canvas) -> list[Section]:
    """The response of each class at a few electrodes, and what became of the events."""
    if results.evoked is None or results.info is None:
        return []
    channels = results.info.channels
    pictures = [
        _wave(results, results.evoked, row, channels[row], canvas) for row in _shown(results.evoked)
    ]
    lead = (
        f"Each line is the mean response of a {results.grouping.by}, in which every person counts "
        "once. The figures show the electrodes with the largest negative and positive "
        "peaks in the whole cohort. They were not chosen for a difference between the lines. The "
        "responses at all electrodes are in cohort.json."
    )
    return [Section("Evoked response", lead, pictures, tables=[_events(results)])]


def _shown(evoked: Responses) -> list[int]:
    sizes = [own.people for own in evoked.classes]
    everybody = np.average([own.mean for own in evoked.classes], axis=0, weights=sizes)
    troughs, crests = np.argsort(everybody.min(1)), np.argsort(-everybody.max(1))
    return list(dict.fromkeys([*troughs[:LARGEST].tolist(), *crests[:LARGEST].tolist()]))


def _wave(results: Inspection, evoked: Responses, row: int, name: str, canvas: Canvas) -> Picture:
    grouping = results.grouping
    unit = "standard deviations" if results.preprocess.normalize else "µV"
    axes = canvas.axes(
        "Time from the event (ms)",
        f"Amplitude ({unit})",
        margins=class_margins(len(grouping.names)),
    )
    times = 1000 * np.array(evoked.times)
    axes.axhline(0, color=FAINT, lw=0.8)
    axes.axvline(0, color=FAINT, lw=0.8)
    for own in evoked.classes[:: -1 if grouping.are_two_classes else 1]:
        colour, line = class_look(own.label)
        mean, error = np.array(own.mean[row]), own.error[row]
        title = class_label(grouping.names[own.label], own.people)
        axes.fill_between(times, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
        axes.plot(times, mean, ls=line, color=colour, label=title)
    axes.set_xlim(times[0], times[-1])
    legend_above(axes, columns=1)
    caption = "Positive is up. The band is one standard error between people."
    return canvas.picture(axes, f"evoked-{row + 1}", f"Response at {name}", caption)


def _events(results: Inspection) -> Table:
    used = [recording for recording in results.recordings if not recording.problem]
    reasons = sorted({reason for recording in used for reason in recording.dropped_events})
    rows: list[list[Cell]] = []
    for label, name in results.grouping.shown:
        subjects, recordings = results.members(label)
        own = [recording for recording in recordings if not recording.problem]
        dropped = sum((Counter(recording.dropped_events) for recording in own), Counter[str]())
        events, windows = sum(r.events or 0 for r in own), sum(r.windows for r in own)
        each = [s.windows for s in subjects if s.windows]
        counts = [events, *(dropped[reason] for reason in reasons)]
        counts += [events - dropped.total() - windows, windows]
        rows.append([name, *(f"{n:,}" for n in counts), span(each)])
    header = [results.grouping.by.capitalize(), "Events"]
    header += [reason[0].upper() + reason[1:] for reason in reasons]
    header += ["Rejected, or beyond max_windows", "Trials"]
    header.append(f"Trials per {'visit' if has_visits(results.subjects) else 'person'}")
    return Table(header, rows, source="cohort.json")
