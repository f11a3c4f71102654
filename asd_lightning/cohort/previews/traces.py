"""A few seconds of EEG from a typical recording and from the worst ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asd_lightning.cohort.assembly import Survey
from asd_lightning.cohort.survey import Entry
from asd_lightning.eeg.electrodes.montage import Montage, match
from asd_lightning.samples import DataInfo, WindowRows, mapped, spread_evenly
from asd_lightning.target import Label
from asd_lightning.text import counted, listed

SECONDS = 4
MOST_POINTS = 2048
MOST_ELECTRODES = 20
MOST_WORST = 3
MOST_BLOCKS = 500  # of a recording, that are searched for the seconds to show


@dataclass(frozen=True)
class Trace:
    """A piece of one preprocessed recording.

    Attributes:
        title: What it is an example of.
        reason: Why the recording was chosen, in a sentence.
        start: Where the piece begins, in seconds of the recording's usable signal.
        joins: The seconds of the piece at which two trials or stretches were joined.
        channels: The electrodes shown.
        faulty: Those of them in which a fault was found.
        values: Electrodes by time points, in microvolts unless the signal was normalised.
    """

    title: str
    reason: str
    subject: str
    label: Label
    recording: str
    start: float
    joins: list[float]
    channels: list[str]
    faulty: list[str]
    values: list[list[float]]


_Choice = tuple[Entry, str, str]  # a recording, with the title and the reason of its trace


def traces(survey: Survey, spectra: Mapping[str, np.ndarray]) -> tuple[Trace, ...]:
    """A typical recording, and then the worst, among those that ``fit`` would use.

    Args:
        survey: The cohort.
        spectra: Each person's spectrum, in decibels.
    """
    used = [entry for entry in survey.entries if not entry.problem and len(entry.starts)]
    if survey.info is None or not used:
        return ()
    windows = (recording.windows for s in survey.subjects for recording in s.recordings)
    paths = dict(zip(used, (w.path for w in windows if isinstance(w, WindowRows)), strict=True))
    usual = np.median([*spectra.values()], axis=0) if spectra else 0
    gaps = {name: float(np.abs(own - usual).mean()) for name, own in spectra.items()}
    amplitudes = np.array([entry.state.facts.amplitude_uv for entry in used]).clip(1e-30)
    ratios = dict(zip(used, (amplitudes / np.median(amplitudes)).tolist(), strict=True))

    def oddness(entry: Entry) -> tuple[int, float]:
        decibels = abs(20 * np.log10(ratios[entry])) + gaps.get(entry.subject.id, 0)
        return len(_faulty(entry)), decibels + 20 * entry.rejected

    reason = "It has the fewest faulty electrodes, and a usual amplitude and spectrum."
    typical = min(used, key=oddness)
    found = [_trace((typical, "A typical recording", reason), paths[typical], survey.info, 0.5)]
    worst: dict[Entry, _Choice] = {}
    for choice in [*_with_faults(used), *_outlying(ratios, gaps)]:
        if choice[0] is not typical or (len(used) == 1 and _faulty(typical)):
            worst.setdefault(choice[0], choice)
    for choice in [*worst.values()][:MOST_WORST]:
        found.append(_trace(choice, paths[choice[0]], survey.info, 1))
    return tuple(found)


def stand_ins(entry: Entry, info: DataInfo | None) -> dict[str, str | None]:
    """For each of the cohort's electrodes, the recording's own name for it, if it has it."""
    if entry.cleaned is None or info is None:
        return {}
    source = entry.cleaned.montage
    rows = match(source, Montage.of(info.channels, info.positions))
    names = (None if row is None else source.names[row] for row in rows)
    return dict(zip(info.channels, names, strict=True))


def _faulty(entry: Entry) -> list[str]:
    facts = entry.state.facts
    kinds = (facts.odd_channels, facts.clipping_channels, facts.flat_channels, entry.interpolated)
    return [*dict.fromkeys(name for kind in kinds for name in kind)]


def _with_faults(used: Sequence[Entry]) -> Iterator[_Choice]:
    """The worst recording for each kind of fault that occurs."""
    if clipping := [entry for entry in used if entry.state.facts.clipping_channels]:
        entry = max(clipping, key=lambda entry: entry.state.facts.clipped)
        share = f"{entry.state.facts.clipped:.1%} of its samples were at the amplifier's limits."
        yield entry, "The most clipped", f"{share} Filtering rounds off the flat tops."
    if names := _faulty(entry := max(used, key=lambda entry: len(_faulty(entry)))):
        reason = f"It has {counted(len(names), 'faulty electrode')}: {listed(names, 6)}."
        if entry.interpolated:
            reason += " An interpolated electrode is drawn as it was rebuilt."
        yield entry, "The most faulty electrodes", reason
    if (entry := max(used, key=lambda entry: entry.rejected)).rejected:
        yield entry, "The most rejected", f"{entry.rejected:.0%} of its windows were rejected."


def _outlying(ratios: Mapping[Entry, float], gaps: Mapping[str, float]) -> list[_Choice]:
    """The recordings that are least like the others, by decibels. Every cohort has some."""
    found = []
    for pick, title in ((max, "The largest amplitude"), (min, "The smallest amplitude")):
        entry = pick(ratios, key=ratios.__getitem__)
        reason = f"Its amplitude as recorded is {ratios[entry]:.3g} times the cohort's median."
        found.append((abs(20 * np.log10(ratios[entry])), (entry, title, reason)))
    if gaps:
        entry = max(ratios, key=lambda entry: (gaps[entry.subject.id], ratios[entry]))
        gap = gaps[entry.subject.id]
        reason = f"This person's spectrum is {gap:.1f} dB from the cohort's median, on average."
        found.append((gap, (entry, "The most unusual spectrum", reason)))
    return [choice for _, choice in sorted(found, key=lambda each: -each[0])]


def _trace(choice: _Choice, path: Path, info: DataInfo, quantile: float) -> Trace:
    """The piece of a recording whose largest swing is at this quantile of its pieces."""
    (entry, title, reason), signal = choice, mapped(path)
    n = min(max(2, round(SECONDS * info.sfreq)), MOST_POINTS, signal.shape[1])
    starts = n * spread_evenly(signal.shape[1] // n, MOST_BLOCKS)
    swings = np.array([np.ptp(signal[:, at : at + n], axis=1) for at in starts])
    block = np.argsort(swings.max(1), kind="stable")[round(quantile * (len(starts) - 1))]
    start, own = int(starts[block]), _faulty(entry)
    faulty = [name for name, its in stand_ins(entry, info).items() if (its or name) in own]

    wanted = [row for row, name in enumerate(info.channels) if name in faulty]
    wanted = [int(swings[block].argmax()), *wanted[: MOST_ELECTRODES // 2]] if quantile == 1 else []
    others = np.setdiff1d(np.arange(info.n_channels), wanted)
    others = others[spread_evenly(len(others), MOST_ELECTRODES - len(set(wanted)))]
    rows = sorted({*wanted, *others.tolist()})
    piece = signal[rows, start : start + n].astype(float)
    decimals = 2 - int(np.floor(np.log10(np.median(piece.std(1)) or 1)))
    names = [info.channels[row] for row in rows]
    joins = [(at - start) / info.sfreq for at, _ in entry.state.stretches if 0 < at - start < n]
    return Trace(
        title,
        reason,
        entry.subject.id,
        entry.subject.label,
        entry.recording.name,
        start / info.sfreq,
        joins,
        names,
        [name for name in names if name in faulty],
        piece.round(decimals).tolist(),
    )
