"""The Methods text on how recordings became windows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from asd_lightning.config.legacy import REVISION, cuts_events_first
from asd_lightning.eeg.events.locking import Locking
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.report.methods.references import MNE, Cite
from asd_lightning.report.sections.evoked import locked_in_words, stretches_in_words
from asd_lightning.results.run import Scored
from asd_lightning.results.steps import Steps
from asd_lightning.text import counted, listed

MOST_NAMED = 32


def preprocessing_text(run: Scored, cite: Cite) -> Iterator[str]:
    """How the recordings became windows, or how a table's rows became people's values."""
    p, done = run.settings.preprocess, run.pipeline.steps
    if run.pipeline.features.tabular:
        yield from _table(done)
        return
    data, names = run.settings.data, run.pipeline.electrodes
    yield from recordings_text(p, done, data, names, cite, run.revision)


def recordings_text(
    p: Preprocess,
    done: Steps | None,
    data: Mapping[str, Any],
    electrodes: Sequence[str],
    cite: Cite,
    revision: int = REVISION,
) -> Iterator[str]:
    """How recordings became windows, given the options ``data`` of their dataset."""
    steps = [f"brought to a rate of {p.sfreq:g} Hz", *_filters(p, cite)]
    if p.ica:
        what = f"correlated over {p.eye_correlation:g} with one of {listed(p.eye_channels)}"
        if p.ica == "iclabel":
            what = f"ICLabel called eye or muscle with a probability of {p.iclabel_probability:g}"
            what += " or more"
        steps.append(f"cleared of any independent components that {what}")
    if p.channels:
        steps.append(f"reduced to the electrodes {listed(p.channels, len(p.channels))}")
    if p.reference:
        names = [f"the {n}" if n in ("average", "mastoids") else n for n in p.reference]
        steps.append(f"referenced to {listed(names)}")
    locking = Locking.of(data) if data.get("event") else None
    if locking:
        steps += locked_in_words(locking)
    elif data.get("event"):
        steps.insert(0 if cuts_events_first(revision) else len(steps), stretches_in_words(data))
    if p.normalize:
        steps.append(f"scaled to unit variance in each {p.normalize}")
    stride = p.stride or p.window
    starts = "without overlap" if stride == p.window else f"that began every {stride:g} s"
    if not locking:
        steps.append(f"cut into windows of {p.window:g} s {starts}")
    yield f"Recordings were {listed(steps, len(steps))}."
    if not p.reference:
        yield _own_reference(done)
    if locking:
        yield (
            "Filtering came before this cutting, except in recordings that were stored as trials. "
            "Events were dropped if they repeated another, or if their window reached beyond the "
            "signal or into a stretch marked as bad."
        )
    yield from _electrodes(p, electrodes, done)
    yield from _rejection(p, done)
    if p.max_windows:
        yield f"Each person gave at most {counted(p.max_windows, 'window')}."


def _table(done: Steps | None) -> Iterator[str]:
    if done and done.most_rows > 1:
        yield f"Each measure was averaged over up to {done.most_rows} rows of a person."
    if done is None or done.missing_values:
        yield "Any missing value was replaced by the median of a model's own training people."


def _filters(p: Preprocess, cite: Cite) -> Iterator[str]:
    """The filters that were applied. None acts at or above the Nyquist frequency."""
    (low, high), nyquist = p.band, p.sfreq / 2
    if low and high < nyquist:
        yield f"band-pass filtered from {low:g} to {high:g} Hz{cite(MNE)}"
    elif low or high < nyquist:
        yield f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz{cite(MNE)}"
    if p.notch and p.notch < nyquist:
        yield f"notch filtered at {p.notch:g} Hz{' and its harmonics' * (2 * p.notch < nyquist)}"


def _own_reference(done: Steps | None) -> str:
    start = "They kept the reference that they were stored with"
    if done is None:
        return f"{start}."
    if not done.references:
        return f"{start}, which their files did not state."
    unknown = done.recordings - sum(done.references.values())
    counts = done.references | ({"not stated": unknown} if unknown else {})
    if len(counts) == 1:
        return f"{start} ({next(iter(counts))})."
    each = [f"{name} in {counted(n, 'recording')}" for name, n in counts.items()]
    return f"{start} ({listed(each)})."


def _electrodes(p: Preprocess, names: Sequence[str], done: Steps | None) -> Iterator[str]:
    """Which electrodes were used, and what became of bad ones."""
    if names:
        which = f" ({listed(names, MOST_NAMED)})" if len(names) <= MOST_NAMED else ""
        yield f"Each window held {counted(len(names), 'electrode')}{'' if p.channels else which}."
    tests = {
        "flat": f"flat for over {p.flat_seconds:g} s",
        "noisy": f"noisy (a robust z-score of high-frequency noise above {p.noise_z:g})",
        "uncorrelated": (
            f"correlated below {p.min_correlation:g} with its reconstruction from the others for "
            "over half of the time"
        ),
        "large": "over 200 µV from peak to peak in more than a fifth of its seconds",
    }
    bad = [tests[name] for name in p.bad_channels or ()]
    if p.max_clipped is not None:
        bad.append(f"over {100 * p.max_clipped:g}% clipped")
    if bad:
        yield f"A channel counted as bad if it was {' or '.join(bad)}."
    else:
        yield "No test for bad channels was run."
    if done and done.interpolated:
        which = "bad or missing" if bad else "missing, empty or marked as bad in the file"
        yield (
            f"In {done.interpolated:,} of the {done.recordings:,} recordings, electrodes that were "
            f"{which} were interpolated with spherical splines (at most {done.most_interpolated} "
            "in a recording)."
        )
    elif done and bad:
        yield "None of the electrodes in use had to be replaced."
    elif bad and p.max_interpolated:  # an older run did not store whether any was found
        yield "Any such electrode was to be interpolated with spherical splines."


def _rejection(p: Preprocess, done: Steps | None) -> Iterator[str]:
    if not p.reject:
        what = "further artefact rejection" if p.ica else "artefact rejection"
        yield (
            f"No {what} was applied, apart from skipping any stretch that was marked as bad or "
            "held no signal."
        )
        return
    yield (
        f"A window was rejected if a channel's range exceeded {p.reject:g} times its median, or "
        f"fell below 1/{p.reject**2:g} of it."
    )
    if done and done.rejected:
        yield f"On average, that removed {100 * done.rejected:.2g}% of a recording's windows."
    elif done:
        yield "No window of the recordings in use met that rule."
