import json
import re
import shutil
import subprocess
import sys
import zipfile

import mne
import numpy as np
import pytest
import sklearn

from asd_lightning import InputError, predict
from asd_lightning.cli.main import main
from asd_lightning.datasets.simulated import Simulated
from tests.runs import codes, fit, on_table, table, warned, write_cohort

pytestmark = pytest.mark.slow

PIPELINES = {
    "network": {"classifier": "eegnet", "classifier.epochs": 2},
    "people": {"classifier": "logcov_logistic"},
    "fitted features": {"classifier": "cnn_lstm", "classifier.epochs": 1},
}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("predict") / "cohort")


@pytest.fixture(scope="module")
def run(cohort):
    return fit(cohort.parent.parent / "run", on_table(cohort), classifier="bandpower_logistic")[
        "output"
    ]


def tested(folder, cohort, fold):
    rows = [row for row in table(folder / "predictions.csv") if row["fold"] == str(fold)]
    names = [row["subject"].replace("'=1+1", "patient-0") for row in rows]
    paths = [str(cohort.with_name(f"{name}_eeg.fif")) for name in names]
    return paths, [float(row["probability"]) for row in rows]


tested.__test__ = False


@pytest.mark.parametrize("name", PIPELINES)
def test_a_folds_model_gives_its_test_people_their_probabilities(cohort, tmp_path, name):
    fit(tmp_path / "run", on_table(cohort) | PIPELINES[name], cache=tmp_path / "cache", cv__only=1)
    shutil.rmtree(tmp_path / "cache")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    paths, expected = tested(moved, cohort, 1)
    if name == "network":
        words = ["predict", moved, *paths, "--fold", "1", "--json"]
        rows = json.loads(subprocess.check_output([sys.executable, "-m", "asd_lightning", *words]))
    else:
        rows = predict(moved, paths, fold=1)
    assert [row["probability"] for row in rows] == pytest.approx(expected, abs=1e-5)
    assert not any("seen_in_training" in codes(row) for row in rows)


def test_an_identifier_that_looks_like_a_formula_stays_text(run):
    assert "'=1+1" in [row["subject"] for row in table(f"{run}/predictions.csv")]


def test_other_order_spelling_and_rate_give_nearly_the_same(run, cohort, tmp_path):
    original = cohort.with_name("patient-3_eeg.fif")
    raw = mne.io.read_raw(original, preload=True, verbose="ERROR")
    raw.reorder_channels(raw.ch_names[::-1]).resample(250, verbose="ERROR")
    raw.rename_channels(lambda name: f"EEG {name.upper()}-Ref")
    raw.save(tmp_path / "other_eeg.fif", verbose="ERROR")
    first, second = predict(run, [original, tmp_path / "other_eeg.fif"])
    assert second["probability"] == pytest.approx(first["probability"], abs=0.02)
    assert first["low"] <= first["probability"] <= first["high"]
    assert "seen_in_training" in codes(first) & codes(second)


def test_a_new_person_is_quiet_and_a_wrong_unit_is_unlike_the_training_data(run, tmp_path, capsys):
    others = Simulated(n_channels=16, seconds=16, seed=5)
    raw = others.read(others.scan().subjects[0].recordings[0])
    raw.save(tmp_path / "new_eeg.fif", verbose="ERROR")
    raw.apply_function(lambda x: x * 1000).save(tmp_path / "loud_eeg.fif", verbose="ERROR")
    paths = [str(tmp_path / f"{name}_eeg.fif") for name in ("new", "loud")]
    assert main(["predict", run, *paths, "--output", str(tmp_path / "out.csv")]) == 0
    assert "not a diagnosis" in capsys.readouterr().out
    new, loud = (set(row["warnings"].split()) for row in table(tmp_path / "out.csv"))
    assert loud - new >= {"unlike_training"}
    assert "seen_in_training" not in new | loud
    assert main(["predict", run, *paths, "--output", str(tmp_path / "out.csv")]) == 2


def test_another_reference_than_the_training_datas_is_named(run, cohort):
    raw = mne.io.read_raw(cohort.with_name("patient-3_eeg.fif"), preload=True, verbose="ERROR")
    same, averaged = predict(run, [raw, raw.copy().set_eeg_reference(verbose="ERROR")])
    assert "reference" in codes(averaged) - codes(same)


