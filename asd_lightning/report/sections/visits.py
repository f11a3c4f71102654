"""Whether a result holds from one visit to the next."""

from collections.abc import Mapping
from dataclasses import replace

from asd_lightning.report.document import Section, Table
from asd_lightning.report.sections.cohort import subgroup_table
from asd_lightning.report.wording import with_interval
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.run import Scored
from asd_lightning.text import counted

LEAD = (
    "The same predictions are scored at each visit. The test-retest ICC is 1 if a person gets the "
    "same prediction every time, and 0 if their visits agree no more than those of strangers."
)


def reliability(run: Scored | ExternalResults) -> list[str]:
    """The agreement between a person's visits in a sentence, if that was asked."""
    if (study := run.visits) is None:
        return []
    people = f"{counted(study.returned, 'person', 'people')} with two visits or more"
    if study.icc:
        return [
            f"Among the {people}, the predictions' test-retest ICC is {with_interval(study.icc)}."
        ]
    why = "each fold needs several such people, whose predictions differ"
    return [f"There is no test-retest ICC for the {people}, because {why}."]


def visit_table(run: Scored | ExternalResults) -> Table:
    """The figures of each visit."""
    table = subgroup_table(run.visits.each if run.visits else [], run.target, run.target.primary)
    return replace(table, header=["Visit", *table.header[1:]])


def visits_section(run: Scored | ExternalResults) -> Section:
    """The section of one run."""
    return Section("Visits", LEAD, paragraphs=reliability(run), tables=[visit_table(run)])


def variants_visits(runs: Mapping[str, Scored]) -> Section:
    """The section of a comparison, with the primary metric at each visit."""
    studies = {name: run.visits for name, run in runs.items() if run.visits}
    primary = next(iter(runs.values())).target.primary
    visits = [*dict.fromkeys(each.value for study in studies.values() for each in study.each)]
    rows = [
        [name, *(with_interval(own.get(visit)) for visit in visits), with_interval(study.icc)]
        for name, study in studies.items()
        for own in [{each.value: each.metrics.get(primary.name) for each in study.each}]
    ]
    header = ["Variant", *(f"{primary.title}, visit {visit}" for visit in visits), "ICC"]
    return Section("Visits", LEAD, tables=[Table(header, rows)])
