"""A comparison's tables, and what repeating its command in the same folder does."""

import json
import shutil

import mne
import numpy as np
import pytest

from asd_lightning import InputError, compare
from asd_lightning.runner.fold import cost
from tests.runs import LINEAR, SPIES, on_table, seen, table, write_cohort

pytestmark = pytest.mark.slow
QUICK = LINEAR | {"cv.calibrate": False}
TWO = {"a": {}, "b": {"classifier.c": 0.01}}


def contents(folder, pattern="*"):
    files = [path for path in folder.rglob(pattern) if path.is_file()]
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def stored(folder, name):
    return json.loads((folder / "variants" / name / "results.json").read_text())


def test_an_added_variant_alone_is_trained_and_the_result_is_that_of_one_command(tmp_path):
    run, three = tmp_path / "run", {"A": {"classifier.c": 100}} | TWO
    compare(QUICK | {"variants": TWO, "output": run})
    folds = contents(run, "fold.json")
    grown = compare(QUICK | {"variants": three, "output": run})
    assert folds.items() < contents(run, "fold.json").items()
    whole = compare(QUICK | {"variants": three, "output": tmp_path / "whole"})
    assert (grown.conclusions, grown.verdict) == (whole.conclusions, whole.verdict)
    assert grown["differences"] == whole["differences"]
    assert [variant.rivals for variant in grown.finished] == [2, 2, 2]
    assert stored(run, "a")["rivals"] == 2
    assert stored(run, "a")["settings"]["classifier"]["c"] != 100


def test_a_stored_variant_is_neither_dropped_nor_changed_until_it_is_moved_away(tmp_path):
    settings = QUICK | {"output": (run := tmp_path / "run")}
    compare(settings | {"variants": TWO})
    before = contents(run, "*.*[nvd]")
    others = {"with b, which": {"a": {}, "c": {}}, "run of b, made": {"a": {}, "b": {}}}
    for message, variants in others.items():
        with pytest.raises(InputError, match=f"{message}.*move variants/b out"):
            compare(settings | {"variants": variants})
    assert contents(run, "*.*[nvd]") == before
    shutil.move(run / "variants/b", tmp_path / "b")
    results = compare(settings | {"variants": {"a": {}, "c": {}}})
    assert {variant.name for variant in results.variants} == {"a", "c"}


def test_a_new_variant_that_loses_a_person_is_refused_by_that_persons_name(tmp_path):
    manifest = write_cohort(tmp_path / "cohort")
    raw = mne.io.read_raw(path := manifest.with_name("patient-3_eeg.fif"), verbose="ERROR")
    raw.load_data(verbose="ERROR").crop(0, 6).save(path, overwrite=True, verbose="ERROR")
    settings = on_table(manifest) | {"classifier": "bandpower_logistic", "cv.calibrate": False}
    settings |= {"data.skip_unusable": True}
    compare(settings | {"variants": TWO, "output": tmp_path / "run"})
    variants = TWO | {"long": {"preprocess.window": 8}}
    with pytest.raises(InputError, match=r"would lose patient-3\. The preprocessing of long"):
        compare(settings | {"variants": variants, "output": tmp_path / "run"})


def test_other_metrics_only_rewrite_the_tables_with_the_folds_mean_and_sd(tmp_path):
    settings = QUICK | {"variants": TWO, "data.effect": 0.5, "cv.folds": 3, "output": tmp_path}
    compare(settings)
    assert "| Sensitivity | Specificity |" in (tmp_path / "comparison.md").read_text()
    before = contents(tmp_path / "variants", "fold.json")
    compare(settings | {"metrics": "f1,mcc"})
    assert contents(tmp_path / "variants", "fold.json") == before
    own = [fold["metrics"]["f1"] for fold in stored(tmp_path, "a")["folds"]]
    mean, sd = np.mean(own), np.std(own, ddof=1)
    text = (tmp_path / "comparison.md").read_text("utf-8")
    assert "| Variant | F1 | MCC |" in text
    assert f"]; {mean:.3f} ± {sd:.3f} |" in text
    assert rf"{mean:.3f} $\pm$ {sd:.3f}" in (tmp_path / "comparison.tex").read_text()
    (row,) = (row for row in table(tmp_path / "comparison.csv") if row["name"] == "a")
    assert [float(row["f1_mean"]), float(row["f1_sd"])] == pytest.approx([mean, sd])
    with pytest.raises(InputError, match="Did you mean 'g_mean'"):
        compare(settings | {"metrics": "gmean"})


def test_a_generator_from_the_cache_costs_what_its_training_did(spy, tmp_path, monkeypatch):
    class Clock:
        process_time = iter([0.0, 1e6]).__next__

    monkeypatch.setattr(cost, "time", Clock)
    variants = {"trains": {}, "reuses": {"classifier.lr": 0.001}}
    results = compare(SPIES | {"variants": variants, "cv.only": 0, "output": tmp_path / "run"})
    assert len(seen(spy, "augmenter")) == 1
    millions = {variant.name: variant.cpu_seconds // 1e6 for variant in results.finished}
    assert millions == {"trains": 0, "reuses": 1}  # the first is timed by the real clock


def test_the_generators_stand_side_by_side(tmp_path):
    settings = QUICK | {"augmenters": "none,oversample,gaussian", "synthesis.amount": 20}
    compare(settings | {"cv.only": 0, "report": True, "output": tmp_path})
    rows = {row["name"].split("+")[0]: row for row in table(tmp_path / "generators.csv")}
    assert rows.keys() == {"oversample", "gaussian"}
    assert float(rows["oversample"]["near_copy_share"]) == 1
    assert "1.00 (0." in (tmp_path / "generators.md").read_text()
    assert "gaussian+bandpower_logistic" in (tmp_path / "figures/generators.svg").read_text()
