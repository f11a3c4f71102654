"""The report of ``fit``, of ``sweep``, and of one variant of a comparison."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asd_lightning.report import head_plots, score_plots, training_plots
from asd_lightning.report.canvas import Canvas
from asd_lightning.report.cohort import cohort_section, confounds_section, subgroups_section
from asd_lightning.report.document import Cell, Flag, Page, Record, Section, Table, Tile
from asd_lightning.report.headline import headline
from asd_lightning.report.methods import methods
from asd_lightning.report.predictions import People, Predictions
from asd_lightning.report.wording import (
    bar,
    calibration_in_words,
    cohort_name,
    ends,
    flattened,
    number,
    p_value,
)
from asd_lightning.storage import read_json
from asd_lightning.text import counted

MOST_FOLDS = 25
METRICS = {
    "auroc": ("AUROC", "Share of pairs, one from each class, that are ranked rightly"),
    "balanced_accuracy": ("Balanced accuracy", "The mean of sensitivity and specificity"),
    "sensitivity": ("Sensitivity", "Share of the {positive} class recognised"),
    "specificity": ("Specificity", "Share of the {negative} class recognised"),
    "accuracy": ("Accuracy", "Share of all people classified rightly"),
    "ppv": ("PPV", "Share right of those called {positive}, in this cohort"),
    "npv": ("NPV", "Share right of those called {negative}, in this cohort"),
    "f1": ("F1", "The harmonic mean of sensitivity and PPV"),
}
# The figures of evaluation.quality, which is not imported because it loads scikit-learn.
QUALITY = {
    "spectrum_error_db": ("Gap to the training spectra (dB)", "0"),
    "correlation_r": ("Agreement of channel correlations", "1"),
    "distribution_distance": ("Energy distance to the training samples", "0"),
    "coverage": ("Share of training samples covered", "1"),
    "spread": ("Spread, relative to the training samples", "1"),
    "tstr_auroc": ("AUROC on real people after training on these alone", "high"),
    "class_auroc": ("AUROC on these after training on real ones", "as real"),
    "nearest_distance": ("Distance to the nearest training sample", "as real"),
    "near_copy_share": ("Share of near copies", "0"),
}


def fit_page(folder: Path, results: Record, canvas: Canvas) -> Page:
    """The page of one cross-validated pipeline."""
    rows, folds = Predictions.read(folder), _folds(folder, results)
    people, metrics = People.of(rows), results["metrics"]
    tiles = [
        Tile(title, number(metrics[name]["value"]), f"95% interval {ends(metrics[name])}")
        for name, (title, _) in list(METRICS.items())[:4]
    ]
    sections = [
        _performance(results, rows, people, canvas),
        _tuning(results),
        confounds_section(results),
        subgroups_section(results),
        _permutation(results, canvas),
        Section("Training", pictures=[*training_plots.curves(canvas, folds)]),
        _synthetic(results, folds, canvas),
        Section(
            "What the model used",
            "Measured on training samples. It describes the model, and is no finding on the brain.",
            [*head_plots.explanations(canvas, folds)],
        ),
        cohort_section(
            results["cohort"],
            "Folds whose chosen settings preprocess differently have other windows."
            * ("sweep" in results),
        ),
        methods(results, {results["title"]: results}),
    ]
    kind = "Nested sweep" if "sweep" in results else "Cross-validation"
    title = f"{results['title']} on {cohort_name(results['settings']['data'])}"
    model = "the tuned pipeline" if "sweep" in results else results["title"]
    sentence = headline(model, results, results["cohort"]["classes"])
    return Page(kind, title, sentence, _remarks(results, people), tiles, sections)


def _remarks(results: Record, people: People) -> list[str]:
    everybody, tested = len(results["cohort"]["subjects"]), len(people.label)
    who = f"All {everybody:,}" if tested == everybody else f"{tested:,} of {everybody:,}"
    remark = f"{who} people were tested, in {counted(len(results['folds']), 'fold')}."
    if len(results["folds"]) == 1:
        remark += " One fold cannot show how much the result varies with the training set."
    if results["permutation_test"]:
        remark += f" A permutation test gives p = {results['permutation_test']['p']:.2g}."
    return [remark]


def _folds(folder: Path, results: Record) -> list[Record]:
    """What the first folds stored for the report. A folder may have been passed on without."""
    folds: list[Record] = []
    for entry in results["folds"][:MOST_FOLDS]:
        if (path := folder / entry["folder"] / "fold.json").exists():
            stored = read_json(path) | {"name": path.parent.name}
            folds.append({k: v for k, v in stored.items() if k not in ("test", "validation")})
    return folds


def _performance(results: Record, rows: Predictions, people: People, canvas: Canvas) -> Section:
    classes = results["cohort"]["classes"]
    threshold = float(np.median([fold["threshold"] for fold in results["folds"]]))
    pictures = [
        score_plots.roc(canvas, rows, results["metrics"]["auroc"]["value"]),
        score_plots.confusion(canvas, rows, classes),
        score_plots.calibration(canvas, people, classes[1], calibration_in_words(results)),
        score_plots.scores(canvas, people, classes, threshold),
    ]
    table = [
        [
            title,
            number(estimate["value"], ".3f"),
            ends(estimate),
            bar(estimate, 0.5 if name in ("auroc", "balanced_accuracy") else None),
            number(results["window_metrics"][name]["value"], ".3f"),
            meaning.format(negative=classes[0], positive=classes[1]),
        ]
        for name, (title, meaning) in METRICS.items()
        for estimate in [results["metrics"][name]]
    ]
    header = ["Metric", "Per person", "95% interval", "", "Per sample", "Meaning"]
    note = (
        "Bars run from 0 to 1; a tick marks chance. A sample is a window, unless the features "
        "pool a person's windows."
    )
    tables = [Table(header, table, note), _fold_table(results), _people_table(people, classes)]
    return Section("Performance", "", pictures, tables)


def _fold_table(results: Record) -> Table:
    rows = [
        [
            fold["folder"].rpartition("/")[2],
            *(len(fold[part]) for part in ("train", "validation", "test")),
            *(f"{sum(fold[kind].values()):,}" for kind in ("real", "synthetic")),
            number(fold["threshold"]),
            *(number(fold["metrics"][name]) for name in ("auroc", "balanced_accuracy")),
        ]
        for fold in results["folds"]
    ]
    header = ["Fold", "Training people", "Validation people", "Test people", "Real samples"]
    header += ["Synthetic samples", "Threshold", "AUROC", "Balanced accuracy"]
    return Table(header, rows, folded="Each fold")


def _people_table(people: People, classes: Sequence[str]) -> Table:
    rows: list[list[Cell]] = []
    for i in np.argsort(-np.abs(people.probability - people.label), kind="stable"):
        right, tests = people.right[i], people.tests[i]
        verdict = f"right in {right} of {tests}" if tests > 1 else "right" if right else "wrong"
        cell: Cell = Flag(verdict) if 2 * right <= tests else verdict
        rows.append(
            [people.subject[i], classes[people.label[i]], f"{people.probability[i]:.3f}", cell]
        )
    header = ["Person", "Class", f"Probability of {classes[1]}", "Classified"]
    folded = "Each person, those furthest from their class first"
    return Table(header, rows, folded=folded, source="predictions.csv")


def _tuning(results: Record) -> Section:
    if "sweep" not in results:
        return Section("Tuning")
    trials = results["sweep"]["chosen"] | {"all people (best.yaml)": results["sweep"]["best"]}
    tested = {f["folder"].rpartition("/")[2]: f["metrics"]["auroc"] for f in results["folds"]}
    rows = [
        [
            name,
            ", ".join(f"{key} {value}" for key, value in flattened(trial["settings"])),
            number(trial["auroc"]),
            number(tested[name]) if name in tested else "not tested",
        ]
        for name, trial in trials.items()
    ]
    lead = (
        "Each fold chose its own settings without its test people, so the result above includes "
        "the tuning, and the folds below may differ in their pipeline. A winning trial's own "
        "AUROC is optimistic: do not report it."
    )
    header = ["Search", "Chosen settings", "AUROC of the trial", "Test AUROC"]
    return Section("Tuning", lead, tables=[Table(header, rows)])


def _permutation(results: Record, canvas: Canvas) -> Section:
    if not (test := results["permutation_test"]):
        return Section("Permutation test")
    n = len(test["null"])
    lead = (
        f"Against {counted(n, 'refit')} on shuffled labels, p is {p_value(test['p'])}. The least "
        f"that so many can give is {1 / (n + 1):.2g}."
    )
    return Section("Permutation test", lead, [score_plots.permutations(canvas, test)])


def _synthetic(results: Record, folds: Sequence[Record], canvas: Canvas) -> Section:
    quality, pictures = results["synthetic_quality"], []
    if shown := next((fold for fold in folds if fold["preview"]), None):
        pictures = [*training_plots.real_and_synthetic(canvas, shown["preview"], shown["name"])]
    rows = [
        [title, *(number(quality.get(name + side), ".2f") for side in ("", "_real")), best]
        for name, (title, best) in QUALITY.items()
        if name in quality or f"{name}_real" in quality
    ]
    unseen = "Real test windows" if results["split"] == "window" else "Real, unseen people"
    note = "Means over the folds. The real column is the yardstick: what real data scores."
    lead = (
        "How like the real training samples the synthetic ones are. Whether they help, only "
        "compare can show."
    )
    table = Table(["Audit", "Synthetic", unseen, "Best"], rows, note)
    return Section("Synthetic data", lead, pictures, [table])
