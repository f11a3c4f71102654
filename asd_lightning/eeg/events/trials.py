"""Filter a continuous recording, and then cut one window at each event as ``mne.Epochs`` does.

MNE's class needs the whole recording in double precision, and cannot resample around gaps. The
tests compare the two.
"""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.events.locking import LONGEST_TRIAL, Locking
from asd_lightning.eeg.filters import filtered, resampling
from asd_lightning.eeg.notes import notes_of
from asd_lightning.eeg.readers.files import check_size
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import (
    TIME_ZERO,
    Stretch,
    annotate_triggers,
    event_rows,
    plain_mark,
)
from asd_lightning.errors import InputError, Notice

if TYPE_CHECKING:
    from mne.io import BaseRaw

REPEATED, OUTSIDE, BAD = "repeated", "at an edge or a gap", "marked BAD"


@dataclass(frozen=True, eq=False)
class Trials:
    """The windows of a recording's events.

    Attributes:
        windows: Each as channels by time points.
        events: The number of events that were found.
        dropped: How many of them gave no window, by the reason.
        doubts: Warnings about the recording.
    """

    windows: list[np.ndarray]
    events: int
    dropped: dict[str, int]
    doubts: list[Notice] = field(default_factory=list)


def lock(raw: "BaseRaw", locking: Locking) -> "BaseRaw":
    """Note in a recording that preprocessing is to cut it at its events."""
    if not isinstance(raw.info.get("temp"), dict):
        raw.info["temp"] = {}
    notes_of(raw)["locking"] = asdict(locking)
    return raw


def locking_of(raw: "BaseRaw") -> Locking | None:
    """What :func:`lock` noted."""
    return Locking.of(notes_of(raw).get("locking", {}))


def _event_times(raw: "BaseRaw", names: tuple[str, ...]) -> tuple[np.ndarray, list[Notice]]:
    """The seconds of the named events, in order, and a warning for each name that has none."""
    annotate_triggers(raw, names)
    marks, rows = raw.annotations, event_rows(raw, names)
    times = [
        marks.onset[row] - raw.first_time + float(marks.extras[row].get(TIME_ZERO) or 0)
        for row in set().union(*rows.values())
    ]
    absent = [
        Notice("events", f"There is no event {name}, so only the others are used.")
        for name, own in rows.items()
        if not own
    ]
    return np.sort(times), absent


def _bad_spans(raw: "BaseRaw") -> np.ndarray:
    """The seconds at which each BAD annotation starts and stops, as two rows."""
    marks = raw.annotations
    texts = [plain_mark(text).strip().lower() for text in marks.description]
    # A join is no fault of the signal on either side, and no window reaches across one.
    bad = np.array([text.startswith("bad") and text != "bad boundary" for text in texts], bool)
    bad &= np.array([not names for names in marks.ch_names], bool)  # those are interpolated
    starts = marks.onset[bad] - raw.first_time
    return np.array([starts, starts + np.nan_to_num(marks.duration[bad])])


def _padding(at: int, n: int, locking: Locking, sfreq: float, new_sfreq: float) -> tuple[int, int]:
    """The samples to add around a trial of ``n`` samples whose event is at sample ``at``.

    Resampling must keep a sample at the event, or all of a file's trials would be shifted alike.
    Rounding may also ask for one sample beyond each end. EEGLAB, for one, leaves out the last.
    """
    own, new = locking.offsets(sfreq), locking.offsets(new_sfreq)
    if at + own[0] < -1 or at + own[-1] > n:
        return 0, 0
    up, down = resampling(sfreq, new_sfreq)
    before = max(0, -(at + new[0] * down // up))
    after = max(0, at - (-new[-1] * down // up) + 1 - n)
    return before + -(at + before) % down, after


def cut_trials(
    raw: "BaseRaw",
    signal: np.ndarray,
    pieces: list[Stretch],
    locking: Locking,
    settings: Preprocess,
) -> Trials:
    """Filter each unbroken piece of ``signal``, which has the samples of ``raw``, and cut it."""
    sfreq, offsets = float(raw.info["sfreq"]), locking.offsets(settings.sfreq)
    found, doubts = _event_times(raw, locking.event)
    times = found[np.unique(np.round(found * sfreq), return_index=True)[1]]
    check_size(len(signal), len(times) * len(offsets))
    bad, baseline = _bad_spans(raw), locking.baseline_samples(settings.sfreq)
    dropped = Counter({REPEATED: len(found) - len(times)})
    up, down = resampling(sfreq, settings.sfreq)
    windows, n_trials, rate = [], 0, sfreq * up / down  # the exact rate after resampling
    # An event belongs to the piece that holds the middle of its window.
    middles = (times + (locking.tmin + locking.tmax) / 2) * sfreq
    for start, stop in pieces:
        own = times[(start <= middles) & (middles < stop)]
        if not len(own):
            continue
        block, began = signal[:, start:stop], start / sfreq
        if len(own) == 1 and stop - start <= LONGEST_TRIAL * sfreq:
            at = round(own[0] * sfreq) - start
            n_trials += 1
            pad = _padding(at, stop - start, locking, sfreq, settings.sfreq)
            block = np.pad(block, ((0, 0), pad), "reflect", reflect_type="odd")
            began -= pad[0] / sfreq
        piece = filtered(block, sfreq, settings.sfreq, settings.band, settings.notch)
        for first in np.round((own - began) * rate).astype(int) + offsets[0]:
            last = first + len(offsets)
            if first < 0 or last > piece.shape[1]:
                continue
            opens, closes = began + first / rate, began + last / rate
            if ((bad[0] < closes - 1e-9) & (bad[1] > opens + 1e-9)).any():
                dropped[BAD] += 1
                continue
            window = piece[:, first:last]
            windows.append(window - window[:, baseline].mean(1)[:, None] if baseline else window)
    dropped[OUTSIDE] = len(found) - len(windows) - dropped.total()
    if not windows:
        raise _no_window(+dropped, locking, _usual_trial(raw, pieces, times))
    if n_trials > len(times) / 2 and settings.band[0] and not baseline:
        message = (
            "The signal was cut into trials before it was read, so the high-pass filter takes "
            "away each trial's mean. If the signal was already filtered before it was cut, give "
            "--preprocess.bandpass null."
        )
        doubts.append(Notice("high_pass", message))
    return Trials(windows, len(found), dict(+dropped), doubts)


def _usual_trial(raw: "BaseRaw", pieces: list[Stretch], times: np.ndarray) -> np.ndarray | None:
    """The typical seconds from an event to the first and last sample of its piece."""
    edges = (np.array(pieces) - (0, 1)) / raw.info["sfreq"]
    own = edges[(np.searchsorted(edges[:, 0], times + 1e-6) - 1).clip(0)]
    return np.median(own - times[:, None], axis=0) if len(pieces) > 1 else None


def _no_window(dropped: Counter[str], locking: Locking, usual: np.ndarray | None) -> InputError:
    reasons = ", ".join(f"{n} {reason}" for reason, n in dropped.items())
    room = ""
    if usual is not None and OUTSIDE in dropped:
        room = (
            f" Around a typical event, the signal is unbroken only from {usual[0]:.3f} to "
            f"{usual[1]:.3f} s."
        )
    return InputError(
        f"none of its events gives a window from {locking.tmin:g} to {locking.tmax:g} s "
        f"({reasons}).{room} Check --data.tmin and --data.tmax."
    )
