"""The Methods text on the cohort and its preprocessing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from asd_lightning.eeg.locking import Locking
from asd_lightning.errors import Notice
from asd_lightning.report.evoked import locked_in_words, stretches_in_words
from asd_lightning.report.methods.references import MNE, Cite
from asd_lightning.report.wording import cohort_name, literal
from asd_lightning.results.cohort import SubjectSummary
from asd_lightning.results.run import Experiment, Scored
from asd_lightning.text import counted, listed, span

MOST_NAMED = 32
LONGEST_RULE = 80  # characters; a longer selection is a list of people


def _joined(given: Any, between: str) -> str:
    """The value of an option that takes one item or a list of them."""
    return between.join(map(literal, given if isinstance(given, list | tuple) else [given]))


def selection_text(data: Mapping[str, Any]) -> Iterator[str]:
    """Which part of a cohort was used, by the options of its dataset."""
    if select := data.get("select"):
        rule = _joined(select, ",")
        by = f" by the rule {rule}" if len(rule) <= LONGEST_RULE else ""
        yield f"They were selected from the whole cohort{by}."
    if kinds := [
        f"the {name} {_joined(own, ' or ')}"
        for name in ("task", "session", "run")
        if (own := data.get(name)) is not None
    ]:
        yield f"Only recordings of {listed(kinds)} were used."


def remaining_text(warnings: Sequence[Notice]) -> Iterator[str]:
    """Whether anybody or anything was left out."""
    if any(warning.code in ("excluded", "duplicate") for warning in warnings):
        yield "These are the people who remained after some data had been left out."


def pooling_text(subjects: Sequence[SubjectSummary]) -> Iterator[str]:
    """Whether people gave several recordings."""
    counts = [len(subject.recordings) for subject in subjects]
    if max(counts, default=0) > 1:
        yield (
            f"They gave {sum(counts):,} recordings, {span(counts)} each, and all of a person's "
            "recordings were used together."
        )


def cohort_text(results: Experiment, run: Scored, cite: Cite) -> str:
    """Who took part."""
    cohort = results.cohort
    more = [*selection_text(run.settings.data), *remaining_text(results.warnings)]
    left_out = "".join(f" {sentence}" for sentence in (*more, *pooling_text(cohort.subjects)))
    labels, (negative, positive) = [s.label for s in cohort.subjects], cohort.classes
    name, source = cohort_name(run.settings.data), run.pipeline.data.reference
    data = "EEG measures" if cohort.info.measures else "the EEG"
    return (
        f"The cohort ({name}{cite(source)}) held {data} of {len(labels):,} people: "
        f"{sum(labels):,} labelled {positive} and {len(labels) - sum(labels):,} "
        f"labelled {negative}.{left_out}"
    )


def preprocessing_text(run: Scored, cite: Cite) -> Iterator[str]:
    """How the recordings became windows."""
    if run.pipeline.features.name == "measures":
        yield "Any missing value was replaced by the median of a model's own training people."
        return
    p = run.settings.preprocess
    steps = [f"brought to a rate of {p.sfreq:g} Hz"]
    low, high = p.bandpass or (None, None)
    if low and high:
        steps.append(f"band-pass filtered from {low:g} to {high:g} Hz{cite(MNE)}")
    elif low or high:
        steps.append(f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz{cite(MNE)}")
    if p.notch:
        steps.append(f"notch filtered at {p.notch:g} Hz and its harmonics")
    if p.ica:
        what = f"correlated over {p.eye_correlation:g} with one of {listed(p.eye_channels)}"
        if p.ica == "iclabel":
            what = f"ICLabel called eye or muscle with a probability of {p.iclabel_probability:g}"
            what += " or more"
        steps.append(f"cleared of independent components that {what}")
    if p.channels:
        steps.append(f"reduced to the electrodes {listed(p.channels, len(p.channels))}")
    if p.reference:
        names = [f"the {n}" if n in ("average", "mastoids") else n for n in p.reference]
        steps.append(f"referenced to {listed(names)}")
    data = run.settings.data
    locking = Locking.of(data) if data.get("event") else None
    if locking:
        steps += locked_in_words(locking)
    elif data.get("event"):
        # Runs from before the option ``baseline`` chose their stretches first.
        steps.insert(len(steps) if "baseline" in data else 0, stretches_in_words(data))
    if p.normalize:
        steps.append(f"scaled to unit variance in each {p.normalize}")
    stride = p.stride or p.window
    starts = "without overlap" if stride == p.window else f"that began every {stride:g} s"
    if not locking:
        steps.append(f"cut into windows of {p.window:g} s {starts}")
    yield f"Recordings were {listed(steps, len(steps))}."
    if locking:
        yield (
            "Filtering came before this cutting, except in recordings that were stored as trials. "
            "Events were dropped if they repeated another, or if their window reached beyond the "
            "signal or into a stretch marked as bad."
        )
    yield from _electrodes(run)
    if p.reject:
        yield (
            f"Windows in which a channel's range exceeded {p.reject:g} times its median, or fell "
            f"below 1/{p.reject**2:g} of it, were dropped."
        )
    if p.max_windows:
        yield f"Each person gave at most {counted(p.max_windows, 'window')}."


def _electrodes(run: Scored) -> Iterator[str]:
    """Which electrodes were used, and what became of bad ones."""
    p, names = run.settings.preprocess, run.pipeline.electrodes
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
    }
    bad = [tests[name] for name in p.bad_channels or ()]
    if p.max_clipped is not None:
        bad.append(f"over {100 * p.max_clipped:g}% clipped")
    if bad:
        yield f"A channel counted as bad if it was {' or '.join(bad)}."
    if p.max_interpolated:
        yield (
            "Any electrode that was bad or missing in a recording was interpolated with spherical "
            f"splines, up to {100 * p.max_interpolated:g}% of them."
        )
