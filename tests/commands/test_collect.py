import json
import shutil
import statistics
from pathlib import Path

import numpy as np
import pytest

import asd_lightning
from asd_lightning.cli.main import main
from asd_lightning.errors import InputError
from tests.runs import (
    CLASSES,
    LINEAR,
    SCORE,
    codes,
    fit,
    on_table,
    table,
    warned,
    write_cohort,
    write_measures,
)

pytestmark = pytest.mark.slow
STORED = Path(__file__).parents[1] / "stored_runs"
QUICK = {"cv.folds": 3, "cv.calibrate": False, "executor.workers": 1, "report": False}


def people(path, seed):
    """Settings for a table of 36 people, in families of two. Every table has the same names."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rng, rows = np.random.default_rng(seed), ["subject,label,clan,site,m0,m1,m2"]
    for i in range(36):
        ill = i // 2 % 2
        values = ",".join(map(str, rng.normal(0.7 * ill, 1, 3)))
        rows.append(f"person{i},{'asd' if ill else 'td'},c{i // 2},s{i // 12},{values}")
    path.write_text("\n".join(rows) + "\n")
    return QUICK | {"data": "measures", "data.root": path, "data.columns": "m*"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two methods and three seeds on one table."""
    home = tmp_path_factory.mktemp("study")
    base = people(home / "a" / "people.csv", 0) | {"classifier": "logistic"}
    runs = {
        (c, seed): fit(home / "runs" / f"{c}-{seed}", base, seed=seed, classifier__c=c)
        for c in (1.0, 0.01)
        for seed in range(3)
    }
    return home / "runs", base, runs


def aurocs(results):
    rows = table(Path(results.output, "summary.csv"))
    return {(r["method"], r["cohort"]): r for r in rows if r["metric"] == "auroc"}


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_seeds_are_averaged_and_a_copy_counts_once(study, tmp_path, capsys):
    folder, _, runs = study
    copy, before = shutil.copytree(folder / "1.0-0", tmp_path / "copy"), files(folder)
    given = [str(each) for each in (folder, folder / "1.0-1", copy)]
    assert main(["collect", *given, "--metrics", "mcc,auroc", f"--output={tmp_path}/t"]) == 0
    assert "does not count 1 repeated run" in capsys.readouterr().out
    rows = table(tmp_path / "t" / "summary.csv")
    assert [*rows[0]] == ["method", "cohort", "positive_subjects", "metric", "mean", "sd", "runs"]
    assert len(rows) == 2 * len(runs[1.0, 0]["metrics"])
    for row in rows:
        c = {"logistic (classifier.c=1)": 1.0, "logistic (classifier.c=0.01)": 0.01}[row["method"]]
        own = [runs[c, seed]["metrics"][row["metric"]]["value"] for seed in range(3)]
        assert float(row["mean"]) == pytest.approx(np.mean(own))
        assert float(row["sd"]) == pytest.approx(np.std(own, ddof=1))
        assert (row["runs"], row["positive_subjects"]) == ("3", "")
    own = [runs[1.0, seed].metrics.mcc.value for seed in range(3)]
    for name in ("summary.md", "summary.tex"):
        text = (tmp_path / "t" / name).read_text("utf-8")
        assert f"{np.mean(own):.3f}" in text
        assert "SD over its seeds" in text
        assert "Sensitivity" not in text
        assert "person1" not in text
        assert str(folder.parent) not in text
    assert files(folder) == before