def test_a_wrong_run_fold_or_file_is_named(run, cohort, tmp_path):
    recording = cohort.with_name("patient-3_eeg.fif")
    with pytest.raises(InputError, match=r"no results\.json"):
        predict(tmp_path, recording)
    with pytest.raises(InputError, match=r"folds \[0, 1\]"):
        predict(run, recording, fold=7)
    with pytest.raises(InputError, match=r"absent\.edf"):
        predict(run, tmp_path / "absent.edf")
    copy = shutil.copytree(run, tmp_path / "copy")
    (copy / "folds/repeat0-fold0/classifier/weights.safetensors").write_bytes(b"cut")
    with pytest.raises(InputError, match="does not load"):
        predict(copy, recording)
    (copy / "results.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        predict(copy, recording)


def as_arrays(cohort, folder, units):
    """The cohort as bare arrays, whose rate and unit only its table gives."""
    folder.mkdir()
    rows = ["subject,label,path,sfreq,unit"]
    for i, row in enumerate(table(cohort)[1:]):
        raw, unit = (
            mne.io.read_raw(cohort.with_name(row["path"]), verbose="ERROR"),
            units[i % len(units)],
        )
        np.save(folder / f"{i}.npy", raw.get_data(units=unit))
        rows.append(f"{i},{row['label']},{i}.npy,{raw.info['sfreq']},{unit}")
    (folder / "people.csv").write_text("\n".join(rows))
    settings = on_table(folder / "people.csv") | {"data.channels": raw.ch_names, "cv.only": 0}
    run = fit(folder.with_name("run"), settings, classifier="bandpower_logistic")["output"]
    return run, {
        f"{row['subject']}.npy": float(row["probability"])
        for row in table(f"{run}/predictions.csv")
    }


def test_the_unit_and_rate_of_a_table_hold_for_new_files_and_without_the_table(cohort, tmp_path):
    run, expected = as_arrays(cohort, tmp_path / "data", ["V"])
    moved = (tmp_path / "data").rename(tmp_path / "moved")
    found = [row["probability"] for row in predict(run, [moved / name for name in expected])]
    assert found == pytest.approx(list(expected.values()), abs=1e-5)


def test_where_a_tables_units_differ_each_file_has_its_own_and_a_new_one_must_say(cohort, tmp_path):
    run, expected = as_arrays(cohort, data := tmp_path / "data", ["V", "mV"])
    found = [row["probability"] for row in predict(run, [data / name for name in expected])]
    assert found == pytest.approx(list(expected.values()), abs=1e-5)
    new = shutil.copy(data / "1.npy", tmp_path / "new.npy")
    with pytest.raises(InputError, match=r"unit \(V, mV\).*--data\.unit"):
        predict(run, new)
    (told,) = predict(run, new, data={"unit": "mV"})
    listed, native = predict(run, [data / "1.npy", cohort.with_name("patient-1_eeg.fif")])
    assert (
        told["probability"]
        == listed["probability"]
        == pytest.approx(native["probability"], abs=1e-4)
    )


@pytest.mark.parametrize("broken", [False, True])
def test_a_model_of_another_scikit_learn_is_named_with_both_versions(run, cohort, tmp_path, broken):
    copy = shutil.copytree(run, tmp_path / "copy")
    for path in copy.glob("folds/*/classifier/estimator.skops"):
        with zipfile.ZipFile(path) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        schema = files["schema.json"].replace(sklearn.__version__.encode(), b"0.24.2")
        renamed = re.sub(rb'"([a-z_]*[a-z])_":', rb'"\1":', schema)  # what marks it as fitted
        files["schema.json"] = renamed if broken else schema
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    recording, both = (
        cohort.with_name("patient-3_eeg.fif"),
        f"0.24.2 .installed: {sklearn.__version__}",
    )
    if broken:
        with pytest.raises(InputError, match=f"NotFittedError.*{both}"):
            predict(copy, recording)
    else:
        assert re.search(both, warned(predict(copy, recording)[0], "versions"))
