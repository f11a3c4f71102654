"""The Autism Centers of Excellence cohort."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from asd_lightning.cohort.subjects import Listing
from asd_lightning.datasets.nda import Nda, access, lacking
from asd_lightning.errors import InputError, Notice


class Ace(Nda):
    """ACE (NDA collection 2021): trials of rest or of watching motion, one variable each.
    This loader is untested on the real files.

    A trial lasts about 1 or 2 s. No window spans two trials, so windows must be no longer.

    Args:
        variable: The prefix of the trials' variable names: EO_Segment for rest, Bio_Segment or
            Scr_Segment for biological or scrambled motion. Separate several with commas. Their
            trials then take turns, since the files do not say in which order they were shown.
    """

    reference = "NIMH Data Archive, collection 2021"
    how_to_obtain = access(2021)

    def __init__(self, variable: str | None = "EO_Segment", **options: Any) -> None:
        super().__init__(variable=variable, **options)

    def scan(self) -> Listing:
        listing = super().scan()
        if self.channels:
            return listing
        guess = Notice(
            "channels",
            "ACE's files do not say which 125 sensors they hold. They are taken to be E1 to E124 "
            "and Cz, so the electrodes' places are a guess. Give the true ones in --data.channels.",
        )
        return replace(listing, notices=(*listing.notices, guess))

    def blocks(self, variables: Mapping[str, Any]) -> list[np.ndarray]:
        kinds = []
        for start in (self.variable or "EO_Segment").split(","):
            numbered = {
                int(found[1]): value
                for name, value in variables.items()
                if (found := re.fullmatch(rf"{re.escape(start.strip())}_?(\d+)", name, re.I))
                and np.ndim(value) == 2
            }
            if not numbered:
                raise lacking(f"{start}<n>", variables)
            kinds.append([numbered[number] for number in sorted(numbered)])
        return [trial for turn in zip_longest(*kinds) for trial in turn if trial is not None]

    def default_names(self, n: int) -> list[str]:
        if n != 125:
            raise InputError(f"it has {n} channels, not 125. Name them with --data.channels.")
        return [*(f"E{i + 1}" for i in range(124)), "Cz"]
