"""The events and marks that lie beside a bare array: columns of markers, and FieldTrip's fields."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import mne
import numpy as np

from asd_lightning.eeg.codes import code_key
from asd_lightning.eeg.decoding import is_missing, tidy
from asd_lightning.eeg.readers.matlab import cells, label_of
from asd_lightning.eeg.readers.trials import Mark, Trial
from asd_lightning.eeg.stretches import is_mark
from asd_lightning.eeg.triggers import LONGEST_PULSE

_MARK = re.compile(r"bad([_ ][^.]+)?|(edge )?boundary|-99|new segment.*", re.IGNORECASE)
_ARTEFACTS = re.compile(r"cfg\.(previous\.)*artfctdef\.\w+\.artifact")


def trials_at(edges: Sequence[int], times: np.ndarray | None, sfreq: float) -> list[Trial]:
    """The trials between these samples. Their clock tells time zero if it restarts in each."""
    spans = [*pairwise(edges)]
    tmins = [0.0] * len(spans)
    if times is not None and spans[1:] and all(times[a] < times[a - 1] for a, _ in spans[1:]):
        # The clock may be in any unit.
        steps = [(times[b - 1] - times[a]) / max(1, b - a - 1) for a, b in spans]
        tmins = [
            round(times[a] / step) / sfreq if step > 0 else 0.0
            for (a, _), step in zip(spans, steps, strict=True)
        ]
    return [Trial(a / sfreq, (b - a) / sfreq, t) for (a, b), t in zip(spans, tmins, strict=True)]


def _text(column: str, cell: Any) -> str:
    """A cell as an annotation. A stimulus such as "badge" or "bad.png" must not become a mark."""
    text = tidy(label_of(cell).strip('"'))
    meant = _MARK.fullmatch(text) and not re.search("(?i)condition|stim", column)
    if is_mark(text) and not meant:
        return f"{column}/{text}"
    return "" if is_missing(text) or code_key(text) == "0" else text


def column_marks(
    name: str, column: np.ndarray, trials: Sequence[Trial], sfreq: float
) -> Iterator[Mark]:
    """The events in a column of markers. One that is constant within each trial names the trials.

    Pulses in a column of numbers are left to be read as those of a trigger channel.
    """
    import pandas as pd

    index, distinct = pd.factorize(column)
    texts = [*(_text(name, cell) for cell in distinct), ""]  # a gap has the index -1
    changes = (np.flatnonzero(np.diff(index)) + 1).tolist()
    starts = [round(trial.start * sfreq) for trial in trials]
    key = re.sub(r"[\s_-]+", "_", name.casefold())
    key = key.upper() if key in ("description", "ch_names") else key  # MNE keeps these for itself
    if trials[1:] and {*changes} <= {*starts}:
        for trial, start in zip(trials, starts, strict=True):
            if text := texts[index[start]]:
                yield trial.event(text, **{key: text})
    elif column.dtype.kind not in "iuf":
        for start, stop in pairwise([0, *changes, len(index)]):
            if text := texts[index[start]]:
                seconds = (stop - start) / sfreq
                lasts = seconds > LONGEST_PULSE or is_mark(text)
                yield Mark(start / sfreq, seconds * lasts, text, (), {key: text})


def fieldtrip_marks(
    raw: mne.io.BaseRaw, fields: Mapping[str, Any], lengths: Sequence[int]
) -> Iterator[Mark]:
    """Each trial's code from ``trialinfo``, and the artefacts that were marked but not removed."""
    sfreq, clocks = raw.info["sfreq"], cells(fields.get("time"))
    timed = [np.size(clock) for clock in clocks] == [*lengths]
    trials = trials_at([0, *accumulate(lengths)], np.hstack(clocks) if timed else None, sfreq)
    codes = cells(fields.get("trialinfo"))
    if trials[1:] and len(codes) == len(trials):
        for trial, row in zip(trials, codes, strict=True):
            first, *others = map(label_of, cells(row) or [""])
            yield trial.event(first, **{f"trialinfo{i}": c for i, c in enumerate(others, 2)})
    if np.size(sampled := fields.get("sampleinfo", ())) != 2 * len(trials):
        return
    # Both count the samples of the continuous recording from 1, and include the last.
    spans = [np.reshape(v, (-1, 2)) for name, v in fields.items() if _ARTEFACTS.fullmatch(name)]
    for first, last in np.vstack([np.zeros((0, 2)), *spans]).tolist():
        for trial, (begin, end) in zip(trials, np.reshape(sampled, (-1, 2)).tolist(), strict=True):
            if first <= end and last >= begin:
                onset = trial.tmin + (first - begin) / sfreq
                yield trial.mark(onset, (last - first + 1) / sfreq, "BAD_artifact")