def test_the_test_over_seeds_is_that_of_one_comparison_with_repeats(study, tmp_path):
    """The repeats of one comparison are cut into runs that pass for seeds."""
    variants = {"all": {}, "one": {"cv.adjust": "site"}}
    design = {"cv.repeats": 2, "cv.groups": "clan", "variants": variants, "baseline": "all"}
    whole = asd_lightning.compare(study[1] | design | {"output": tmp_path / "whole"})
    for name in variants:
        source = tmp_path / "whole" / "variants" / name
        header, *lines = (source / "predictions.csv").read_text().splitlines()
        for seed in range(2):
            stored = json.loads((source / "results.json").read_text())
            stored["folds"] = [fold for fold in stored["folds"] if fold["repeat"] == seed]
            figure = statistics.fmean(fold["metrics"]["auroc"] for fold in stored["folds"])
            stored["seed"], stored["metrics"]["auroc"]["value"] = seed, figure
            (part := tmp_path / "parts" / f"{name}{seed}").mkdir(parents=True)
            (part / "results.json").write_text(json.dumps(stored))
            own = [line for line in lines if line.split(",")[4] == str(seed)]
            (part / "predictions.csv").write_text("\n".join([header, *own]))
    (test,) = asd_lightning.collect(tmp_path / "parts", tmp_path / "t").differences
    expected = whole.differences[0]
    assert test.seeds == [0, 1]
    assert expected.value != 0
    assert (test.value, test.low, test.p) == pytest.approx(
        (expected.value, expected.low, expected.p)
    )


def test_a_cohort_is_known_by_its_people_and_not_by_its_folder(study, tmp_path):
    folder, base, _ = study
    moved = shutil.copy(base["data.root"], tmp_path / "renamed.csv")
    other = base | people(tmp_path / "b" / "people.csv", 1)
    more = [
        fit(tmp_path / "moved", base, data__root=moved, seed=3),
        *(fit(tmp_path / f"other{c}", other, classifier__c=c) for c in (1.0, 0.01)),
    ]
    baseline = "logistic (classifier.c=1)"
    results = asd_lightning.collect([folder, *more], tmp_path / "t", baseline=baseline)
    rows = aurocs(results)
    assert {cohort for _, cohort in rows} == {"people.csv #1", "people.csv #2"}
    assert rows[baseline, "people.csv #1"]["runs"] == "4"
    alone = rows[baseline, "people.csv #2"]
    assert (float(alone["mean"]), alone["sd"]) == (more[1].primary.value, "")
    assert "uneven_seeds" in codes(results)
    assert "(seeds 0, 1, 2 and 3)" in (tmp_path / "t" / "summary.md").read_text("utf-8")
    assert [(t.second, t.seeds) for t in results.differences] == [
        (baseline, [0, 1, 2]),
        (baseline, [0]),
    ]
    least = min(results.differences, key=lambda test: test.p)
    assert least.p_adjusted == pytest.approx(min(1, 2 * least.p))


def test_other_columns_of_a_table_are_another_method(study, tmp_path):
    fewer = fit(tmp_path / "fewer", study[1], data__columns="m0")
    rows = aurocs(asd_lightning.collect([study[2][1.0, 0], fewer], tmp_path / "t"))
    assert [*rows] == [(f'logistic (data.columns=["{c}"])', "people.csv") for c in ("m*", "m0")]


def test_designs_stay_apart_and_other_folds_are_not_tested(study, tmp_path):
    _, base, runs = study
    designs = [{"cv__holdout": 0.3}, {"cv__only": 0}, {"cv__column": "site"}]
    more = [fit(tmp_path / str(i), base, seed=1, **each) for i, each in enumerate(designs)]
    results = asd_lightning.collect([runs[1.0, 0], runs[0.01, 1], *more], tmp_path / "t")
    words = ["3 folds", "holdout of 30%", "3 folds, only fold 0", "a fold for each site"]
    assert {cohort for _, cohort in aurocs(results)} == {f"people.csv ({w})" for w in words}
    assert not results.differences
    assert "share no seed" in warned(results, "not_paired")


def test_the_metric_is_drawn_against_the_number_of_positive_people(study, tmp_path):
    few = fit(tmp_path / "few", study[1], cv__positive_subjects=4)
    results = asd_lightning.collect([study[2][1.0, 0], few], tmp_path / "t")
    assert [(c.positive_subjects, c.positives) for c in results.columns] == [(4, 4), (None, 12)]
    assert "all (12)" in (tmp_path / "t" / "figures" / "auroc-1.svg").read_text("utf-8")


