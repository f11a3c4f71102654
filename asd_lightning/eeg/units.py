"""Units of voltage, and the choice between two that are claimed for one signal."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.notes import doubt, notes_of

if TYPE_CHECKING:
    from mne.io import BaseRaw

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
TYPICAL_VOLTS = 20e-6
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | dict.fromkeys(
    ("u", "\u03bc", "mu", "mc", "micro"), "uV"
)


def unit_named(text: str) -> str | None:
    """The key of ``VOLTS`` that a spelling such as ``µV`` or ``microvolts`` stands for."""
    found = re.fullmatch(r"(\w*?)[ -]?v(?:olts?)?\.?", text.strip().casefold())
    return _PREFIXES.get(found[1]) if found else None


def rescale(raw: "BaseRaw", rows: list[int], factor: float) -> None:
    """Multiply channels of a loaded recording."""
    if rows and factor != 1:
        raw.apply_function(lambda values: values * factor, rows, verbose="ERROR")


def _is_likelier(raw: "BaseRaw", rows: list[int], factor: float) -> bool:
    """Whether these channels would be nearer to the size of EEG if multiplied by ``factor``."""
    # Differences over 50 ms are about as large as the rhythms, and blind to offsets and drift.
    lag = max(1, round(raw.info["sfreq"] / 20))
    steps = np.concatenate([np.abs(np.diff(raw.get_data([row])[0, ::lag])) for row in rows])
    if not (steps := steps[steps > 0]).size:
        return False
    size = np.median(steps) / TYPICAL_VOLTS
    return bool(abs(np.log(size * factor)) < abs(np.log(size)))


def reconcile(raw: "BaseRaw", claimed: Mapping[int, str], source: str) -> None:
    """Weigh the units that ``source`` claims, by row, against those in which they were read.

    Exporters often state the unit that they held in memory and not the one that they wrote, so
    the size of the signal decides. Units differ a thousandfold, which leaves little room for error.
    """
    notes, groups = notes_of(raw), defaultdict(list)
    for row, unit in claimed.items():
        if notes["units"].get(row, unit) != unit:
            groups[notes["units"][row], unit, row in notes["stated"]].append(row)
    for (own, other, stated), rows in groups.items():
        factor = VOLTS[other] / VOLTS[own]
        if switch := _is_likelier(raw, rows, factor):
            rescale(raw, rows, factor)
            notes["units"] |= dict.fromkeys(rows, other)
        if stated:
            doubt(
                raw,
                "amplitude",
                f"The file gives its unit as {own} and {source} as {other}. It is read as "
                f"{other if switch else own}, which is nearer to the size of EEG. Make them agree.",
            )
