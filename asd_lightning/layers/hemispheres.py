"""Pairs of mirrored electrodes, for networks that have a branch for each hemisphere."""

import numpy as np

from asd_lightning.eeg import electrodes
from asd_lightning.eeg.electrodes.caps import HYDROCEL_SITES
from asd_lightning.errors import InputError
from asd_lightning.samples import DataInfo


def mirrored_pairs(info: DataInfo, model: str) -> list[tuple[int, int]]:
    """Indices of each left electrode and its mirror image, from front to back."""
    left, right, _ = electrodes.hemispheres(info)
    if not left:
        raise InputError(
            f"{model} compares the hemispheres, and none of the channels "
            f"{', '.join(info.channels)} mirrors another. Give --preprocess.channels at least one "
            "pair, such as C3 and C4, or choose another --classifier."
        )
    return list(zip(left, right, strict=True))


def pairs_at(
    info: DataInfo, pairs: list[tuple[int, int]], sites: tuple[str, ...]
) -> list[tuple[int, int]]:
    """Choose the pair that best matches each left site. Sites that the cap lacks are skipped."""
    site_of = electrodes.sites(info)
    chosen = []
    for site, place in zip(sites, electrodes.positions(sites), strict=True):
        ranked = [
            (
                HYDROCEL_SITES.get(info.channels[left]) != site,
                np.linalg.norm(np.array(info.positions[left]) - np.array(place)),
                (left, right),
            )
            for left, right in pairs
            if site_of[left] == site
        ]
        if ranked:
            chosen.append(min(ranked)[2])
    return chosen
