"""The Autism Biomarkers Consortium for Clinical Trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.datasets.nda import Nda, access, lacking
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import BaseRaw

_FACE = ("E125", "E126", "E127", "E128")


class AbcCt(Nda):
    """ABC-CT (NDA collection 2288): autistic and control children at rest, at up to three visits.
    This loader is untested on the real files.

    Sensors 125 to 128 lie on the face, and are not used unless ``channels`` names the sensors.
    For a task such as faces, give its ``pattern`` and ``variable``, and its trials' ``onset``.
    """

    reference = "NIMH Data Archive, collection 2288"
    how_to_obtain = access(2288)

    def __init__(
        self, variable: str | None = "EEG_Resting", pattern: str = "*_r.mat", **options: Any
    ) -> None:
        super().__init__(variable=variable, pattern=pattern, **options)

    def blocks(self, variables: Mapping[str, Any]) -> list[np.ndarray]:
        signal = variables.get(self.variable or "EEG_Resting")
        if not isinstance(signal, np.ndarray) or signal.ndim not in (2, 3):
            raise lacking(str(self.variable), variables)
        return list(np.atleast_3d(signal).transpose(2, 0, 1))

    def default_names(self, n: int) -> list[str]:
        if n not in (124, 125, 128, 129):
            raise InputError(f"it has {n} channels, not 128. Name them with --data.channels.")
        return [f"E{i + 1}" for i in range(n)]

    def load(self, path: Path) -> "BaseRaw":
        raw = super().load(path)
        face = [name for name in _FACE if name in raw.ch_names and not self.channels]
        return raw.set_channel_types(dict.fromkeys(face, "eog"), verbose="ERROR")
