"""The report of a run on several classes, a score or visits: its figures, without pictures."""

from asd_lightning.report.document import Page, Section, Table
from asd_lightning.report.sections.classes import confusion_table, pair_table
from asd_lightning.report.sections.cohort import confounds_section, subgroups_section
from asd_lightning.report.sections.covariates import covariates_section, story, variants_section
from asd_lightning.report.sections.performance import tiles
from asd_lightning.report.sections.scores import baseline_table, baselines_section
from asd_lightning.report.sections.visits import reliability, visit_table, visits_section
from asd_lightning.report.wording import cohort_name, ends, number, setting_rows, within_sites
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.run import RunResults, Scored


def brief_page(results: RunResults, effects: Section) -> Page:
    """The page of one pipeline."""
    title = f"{results.title} on {cohort_name(results.settings.data)}"
    sections = [
        baselines_section(results),
        covariates_section(results),
        Section("Performance", tables=_tables(results)),
        visits_section(results),
        confounds_section(results),
        subgroups_section(results),
        effects,
    ]
    remarks, figures = (
        [*filter(None, [" ".join(story(results))])],
        tiles(results.target, results.metrics),
    )
    return Page("Cross-validation", title, results.verdict.headline, remarks, figures, sections)


def brief_comparison(results: ComparisonResults) -> Page:
    """The page of several."""
    lead, *remarks = results.conclusions
    title = f"Comparison on {cohort_name(results.finished[0].settings.data)}"
    sections = [
        Section(
            run.marked,
            tables=_tables(run, baseline_table(run), visit_table(run)),
            paragraphs=reliability(run),
        )
        for run in results.finished
    ]
    sections += [variants_section(results), confounds_section(results)]
    return Page("Comparison", title, lead, remarks, [], sections)


def _tables(run: Scored, *more: Table) -> list[Table]:
    rows = [
        [each.title, number(figure.value, ".3f"), ends(figure), run.target.meaning(each)]
        for each in run.target.metrics
        for figure in [run.metrics[each.name]]
    ]
    note = within_sites(run.settings.cv.column, run.target) if run.within_sites else ""
    tables = [Table(["Metric", "Value", "95% interval", "Meaning"], rows, note)]
    if run.pairs:
        tables += [Table(*pair_table(run)), Table(*confusion_table(run))]
    settings = setting_rows(run.settings, tabular=run.pipeline.features.tabular)
    return [*tables, *more, Table(["Setting", "Value"], settings, folded="All settings")]
