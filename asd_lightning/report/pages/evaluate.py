"""The report of ``evaluate``: a fixed model on another cohort."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from asd_lightning.cohort.grouping import head_count
from asd_lightning.cohort.subjects import target_of
from asd_lightning.report.document import Cell, Page, Section, Table
from asd_lightning.report.methods import training
from asd_lightning.report.methods.data import left_out_text, selection_text
from asd_lightning.report.methods.design import appraisal_text, intervals_text
from asd_lightning.report.methods.references import DELONG, HAND, SHROUT, Cite, References
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.sections.classes import class_tables, pair_table
from asd_lightning.report.sections.cohort import (
    cohort_section,
    confounds_section,
    subgroups_section,
)
from asd_lightning.report.sections.covariates import CAUTION, TITLE, balance_table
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
from asd_lightning.report.sections.scores import baseline_table
from asd_lightning.report.sections.visits import visits_section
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
from asd_lightning.target import Binary
from asd_lightning.text import listed


def external_page(results: ExternalResults, canvas: Canvas) -> Page:
    """The page of one external test."""
    fitted_on = cohort_name(results.training.run.settings.data)
    title = f"{results.title} from {fitted_on}, tested on {cohort_name(results.data)}"
    seen = (person.subject for person in results.predictions if person.seen_in_training)
    untested = dict.fromkeys(seen, "whom the model was fitted on")
    untested |= dict.fromkeys(results.relatives, "related to a training person")
    sections = [
        _baselines(results),
        _performance(results, canvas),
        _matched(results),
        visits_section(results),
        _seen(results),
        Section("How the cohorts differ", paragraphs=results.differences),
        confounds_section(results),
        subgroups_section(results),
        participants_section(canvas, results.cohort, untested),
        cohort_section(results.cohort, results.training.run.settings.preprocess),
        _methods(results),
    ]
    remarks = [f"{results.tested} The predictions are those of {results.model}."]
    figures = tiles(results.target, results.metrics)
    return Page("External test", title, results.verdict.headline, remarks, figures, sections)


def _baselines(results: ExternalResults) -> Section:
    if not results.baselines:
        return Section("Baselines")
    lead = (
        "A model is of use only if it does better than what is known without the EEG. Every R² is "
        f"measured against the model's training mean of {results.model.training_mean:.4g}."
    )
    if len(results.baselines) > 1:
        lead += " The other baselines were cross-validated within this cohort."
    return Section("Baselines", lead, tables=[baseline_table(results)])


def _performance(results: ExternalResults, canvas: Canvas) -> Section:
    if not results.unseen:
        return Section("Performance")
    own, target, model = results.training.run, results.target, results.model
    tested = Tested(
        target,
        [scores_of(results.unseen, target, model)],
        results.metrics,
        results.calibration,
        model.threshold,
        fixed=True,
        cohort=results.included,
        appraisal=results.appraisal,
    )
    rows = metric_rows(tested, [lambda name: with_interval(own.metrics.known.get(name))])
    before = "LEAKY cross-validation" if own.settings.cv.split == "window" else "Cross-validation"
    header = ["Metric", "This cohort", "95% interval", "", before, "Meaning"]
    note = f"{BARS} The cross-validation was done on the cohort that the model was fitted on."
    if isinstance(target, Binary):
        note += (
            " The threshold was set there too. If the AUROC holds up here but the sensitivity or "
            "the specificity does not, the probabilities have shifted between the cohorts."
        )
    tables = [Table(header, rows, note), *class_tables(results), *appraisal_tables(tested)]
    tables.append(subject_table(tested))
    return Section("Performance", "", panels(canvas, tested), tables)


def _matched(results: ExternalResults) -> Section:
    if (study := results.covariates) is None:
        return Section(TITLE)
    own, primary = results.training.run, results.target.primary
    figures = {
        "Everybody": (results.primary, own.primary),
        f"People matched on {study.matched_on}"
        if results.target.classes
        else f"Beyond {study.matched_on}": (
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
    alike = "classes differ" if results.target.classes else "score goes with them"
    lead = (
        f"A model that finds {listed(study.names)} in the EEG can score well in any cohort whose "
        f"{alike} in the same way. {results.matched}"
    )
    pairs = [Table(*pair_table(study))] if study.pairs else []
    return Section(TITLE, lead, tables=[table, *pairs, balance_table(study, results.target)])


def _seen(results: ExternalResults) -> Section:
    pairs = zip(results.cohort.subjects, results.predictions, strict=True)
    seen = {s.person: p.seen_in_training for s, p in pairs if p.seen_in_training}
    rows = [[*pair] for pair in seen.items()]
    lead = "The model was fitted on these people or on their relatives, so no figure counts them."
    table = Table(["Person", "Their name in the run"], rows, source="predictions.csv")
    return Section("Seen in training", lead, tables=[table])


def _scoring(results: ExternalResults, cite: Cite) -> Iterator[str]:
    """How a prediction was made and judged."""
    target, model = results.target, results.model
    said = f"Each {'visit' if results.cohort.has_visits else 'person'} was scored by {model}"
    if isinstance(target, Binary):
        yield (
            f"{said}, and was classified as {target.positive} if their probability was at least "
            f"{model.threshold:.2f}."
        )
    elif target.classes:
        yield f"{said}, and got the class whose probability most exceeded its share in training."
        yield f"The AUROC was computed for each pair of classes{cite(HAND)}."
    else:
        yield f"{said}. R² was measured against the training mean of {model.training_mean:.4g}."
    if len(results.baselines) > 1:
        yield "Only the baselines without EEG were fitted on the external cohort, in folds."
    else:
        yield "Nothing was fitted or chosen on the external cohort."
    if results.visits and results.visits.icc:
        yield f"Test-retest reliability was the ICC(1,1){cite(SHROUT)} of the predictions."


def _methods(results: ExternalResults) -> Section:
    references, trained, model = References(), results.training, results.model
    cite, target = references.cite, results.target
    labels = np.repeat(trained.run.target.labels, trained.class_sizes)
    sizes = (
        f": {target_of(trained.classes, None).counts_labelled(labels)}" if target.classes else ""
    )
    whom = trained.head_count or f"{len(labels):,} people"
    data = "EEG measures" if results.cohort.info.tabular else "the EEG"
    development = [
        f"The model was developed on {data} of {whom} "
        f"({cohort_name(trained.run.settings.data)}{cite(trained.run.pipeline.data.reference)})"
        f"{sizes}.",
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
    truth, sizes = [person.label for person in results.unseen], ""
    if truth:
        words = (
            target.counts_labelled(truth) if target.classes else target.counts_in_words(truth)[0]
        )
        sizes = f": {words}"
    held = head_count(results.included)
    test = [f"The external cohort ({cohort_name(results.data)}) held {held}{sizes}."]
    test += left_out_text(results.cohort, results.data, results.warnings)
    test += () if results.cohort.has_visits else pooling_text(results.included)
    n_seen, n_related = results.left_out
    if n_seen:
        test.append(f"Another {n_seen:,} were left out, as the model was fitted on their data.")
    if n_related:
        test.append(f"Another {n_related:,} were left out as relatives of training people.")
    if results.numbered_apart:
        test.append("Equal identifiers in the two cohorts were taken to name different people.")
    units = f"the values of the column {results.groups}" if results.groups else "people"
    software = [f"{name} {version}" for name, version in results.versions.items()]
    test += [
        "Their data were prepared as the training data were.",
        *results.differences,
        *_scoring(results, cite),
        f"Each figure's variance was estimated from the contributions of {units} to "
        f"it{cite(DELONG if target.classes else '')}.",
        intervals_text(target, "groups" if results.groups else "people", cite),
        "They hold for this fixed model, and not for one that is fitted anew.",
    ]
    if (study := results.covariates) and study.matched and target.classes:
        test.append(
            f"The {target.primary.words} was also computed with overlap weights, which made the "
            f"classes of the external cohort alike in {study.matched_on}."
        )
    test += appraisal_text(results.appraisal, results.target, cite)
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
