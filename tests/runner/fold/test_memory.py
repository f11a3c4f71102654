"""What a fold keeps in memory."""

import gc
import weakref

from asd_lightning.batches import Batches
from tests.runs import SMALL, fit


def test_an_inner_fold_frees_its_training_set_without_a_search_for_garbage(tmp_path, monkeypatch):
    sets, alive, start = [], [], Batches.__init__

    def noting(self, samples, *arguments, **options):
        if options.get("shuffle"):
            sets.append(weakref.ref(samples.arrays["x"]))
            alive.append(sum(each() is not None for each in sets))
        start(self, samples, *arguments, **options)

    monkeypatch.setattr(Batches, "__init__", noting)
    network = {"classifier": "eegnet", "classifier.epochs": 1, "cv.calibrate": True, "cv.only": 0}
    gc.disable()
    try:
        fit(tmp_path, SMALL | network)
    finally:
        gc.enable()
    assert len(alive) > 3
    assert max(alive) == 2  # the outer fold and one inner fold at a time
