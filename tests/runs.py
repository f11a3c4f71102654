"""Small runs, and the reading of what they leave."""

import csv
import json
import multiprocessing
import os
import sys
from pathlib import Path

import numpy as np

import asd_lightning
from asd_lightning.cli.main import main
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.evaluation.scores import Scores

SMALL = {
    "data.subjects": 20,
    "data.n_channels": 4,
    "data.seconds": 12,
    "data.effect": 2,
    "preprocess.window": 2,
    "cv.folds": 2,
    "executor.workers": 1,
    "report": False,
}
LINEAR = SMALL | {"classifier": "bandpower_logistic"}
SPIES = SMALL | {"data": "spy", "augmenter": "spy", "classifier": "spy", "synthesis.audit": False}
SCORE = {"data.score": "ados", "classifier": "ridge"}
CLASSES = {"data.classes": "td,asd,adhd", "data.label": "group", "classifier": "logistic"}


def fit(output, base, **more):
    """``a__b=1`` stands for ``a.b``."""
    more = {key.replace("__", "."): value for key, value in more.items()}
    return asd_lightning.fit({**base, **more, "output": output})


def flags(settings, **more):
    return [f"--{key.replace('__', '.')}={value}" for key, value in (settings | more).items()]


def forked(command, before=lambda: None):
    """Start a command in a process of its own, without the seconds that its imports would take."""

    def run():
        before()
        sys.argv[1:] = command
        status = main()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    return process


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def probabilities(folder, fold=None):
    rows = table(Path(folder, "predictions.csv"))
    return {
        (row["subject"], row["repeat"]): float(row["probability"])
        for row in rows
        if fold in (None, int(row["fold"]))
    }


def scores_by_fold(folder):
    """The rows of predictions.csv, fold by fold."""
    folds = {}
    for row in table(Path(folder, "predictions.csv")):
        values = row["subject"], int(row["label"]), float(row["probability"]), int(row["predicted"])
        folds.setdefault((row["repeat"], row["fold"]), []).append(values)
    return [Scores(*map(np.array, zip(*rows, strict=True))) for rows in folds.values()]


def codes(results):
    return {warning["code"] for warning in results["warnings"]}


def warned(results, code):
    return " ".join(item["message"] for item in results["warnings"] if item["code"] == code)


def seen(spy, event):
    log = spy / "seen.jsonl"
    entries = map(json.loads, log.read_text().splitlines() if log.exists() else [])
    return [entry for entry in entries if entry["event"].startswith(event)]


def write_cohort(folder, n=12):
    """Simulated people as FIF files, with a table that has one row too many. Gives the table."""
    folder.mkdir()
    cohort = Simulated(subjects=n, positive_share=0.5, n_channels=16, seconds=16, effect=3)
    rows = ["subject,label,path", "patient-left-out,sibling,none.fif"]
    for i, subject in enumerate(cohort.scan().subjects):
        cohort.read(subject.recordings[0]).save(folder / f"patient-{i}_eeg.fif", verbose="ERROR")
        name = "=1+1" if i == 0 else f"patient-{i}"
        rows.append(f"{name},{'asd' if subject.label else 'td'},patient-{i}_eeg.fif")
    (folder / "people.csv").write_text("\n".join(rows) + "\n")
    return folder / "people.csv"


def write_measures(path):
    """Settings for 36 people in 18 families, seen twice. Their measures show group and scores."""
    rng, rows = np.random.default_rng(0), ["subject,visit,family,site,group,ados,srs,m0,m1,m2"]
    for i, (ados, srs) in enumerate(rng.normal(size=(36, 2)).round(2)):
        for visit in ("autumn", "spring"):
            values = rng.normal([2 * ados, i % 3, srs])
            cells = [
                f"child-{i}",
                visit,
                f"kin-{i // 2}",
                f"s{i // 12}",
                ("td", "asd", "adhd")[i % 3],
            ]
            rows.append(",".join(map(str, [*cells, ados, srs, *values])))
    path.write_text("\n".join(rows) + "\n")
    data = {"data": "measures", "data.root": path, "data.columns": "m*", "data.visit": "visit"}
    return data | {"cv.folds": 3, "cv.calibrate": False, "executor.workers": 1, "report": False}


def on_table(path):
    data = {"name": "table", "root": path, "positive": "asd", "negative": "td"}
    return {"data": data, "cv.folds": 2, "executor.workers": 1, "report": False}
