"""Clean a recording on its own electrodes, map it to the cohort's, and cut it into windows.

:func:`clean` gives the unbroken stretches of every recording, whether it is at rest or locked to
events, and whether it is in a cohort or alone. All later steps read those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, starmap
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.eeg import cleaning, quality, repairs
from asd_lightning.eeg.electrodes import canonical
from asd_lightning.eeg.electrodes.montage import Montage, cap_notices, eeg_channels, mapping
from asd_lightning.eeg.events.trials import Trials, cut_trials, locking_of
from asd_lightning.eeg.filters import filter_then_cut
from asd_lightning.eeg.findings import Facts, Outcome, recording_notices
from asd_lightning.eeg.notes import notes_of
from asd_lightning.eeg.numbering import surplus_notices
from asd_lightning.eeg.ordered import OrderedWindows, Placed
from asd_lightning.eeg.readers.files import enough_memory
from asd_lightning.eeg.references import AVERAGE, AVERAGE_SUM, channel_sum, reference_of
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import (
    NOT_CHOSEN,
    Stretch,
    channel_marks,
    is_artefact,
    unbroken,
    window_starts,
)
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import DataInfo, spread_evenly
from asd_lightning.storage import Number

if TYPE_CHECKING:
    from mne.io import BaseRaw

MIN_STRETCH = 8  # samples; fewer can be neither resampled nor filtered
CLIPPING = 0.01


@dataclass(frozen=True)
class Cleaned:
    """Describes a cleaned signal: its electrodes, its unbroken stretches and what was done."""

    montage: Montage
    stretches: list[Stretch]
    facts: Facts
    signature: str
    sketch: list[Number]


@dataclass(frozen=True, eq=False)
class Prepared:
    """A recording ready for a model.

    Attributes:
        windows: Windows by channels by time points, in microvolts.
        traits: Measurements of the recording, and of what cleaning did to it.
        signature: Identifies the signal as recorded, whatever the file's name and format.
        notices: What is wrong with it.
        ordered: The same windows, as a model gets them.
    """

    windows: np.ndarray
    traits: Mapping[str, Any]
    signature: str
    notices: tuple[Notice, ...]
    ordered: OrderedWindows


def _microvolts(raw: "BaseRaw", rows: list[int]) -> np.ndarray:
    signal = np.empty((len(rows), raw.n_times), np.float32)
    step = max(1, 2**21 // len(rows))
    for start in range(0, raw.n_times, step):
        stop = min(start + step, raw.n_times)
        volts = raw.get_data(rows, start, stop, verbose="ERROR")
        np.multiply(volts, 1e6, out=signal[:, start:stop], casting="unsafe")
    return signal


def _without(
    bad: Mapping[str, str], signal: np.ndarray, montage: Montage
) -> tuple[np.ndarray, Montage]:
    rows = [row for row, name in enumerate(montage.names) if name not in bad]
    if not rows:
        raise InputError(
            f"every channel is bad ({', '.join(sorted(set(bad.values())))}). Check the file."
        )
    return signal if len(rows) == len(signal) else signal[rows], montage.take(rows)


def _in_use(montage: Montage, settings: Preprocess) -> Sequence[str]:
    asked = [canonical(name) for name in settings.channels or ()]
    return asked if asked and set(asked) <= set(montage.names) else montage.names


def _odd_channels(
    signal: np.ndarray, montage: Montage, settings: Preprocess, faulty: list[str]
) -> dict[str, float]:
    """The channels in use whose size is odd, but for the small ones whose fault is known."""
    used, usual = _in_use(montage, settings), quality.amplitude(signal)
    return {
        name: size
        for row, size in quality.odd_channels(signal).items()
        if (name := montage.names[row]) in used and not (name in faulty and size < usual)
    }


def _filter_and_cut(
    raw: "BaseRaw",
    signal: np.ndarray,
    usable: np.ndarray,
    stretches: list[Stretch],
    settings: Preprocess,
) -> tuple[np.ndarray, list[Stretch], Trials | None]:
    """The filtered stretches side by side, and their bounds. A trial is a stretch of its own."""
    # As in MNE, the filter runs through a trial's artefacts: short pieces would lose slow waves.
    locking = locking_of(raw)
    passed = is_artefact if locking else lambda text: text == NOT_CHOSEN
    pieces = [(a, b) for a, b in unbroken(raw, usable, passed) if b - a >= MIN_STRETCH]
    if trials := cut_trials(raw, signal, pieces, locking, settings) if locking else None:
        parts = trials.windows
    else:
        parts = [*filter_then_cut(signal, pieces, stretches, float(raw.info["sfreq"]), settings)]
    edges = accumulate((part.shape[1] for part in parts), initial=0)
    joined = np.hstack(parts) if parts[1:] else np.ascontiguousarray(parts[0])
    return joined, [*pairwise(edges)], trials


@enough_memory()
@np.errstate(invalid="ignore", over="ignore")
def clean(raw: "BaseRaw", settings: Preprocess) -> tuple[np.ndarray, Cleaned]:
    """Filter and clean a recording on its own good electrodes, and join its usable stretches.

    Events choose among the stretches only after filtering.
    """
    sfreq = float(raw.info["sfreq"])
    edge = max(edge or 0 for edge in settings.bandpass or (0,))
    if edge > sfreq / 2:
        raise InputError(
            f"it was recorded at {sfreq:g} Hz, so its Nyquist frequency of {sfreq / 2:g} Hz is "
            f"below the {edge:g} Hz of --preprocess.bandpass. Lower that, or check --data.sfreq."
        )
    rows, recorded = eeg_channels(raw.info, settings.channels or ())
    signal = _microvolts(raw, rows)
    total = channel_sum(signal, [raw.ch_names[row] not in raw.info["bads"] for row in rows])
    reference = reference_of(raw, rows, list(recorded.names), signal, total)
    dead = quality.dead_channels(signal, [place is not None for place in recorded.positions])
    bad = {recorded.names[row]: reason for row, reason in dead.items()}
    labels = {name: raw.ch_names[row] for name, row in zip(recorded.names, rows, strict=True)}
    spans = channel_marks(raw)
    marks = {name: spans[label] for name, label in labels.items() if label in spans}
    bad |= {name: "marked bad" for name, label in labels.items() if label in raw.info["bads"]}
    if len(mostly := repairs.mostly_marked(marks, raw.n_times)) <= len(labels) / 2:
        bad |= dict.fromkeys(mostly, "marked bad")
    signal, montage = _without(bad, signal, recorded)

    used = _in_use(recorded, settings)
    lost, repaired = repairs.interpolate_marked(raw, signal, montage, marks, used)
    marked = unbroken(raw, np.ones_like(lost))
    intact = quality.usable_samples(signal, sfreq, marked)
    usable = intact & ~lost
    stretches = [(a, b) for a, b in unbroken(raw, usable) if b - a >= MIN_STRETCH]
    if not stretches:
        raise InputError("none of it is usable: it is empty, flat, not numbers or marked BAD.")
    whole = stretches == [(0, raw.n_times)]
    kept = signal if whole else np.hstack([signal[:, start:stop] for start, stop in stretches])
    shares = dict(zip(montage.names, quality.clipped_shares(kept).tolist(), strict=True))
    signature, mains = quality.signature(kept), quality.mains_power(signal, stretches, sfreq)

    tests = set(settings.bad_channels or ())
    flat = [montage.names[row] for row in quality.flat_channels(kept, sfreq, settings.flat_seconds)]
    if "flat" in tests:
        bad |= dict.fromkeys(flat, "flat")
    del kept
    if "large" in tests:
        large = cleaning.large_channels(signal, stretches, sfreq)
        bad |= {montage.names[row]: "large" for row in large}
    if settings.max_clipped is not None:
        bad = {n: "clipped" for n, share in shares.items() if share > settings.max_clipped} | bad
    signal, montage = _without(bad, signal, montage)
    if tests & {"noisy", "uncorrelated"}:
        copy = cleaning.working_copy(signal, stretches, sfreq, montage, settings.notch)
        bad |= cleaning.noisy_channels(copy, montage, settings)
        signal, montage = _without(bad, signal, montage)

    # Only now, since a projector would spread a faulty channel over the others.
    projection = repairs.pending_projection(raw, [labels[name] for name in montage.names])
    if projection is not None:
        signal = projection @ signal
        total = channel_sum(signal, [True] * len(signal))
        reference = AVERAGE if total is not None and total < AVERAGE_SUM else reference

    filtered, placed, trials = _filter_and_cut(raw, signal, usable, stretches, settings)
    amplitude, sketch = quality.amplitude(filtered), quality.sketch(filtered, settings.sfreq)
    clipping = [name for name, share in shares.items() if share > CLIPPING]
    odd = _odd_channels(filtered, montage, settings, [*flat, *clipping])
    components: list[str] = []
    if settings.ica:
        copy = cleaning.working_copy(signal, stretches, sfreq, montage, settings.notch)
        matrix, components = cleaning.artefact_filter(copy, montage, settings)
        filtered = matrix @ filtered
    facts = Facts(
        sfreq=sfreq,
        seconds=raw.n_times / sfreq,
        channels=list(recorded.names),
        ignored=[name for row, name in enumerate(raw.ch_names) if row not in rows],
        bad_channels=bad,
        gap_seconds=sum(int((~intact[start:stop]).sum()) for start, stop in marked) / sfreq,
        amplitude_uv=amplitude,
        clipped=float(np.mean(list(shares.values()))),
        clipping_channels=clipping,
        flat_channels=[name for name in flat if name not in bad],
        mains_power=mains,
        components=components,
        reference=reference,
        channel_sum=total,
        kept_seconds=sum(stop - start for start, stop in stretches) / sfreq,
        odd_channels=odd,
        doubts=[
            *starmap(Notice, notes_of(raw)["doubts"]),
            *repaired,
            *cap_notices(raw.info, recorded),
        ],
    )
    if trials:
        facts = replace(
            facts,
            kept_seconds=filtered.shape[1] / settings.sfreq,
            events=trials.events,
            dropped_events=trials.dropped,
            doubts=[*facts.doubts, *trials.doubts],
        )
    return filtered, Cleaned(montage, placed, facts, signature, sketch)


def is_arranged(source: Montage, target: Montage, settings: Preprocess) -> bool:
    """Whether :func:`arrange` would change nothing."""
    same = source.names == target.names
    same &= source.cap == target.cap or source.positions == target.positions
    return same and not settings.reference and not settings.normalize


def arrange(
    signal: np.ndarray, source: Montage, target: Montage, settings: Preprocess, locked: bool = False
) -> tuple[np.ndarray, list[str]]:
    """Map to the cohort's electrodes, reference and scale. Also name those interpolated.

    Windows that are ``locked`` to events are scaled but not centred, which keeps their baseline.
    """
    if is_arranged(source, target, settings):
        return signal, []
    matrix, interpolated = mapping(source, target, settings)
    arranged = matrix @ signal
    if settings.normalize:
        if not locked:
            arranged -= arranged.mean(1, keepdims=True)
        spread = arranged.std(1 if settings.normalize == "channel" else None, keepdims=True)
        arranged /= np.where(spread > 0, spread, 1)
    return arranged, interpolated


def possible_starts(cleaned: Cleaned, settings: Preprocess) -> np.ndarray:
    """Where the windows of a cleaned signal begin, before any is rejected."""
    stride = round((settings.stride or settings.window) * settings.sfreq)
    starts = window_starts(cleaned.stretches, settings.n_times, stride)
    if not len(starts):
        longest = max(stop - start for start, stop in cleaned.stretches) / settings.sfreq
        gaps = cleaned.facts.gap_seconds
        cause = f" It is NaN or flat for {gaps:.3g} s in all." if gaps > 0 else ""
        raise InputError(
            f"it is too short: its longest unbroken stretch lasts {longest:.2f} s, and a window "
            f"{settings.window:g} s.{cause} Shorten --preprocess.window."
        )
    return starts


def accepted(signal: np.ndarray, starts: np.ndarray, settings: Preprocess) -> np.ndarray:
    """The starts of the windows that pass ``settings.reject``."""
    if settings.reject is None:
        return starts
    good = cleaning.good_windows(signal, starts, settings.n_times, settings.reject)
    if not good.any():
        raise InputError("every window of it was rejected. Raise --preprocess.reject.")
    return starts[good]


def _check_locking(raw: "BaseRaw", settings: Preprocess, info: DataInfo) -> None:
    locking = locking_of(raw)
    wanted = None
    if info.tmin is not None:
        first = round(info.tmin * settings.sfreq)
        wanted = range(first, first + settings.n_times)
    if (locking and locking.offsets(settings.sfreq)) != wanted:
        times = [f"{wanted[end] / settings.sfreq:.3g}" for end in (0, -1)] if wanted else []
        how = f"run from {' to '.join(times)} s around an event" if wanted else "follow no event"
        raise InputError(f"the model's windows {how}. Leave out --data.tmin and --data.tmax.")


def prepare_recording(raw: "BaseRaw", settings: Preprocess, info: DataInfo, name: str) -> Prepared:
    """Preprocess one recording as a cohort's are, into windows on the electrodes of ``info``."""
    settings.check()
    target = Montage.of(info.channels, info.positions)
    try:
        _check_locking(raw, settings, info)
        signal, cleaned = clean(raw, settings)
        possible = possible_starts(cleaned, settings)
        locked = info.tmin is not None
        signal, interpolated = arrange(signal, cleaned.montage, target, settings, locked)
        starts = accepted(signal, possible, settings)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    rejected, referenced = 1 - len(starts) / len(possible), bool(settings.reference)
    outcome = Outcome(name, cleaned.facts, interpolated, rejected, referenced=referenced)
    starts = starts[spread_evenly(len(starts), settings.max_windows)]
    windows = np.stack([signal[:, start : start + settings.n_times] for start in starts])
    notices = [*recording_notices([outcome])]
    if not settings.channels:
        notices += surplus_notices([outcome], target.names)
    ordered = OrderedWindows([Placed(windows, starts, cleaned.stretches)])
    return Prepared(windows, outcome.traits, cleaned.signature, tuple(notices), ordered)
