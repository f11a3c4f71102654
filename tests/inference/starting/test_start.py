import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.torch import load_file
from torch import nn

import asd_lightning
from asd_lightning.errors import InputError
from asd_lightning.inference.starting.settings import Starts
from asd_lightning.runner.tracking.settings import shareable
from tests.runs import SMALL, codes, fit, on_table, probabilities, table, write_cohort

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[2] / "stored_runs"
FOLD = "folds/repeat0-fold0"
NET = SMALL | {"data.subjects": 12, "cv.only": 0, "classifier": "eegnet", "classifier.epochs": 1}
GENERATOR = {
    "augmenter": "diffusion",
    "augmenter.epochs": 1,
    "augmenter.max_batches": 2,
    "synthesis.amount": 4,
    "synthesis.audit": False,
}
UNSTATED = {key: value for key, value in NET.items() if key != "preprocess.window"}
STILL = 1e-30  # a learning rate at which no step changes a weight


def weights(run, role="classifier", model=FOLD):
    return load_file(Path(run, model, role, "weights.safetensors"))


def moved(first, second):
    return {name for name in first if not torch.allclose(first[name], second[name], 0, 1e-20)}


@pytest.fixture(scope="module")
def ancestor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ancestor")
    shape = {"classifier.filters": 4, "augmenter.width": 8, "augmenter.steps": 2}
    fit(folder / "run", NET | GENERATOR | shape, final=True, cache=folder / "cache")
    return folder / "run"


@pytest.fixture
def started(ancestor):
    return UNSTATED | {"start": ancestor, "data.seed": 1}


def test_both_models_begin_at_the_stored_weights_and_measure_the_new_people(
    tmp_path, ancestor, started
):
    other_cap = {"data.n_channels": 19, "data.sfreq": 200, "data.subjects": 10}
    still = {"classifier.lr": STILL, "augmenter.lr": STILL}
    results = fit(tmp_path / "run", started | GENERATOR | other_cap | still, report=True)
    info = json.loads((ancestor / "results.json").read_text())["cohort"]["info"]
    assert results["cohort"]["info"]["channels"] == info["channels"]
    assert results["cohort"]["info"]["n_times"] == 256

    changed = moved(weights(ancestor, model="folds/final"), weights(tmp_path / "run"))
    assert "scale.std" in changed
    assert all(name.startswith("scale.") or "running" in name for name in changed)
    then, now = (
        weights(ancestor, "augmenter", "folds/final"),
        weights(tmp_path / "run", "augmenter"),
    )
    assert not moved({k: v for k, v in then.items() if k.startswith("network.")}, now)
    assert len(now["people.label"]) == len(results["folds"][0]["train"]) == 5
    assert len(now["people.others"]) == len(then["people.deviations"]) == 12
    assert now["people.others"].shape[1:] == now["people.deviations"].shape[1:]
    assert not then["scale.gain"].equal(now["scale.gain"])

    page = (tmp_path / "run/report.html").read_text()
    assert "the generator and the classifier began from the weights of the final model" in page
    assert str(ancestor) not in page + json.dumps(shareable(Starts().resolve(started)))


def test_frozen_moves_only_the_head_and_the_scale(tmp_path, ancestor, started):
    fit(tmp_path / "run", started, classifier__frozen=True, cv__validation=0.3)
    changed = moved(weights(ancestor, model="folds/final"), weights(tmp_path / "run"))
    assert changed == {"head.weight", "head.bias", "scale.mean", "scale.std"}


class Mine(nn.Module):
    def __init__(self, n_channels):
        super().__init__()
        self.out = nn.Linear(3, 2)  # it is the last to run, and the first to be named
        self.body = nn.Sequential(nn.Conv1d(n_channels, 3, 5), nn.BatchNorm1d(3))

    def forward(self, x):
        return self.out(self.body(x).square().mean(-1))


