"""Give the user's channel names to a recording whose own are placeholders."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from asd_lightning.eeg.electrodes import canonical, cap_of, is_numbered, positions
from asd_lightning.eeg.electrodes.montage import is_eeg_name, measured_places
from asd_lightning.eeg.notes import doubt
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import BaseRaw


def _targets(raw: "BaseRaw", n: int) -> list[str] | None:
    """The ``n`` channels that ``n`` names can only be meant for."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    typed = [name for name, kind in kinds if kind == "eeg"]
    families = defaultdict(list)
    for name in typed:
        # Some amplifiers call every input ExG, whatever is plugged into it.
        if re.search(r"\d", name) and is_eeg_name(re.sub("(?i)exg", "", name)):
            families[re.sub(r"\d+", "", name)].append(name)
    fitting = [family for family in families.values() if len(family) == n]
    choices = [
        raw.ch_names,
        typed,
        [name for name in typed if is_eeg_name(name)],
        [name for name in typed if is_numbered(name)],
        fitting[0] if len(fitting) == 1 else [],
    ]
    return next((list(choice) for choice in choices if len(choice) == n), None)


def _place(raw: "BaseRaw", cap: Sequence[str]) -> None:
    """Place the sensors of a file that holds part of a cap and has no coordinates."""
    places = dict(zip(map(canonical, cap), positions(cap), strict=True))
    for channel in raw.info["chs"] if not any(measured_places(raw.info)) else ():
        if place := places.get(canonical(channel["ch_name"])):
            channel["loc"][:3] = place


def named(raw: "BaseRaw", channels: Sequence[str] | None) -> "BaseRaw":
    """Apply the user's names if the file has only placeholders, such as ``EEG 001`` or wires."""
    if not channels:
        return raw
    own = [name for name in raw.ch_names if is_eeg_name(name)]
    ours, theirs = {*map(canonical, own)}, {*map(canonical, channels)}
    numbered = cap_of(own) != "10-05"
    if numbered and {name for name in ours if is_numbered(name)} <= theirs:
        _place(raw, channels)
        return raw
    if theirs <= {*map(canonical, raw.ch_names)}:
        return raw
    placed = sum(place is not None for place in positions(own))
    targets = _targets(raw, len(channels))
    if targets and (numbered or placed <= len(own) / 4):
        return raw.rename_channels(dict(zip(targets, channels, strict=True)), verbose="ERROR")
    if not placed:
        raise InputError(
            f"it has {len(own or raw.ch_names)} channels ({', '.join((own or raw.ch_names)[:6])}"
            f"...), but --data.channels names {len(channels)}. Name them all, in the file's order."
        )
    if targets or numbered:
        doubt(
            raw,
            "channels",
            "The file's own channel names are used, although --data.channels gives others.",
        )
    return raw
