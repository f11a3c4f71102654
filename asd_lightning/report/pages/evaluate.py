"""The report of ``evaluate``: a fixed model on another cohort."""

from dataclasses import replace

import numpy as np

from asd_lightning.cohort.subjects import target_of
from asd_lightning.report.document import Cell, Page, Section, Table
from asd_lightning.report.methods import training
from asd_lightning.report.methods.data import left_out_text, selection_text
from asd_lightning.report.methods.references import DELONG, WILSON, References
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.sections.cohort import (
    cohort_section,
    confounds_section,
    subgroups_section,
)
from asd_lightning.report.sections.covariates import CAUTION, TITLE, balance_table
from asd_lightning.report.sections.performance import (
    BARS,
    Tested,
    metric_rows,
    panels,
    subject_table,
    tiles,
)
from asd_lightning.report.wording import (
    bar,
    cohort_name,
    ends,
    number,
    pooling_text,
    setting_rows,
    with_interval,
)
from asd_lightning.results.external import ExternalResults, scores_of
from asd_lightning.text import listed


def external_page(results: ExternalResults, canvas: Canvas) -> Page:
    """The page of one external test."""
    fitted_on = cohort_name(results.training.run.settings.data)
    title = f"{results.title} from {fitted_on}, tested on {cohort_name(results.data)}"
    sections = [
        _performance(results, canvas),
        _matched(results),
        _seen(results),
        Section("How the cohorts differ", paragraphs=results.differences),
        confounds_section(results),
        subgroups_section(results),
        cohort_section(results.cohort, results.training.run.settings.preprocess),
        _methods(results),
    ]
    remarks = [f"{results.tested} The probabilities are those of {results.model}."]
    figures = tiles(results.target, results.metrics)
    return Page("External test", title, results.verdict.headline, remarks, figures, sections)


def _performance(results: ExternalResults, canvas: Canvas) -> Section:
    if not results.unseen:
        return Section("Performance")
    own, scores, threshold = (
        results.training.run,
        scores_of(results.unseen),
        results.model.threshold,
    )
    tested = Tested(
        results.target, [scores], results.metrics, results.calibration, threshold, fixed=True
    )
    rows = metric_rows(tested, [lambda name: with_interval(own.metrics.known.get(name))])
    before = "LEAKY cross-validation" if own.settings.cv.split == "window" else "Cross-validation"
    header = ["Metric", "This cohort", "95% interval", "", before, "Meaning"]
    note = (
        f"{BARS} The cross-validation was done on the cohort that the model was fitted on, and "
        "the threshold was set there too. If the AUROC holds up here but the sensitivity or the "
        "specificity does not, the probabilities have shifted between the cohorts."
    )
    tables = [Table(header, rows, note), subject_table(tested)]
    return Section("Performance", "", panels(canvas, tested), tables)


def _matched(results: ExternalResults) -> Section:
    if (study := results.covariates) is None:
        return Section(TITLE)
    own, primary = results.training.run, results.target.primary
    figures = {
        "Everybody": (results.primary, own.primary),
        f"People matched on {study.matched_on}": (
            study.matched,
            own.covariates.matched if own.covariates else None,
        ),
    }
    rows: list[list[Cell]] = [
        [
            who,
            number(figure.value),
            ends(figure),
            bar(figure, primary.chance),
            with_interval(before),
        ]
        for who, (figure, before) in figures.items()
        if figure
    ]
    table = Table(
        ["Who was ranked", primary.title, "95% interval", "", "In the run"], rows, CAUTION
    )
    lead = (
        f"A model that finds {listed(study.names)} in the EEG can score well in any cohort whose "
        f"classes differ in the same way. {results.matched}"
    )
    return Section(TITLE, lead, tables=[table, balance_table(study, results.target)])


def _seen(results: ExternalResults) -> Section:
    rows = [[p.subject, p.seen_in_training] for p in results.predictions if p.seen_in_training]
    lead = "The model was fitted on these people or on their relatives, so no figure counts them."
    table = Table(["Person", "Their name in the run"], rows, source="predictions.csv")
    return Section("Seen in training", lead, tables=[table])


def _methods(results: ExternalResults) -> Section:
    references, trained, model = References(), results.training, results.model
    cite, target = references.cite, results.target
    labels = np.repeat(trained.run.target.labels, trained.class_sizes)
    data = "EEG measures" if results.cohort.info.tabular else "the EEG"
    development = [
        f"The model was developed on {data} of {sum(trained.class_sizes):,} people "
        f"({cohort_name(trained.run.settings.data)}{cite(trained.run.pipeline.data.reference)}): "
        f"{target_of(trained.classes, None).counts_labelled(labels)}.",
        *selection_text(trained.run.settings.data),
        *training(trained.run, cite),
    ]
    if trained.tuned and model.kind == "folds":
        development.append(
            "Each fold's model had the settings that a search chose on its own training people. "
            "The values given here for tuned settings are those of one more search, on all people."
        )
    elif trained.tuned:
        development.append("The settings were those that a search chose on the training people.")
    n, sizes = len(results.unseen), target.counts_labelled([p.label for p in results.unseen])
    test = [f"The external cohort ({cohort_name(results.data)}) held {n:,} people: {sizes}."]
    tested = {person.subject for person in results.unseen}
    test += left_out_text(results.cohort, results.data, results.warnings)
    test += pooling_text([each for each in results.cohort.subjects if each.subject in tested])
    if n_seen := len(results.predictions) - n - len(results.relatives):
        test.append(f"Another {n_seen:,} were left out, as the model was fitted on their data.")
    if results.relatives:
        test.append(
            f"Another {len(results.relatives):,} were left out as relatives of training people."
        )
    if results.numbered_apart:
        test.append("Equal identifiers in the two cohorts were taken to name different people.")
    units = f"the values of the column {results.groups}" if results.groups else "people"
    software = [f"{name} {version}" for name, version in results.versions.items()]
    test += [
        "Their data were prepared as the training data were.",
        *results.differences,
        f"Each person was scored by {model}, and was classified as {target.classes[1]} if "
        f"their probability was at least {model.threshold:.2f}. Nothing was fitted or chosen on "
        "the external cohort.",
        f"Each figure's variance was estimated from the contributions of {units} to "
        f"it{cite(DELONG)}. The 95% intervals are Wilson's{cite(WILSON)} for the effective number "
        f"of {'groups' if results.groups else 'people'}. They hold for this fixed model, and not "
        "for one that is fitted anew.",
    ]
    if (study := results.covariates) and study.matched:
        test.append(
            f"The {target.primary.words} was also computed with overlap weights, which made the "
            f"classes of the external cohort alike in {study.matched_on}."
        )
    test.append(f"The software was {listed(software)}.")
    settings = setting_rows(
        replace(trained.run.settings, data=results.data), tabular=results.cohort.info.tabular
    )
    return Section(
        "Methods",
        "This text is written from the settings, as a draft for a paper.",
        paragraphs=[" ".join(development), " ".join(test)],
        references=references,
        tables=[Table(["Setting", "Value"], settings, folded="All settings")],
    )
