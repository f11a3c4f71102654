"""The measures of a table, as features."""

from collections import Counter
from typing import Any

import numpy as np

from asd_lightning.eeg.electrodes.lobes import SCALP_REGIONS
from asd_lightning.features.base import Input
from asd_lightning.features.filling import Filling
from asd_lightning.samples import Arrays, DataInfo


class Measures(Filling):
    """A table's measures as they are. A missing one gets the median of the training people."""

    tabular = True
    aligns = True

    def extract(self, windows: np.ndarray) -> Arrays:
        return {"x": windows}

    def named_inputs(self) -> list[Input]:
        """The columns of one measure in several regions go together, unless it is the only one."""
        split = {name: name.rpartition("_") for name in self.info.measures}
        stems = {n: stem if end in SCALP_REGIONS else n for n, (stem, _, end) in split.items()}
        sizes = Counter(stems.values())
        return [Input(n, stem if 1 < sizes[stem] < len(stems) else n) for n, stem in stems.items()]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return "the measures"
