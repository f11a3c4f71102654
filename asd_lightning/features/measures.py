"""The measures of a table, as features."""

from typing import Any

import numpy as np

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
        return [Input(name, name) for name in self.info.measures]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return "the measures"
