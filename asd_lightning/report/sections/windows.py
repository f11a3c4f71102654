"""The confusion matrix of windows, which papers that split by window report."""

from collections.abc import Mapping

from asd_lightning.report.document import Cell, Table
from asd_lightning.results.run import Scored

NOTE = (
    "Each cell counts test windows, summed over the folds. The same people gave training windows, "
    "so these counts do not say how a model does on somebody new."
)


def window_confusion(pipelines: Mapping[str, Scored]) -> list[Table]:
    """One table for those of the named pipelines that were split by window, if there are any."""
    rows: list[list[Cell]] = [
        [name, true, *(f"{n:,}" for n in counts)]
        for name, each in pipelines.items()
        if each.window_confusion
        for true, counts in zip(each.target.classes, each.window_confusion, strict=True)
    ]
    if not rows:
        return []
    classes = next(iter(pipelines.values())).target.classes
    header = ["Pipeline", "True class", *(f"Windows predicted as {name}" for name in classes)]
    return [Table(header, rows, NOTE)]