def test_a_users_module_without_a_final_model_starts_from_the_first_fold(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    fit(first, NET, classifier=Mine)
    more = {"data.seed": 1, "classifier.frozen": True, "cv.only": None, "executor.workers": 2}
    assert "start_fold" in codes(fit(second, NET | more, classifier=Mine, start=first))
    changed = moved(weights(first), weights(second))
    assert changed == {"network.out.weight", "network.out.bias", "scale.mean", "scale.std"}


def test_a_run_of_the_first_release_can_be_started_from(tmp_path):
    run = STORED / "format1-network"
    settings = {"data.seed": 1, "classifier.frozen": True}
    fit(tmp_path / "run", UNSTATED | settings, start=run)
    assert weights(tmp_path / "run")["filters.spatial"].equal(weights(run)["filters.spatial"])


def test_a_generator_starts_beside_another_classifier_and_is_cached_by_its_weights(
    tmp_path, ancestor, started
):
    linear = {k: v for k, v in started.items() if k != "classifier.epochs"} | GENERATOR
    linear |= {"classifier": "bandpower_logistic", "cv.calibrate": False}
    first = fit(tmp_path / "a", linear)
    assert first["pipeline"]["start"]["parts"] == ["augmenter"]
    copy = shutil.copytree(ancestor, tmp_path / "copy")
    assert fit(tmp_path / "b", linear, start=copy)["folds"][0]["generator_reused"]

    results = json.loads((copy / "results.json").read_text())
    (copy / "results.json").write_text(json.dumps(results | {"final": None}))  # so, other weights
    assert not fit(tmp_path / "c", linear, start=copy)["folds"][0]["generator_reused"]
    with pytest.raises(InputError, match="already holds another run"):
        fit(tmp_path / "b", linear, start=copy)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"preprocess.sfreq": 100}, "--preprocess.sfreq is 100.*fitted with 128"),
        ({"preprocess.window": 4}, "--preprocess.window is 4.*fitted with 2"),
        ({"preprocess.channels": "O1,O2"}, "--preprocess.channels"),
        ({"data.event": "face", "data.tmin": -0.1, "data.tmax": 0.5}, "not locked to events"),
        ({"classifier.filters": 8}, "give --classifier.filters 4"),
        ({"features": "whitened"}, "Give --features raw"),
        ({"classifier": "lstm"}, "would use nothing.*--classifier eegnet"),
        ({"start": None, "classifier.frozen": True}, "name a run of that network with --start"),
        ({"classifier": "lstm", "classifier.frozen": True} | GENERATOR, "none are given for lstm"),
        (
            {"classifier": "lstm", "data.positive_share": 0.5, "augmenter": "diffusion"},
            "calls for no synthetic samples",
        ),
        ({"data.seed": 0}, "have seen 12 people"),
        ({"data.seed": 0, "cv.shuffle_labels": True, "numbered_apart": True}, "have seen 12"),
        ({"data.seed": 0, "preprocess.bandpass": [4, 20], "data.seconds": 12}, "have seen 12"),
    ],
)
def test_what_cannot_start_is_refused_before_a_folder_is_made(tmp_path, started, settings, said):
    with pytest.raises(InputError, match=said):
        fit(tmp_path / "run", started | settings)
    assert not (tmp_path / "run").exists()


def test_a_run_knows_the_people_of_every_generation_after_their_folders_are_gone(tmp_path):
    people = write_cohort(tmp_path / "cohort")
    net = {"classifier": "eegnet", "classifier.epochs": 1, "cv.only": 0, "final": True}
    files = on_table(people) | net
    shuffled = {"cv.validation": 0.3, "cv.shuffle_labels": True, "preprocess.channels": "O1,O2,F3"}
    fit(tmp_path / "0", files | shuffled)
    for n in (1, 2):
        other = {"data.seed": n, "data.n_channels": 16, "preprocess.bandpass": [6, 20]}
        fit(tmp_path / str(n), UNSTATED | net | other, start=tmp_path / str(n - 1))
        shutil.rmtree(tmp_path / str(n - 1))

    run = tmp_path / "2"
    with pytest.raises(InputError, match=r"have seen 12 people.*of an earlier run"):
        fit(tmp_path / "3", files, start=run)
    tested = asd_lightning.evaluate(run, data=files["data"], output=tmp_path / "e", report=False)
    assert all(person["seen_in_training"] for person in tested["predictions"])

    raw = mne.io.read_raw(tmp_path / "cohort/patient-3_eeg.fif", preload=True, verbose="ERROR")
    (copy,) = asd_lightning.predict(run, raw.resample(200, verbose="ERROR"))
    assert "as patient-3 of an earlier run" in str(copy["warnings"])


