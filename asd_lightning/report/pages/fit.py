"""The report of ``fit``, of ``sweep``, and of one variant of a comparison."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from asd_lightning.cohort.grouping import head_count, n_people
from asd_lightning.cohort.subjects import PERSON
from asd_lightning.errors import InputError
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.evaluation.synthetic.figures import AUDIT
from asd_lightning.report.document import Cell, Page, Section, Table
from asd_lightning.report.exclusions import exclusions_text
from asd_lightning.report.methods import methods
from asd_lightning.report.methods.design import final_people
from asd_lightning.report.plots import head_plots, score_plots, training_plots
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.plots.predictions import SubjectScores
from asd_lightning.report.sections.classes import class_tables
from asd_lightning.report.sections.cohort import (
    cohort_section,
    confounds_section,
    subgroups_section,
)
from asd_lightning.report.sections.covariates import covariates_section, story
from asd_lightning.report.sections.generators import pairs_note
from asd_lightning.report.sections.measures import effects_section
from asd_lightning.report.sections.participants import participants_section
from asd_lightning.report.sections.performance import (
    BARS,
    Tested,
    appraisal_tables,
    metric_rows,
    panels,
    subject_table,
    tiles,
)
from asd_lightning.report.sections.scores import baselines_section
from asd_lightning.report.sections.visits import visits_section
from asd_lightning.report.sections.windows import window_confusion
from asd_lightning.report.wording import (
    cohort_name,
    number,
    one_answer,
    p_value,
    setting_rows,
    within_sites,
)
from asd_lightning.results.files import read_fold
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.predictions import read_predictions
from asd_lightning.results.run import RunResults, SweepResults, Tuning
from asd_lightning.target import Binary
from asd_lightning.text import counted

MOST_FOLDS = 25
USED = (
    "These figures were measured on training samples. They describe the model, and are not "
    "findings about the brain."
)


def fit_page(folder: Path, results: RunResults, canvas: Canvas) -> Page:
    """The page of one cross-validated pipeline."""
    named = _folds(folder, results)
    folds = list(named.values())
    pooled = results.settings.cv.folds == "loo"
    tested = Tested(
        results.target,
        read_predictions(folder, pooled=pooled),
        results.metrics,
        results.calibration,
        threshold=float(np.median([fold.threshold for fold in results.folds])),
        sets="repeats" if pooled else "folds",
        cohort=results.cohort.subjects,
        appraisal=results.appraisal,
    )
    tuning = results.sweep if isinstance(results, SweepResults) else None
    note = "These counts use the settings of best.yaml. A fold's own choice may give other windows."
    explained = [*head_plots.explanations(canvas, folds)]
    idle = {each.subject for each in results.cohort.subjects}
    idle -= {name for fold in results.folds for name in fold.test}
    untested = dict.fromkeys(idle, "in no test set")
    sections = [
        baselines_section({results.title: results}),
        covariates_section(results),
        _performance(results, tested, canvas),
        visits_section(results),
        _tuning(results, tuning),
        confounds_section(results),
        subgroups_section(results),
        _permutation(results, canvas),
        Section(
            "Training", pictures=[*training_plots.curves(canvas, folds, results.target.primary)]
        ),
        _synthetic(results, named, canvas),
        _doubted(Section("What the model used", USED, explained), results),
        _doubted(effects_section(canvas, folds, results.target), results),
        participants_section(canvas, results.cohort, untested),
        cohort_section(results.cohort, results.settings.preprocess, note if tuning else ""),
        methods(results, {results.title: results}),
    ]
    kind = "Nested sweep" if tuning else "Cross-validation"
    title = f"{results.title} on {cohort_name(results.settings.data)}"
    remarks, figures = _remarks(results, tested.subjects), tiles(results.target, results.metrics)
    return Page(kind, title, results.verdict.headline, remarks, figures, sections)


def _doubted(section: Section, results: RunResults) -> Section:
    """Warn against the explanation of a model that may have learned nothing."""
    if results.verdict.works:
        return section
    doubt = "This model was not shown to work, so what it uses may be noise or a confound."
    return replace(section, lead=f"{doubt} {section.lead}")


def _remarks(results: RunResults, subjects: SubjectScores) -> list[str]:
    cohort, names = results.cohort.subjects, set(subjects.subject.tolist())
    tested = [each for each in cohort if each.subject in names]
    who = f"All {head_count(cohort)}"
    if len(subjects.label) < len(cohort):
        who = f"{n_people(tested):,} of {n_people(cohort):,} people"
        who += f", with {len(tested):,} of {len(cohort):,} visits," * results.cohort.has_visits
    remark = f"{who} were tested, in {counted(len(results.folds), 'fold')}."
    if not results.target.classes:  # a score is often missing for a whole group
        people = [each for each in results.cohort.exclusions or () if each.noun == PERSON]
        remark = " ".join([remark, *exclusions_text(people, ())])
    if (repeats := len({fold.repeat for fold in results.folds})) > 1:
        remark += f" These come from {repeats} repeats of the cross-validation."
    if results.n_groups:
        remark += (
            f" The cohort has {counted(results.n_groups, 'group')} by "
            f"{results.settings.cv.groups}, and the intervals count those."
        )
    elif results.cohort.has_visits:
        remark += " Each visit is scored by itself, and the intervals count people."
    if len(results.folds) == 1:
        remark += " One fold cannot show how much the result varies with the training set."
    if results.final:
        remark += (
            f" A final model was also fitted on {final_people(results.final)}. It was not tested."
        )
    if test := results.permutation_test:
        remark += f" A permutation test gives p = {test.p:.2g}."
        if test.p < LEVEL and results.primary.low <= results.target.primary.chance:
            remark += (
                " That test is one-sided and less cautious than the interval, so treat the result "
                "as borderline."
            )
    alike = one_answer(results.metrics, results.cohort.classes)
    return [remark, *alike, *filter(None, [" ".join(story(results))])]


def _folds(folder: Path, results: RunResults) -> dict[str, FoldResult]:
    """What the first folds stored for the report. A folder may have been passed on without them."""
    folds = {}
    for summary in results.folds[:MOST_FOLDS]:
        if fold := read_fold(folder / summary.folder):
            folds[results.fold_title(summary)] = fold
        elif (path := folder / summary.folder / "fold.json").exists():
            raise InputError(f"{path} is damaged. Restore it from a copy, or delete it.")
    return folds


def _performance(results: RunResults, tested: Tested, canvas: Canvas) -> Section:
    beside: dict[str, Callable[[str], Cell]] = {}
    if not math.isnan(results.metrics[results.target.primary.name].sd):
        beside[f"SD over {tested.sets}"] = lambda name: number(
            (e := results.metrics[name]).sd, e.form(".3f")
        )
    if results.scores_windows:
        beside["Per window"] = lambda name: f"{results.window_metrics[name]}"
    rows = metric_rows(tested, [*beside.values()])
    header = ["Metric", f"Per {tested.unit}", "95% interval", "", *beside, "Meaning"]
    note = BARS
    if results.within_sites:
        but = ", apart from the ROC curve," if results.target.classes else ""
        note += (
            f" {within_sites(results.settings.cv.column, results.target)} The pictures{but} "
            "pool everybody, so they can look better than the table for the same reason."
        )
    if results.scores_windows:
        note += " The figures per window score each window on its own, without averaging by person."
    tables = [Table(header, rows, note), *class_tables(results), *appraisal_tables(tested)]
    tables += window_confusion({results.title: results})
    tables += [_fold_table(results, tested.units), subject_table(tested)]
    return Section("Performance", "", panels(canvas, tested), tables)


def _fold_table(results: RunResults, units: str) -> Table:
    has_threshold = isinstance(results.target, Binary)
    rows: list[list[Cell]] = [
        [
            results.fold_title(fold),
            *(len(part) for part in (fold.train, fold.validation, fold.test)),
            *(f"{sum(counts.values()):,}" for counts in (fold.real, fold.synthetic)),
            *([number(np.asarray(fold.threshold).item())] if has_threshold else []),
            *(number(fold.metrics[each.name]) for each in results.target.compared),
        ]
        for fold in results.folds
    ]
    header = ["Fold", *(f"{part} {units}" for part in ("Training", "Validation", "Test"))]
    header += ["Real samples", "Synthetic samples", *["Threshold"] * has_threshold]
    header += [each.title for each in results.target.compared]
    if results.settings.cv.folds == "loo":  # such a fold is too small for figures of its own
        return Table(["Left out", *header[1:-2]], [row[:-2] for row in rows], folded="Each fold")
    return Table(header, rows, folded="Each fold")


def _tuning(results: RunResults, tuning: Tuning | None) -> Section:
    if tuning is None:
        return Section("Tuning")
    trials = tuning.chosen | {"all people (best.yaml)": tuning.best}
    primary, metric = results.target.primary, tuning.objective(results.target).words
    tested = {fold.name: fold.metrics[primary.name] for fold in results.folds}
    titles = {fold.name: results.fold_title(fold) for fold in results.folds}
    rows = [
        [
            titles.get(name, name),
            ", ".join(f"{key} {value}" for key, value in setting_rows(trial.settings)),
            number(tuning.figure(trial)),
            number(tested[name]) if name in tested else "not tested",
        ]
        for name, trial in trials.items()
    ]
    lead = (
        "Each fold chose its own settings without seeing its test people, so the result above "
        f"allows for the tuning. The folds may have chosen differently. The {metric} of a "
        "winning trial is too good, because the trial was chosen for it. Do not report that figure."
    )
    header = ["Search", "Chosen settings", f"The trial's {metric}", f"Test {primary.words}"]
    tables = [Table(header, rows)]
    if results.settings.cv.folds == "loo":
        each = Table(header[:-1], [row[:-1] for row in rows[:-1]], folded="Each fold's choice")
        tables = [Table(header[:-1], [rows[-1][:-1]]), each]
    return Section("Tuning", lead, tables=tables)


def _permutation(results: RunResults, canvas: Canvas) -> Section:
    if not (test := results.permutation_test):
        return Section("Permutation test")
    n = len(test.null)
    lead = (
        f"The pipeline was fitted {counted(n, 'more time')} on shuffled labels, and p is "
        f"{p_value(test.p)}. With this number of refits, p cannot be lower than {1 / (n + 1):.2g}."
    )
    picture = score_plots.permutations(canvas, test, results.target.primary)
    return Section("Permutation test", lead, [picture])


def _synthetic(results: RunResults, folds: Mapping[str, FoldResult], canvas: Canvas) -> Section:
    quality, pictures = results.synthetic_quality, []
    if shown := next((name for name, fold in folds.items() if fold.preview), None):
        pictures = [*training_plots.real_and_synthetic(canvas, folds[shown].preview, shown)]
    rows = [
        [
            figure.title,
            *(number(quality[key]) if key in quality else "n/a" for key in (name, f"{name}_real")),
            figure.ideal_in_words,
        ]
        for name, figure in AUDIT.items()
        if name in quality or f"{name}_real" in quality
    ]
    unseen = "Real test windows" if results.split == "window" else "Real, unseen people"
    note = (
        "Each figure is the mean over the folds. The column of real data shows what real samples "
        "score in the same test, so judge the synthetic ones against it."
    )
    if "class_auroc_real" in quality:
        note += (
            " For the AUROC after training on real samples, that column scores the training people "
            f"themselves.{pairs_note(results.target)}"
        )
    lead = (
        "This section shows how closely the synthetic samples resemble the real training samples. "
        "To learn whether they help the classifier, use the command compare."
    )
    table = Table(["Audit", "Synthetic", unseen, "Ideal"], rows, note)
    return Section("Synthetic data", lead, pictures, [table])
