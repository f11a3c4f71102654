"""People, amounts and steps of stage one, through the commands."""

import csv

import mne
import numpy as np
import pytest

from asd_lightning import InputError, compare, registry, sample
from asd_lightning.config.resolve import resolve
from asd_lightning.config.sections import Synthesis
from asd_lightning.results.files import read_fold
from tests.runs import LINEAR, SMALL, codes, fit, on_table, write_cohort

ONE_FOLD = {"cv.only": 0, "cv.calibrate": False}


@pytest.mark.parametrize(
    ("amount", "only", "counts"),
    [("2x", True, [96, 96]), ("2x", False, [18, 78]), ("1x", True, [48, 48]), (5, True, [5, 5])],
)
def test_a_multiple_is_of_the_whole_training_set(amount, only, counts):
    assert Synthesis(amount, only=only).counts(78, 18) == counts


def test_only_a_stored_config_keeps_the_former_generator():
    stated = {"amount": "2x", "level": None, "only": False, "audit": True}
    given = {"classifier": "eegnet", "augmenter": {"name": "gaussian", "shrinkage": 0.1}}
    assert resolve(given).augmenter.options["people"]
    assert not resolve(given | {"synthesis": stated}).augmenter.options["people"]
    assert resolve(resolve(given).tree()).augmenter.options["people"]


@pytest.mark.slow
def test_the_audit_judges_the_pooled_people_whom_the_classifier_gets(tmp_path):
    base = SMALL | ONE_FOLD | {"classifier": "logcov_logistic", "data.seconds": 24}
    base |= {"augmenter": "gaussian", "synthesis.level": "signal", "synthesis.amount": "4x"}
    quality = fit(tmp_path / "people", base)["synthetic_quality"]
    assert quality["received_spread"] == pytest.approx(1, abs=0.15)
    alike = fit(tmp_path / "alike", base, augmenter__people=False)
    assert alike["synthetic_quality"]["received_spread"] < 0.85
    assert "person_spread" in codes(alike)


@pytest.mark.slow
def test_sample_shares_the_windows_among_people_and_guards_formulas(tmp_path):
    table = write_cohort(tmp_path / "cohort", n=6)
    table.write_text(table.read_text().replace(",asd,", ",=1+1,"))
    settings = on_table(table) | ONE_FOLD | {"classifier": "bandpower_logistic"}
    settings["data"]["positive"] = "=1+1"
    settings |= {"augmenter": "gaussian", "synthesis.level": "signal", "synthesis.amount": 4}
    settings |= {"synthesis.audit": False}
    run = fit(tmp_path / "run", settings)["output"]
    sample(run, tmp_path / "out", n=7, people=3)
    files = sorted((tmp_path / "out").glob("sub-*/eeg/*.vhdr"))
    lengths = [mne.io.read_raw(file, verbose="ERROR").n_times for file in files]
    assert [3 * n // lengths[0] for n in lengths] == [3, 2, 2] * 2
    with (tmp_path / "out/participants.tsv").open() as file:
        assert [*csv.DictReader(file, delimiter="\t")][-1]["group"] == "'=1+1"
    with pytest.raises(InputError, match="from 1 to --n"):
        sample(run, tmp_path / "more", n=2, people=3)


def test_sample_numbers_the_people_of_features(tmp_path):
    settings = LINEAR | ONE_FOLD | {"augmenter": "smote", "synthesis.amount": 4}
    sample(
        fit(tmp_path / "run", settings, synthesis__audit=False)["output"],
        tmp_path / "out",
        n=4,
        people=2,
    )
    assert np.load(tmp_path / "out/person.npy").tolist() == [0, 0, 1, 1, 2, 2, 3, 3]


@pytest.mark.slow
@pytest.mark.parametrize("equal", [False, True])
def test_compare_warns_of_unequal_steps_unless_they_are_matched(equal, tmp_path):
    settings = SMALL | ONE_FOLD | {"classifier": "eegnet", "classifier.epochs": 1}
    settings |= {"synthesis.audit": False, "synthesis.equal_steps": equal, "output": tmp_path}
    settings |= {"classifier.batch_size": 8}
    variants = {
        "none": {},
        "more": {"augmenter": "oversample", "synthesis.amount": "3x"},
        "few": {"augmenter": "oversample", "synthesis.amount": 4, "synthesis.only": True},
    }
    results = compare(settings | {"variants": variants})
    steps = {read_fold(fold).steps for fold in tmp_path.glob("variants/*/folds/*")}
    assert len(steps) == (1 if equal else 3)
    assert ("unequal_steps" in codes(results)) != equal


def test_sample_takes_what_fit_returned_and_the_plugins_of_the_run(tmp_path):
    (mine := tmp_path / "mine.py").write_text(
        "from asd_lightning import Augmenter\n"
        "class Sevens(Augmenter):\n"
        "    levels = ('features',)\n"
        "    def generate(self, x, label):\n"
        "        return 0 * x + 7\n"
    )
    settings = LINEAR | ONE_FOLD | {"augmenter": "Sevens", "synthesis.amount": 4}
    with registry.using(mine, alone=True):
        run = fit(tmp_path / "run", settings, synthesis__audit=False)
    with pytest.raises(InputError, match="plugins="):
        sample(run, tmp_path / "out", n=2)
    with pytest.raises(InputError, match="at least one"):
        sample(run, tmp_path / "out", n=0, plugins=mine)
    sample(run, tmp_path / "out", n=2, plugins=mine)
    assert set(np.load(tmp_path / "out/x.npy").flat) == {7}
