"""What preprocessing found in each recording, and the warnings that follow from it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import nan
from statistics import median
from typing import Any

from asd_lightning.eeg.references import AVERAGE, BIPOLAR, NEAR_AVERAGE_SUM, NOT_AVERAGE
from asd_lightning.errors import Notice
from asd_lightning.storage import Number
from asd_lightning.text import counted, listed

PLAUSIBLE_MICROVOLTS = (0.2, 2000.0)
ODD_AMPLITUDE = 50
MUCH_REJECTED = 0.5
UNEVEN_SHARE = 0.25


@dataclass(frozen=True)
class Facts:
    """A recording as it was read, and what cleaning did to it.

    The defaults stand for a recording that could not be read.

    Attributes:
        sfreq: Its own sampling rate.
        seconds: Its whole length.
        channels: Its EEG channels.
        ignored: Its other channels.
        bad_channels: The EEG channels that were set aside, each with the reason.
        gap_seconds: The time for which the signal was NaN or constant.
        amplitude_uv: The robust standard deviation of its typical channel, once filtered.
        clipped: The share of its samples at their channel's limits.
        clipping_channels: The channels that spend over 1% of the time at their limits.
        flat_channels: The channels that are constant for a while, but were kept.
        mains_power: Power at 50 or 60 Hz before filtering, in decibels.
        components: The kind of each component that ICA removed.
        reference: What its channels are measured against; ``None`` if nothing tells.
        channel_sum: The size of its channels' sum, which is 0 against their average.
        kept_seconds: The time left once events are chosen and BAD stretches and gaps are out.
        odd_channels: The channels far larger or smaller than its others, with their microvolts.
        doubts: What its files left ambiguous, or contradicted each other on.
        events: The number of events at which windows were to be cut; ``None`` if they were not.
        dropped_events: How many of those gave no window, by the reason.
    """

    sfreq: Number = nan
    seconds: Number = nan
    channels: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    bad_channels: dict[str, str] = field(default_factory=dict)
    gap_seconds: Number = nan
    amplitude_uv: Number = nan
    clipped: Number = nan
    clipping_channels: list[str] = field(default_factory=list)
    flat_channels: list[str] = field(default_factory=list)
    mains_power: float | None = None
    components: list[str] = field(default_factory=list)
    reference: str | None = None
    channel_sum: float | None = None
    kept_seconds: Number = nan
    odd_channels: dict[str, float] = field(default_factory=dict)
    doubts: list[Notice] = field(default_factory=list)
    events: int | None = None
    dropped_events: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """A recording's facts, with the electrodes interpolated and the share of windows rejected.

    ``group`` names its class. ``referenced`` says that preprocessing gave it a new reference.
    """

    name: str
    facts: Facts
    interpolated: list[str]
    rejected: float
    group: str = ""
    referenced: bool = False

    @property
    def reference(self) -> str | None:
        """The recording's own reference, if that is known and still shapes its windows."""
        own = self.facts.reference
        return None if self.referenced and own != BIPOLAR else own

    @property
    def apparent_reference(self) -> str | None:
        """As ``reference``, but a recording that states none may show that it is no average."""
        shows = not self.referenced and (self.facts.channel_sum or 0) > NEAR_AVERAGE_SUM
        return self.reference or (NOT_AVERAGE if shows else None)

    @property
    def traits(self) -> dict[str, Any]:
        """Properties of the recording that could reveal the class, and so confound a model."""
        facts = self.facts
        return {
            "sfreq": facts.sfreq,
            "seconds": facts.seconds,
            "channels": len(facts.channels),
            "amplitude_uv": facts.amplitude_uv,
            "clipped": facts.clipped,
            "mains_power": facts.mains_power,
            "rejected": self.rejected,
            "interpolated": len(self.interpolated),
            "reference": self.reference,
            "apparent_reference": self.apparent_reference,
        } | ({} if facts.events is None else {"events": facts.events})


def _notice(code: str, what: str, found: Sequence[str], cure: str) -> Iterator[Notice]:
    if found:
        named = "; ".join(found[:20]) + (f"; and {len(found) - 20} more" if len(found) > 20 else "")
        yield Notice(code, f"{what} in {counted(len(found), 'recording')}: {named}. {cure}")


def _amplitudes(outcomes: Sequence[Outcome]) -> list[str]:
    low, high = PLAUSIBLE_MICROVOLTS
    sizes = [outcome.facts.amplitude_uv for outcome in outcomes]
    if plausible := [size for size in sizes if low <= size <= high]:
        usual = median(plausible)
        low, high = max(low, usual / ODD_AMPLITUDE), min(high, usual * ODD_AMPLITUDE)
    pairs = zip(outcomes, sizes, strict=True)
    return [f"{outcome.name} ({size:.3g} µV)" for outcome, size in pairs if not low <= size <= high]


def _replaced(outcome: Outcome) -> str:
    bad = outcome.facts.bad_channels
    channels = ", ".join(f"{name} {bad.get(name, 'missing')}" for name in outcome.interpolated)
    return f"{outcome.name} ({channels})"


