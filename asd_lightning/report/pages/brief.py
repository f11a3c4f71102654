"""The report of a run on several classes, a score or visits: its figures, without pictures."""

from collections.abc import Mapping

from asd_lightning.report.document import Page, Section, Table
from asd_lightning.report.sections.classes import confusion_table, pair_table
from asd_lightning.report.sections.performance import tiles
from asd_lightning.report.wording import cohort_name, ends, number, setting_rows, within_sites
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.run import RunResults, Scored


def brief_page(results: RunResults) -> Page:
    """The page of one pipeline."""
    title = f"{results.title} on {cohort_name(results.settings.data)}"
    figures, sections = tiles(results.target, results.metrics), _sections({"Performance": results})
    return Page("Cross-validation", title, results.verdict.headline, [], figures, sections)


def brief_comparison(results: ComparisonResults) -> Page:
    """The page of several."""
    lead, *remarks = results.conclusions
    title = f"Comparison on {cohort_name(results.finished[0].settings.data)}"
    sections = _sections({variant.marked: variant for variant in results.finished})
    return Page("Comparison", title, lead, remarks, [], sections)


def _sections(runs: Mapping[str, Scored]) -> list[Section]:
    return [Section(title, tables=_tables(run)) for title, run in runs.items()]


def _tables(run: Scored) -> list[Table]:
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
    return [*tables, Table(["Setting", "Value"], settings, folded="All settings")]
