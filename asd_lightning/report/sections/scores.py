"""What a predicted score is measured against."""

from collections.abc import Mapping

from asd_lightning.report.document import Cell, Section, Table
from asd_lightning.report.wording import with_interval
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.run import Scored
from asd_lightning.text import listed

LEAD = (
    "A model is of use only if it does better than what is known without the EEG. Each baseline "
    "was fitted on the training people of the same folds. Brackets hold 95% intervals."
)


def baseline_table(run: Scored | ExternalResults) -> Table:
    """The model's errors beside those of each baseline. Classes have no rows."""
    titles = {"mean": "No EEG: the training mean", "diagnosis": "No EEG: only the diagnosis"}
    if run.covariates:
        titles["covariates"] = f"No EEG: only {listed(run.covariates.names)}"
    shown = [run.target.metric(name) for name in run.baselines.get("mean", ())]
    figures = {titles[name]: own for name, own in run.baselines.items()}
    rows: list[list[Cell]] = [
        [title, *(with_interval(own[metric.name]) for metric in shown)]
        for title, own in [*figures.items(), (f"The EEG, by {run.title}", run.metrics)]
    ]
    note = ""
    if run.within_groups:
        note = (
            f"The R² beyond the diagnosis is {with_interval(run.within_groups)}. It is the share "
            "of the differences within the diagnostic groups that the predictions explain."
        )
    return Table(["Predicted from", *(m.title for m in shown)], rows if figures else [], note)


def baselines_section(runs: Mapping[str, Scored]) -> Section:
    """That table as a section. Variants that have the same baselines share them."""
    if not (tables := {name: baseline_table(run) for name, run in runs.items() if run.baselines}):
        return Section("Baselines")
    first = next(iter(tables.values()))
    if len(tables) == 1:
        return Section("Baselines", LEAD, tables=[first])
    within = {name: run.within_groups for name, run in runs.items() if run.within_groups}
    more = ["R² beyond the diagnosis"] * bool(within)
    shared: dict[tuple[tuple[Cell, ...], ...], list[list[Cell]]] = {}
    for name, table in tables.items():
        *baselines, (_, *own) = table.rows
        row = [f"The EEG, by {name}", *own, *[with_interval(within.get(name))] * len(more)]
        shared.setdefault(tuple((*each, *[""] * len(more)) for each in baselines), []).append(row)
    header = [*first.header, *more]
    joined = [Table(header, [*baselines, *own]) for baselines, own in shared.items()]
    return Section("Baselines", LEAD, tables=joined)
