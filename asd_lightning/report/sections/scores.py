"""What a predicted score is measured against."""

from asd_lightning.report.document import Cell, Section, Table
from asd_lightning.report.wording import with_interval
from asd_lightning.results.run import Scored
from asd_lightning.text import listed

LEAD = (
    "A model is of use only if it does better than what is known without the EEG. Each baseline "
    "was fitted on the training people of the same folds. Brackets hold 95% intervals."
)


def baseline_table(run: Scored) -> Table:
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


def baselines_section(run: Scored) -> Section:
    """That table as a section."""
    return Section("Baselines", LEAD, tables=[baseline_table(run)] if run.baselines else [])