def test_a_sweep_is_one_row_whatever_won_and_its_best_settings_are_marked(study, tmp_path):
    for name, values in {"narrow": [0.1, 1], "wide": [0.001, 100]}.items():
        grid = {"method": "grid", "parameters": {"classifier.c": {"values": values}}}
        (tmp_path / f"{name}.yaml").write_text(json.dumps(grid))
    sweeps = [
        asd_lightning.sweep(
            tmp_path / f"{name}.yaml", study[1] | {"seed": seed, "output": tmp_path / f"r/{seed}"}
        )
        for seed, name in enumerate(["wide", "wide", "wide", "narrow"])
    ]
    assert len({each.settings.classifier["c"] for each in sweeps[:3]}) == 2
    best = ["fit", f"--config={tmp_path}/r/0/best.yaml", f"--output={tmp_path}/r/best"]
    assert main(best) == 0
    results = asd_lightning.collect(tmp_path / "r", tmp_path / "t")
    assert {method: row["runs"] for (method, _), row in aurocs(results).items()} == {
        "tuned logistic (classifier.c=0.001 or 100)": "3",
        "tuned logistic (classifier.c=0.1 or 1)": "1",
        "logistic (tuned on this cohort)": "1",
    }
    assert not results.differences
    assert "optimistic" in (tmp_path / "t" / "summary.tex").read_text("utf-8")


def test_options_that_change_no_prediction_part_no_row(tmp_path):
    base = LINEAR | {"augmenter": "oversample", "cv.calibrate": False, "synthesis.audit": False}
    other = {"synthesis.input_scale": "cohort", "synthesis.equal_steps": True, "seed": 1}
    runs = [fit(tmp_path / "a", base), fit(tmp_path / "b", base | other)]
    assert len(asd_lightning.collect(runs, tmp_path / "t").methods) == 1


def test_dishonest_runs_are_marked_and_preprocessing_makes_no_other_cohort(tmp_path):
    base = on_table(write_cohort(tmp_path / "clinic"))
    base |= {"classifier": "bandpower_logistic", "cv.calibrate": False}
    changes = [{}, {"cv__split": "window"}, {"cv__shuffle_labels": True}]
    changes.append({"preprocess__channels": "F3,F4,O1", "preprocess__sfreq": 100})
    runs = [fit(tmp_path / str(i), base, **each) for i, each in enumerate(changes)]
    results = asd_lightning.collect([*runs, fit(tmp_path / "sim", LINEAR)], tmp_path / "t")
    assert [column.cohort for column in results.columns] == ["clinic", "simulated"]
    assert [method.name for method in results.methods[3:]] == [
        "LEAKY: bandpower_logistic",
        "bandpower_logistic (shuffled labels)",
    ]
    assert len(results.differences) == 1
    page = (tmp_path / "t" / "report.html").read_text("utf-8")
    assert "PARTLY LEAKY · PARTLY SIMULATED · PARTLY SHUFFLED" in page
    assert "patient-" not in page