def _references(outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    known = {outcome.reference for outcome in outcomes} - {None}
    unlike = {AVERAGE, NOT_AVERAGE} <= {outcome.apparent_reference for outcome in outcomes} or (
        BIPOLAR in known and any(outcome.reference is None for outcome in outcomes)
    )
    if len(known) < 2 and not unlike:
        return
    having = defaultdict(list)
    for outcome in outcomes:
        having[outcome.reference or "not stated"].append(outcome)
    sizes = Counter(outcome.group for outcome in outcomes)
    parts, widest = [], 0.0
    for reference, own in having.items():
        counts = Counter(outcome.group for outcome in own)
        shares = [counts[group] / n for group, n in sizes.items()]
        widest = max(widest, max(shares) - min(shares))
        classes = "".join(f"{counts[g]} of {n} {g}, " for g, n in sorted(sizes.items()) if g)
        parts.append(f"{reference} ({classes}{listed([outcome.name for outcome in own], 3)})")
    risk = " They differ by class, so a model may detect that instead of the condition."
    cure = "Give them one with --preprocess.reference average."
    if any(outcome.referenced for outcome in outcomes):
        cure = "A new reference does not make bipolar recordings like the others. Use one kind."
    yield Notice(
        "reference",
        f"The recordings have different references: {'; '.join(parts[:10])}."
        f"{risk if widest >= UNEVEN_SHARE else ''} {cure}",
    )


def _doubts(outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    having = defaultdict(list)
    for outcome in outcomes:
        for notice in dict.fromkeys(outcome.facts.doubts):
            having[notice].append(outcome.name)
    for notice, names in having.items():
        where = f"In {counted(len(names), 'recording')} ({listed(names)})"
        yield Notice(notice.code, f"{where}: {notice.message}")


def _odd(outcome: Outcome) -> str:
    sizes = [f"{name} {size:.3g} µV" for name, size in outcome.facts.odd_channels.items()]
    return f"{outcome.name} ({listed(sizes, 8)})"


def _dropped(outcome: Outcome) -> str:
    dropped = outcome.facts.dropped_events
    reasons = ", ".join(f"{n} {reason}" for reason, n in dropped.items())
    return f"{outcome.name} ({sum(dropped.values())} of {outcome.facts.events}: {reasons})"


def recording_notices(outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    """One warning for each kind of fault, naming the recordings that have it."""
    yield from _notice(
        "amplitude",
        "The amplitude is implausible for EEG, or far from that of the other recordings,",
        _amplitudes(outcomes),
        "Check the unit that the file states; if it states none, set --data.unit. From Python, "
        "an MNE object holds volts, and from_arrays takes 'unit'.",
    )
    yield from _notice(
        "amplitude",
        "Channels are far larger or smaller than the rest",
        [_odd(outcome) for outcome in outcomes if outcome.facts.odd_channels],
        "Check their unit, and set --data.unit if they state none. Otherwise mark them as bad, or "
        "leave them out with --preprocess.channels.",
    )
    yield from _references(outcomes)
    yield from _doubts(outcomes)
    clipping = [o for o in outcomes if o.facts.clipping_channels]
    yield from _notice(
        "clipping",
        "Channels are clipped at the limits of their range",
        [
            f"{o.name} ({counted(len(o.facts.clipping_channels), 'channel')}, "
            f"{o.facts.clipped:.1%} of all samples)"
            for o in sorted(clipping, key=lambda o: -o.facts.clipped)
        ],
        "--preprocess.max_clipped is the share beyond which such a channel is replaced.",
    )
    flat = [o for o in outcomes if o.facts.flat_channels]
    yield from _notice(
        "flat",
        "Channels are flat for a while",
        [f"{o.name} ({', '.join(o.facts.flat_channels)})" for o in flat],
        "--preprocess.bad_channels flat replaces them.",
    )
    yield from _notice(
        "interpolated",
        "Electrodes were interpolated",
        [_replaced(o) for o in outcomes if o.interpolated],
        "--preprocess.channels chooses the electrodes to use.",
    )
    yield from _notice(
        "gaps",
        "The signal is NaN or flat for a while",
        [f"{o.name} ({o.facts.gap_seconds:.3g} s)" for o in outcomes if o.facts.gap_seconds],
        "No window touches those stretches.",
    )
    dropping = [o for o in outcomes if o.facts.dropped_events]
    yield from _notice(
        "events",
        "Some events gave no window",
        [
            _dropped(o)
            for o in sorted(dropping, key=lambda o: -sum(o.facts.dropped_events.values()))
        ],
        "The other events are used.",
    )
    yield from _notice(
        "rejected",
        "Most windows were rejected",
        [f"{o.name} ({o.rejected:.0%})" for o in outcomes if o.rejected > MUCH_REJECTED],
        "Look at the recording, or raise --preprocess.reject.",
    )
