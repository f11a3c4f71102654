"""The events in a trigger channel, or in a column of markers.

A trigger line may stay high, so that the channel rests at 256 and the code 11 reads 267. Such a
pulse counts as 11, with a warning. Without a trigger channel the events 11 and 267 stay apart.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.notes import notes_of
from asd_lightning.eeg.units import VOLTS

if TYPE_CHECKING:
    from mne.io import BaseRaw

LONGEST_PULSE = 1.0  # seconds; a code that is held for longer describes a state
MARKER = re.compile(
    r"(.*[\W_])?((mark(er)?|event|trig(ger)?|trg|ttl|din|stim(ulus)?|label|annotation|comment"
    r"|condition)s?){1,2}[\W_]*(codes?|values?(int)?|ids?|types?|names?|ch|chan|channel)?[\W_]*\d*"
    r"|codes?",
    re.IGNORECASE,
)
_COMPOSITE = ("STI101", "STI 014", "STATUS")
_STEPS_IN_A_PULSE = 4


@dataclass(frozen=True)
class Trigger:
    """A step to a code, in samples. ``rest`` holds the lines that were high before and after."""

    start: int
    stop: int
    reads: int
    rest: int

    def code(self, wanted: Collection[int]) -> int:
        """The code that was sent: a wanted one that would read so, or else the lines that rose."""
        if self.reads in wanted:
            return self.reads
        fitting = (code for code in sorted(wanted) if code | self.rest == self.reads)
        return next(fitting, self.reads & ~self.rest)


def trigger_rows(raw: "BaseRaw") -> list[int]:
    """The channels that may hold codes, by their name or else their type, the likeliest first."""
    names, kinds = raw.ch_names, raw.get_channel_types()
    composite = [row for row, name in enumerate(names) if name.upper() in _COMPOSITE]
    stim = [row for row, kind in enumerate(kinds) if kind == "stim"]
    named = [row for row, name in enumerate(names) if MARKER.fullmatch(name)]
    named.sort(key=lambda row: "type" in names[row].lower())  # its numbers are seldom the codes
    # Further channels of this type are single lines, whose values are no codes.
    return [*dict.fromkeys([*(composite or stim)[:1], *named])]


def levels_in(raw: "BaseRaw", row: int) -> np.ndarray | None:
    """A channel's whole numbers, if it holds such. A reader may have taken them for microvolts."""
    values = np.nan_to_num(raw.get_data([row])[0], posinf=0, neginf=0)
    for unit in (notes_of(raw)["units"].get(row, "V"), "V", "uV"):
        levels = np.round(values / VOLTS[unit])
        steady = np.count_nonzero(np.diff(levels)) == np.count_nonzero(np.diff(values))
        whole = np.abs(values / VOLTS[unit] - levels).max() < 0.25
        # Noise on the line is borne if the reader knew that it is one of triggers.
        known = raw.get_channel_types([row]) == ["stim"]
        if np.ptp(levels) and (known or (whole and (steady or np.abs(levels).max() < 2**16))):
            return levels.astype(np.int64)
    return None


def _rests(levels: list[int], edges: list[int], longest: float) -> tuple[list[int], set[int]]:
    """For each run the lines that stay high around it, and the runs that are such a rest."""
    rest, resting = [0] * len(levels), set()
    for i, level in enumerate(levels):
        following = levels[i + 1 : i + 2 + _STEPS_IN_A_PULSE]
        if level <= 0 or level not in following or rest[i]:
            continue
        j = i + 1 + following.index(level)
        pause = max(edges[i + 1] - edges[i], edges[j + 1] - edges[j])
        brief = edges[j] - edges[i + 1] <= min(longest, pause / 2)
        if brief and all(pulse & level == level for pulse in levels[i + 1 : j]):
            rest[i + 1 : j] = [level] * (j - i - 1)
            resting.add(j)
    return rest, resting


def triggers_in(levels: np.ndarray, sfreq: float) -> list[Trigger]:
    """Each step to a code but 0. The fall from a pulse back to a line that stays high is none."""
    edges = [0, *(np.flatnonzero(np.diff(levels)) + 1).tolist(), len(levels)]
    held = levels[edges[:-1]].tolist()
    rest, resting = _rests(held, edges, LONGEST_PULSE * sfreq)
    return [
        Trigger(edges[i], edges[i + 1], level, rest[i])
        for i, level in enumerate(held)
        if level and i not in resting and (i or not any(rest[1:2]))
    ]


def channel_triggers(raw: "BaseRaw", row: int) -> list[Trigger]:
    """The triggers of one channel. Only a column of markers gives them a length."""
    if (levels := levels_in(raw, row)) is None:
        return []
    sfreq = raw.info["sfreq"]
    if raw.get_channel_types([row]) == ["stim"] or raw.ch_names[row].upper() in _COMPOSITE:
        # BioSemi keeps the state of the amplifier above the sixteen bits of the triggers.
        found = triggers_in(levels & (2**16 - 1), sfreq)
        # A line that is high from the start rose at an unknown time.
        return [Trigger(t.start, t.start, t.reads, t.rest) for t in found if t.start]
    return [
        t
        if t.stop - t.start > LONGEST_PULSE * sfreq
        else Trigger(t.start, t.start, t.reads, t.rest)
        for t in triggers_in(levels, sfreq)
    ]


def _may_be_stuck(codes: Sequence[int], code: int, other: int) -> bool:
    """Whether ``other`` comes as ``code`` would while further lines stay high."""
    lines, own = other - code, [i for i, each in enumerate(codes) if each == other]
    if not lines & 0xFF:
        return True
    # Designs use the lower lines. If one is stuck, the plain code stops for a while.
    replaces = bool(own[1:]) and code not in codes[own[0] : own[-1]]
    falls_back = all(lines in codes[i + 1 : i + 2] for i in own)
    return replaces and (falls_back or not lines & 0x7F)


def higher_twins(codes: Sequence[int], wanted: Collection[int]) -> str | None:
    """The warning to give if some codes, in the order of time, are wanted ones plus high lines."""
    for other, code in product(sorted({*codes} - {*wanted}), sorted(wanted)):
        if code > 0 and other > code == other & code and _may_be_stuck(codes, code, other):
            return (
                f"It also has the event {other}, which is how {code} reads while another "
                f"trigger line stays high. If that is so, add {other} to --data.event."
            )
    return None


def stuck_lines(triggers: Collection[Trigger], wanted: Collection[int]) -> str | None:
    """The warning to give if a line that stayed high bears on the wanted codes."""
    for trigger in triggers:
        code, rest = trigger.code(wanted), trigger.rest
        doubtful = rest & 0xFF or rest & code
        if rest and (rest in wanted or (code in wanted and (doubtful or code != trigger.reads))):
            return (
                f"A trigger line stays high, so the channel rests at {rest}. A pulse that reads "
                f"{trigger.reads} counts as the event {code}, and the return to {rest} as none."
                + " Codes that differ only in that line cannot be told apart." * bool(doubtful)
                + " Check the number of events."
            )
    return None