def test_a_cohorts_own_preprocessing_parts_no_row_unless_its_methods_differ_in_it(tmp_path):
    def run(name, cohort, **settings):
        base = on_table(cohort) | {"classifier": "bandpower_logistic", "cv.calibrate": False}
        return fit(tmp_path / name, base, **settings)

    east = write_cohort(tmp_path / "east")
    west = write_cohort(tmp_path / "west")
    west.write_text(west.read_text().replace("patient-1,", "another,"))
    theirs = {"preprocess__notch": 60, "preprocess__channels": "F3,F4,O1"}
    runs = [run("a", east, preprocess__notch=50), run("b", west, **theirs)]
    results = asd_lightning.collect(runs, tmp_path / "t")
    assert [*aurocs(results)] == [("bandpower_logistic", "east"), ("bandpower_logistic", "west")]
    assert results.cohort_settings["west"]["preprocess.notch"] == 60
    caption = (tmp_path / "t" / "summary.md").read_text("utf-8")
    assert "east had preprocess.notch=50, preprocess.channels=null; west had" in caption
    assert 'notch=60, preprocess.channels=["F3", "F4", "O1"].' in caption

    stricter = run("c", west, classifier__c=0.01, **theirs)
    assert len(asd_lightning.collect([runs[0], stricter], tmp_path / "t").methods) == 2
    results = asd_lightning.collect([*runs, run("d", east)], tmp_path / "t")
    assert [method.name for method in results.methods] == [
        f"bandpower_logistic (preprocess.notch={value})" for value in (50, 60, "null")
    ]


def test_a_person_whom_one_preprocessing_drops_makes_no_other_cohort(tmp_path):
    path = write_cohort(tmp_path / "clinic")
    short = path.with_name("patient-3_eeg.fif")
    raw = asd_lightning.read_recording(short).load_data().crop(0, 6)
    raw.save(short, overwrite=True, verbose="ERROR")
    base = on_table(path) | {"classifier": "bandpower_logistic", "cv.calibrate": False}
    longer = {"preprocess__window": 8, "data__skip_unusable": True}
    runs = [fit(tmp_path / "all", base), fit(tmp_path / "most", base, **longer)]
    results = asd_lightning.collect(runs, tmp_path / "t")
    assert [(column.cohort, column.people) for column in results.columns] == [("clinic", (11, 12))]
    assert {"different_people", "not_paired"} <= codes(results)
    assert not results.differences


def test_a_subset_or_other_labels_of_the_same_people_are_other_cohorts(study, tmp_path):
    text = study[1]["data.root"].read_text()
    tables = {"few": text[: text.index("person32")], "other": text.replace(",td,c0,", ",asd,c0,")}
    runs = [study[2][1.0, 0]]
    for seed, (name, content) in enumerate(tables.items(), 1):
        (path := tmp_path / f"{name}.csv").write_text(content)
        runs.append(fit(tmp_path / name, study[1], data__root=path, seed=seed))
    rows = aurocs(asd_lightning.collect(runs, tmp_path / "t"))
    assert [cohort for _, cohort in rows] == ["people.csv", "few.csv", "other.csv"]


def test_each_target_of_one_cohort_has_its_own_column_metrics_and_tests(tmp_path):
    base = write_measures(tmp_path / "m.csv") | {"cv.column": "site"}
    blunt = SCORE | {"classifier.alpha": 1e6}
    asked = [SCORE, blunt, SCORE | {"data.score": "srs", "seed": 1}, CLASSES]
    runs = [fit(tmp_path / f"runs/{i}", base | each) for i, each in enumerate(asked)]
    results = asd_lightning.collect(tmp_path / "runs", tmp_path / "t", metrics="mae")
    names = [f"{what} in m.csv by visit" for what in ("ados", "srs", "3 classes")]
    assert [(c.cohort, c.people) for c in results.columns] == [(n, (36, 36)) for n in names]
    assert (results.format, results.shown) == (2, ["mae", "auroc"])
    rows = [r for r in table(tmp_path / "t/summary.csv") if r["metric"] in ("r2", "auroc")]
    assert sorted(float(r["mean"]) for r in rows) == sorted(run.primary.value for run in runs)
    r2, mae = results.differences
    assert (r2.cohort, r2.metric, mae.metric) == (names[0], "r2", "mae")
    assert mae.value == pytest.approx(runs[1].metrics.mae.value - runs[0].metrics.mae.value)
    errors, ranks = (tmp_path / "t/summary.md").read_text("utf-8").split("| Method")[1:]
    assert "lower is better" in errors
    assert "3 classes in" not in errors.splitlines()[0]
    assert "| ridge" not in ranks.partition("Tested on")[0]
    page = (tmp_path / "t/report.html").read_text("utf-8")
    assert (
        "measurable in R², allowing for 1 paired test: ridge (classifier.alpha=null) beats" in page
    )


