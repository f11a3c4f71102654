"""Fitted features from which some named measures are withheld."""

from collections.abc import Collection

from asd_lightning.features.base import Extraction, Features, Input
from asd_lightning.samples import Arrays, Rows


class Withholding(Features):
    """Other features, in which these measures are 0 for everybody. The input keeps its width."""

    def __init__(self, features: Features, measures: Collection[str]) -> None:
        super().__init__(features.info)
        self.features = features
        self.layout, self.per_subject = features.layout, features.per_subject
        self.reads_covariates = features.reads_covariates
        self.is_kept = [each.measure not in measures for each in features.named_inputs()]

    def of_subject(self, windows: Rows) -> Extraction:
        return self.features.of_subject(windows)

    def transform(self, arrays: Arrays) -> Arrays:
        found = self.features.transform(arrays)
        return {**found, "x": found["x"] * self.is_kept}

    def named_inputs(self) -> list[Input]:
        return self.features.named_inputs()
