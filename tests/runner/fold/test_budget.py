"""Whatever a fold computes counts against its budget of memory."""

import pytest

from asd_lightning.runner.fold.stages import run_fold
from asd_lightning.samples import FileRows, JoinedRows
from tests.runner.fold.toys import SHOWN, Doubled, Readout, Shift, pair


def on_disk(rows):
    if isinstance(rows, JoinedRows):
        return all(map(on_disk, rows._parts))
    return isinstance(rows, FileRows)


@pytest.mark.parametrize(
    "options",
    [
        {"features": Doubled, "cv__adjust": "age"},
        {"features": Doubled, "augmenter": Shift},
        {"features": Doubled, "augmenter": Shift, "synthesis__level": "signal"},
        {"classifier": pair("learned", {"classifier": Readout, "features": Doubled})},
    ],
)
def test_with_no_room_all_fitted_features_are_read_from_disk(job, monkeypatch, options):
    for module in ("extraction", "classifier"):
        monkeypatch.setattr(f"asd_lightning.runner.fold.{module}.MEMORY_BUDGET", 0)
    run_fold(job(validation=(10, 11), **options))
    for given in (SHOWN["classifier"], SHOWN["predict"]):
        # Every second call is for the first member of an ensemble, whose features are not fitted.
        fitted = given[1::2] if "classifier" in options else given
        assert {on_disk(samples.arrays["x"]) for samples in fitted} == {True}