def test_of_two_runs_that_disagree_on_one_seed_the_first_counts(study, tmp_path):
    first = study[2][1.0, 0]
    other = shutil.copytree(study[0] / "0.01-0", tmp_path / "other")
    (other / ".results-checksums").unlink()
    stored = json.loads((other / "results.json").read_text())
    (other / "results.json").write_text(json.dumps(stored | {"settings": first["settings"]}))
    results = asd_lightning.collect([first, other], tmp_path / "t")
    assert [run.folder for run in results.runs] == ["1.0-0"]
    assert "other scores" in warned(results, "same_seed")


def test_unfinished_and_damaged_runs_are_named(study, tmp_path):
    folder = shutil.copytree(study[0], tmp_path / "runs")
    (folder / "1.0-0" / "results.json").unlink()
    (folder / "1.0-1" / "results.json").write_text("{")
    edited = folder / "1.0-2" / "results.json"
    edited.write_text(edited.read_text().replace('"seed": 2', '"seed": 7'))
    (folder / "0.01-0" / ".results-checksums").unlink()
    shutil.copy(folder / "0.01-1" / "predictions.csv", folder / "0.01-0")
    for _ in range(2):  # the second time, its own folder is among the runs
        results = asd_lightning.collect(folder, folder / "table")
    assert [run.folder for run in results.runs] == ["runs/0.01-1", "runs/0.01-2"]
    said = warned(results, "left_out")
    assert "runs/1.0-0 is unfinished" in said
    assert all(f"runs/{name} is damaged" in said for name in ("1.0-1", "1.0-2", "0.01-0"))
    assert len(results.left_out) == 4
    assert "Repeat the command" in said


def test_a_folder_that_no_repeat_would_mend_is_named_without_that_advice(study, tmp_path):
    (tmp_path / "empty").mkdir()
    said = warned(asd_lightning.collect([study[0], tmp_path / "empty"], tmp_path / "t"), "left_out")
    assert said.endswith("empty holds no run.")


def test_released_runs_are_collected_with_every_metric_and_join_new_seeds(tmp_path):
    old = STORED / "format1-network"
    again = ["fit", f"--config={old}/config.yaml", "--seed=1", f"--output={tmp_path}/new"]
    assert main([*again, "--report=false", "--executor.workers=1"]) == 0
    results = asd_lightning.collect([STORED, tmp_path / "new"], tmp_path / "t")
    assert [each.folder for each in results.left_out if "made by" not in each.reason] == [
        "refused in stored_runs/format1-compare"
    ]
    assert aurocs(results)["gaussian+eegnet", "simulated"]["runs"] == "2"
    assert "gaussian+eegnet" in warned(results, "versions")
    assert "class_ignored" in (tmp_path / "t" / "summary.md").read_text("utf-8")
    (run,) = (run for run in results.runs if run.folder.endswith("544ff7c/sweep"))
    rates = run.metrics["sensitivity"].value * run.metrics["specificity"].value
    assert run.metrics["g_mean"].value == pytest.approx(rates**0.5)


def test_bad_input_is_refused_before_anything_is_written(study, tmp_path):
    folder, output = study[0], tmp_path / "t"
    for given, options, message in [
        (tmp_path / "absent", {}, "does not exist"),
        (tmp_path, {}, "no finished run"),
        (folder, {"metrics": "auc"}, "no metric 'auc'.*auroc"),
        (folder, {"baseline": "logistic"}, r"No method.*classifier.c=1"),
    ]:
        with pytest.raises(InputError, match=message):
            asd_lightning.collect(given, output, **options)
    assert not output.exists()
    with pytest.raises(InputError, match="is not empty"):
        asd_lightning.collect(folder, folder / "1.0-0")
