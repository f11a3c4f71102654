"""The evoked response of each class."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asd_lightning.cohort.grouping import Grouping
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.samples import DataInfo, Samples


@dataclass(frozen=True)
class ClassResponse:
    """The mean over a class's people of each one's mean window. Every person counts once.

    Attributes:
        label: The class.
        people: Their number.
        trials: The median number of windows that a person has.
        mean: Microvolts, as channels by time points.
        error: The standard error of that mean between people; 0 for a single person.
    """

    label: int
    people: int
    trials: float
    mean: list[list[float]]
    error: list[list[float]]


@dataclass(frozen=True)
class Responses:
    """The classes' evoked responses, with the seconds from the event of each time point."""

    times: list[float]
    classes: list[ClassResponse]


def _mean_window(subject: PreparedSubject) -> np.ndarray:
    windows = Samples.join([Samples.real({"x": r.windows}, -1) for r in subject.recordings])
    sums = [chunk.read()["x"].sum(0, dtype=float) for chunk in windows.chunks()]
    return np.sum(sums, axis=0) / len(windows)


def responses(
    subjects: Sequence[PreparedSubject], info: DataInfo | None, grouping: Grouping
) -> Responses | None:
    """The response of each set of the ``grouping``, if the windows are locked to events."""
    if info is None or info.tmin is None or not subjects:
        return None
    classes = []
    for label in range(len(grouping.names)):
        if own := [subject for subject in subjects if grouping.number(subject) == label]:
            people = defaultdict(list)
            for subject in own:
                people[subject.person].append(_mean_window(subject))
            waves = np.array([np.mean(visits, axis=0) for visits in people.values()])
            error = waves.std(0) / np.sqrt(max(1, len(waves) - 1))
            trials = float(np.median([subject.n_windows for subject in own]))
            mean = waves.mean(0).round(4).tolist()
            classes.append(ClassResponse(label, len(waves), trials, mean, error.round(4).tolist()))
    return Responses((info.tmin + np.arange(info.n_times) / info.sfreq).tolist(), classes)