def test_relatives_and_other_sessions_of_the_stored_people_are_refused(tmp_path):
    people = write_cohort(tmp_path / "cohort", 16)
    rows = table(people)[1:]

    def cohort(name, chosen, names, families):
        lines = [
            f"{subject},{row['label']},{row['path']},{family}"
            for row, subject, family in zip(chosen, names, families, strict=True)
        ]
        (path := people.with_name(name)).write_text(
            "\n".join(["subject,label,path,family", *lines])
        )
        return on_table(path) | {"classifier": "eegnet", "classifier.epochs": 1, "cv.only": 0}

    rows.sort(key=lambda row: row["label"])
    old, new = "abcdefgh", "ijklmnop"
    first = {"final": True, "cv.groups": "family", "cv.shuffle_labels": True}
    fit(run := tmp_path / "first", cohort("old.csv", rows[::2], old, old) | first)
    with pytest.raises(InputError, match="Nobody is in the class"):
        fit(tmp_path / "run", cohort("new.csv", rows[1:8:2], new[:4], new[:4]), start=run)
    with pytest.raises(InputError, match=r"relatives of 1 person of this cohort \(i\)"):
        fit(tmp_path / "run", cohort("new.csv", rows[1::2], new, "a" + new[1:]), start=run)
    again = cohort("old.csv", rows[1::2], old, new)
    with pytest.raises(InputError, match=r"have seen 8 people.*--numbered_apart true"):
        fit(tmp_path / "run", again, start=run)
    assert fit(tmp_path / "run", again, start=run, numbered_apart=True)["pipeline"]["start"]


def test_a_person_who_was_seen_at_one_visit_is_known_at_every_other(tmp_path):
    people = write_cohort(tmp_path / "cohort", 16)
    rows = sorted(table(people)[1:], key=lambda row: row["label"])
    rows[1], rows[9] = rows[9], rows[1]  # two people's labels change between their visits

    def cohort(name, prefix, **data):
        lines = [
            f"{prefix}{i // 2},{r['label']},{r['path']},{'xy'[i % 2]}" for i, r in enumerate(rows)
        ]
        (path := people.with_name(name)).write_text("\n".join(["subject,label,path,wave", *lines]))
        settings = on_table(path) | {"classifier": "eegnet", "classifier.epochs": 1, "cv.only": 0}
        return settings | {"data": settings["data"] | data}

    fit(run := tmp_path / "x", cohort("a.csv", "kid", visit="wave", select="wave=x"), final=True)
    for data in ({"visit": "wave"}, {}):
        with pytest.raises(InputError, match="have seen 8 people"):
            fit(tmp_path / "y", cohort("a.csv", "kid", select="wave=y", **data), start=run)
    renamed = cohort("b.csv", "other", visit="wave")["data"]
    tested = asd_lightning.evaluate(run, data=renamed, output=tmp_path / "e", report=False)
    assert [bool(row["seen_in_training"]) for row in tested["predictions"]] == [True] * 16


def test_a_start_inherits_the_marks_of_those_who_chose_its_settings(tmp_path, ancestor, started):
    copy = shutil.copytree(ancestor, tmp_path / "copy")
    with (copy / "config.yaml").open("a") as file:
        file.write("tuned_on: abc def\n")
    assert Starts().resolve(started | {"start": copy, "tuned_on": "bcd"}).tuned_on == "abc bcd def"


def test_a_start_that_knows_the_effect_stays_at_chance_on_shuffled_labels(tmp_path):
    strong = SMALL | {"data.effect": 4, "data.seconds": 8, "classifier": "eegnet"}
    fit(run := tmp_path / "first", strong, classifier__epochs=25, classifier__lr=0.01, cv__only=0)
    new = strong | {"data.seed": 1, "data.subjects": 60, "classifier.epochs": 1, "start": run}
    true, shuffled = (
        fit(tmp_path / str(flag), new, cv__shuffle_labels=flag)["metrics"]["auroc"]["value"]
        for flag in (False, True)
    )
    assert true > 0.8
    assert abs(shuffled - 0.5) < 2 * np.sqrt(61 / (12 * 21 * 39))  # Mann and Whitney's SD


