import json

import mne_bids
import numpy as np
import pytest

from asd_lightning import InputError, from_arrays, registry, sample
from asd_lightning.cli.main import main
from asd_lightning.datasets.simulated import Simulated
from tests.runs import LINEAR, SMALL, fit

pytestmark = pytest.mark.slow


def test_signals_are_a_bids_data_set_that_mne_and_we_open(tmp_path):
    results = fit(tmp_path / "run", LINEAR, augmenter="transforms", cv__only=0)
    assert main(["sample", results["output"], "--n", "40"]) == 0
    root = tmp_path / "run" / "synthetic"
    assert "SYNTHETIC" in json.loads((root / "dataset_description.json").read_text())["Name"]
    paths = mne_bids.find_matching_paths(root, extensions=".vhdr")
    raws = [mne_bids.read_raw_bids(path, verbose="ERROR") for path in paths]
    assert sum(raw.n_times for raw in raws) == 2 * 40 * 256
    assert raws[0].ch_names == results["cohort"]["info"]["channels"]
    assert 1e-6 < raws[0].get_data().std() < 1e-4
    assert list(raws[0].annotations.onset[:2]) == [2, 4]
    assert main(["sample", results["output"]]) == 2


def test_features_are_arrays_and_a_generator_needs_no_data(tmp_path):
    settings = LINEAR | {"augmenter": "gaussian", "synthesis.level": "features", "cv.only": 1}
    run = fit(tmp_path / "run", settings)["output"]
    nowhere = {"data": {"name": "bids", "root": tmp_path / "absent"}}
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        sample(run, tmp_path / name, n=5, seed=seed, settings=nowhere)
    a, b, c = (np.load(tmp_path / name / "x.npy") for name in "abc")
    assert np.load(tmp_path / "a" / "label.npy").tolist() == [0] * 5 + [1] * 5
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_a_run_without_a_generator_and_a_changed_cohort_are_named(tmp_path):
    with pytest.raises(InputError, match="no generator"):
        sample(fit(tmp_path / "plain", LINEAR)["output"])
    run = fit(tmp_path / "run", SMALL | LINEAR, augmenter="oversample")["output"]
    with pytest.raises(InputError, match="cohort has changed"):
        sample(run, settings={"data.effect": 1})
    assert not (tmp_path / "run" / "synthetic").exists()


def arrays(seed):
    """Eight people in memory, of whom three are positive."""
    people = np.repeat(np.arange(8), 3)
    x = np.random.default_rng(seed).normal(0, 10, (24, 3, 128))
    return from_arrays(x, people < 3, people, sfreq=128, channels=["Fz", "Cz", "Pz"], unit="uV")


IN_MEMORY = {"classifier": "bandpower_logistic", "cv.folds": 2, "cv.only": 0, "report": False}
IN_MEMORY |= {"synthesis.amount": 4, "synthesis.audit": False, "cv.calibrate": False}


@pytest.mark.parametrize("augmenter", ["smote", "transforms"])
def test_a_cohort_in_memory_is_sampled_in_this_process_or_when_given_again(augmenter, tmp_path):
    run = fit(tmp_path / "run", IN_MEMORY, data=arrays(0), augmenter=augmenter)
    fit(tmp_path / "later", IN_MEMORY, data=arrays(1), augmenter=augmenter)
    sample(run, tmp_path / "here", n=3)
    with registry.using((), alone=True):
        sample(run, tmp_path / "given", n=3, settings={"data": arrays(0)})
        with pytest.raises(InputError, match=r"settings=\{'data': cohort\}"):
            sample(run, tmp_path / "absent")
        with pytest.raises(InputError, match=r"has changed since the run\. Give the cohort"):
            sample(run, tmp_path / "other", settings={"data": arrays(1)})
    here, given = (
        [
            p.read_bytes()
            for p in sorted((tmp_path / name).rglob("*"))
            if p.suffix in (".npy", ".eeg")
        ]
        for name in ("here", "given")
    )
    assert len(here) == 2
    assert here == given


def test_a_dataset_object_is_sampled_with_the_options_that_it_was_built_with(tmp_path):
    options = {"subjects": 8, "n_channels": 4, "seconds": 8, "effect": 3}
    for name, data in (
        ("object", Simulated(**options)),
        ("named", {"name": "simulated", **options}),
    ):
        run = fit(tmp_path / name, IN_MEMORY, data=data, augmenter="smote")
        sample(run, n=3)
    first, second = (np.load(tmp_path / name / "synthetic/x.npy") for name in ("object", "named"))
    assert np.array_equal(first, second)
