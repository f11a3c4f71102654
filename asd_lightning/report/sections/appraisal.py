"""The tables of calibration, and of use in screening."""

from asd_lightning.evaluation.appraisal import Appraisal
from asd_lightning.evaluation.roc import FEWEST_NEGATIVES
from asd_lightning.report.document import Table
from asd_lightning.report.wording import ends, number, with_interval
from asd_lightning.target import Target


def screening_table(appraisal: Appraisal | None) -> Table:
    """The sensitivity at a fixed specificity, and the predictive values in a population."""
    header = ["In screening", "Value", "95% interval"]
    if not (appraisal and appraisal.roc_band):
        return Table(header, [])
    title = "Sensitivity at 90% specificity"
    rows = [[title, "undefined", "undefined"]]
    note = f"A specificity of 90% needs {FEWEST_NEGATIVES} negative people in one ranking."
    if fixed := appraisal.sensitivity_at_90_specificity:
        rows = [[title, number(fixed.value, ".3f"), ends(fixed)]]
        note = "The threshold for 90% specificity was chosen on the tested people themselves."
    if at := appraisal.at_prevalence:
        rows += [
            [f"{name} at a prevalence of {100 * at.prevalence:g}%", *cells]
            for name, figure in (("PPV", at.ppv), ("NPV", at.npv))
            for cells in [(number(figure.value, ".3f"), ends(figure, ".3f"))]
        ]
        note += (
            " The predictive values assume that the reported sensitivity and specificity hold in "
            "that population. They are often lower there than between clear cases and controls."
        )
    else:
        note += " For the PPV and the NPV in a population, give --cv.prevalence."
    return Table(header, rows, note)


def calibration_table(appraisal: Appraisal | None, target: Target) -> Table:
    """The calibration slope and intercept of each class, or of the score."""
    lines = appraisal.calibration if appraisal else []
    rows = [[line.of, with_interval(line.slope), with_interval(line.intercept)] for line in lines]
    unit = "in log odds" if target.classes else "in the unit of the score"
    note = (
        "The ideal slope is 1, and a lower one means that the predictions are too extreme. The "
        f"ideal intercept is 0, {unit}, and a higher one means that they are too low on average."
    )
    if not all(line.slope for line in lines):
        note += " There is no slope if the predictions are all alike, or never rank wrongly."
    return Table(["Calibration for", "Slope", "Intercept"], rows, note, right=(1, 2))