def test_compare_starts_each_variant_by_itself_and_collect_gives_started_runs_one_row(
    tmp_path, ancestor, started
):
    plain = NET | {"classifier.filters": 4, "data.seed": 1}
    variants = {"anew": {}, "warm": {"start": ancestor}}
    asd_lightning.compare(plain | {"variants": variants, "output": tmp_path / "both"})
    fit(tmp_path / "alone", started)
    assert probabilities(tmp_path / "both/variants/warm") == probabilities(tmp_path / "alone")
    assert probabilities(tmp_path / "both/variants/anew") != probabilities(tmp_path / "alone")
    with pytest.raises(InputError, match="warm: The weights of --start"):
        asd_lightning.compare(NET | {"variants": variants, "output": tmp_path / "leaky"})

    fit(tmp_path / "third", started, data__seed=2, start=tmp_path / "both/variants/anew")
    fit(tmp_path / "rival", started, data__seed=2)

    def rows(*runs):
        output = tmp_path / "-".join(runs)
        asd_lightning.collect([tmp_path / run for run in runs], output=output)
        return {(row["method"], row["cohort"]) for row in table(output / "summary.csv")}

    assert [method for method, _ in rows("alone", "third")] == ["eegnet (started)"] * 2
    assert len({method for method, _ in rows("third", "rival")}) == 2


def test_every_fold_of_a_sweep_is_started(tmp_path, ancestor, started):
    file = tmp_path / "sweep.yaml"
    file.write_text("method: grid\nparameters:\n  classifier.lr: {values: [0.01, 0.02]}\n")
    settings = {"classifier.frozen": True, "sweep.inner_folds": 1, "data.subjects": 20}
    results = asd_lightning.sweep(file, started | settings | {"output": tmp_path / "run"})
    stored = weights(ancestor, model="folds/final")["filters.spatial"]
    assert weights(tmp_path / "run")["filters.spatial"].equal(stored)
    assert len(results["ancestors"][0]["people"]) == 12


@pytest.mark.parametrize("asked", [{"data.classes": "a,b,c"}, {"data.score": "ados"}])
def test_another_target_keeps_the_body_and_gets_a_new_head(tmp_path, ancestor, started, asked):
    still = {"classifier.lr": STILL, "cv.calibrate": False}
    results = fit(tmp_path / "run", started | asked | still)
    then, now = weights(ancestor, model="folds/final"), weights(tmp_path / "run")
    head = {name for name in then if name in now and then[name].shape != now[name].shape}
    body = {name: then[name] for name in then.keys() - head if name.endswith("weight")}
    assert head
    assert body
    assert not moved(body, now)
    assert "start_head" in codes(results)
    assert results.pipeline.start.new_head

    # The stored target must not become this run's, and a head of the same width is replaced too.
    other = {"data.classes": "b,a,c"} if "data.classes" in asked else {}
    again = started | other | still | {"start": tmp_path / "run", "data.seed": 2, "seed": 1}
    results = fit(tmp_path / "again", again, classifier__frozen=True, numbered_apart=True)
    assert results.target.kind == ("multiclass" if other else "binary")
    last = weights(tmp_path / "again")
    assert not moved(body, last)
    assert not any(now[name].equal(last[name]) for name in head)


def test_a_generator_alone_is_not_started_for_other_classes(tmp_path, started):
    settings = {key: value for key, value in started.items() if key != "classifier.epochs"}
    settings |= GENERATOR | {"classifier": "bandpower_logistic", "data.classes": "a,b,c"}
    with pytest.raises(InputError, match="generator cannot be started for another target"):
        fit(tmp_path / "run", settings)


def test_a_table_keeps_its_own_question_whatever_the_stored_run_predicted(tmp_path):
    rng = np.random.default_rng(0)

    def cohort(name, **asked):
        rows = pd.DataFrame(rng.normal(size=(12, 4)), columns=["ma", "mb", "mc", "age"])
        rows = rows.assign(subject=[f"{name}{i}" for i in range(12)], group=["asd", "td"] * 6)
        return asd_lightning.from_measures(rows, "m?", **asked)

    def network(info):
        return nn.Sequential(nn.LazyLinear(5), nn.ReLU(), nn.Linear(5, info.target.n_outputs))

    settings = {"classifier": network, "classifier.epochs": 1, "cv.only": 0, "report": False}
    settings |= {"cv.folds": 2, "executor.workers": 1, "classifier.lr": STILL}
    fit(first := tmp_path / "age", settings, data=cohort("a", score="age"))
    results = fit(tmp_path / "run", settings, data=cohort("b"), start=first)
    assert results.target.classes == ("td", "asd")
    (name,) = (name for name in weights(first) if name.endswith("0.weight"))
    assert not moved({name: weights(first)[name]}, weights(tmp_path / "run"))
