"""The experiment that tests held-out people on degraded recordings."""

from pathlib import Path

import numpy as np
import pytest

from asd_lightning import compare
from asd_lightning.datasets.simulated import Simulated
from experiments.augmentation import degraded
from tests.runs import SMALL, table


@pytest.mark.slow
def test_each_condition_but_the_first_changes_a_copy_and_leaves_the_recording():
    cohort = Simulated(subjects=4, n_channels=16, seconds=30)
    raw = cohort.read(cohort.scan().subjects[0].recordings[0])
    before = raw.get_data()
    intact, *others = (
        degraded.degraded(raw, name, np.random.default_rng(0)).get_data()
        for name in degraded.CONDITIONS
    )
    np.testing.assert_array_equal(raw.get_data(), before)
    np.testing.assert_array_equal(np.sort(intact, 0), np.sort(before, 0))
    assert all(0.05 < (x - intact).std() / intact.std() < 5 for x in others)


@pytest.mark.slow
def test_intact_copies_repeat_the_comparison_and_degraded_ones_do_not(tmp_path):
    short = {"data.n_channels": 16, "data.effect": 0.5, "cv.only": 0, "trainer.max_epochs": 1}
    config = Path(degraded.__file__).with_name("recordings.yaml")
    results = compare(config, SMALL | short | {"output": tmp_path / "run"})
    degraded.main([results.output, str(tmp_path / "t.csv"), "--conditions", "intact", "all"])
    rows = {(row["condition"], row["variant"]): row for row in table(tmp_path / "t.csv")}
    value = {key: float(row["value"]) for key, row in rows.items()}
    own = {variant.name: variant.primary.value for variant in results.finished}
    assert len(own) == 3
    assert {name: value["intact", name] for name in own} == pytest.approx(own)
    assert {name: value["all", name] for name in own} != pytest.approx(own)
    gain = value["all", "recordings"] - value["all", "oversample"]
    assert float(rows["all", "recordings"]["gain"]) == pytest.approx(gain)
