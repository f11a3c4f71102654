import json
import math
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

import asd_lightning
from asd_lightning import InputError, evaluate, from_mne, predict
from asd_lightning.cli.main import main
from asd_lightning.datasets.simulated import Simulated
from tests.recordings import save_set
from tests.runs import LINEAR, codes, fit, flags, table, warned

pytestmark = pytest.mark.slow

QUICK = {"executor.workers": 1, "report": False}
STORED = Path(__file__).parents[1] / "stored_runs"


def people(seed, n=12):
    """Recordings and labels by name."""
    cohort = Simulated(
        subjects=n, positive_share=0.5, n_channels=8, seconds=24, seed=seed, effect=2
    )
    subjects = {f"p{seed}-{i}": s for i, s in enumerate(cohort.scan().subjects)}
    raws = {name: cohort.read(subject.recordings[0]) for name, subject in subjects.items()}
    return raws, {name: subject.label for name, subject in subjects.items()}


def written(folder, raws, labels, column, words):
    folder.mkdir()
    rows = [f"subject,{column},path,family"]
    for i, (name, raw) in enumerate(raws.items()):
        raw.save(folder / f"{name}_eeg.fif", verbose="ERROR")
        rows.append(f"{name},{words[labels[name]]},{name}_eeg.fif,f{labels[name]}{i % 2}")
    (folder / "people.csv").write_text("\n".join(rows))
    return {"name": "table", "root": folder / "people.csv"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("evaluate")


@pytest.fixture(scope="module")
def run(home):
    data = written(home / "first", *people(1), "dx", ("well", "ill"))
    data |= {"label": "dx", "positive": "ill"}
    settings = {"data": data, "classifier": "bandpower_logistic", "cv.folds": 2, "final": True}
    return fit(home / "run", settings | QUICK)


@pytest.fixture(scope="module")
def second(home):
    return written(home / "second", *people(2), "label", ("well", "ill"))


@pytest.fixture
def external(run, tmp_path):
    outputs = (tmp_path / str(n) for n in range(9))
    return lambda data, **more: evaluate(run, QUICK | more, data=data, output=next(outputs))


def test_the_final_model_is_added_to_a_finished_run_without_its_folds(tmp_path):
    settings = LINEAR | {"augmenter": "smote", "synthesis.amount": "2x"}
    before = fit(tmp_path, settings)
    times = [path.stat().st_mtime_ns for path in tmp_path.glob("folds/repeat*/fold.json")]
    after = fit(tmp_path, settings, final=True)
    assert times == [path.stat().st_mtime_ns for path in tmp_path.glob("folds/repeat*/fold.json")]
    assert before.final is None
    assert after["metrics"] == before["metrics"]
    assert len(after.final.train) == 20
    assert sum(after.final.synthetic.values()) == sum(after.final.real.values())
    assert after.final.calibrated
    assert after.final.threshold == np.mean([subject.label for subject in after.cohort.subjects])
    assert fit(tmp_path, settings).final == after.final


def test_compare_and_sweep_fit_final_models(tmp_path):
    settings = LINEAR | {"final": True, "cv.calibrate": False}
    variants = {"augmenters": ["none", "oversample"], "output": tmp_path / "compared"}
    compared = asd_lightning.compare(settings | variants)
    assert [len(variant.final.train) for variant in compared.variants] == [20, 20]
    (file := tmp_path / "sweep.yaml").write_text(
        "method: grid\nparameters: {preprocess.window: {values: [1, 3]}}"
    )
    swept = asd_lightning.sweep(file, settings | {"output": tmp_path / "swept"})
    assert (
        sum(swept.final.real.values()) == 20 * 12 / swept.sweep.best.settings["preprocess.window"]
    )
    data = {"name": "simulated", "subjects": 6, "n_channels": 4, "seconds": 12, "seed": 9}
    assert evaluate(swept, QUICK, data=data, output=tmp_path / "test").model.kind == "final"


def test_the_figures_are_those_of_a_fixed_model_and_the_run_is_untouched(run, second, external):
    files = {path: path.stat().st_mtime_ns for path in Path(run.output).rglob("*")}
    results = external(second)
    assert files == {path: path.stat().st_mtime_ns for path in Path(run.output).rglob("*")}
    rows = table(Path(results.output, "predictions.csv"))
    label, probability = ([float(row[name]) for row in rows] for name in ("label", "probability"))
    assert label == [people(2)[1][row["subject"]] for row in rows]
    assert results.metrics.auroc.value == pytest.approx(roc_auc_score(label, probability))
    singly = predict(run, [second["root"].with_name(f"{row['subject']}_eeg.fif") for row in rows])
    assert [each.probability for each in singly] == pytest.approx(probability, abs=1e-5)
    assert results.model.kind == singly[0].model.kind == "final"
    assert not codes(results) & {"seen_in_training", "classes", "identifiers", "channels"}
    by_family = external(second, **{"cv.groups": "family"})
    assert by_family.metrics.auroc.low < results.metrics.auroc.low
    with pytest.raises(InputError, match="only reads"):
        evaluate(run, QUICK, data=second, output=Path(run.output, "external"))
    with pytest.raises(InputError, match="fitted already"):
        external(second, **{"preprocess.window": 2})


def test_an_interval_has_no_term_for_training(external):
    raws, labels = people(3, 36)
    wrong = {name: 1 - y if i % 3 == 0 else y for i, (name, y) in enumerate(labels.items())}
    accuracy = external(from_mne(raws, wrong)).metrics.accuracy
    wilson = binomtest(round(36 * accuracy.value), 36).proportion_ci(method="wilson")
    assert (accuracy.low, accuracy.high) == pytest.approx(tuple(wilson), abs=0.015)


def test_copies_are_named_and_left_out_and_a_namesake_stays(external):
    old, (raws, labels) = people(1)[0], people(2)
    with mne.use_log_level("ERROR"):
        copies = {
            "renamed": old["p1-0"],
            "resampled": old["p1-1"].resample(200).apply_function(lambda x: 3 * x),
            "cut": old["p1-2"].crop(5.3).set_eeg_reference(),
        }
    raws["p1-3"], labels["p1-3"] = raws.pop("p2-0"), labels.pop("p2-0")
    results = external(from_mne(raws | copies, labels | dict.fromkeys(copies, 1)))
    seen = {p.subject: p.seen_in_training for p in results.predictions if p.seen_in_training}
    assert seen == {"renamed": "p1-0", "resampled": "p1-1", "cut": "p1-2"}
    assert all(name in warned(results, "seen_in_training") for name in copies)
    assert "p1-3" in warned(results, "identifiers")
    assert results["metrics"] == external(from_mne(raws, labels))["metrics"]


def test_the_runs_own_cohort_gives_no_figure_but_a_folds_test_people_do(run, tmp_path):
    data = run.settings.data
    own = evaluate(run, QUICK | {"report": True}, data=data, output=tmp_path / "all")
    assert math.isnan(own.metrics.auroc.value)
    assert "no test of it" in (tmp_path / "all/report.html").read_text("utf-8")
    fold = evaluate(run, QUICK | {"report": True}, data=data, fold=1, output=tmp_path / "fold")
    assert "Nothing was fitted or chosen" in (tmp_path / "fold/report.html").read_text("utf-8")
    assert [person.subject for person in fold.unseen] == run.folds[1].test
    assert fold.metrics.accuracy.value == run.folds[1].metrics.accuracy


def test_classes_the_other_way_round_are_swapped_and_one_class_has_no_auroc(second, external):
    usual, swapped = external(second), external(second | {"positive": "well"})
    assert swapped["metrics"] == usual["metrics"]
    assert "swapped" in warned(swapped, "classes")
    ill = external(second | {"positive": "ill", "negative": "well", "select": "label=ill"})
    assert ill.metrics.sensitivity.value == usual.metrics.sensitivity.value
    assert [ill["metrics"][name]["value"] for name in ("auroc", "ppv", "npv")] == [None] * 3
    assert "one_class" in codes(ill)


def test_another_rate_cap_reference_and_gain_are_named(external):
    raws, labels = people(2)
    with mne.use_log_level("ERROR"):
        lost = next(iter(raws.values())).ch_names[2]
        for raw in raws.values():
            raw.drop_channels(lost).resample(200).set_eeg_reference().apply_function(
                lambda x: 9 * x
            )
    results = external(from_mne(raws, labels))
    assert "200 Hz" in warned(results, "resampled")
    assert f"{lost} had to be interpolated" in warned(results, "channels")
    assert "average" in warned(results, "reference")
    assert "usual amplitude" in warned(results, "unlike_training")


def test_predict_gives_each_person_of_an_unlabelled_cohort_one_probability(run, second, tmp_path):
    files = [second["root"].with_name(f"p2-{i}_eeg.fif") for i in range(3)]
    rows = [f"{name},{file}" for name, file in zip(("ann", "ann", "bob"), files, strict=True)]
    (listing := tmp_path / "new.csv").write_text("\n".join(["subject,path", *rows]))
    words = ["--data", "table", f"--data.root={listing}", "--executor.workers=1"]
    assert main(["predict", run.output, *words, f"--output={tmp_path / 'out.csv'}"]) == 0
    ann, bob = table(tmp_path / "out.csv")
    first, other, third = (row.probability for row in predict(run, files))
    assert (ann["subject"], ann["windows"]) == ("ann", "12")
    assert min(first, other) < float(ann["probability"]) < max(first, other)
    assert float(bob["probability"]) == pytest.approx(third, abs=1e-5)
    (tmp_path / "flat").mkdir()
    shutil.copy(files[2], tmp_path / "flat/bob.fif")
    flat = {"name": "folders", "root": tmp_path / "flat"}
    assert [row.subject for row in predict(run, data=flat, config=QUICK)] == ["bob"]


def test_windows_keep_the_runs_times_around_the_other_cohorts_events(tmp_path):
    data = {"name": "simulated", "subjects": 8, "n_channels": 4, "seconds": 12, "evoked": 8}
    data |= {"positive_share": 0.5, "event": "face"}
    settings = {"data": data | {"tmin": -0.1, "tmax": 0.4}, "classifier": "logistic"}
    run = fit(tmp_path / "run", settings | QUICK, features="evoked", cv__folds=2)
    results = evaluate(run, QUICK, data=data | {"seed": 4}, output=tmp_path / "test")
    assert results.cohort.info == run.cohort.info
    assert len(results.unseen) == 8
    with pytest.raises(InputError, match=r"fitted with -0\.1"):
        evaluate(run, QUICK, data=data | {"tmin": -0.2, "tmax": 0.3})
    with pytest.raises(InputError, match="around the events face"):
        evaluate(run, QUICK, data=data | {"event": None})

    def scored(name, conditions, rows):
        info = mne.create_info(list(run.cohort.info.channels), 128, "eeg")
        events = np.c_[200 * np.arange(12), np.zeros(12, int), np.arange(12) % 2 + 1][rows]
        trials = np.random.default_rng(0).normal(0, 1e-5, (2, 12, 4, 96))[:, rows]
        epochs = [mne.EpochsArray(x, info, events, -0.25, conditions, verbose=0) for x in trials]
        cohort = from_mne(dict(zip("ab", epochs, strict=True)), {"a": 0, "b": 1})
        return evaluate(run, QUICK, data=cohort, output=tmp_path / name)

    mixed = scored("mixed", {"face/upright": 1, "house": 2}, slice(None))
    faces = scored("faces", {"S1": 1}, slice(0, None, 2))
    assert mixed.predictions == faces.predictions
    assert "events" not in codes(mixed)
    assert "'face', and was given a window around each event 'S1'" in warned(faces, "events")


def test_stretches_keep_the_runs_length_after_the_other_cohorts_events(run, tmp_path):
    timed = shutil.copytree(run.output, tmp_path / "timed")
    config = (timed / "config.yaml").read_text().replace("event: null", "event: [go]")
    (timed / "config.yaml").write_text(config.replace("event_seconds: null", "event_seconds: 8"))
    raws, labels = people(2, 2)
    for raw in raws.values():
        raw.set_annotations(mne.Annotations(4, 16, "start"))
    cohort = {"name": from_mne(raws, labels), "event": "start"}
    assert [row.windows for row in predict(timed, data=cohort, config=QUICK)] == [2, 2]


def test_a_released_model_gets_stretches_that_were_filtered_alone(run, tmp_path):
    old = shutil.copytree(run.output, tmp_path / "old")
    stored = json.loads((old / "results.json").read_text())
    stored["settings"]["data"] = {"name": "table", "event": ["go"]}
    stored["revision"] = 1
    (old / "results.json").write_text(json.dumps(stored))
    raw = people(2, 2)[0]["p2-0"].set_annotations(mne.Annotations(8, 8, "go"))
    alone = predict(run, raw.copy().crop(8, 16, include_tmax=False))[0].probability
    cohort = {
        "name": from_mne(
            {"a": raw, "b": people(3, 2)[0]["p3-0"].set_annotations(raw.annotations)},
            {"a": 0, "b": 1},
        ),
        "event": "go",
    }
    assert predict(old, raw, data={"event": "go"})[0].probability == pytest.approx(alone)
    assert predict(old, data=cohort, config=QUICK)[0].probability == pytest.approx(alone, 1e-4)
    assert predict(run, data=cohort, config=QUICK)[0].probability != pytest.approx(alone, 1e-4)


def test_a_released_run_is_tested_with_its_folds_models(tmp_path):
    stored = json.loads((STORED / "format1-classical/results.json").read_text())
    data = stored["settings"]["data"] | {"seed": 7}
    results = evaluate(STORED / "format1-classical", QUICK, data=data, output=tmp_path)
    assert (results.model.kind, len(results.model.folders)) == ("folds", len(stored["folds"]))
    assert len(results.unseen) == data["subjects"]


def test_a_model_of_half_of_msu_rest_holds_for_the_other_half(real_data, tmp_path, capsys):
    root = real_data / "msu-rest"
    names = [row.split()[0] for row in (root / "participants.tsv").read_text().splitlines()[1:]]
    cohort = {"data": "bids", "data.root": root, "executor.workers": 1}
    first, other = (f"sub={','.join(name[4:] for name in names[i::2])}" for i in (0, 1))
    pipeline = {"classifier": "logcov_logistic", "cv.folds": 2, "final": True, "report": False}
    pipeline |= {"cv.only": 0, "cv.calibrate": False}
    run = tmp_path / "run"
    assert main(["fit", *flags(cohort | pipeline, data__select=first, output=run)]) == 0
    assert (
        main(
            [
                "evaluate",
                str(run),
                *flags(cohort, data__select=other, report=False, output=tmp_path / "test"),
            ]
        )
        == 0
    )
    assert "the final model, fitted on 42 people" in capsys.readouterr().out
    results = json.loads((tmp_path / "test/results.json").read_text())
    assert results["metrics"]["auroc"]["low"] > 0.5
    assert "seen_in_training" not in codes(results)


def test_sheffield_s_people_may_lack_more_electrodes_than_the_run_allowed(run, tmp_path):
    for i, raw in enumerate(people(3, 4)[0].values()):
        kept = raw.copy().pick(range(8 if i else 5))  # three of eight are 37%
        path, setname = tmp_path / f"data/{i}Abby_Resting.set", f"{('P', 'ASD')[i % 2]}{i}"
        save_set(path, kept.get_data() * 1e6, kept.ch_names, raw.info["sfreq"], setname=setname)
    data = {"name": "sheffield", "root": tmp_path / "data", "positive": "ASD"}
    results = evaluate(run, QUICK, data=data, output=tmp_path / "out")
    assert len(results["predictions"]) == 4
    strict = QUICK | {"preprocess.max_interpolated": 0.3}
    with pytest.raises(InputError, match=r"more than --preprocess\.max_interpolated 0\.3"):
        evaluate(run, strict, data=data, output=tmp_path / "strict")
