"""The regions of the scalp over which a person's measures are summarised."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from asd_lightning.eeg.electrodes import Position, canonical_names, cap_of, sites
from asd_lightning.eeg.electrodes.caps import RADIUS
from asd_lightning.errors import InputError, suggest
from asd_lightning.samples import DataInfo

ALL = "all"
# The first pattern that matches a 10-10 site decides. P7 and P8 were once called T5 and T6.
LOBES = {
    "temporal": r"FT|T|P([7-9]|10)",
    "occipital": r"PO|O|I",
    "central": r"FC|C",
    "parietal": r"P",
    "frontal": r"F|AF",
}
SCALP_REGIONS = ("frontal", "central", "temporal", "parietal", "occipital", ALL)


def on_scalp(position: Position) -> bool:
    """Whether a place lies above the face, the ears and the neck."""
    _, front, up = (value / RADIUS for value in position)
    # The scalp reaches down to the ring through Iz, T9 and F9, but in front only to the brows.
    return up > (-0.2 if front > 0.6 else -0.45)


def lobe_of(site: str) -> str | None:
    """The region of a 10-10 site."""
    return next((name for name in LOBES if re.match(LOBES[name], site)), None)


def scalp_regions(
    info: DataInfo, own: Mapping[str, Sequence[str]] | None = None
) -> dict[str, list[int]]:
    """Indices of the electrodes in each of ``SCALP_REGIONS``, which may be none.

    An electrode of unknown place is in ``all`` alone.

    Args:
        info: The electrodes.
        own: More regions, each with the names of its electrodes. These may redefine ours.
    """
    places = {i: place for i, place in enumerate(info.positions) if place is not None}
    regions: dict[str, list[int]] = {name: [] for name in SCALP_REGIONS}
    regions[ALL] = [i for i in range(info.n_channels) if i not in places or on_scalp(places[i])]
    if places:
        names = tuple(info.channels[i] for i in places)
        nearest = sites(replace(info, channels=names, positions=tuple(places.values())))
        for i, site in zip(places, nearest, strict=True):
            if i in regions[ALL] and (lobe := lobe_of(site)):
                regions[lobe].append(i)
    return regions | {name: _rows(name, given, info) for name, given in (own or {}).items()}


def _rows(region: str, given: Sequence[str], info: DataInfo) -> list[int]:
    if not re.fullmatch(r"\w+", region) or not given:
        raise InputError(
            f"The region {region!r} needs a name of letters, digits or underscores, and at least "
            "one electrode. Give regions such as {'posterior': ['O1', 'O2', 'Pz']}."
        )
    names = canonical_names(given, cap_of(info.channels, info.positions))
    for name in names:
        if name not in info.channels:
            raise InputError(
                f"The region {region} names {name}, which is not among the electrodes in use. "
                f"{suggest(name, info.channels)}"
            )
    return sorted({info.channels.index(name) for name in names})
