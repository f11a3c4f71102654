"""The result in a sentence."""

import math
from collections.abc import Sequence

from asd_lightning.report.wording import ends
from asd_lightning.results.run import Scored


def headline(model: str, run: Scored, classes: Sequence[str]) -> str:
    """What a run, or a variant of a comparison, scored and what that is worth."""
    auroc, cv = run.metrics.auroc, run.settings.cv
    task = f"telling {classes[1]} from {classes[0]}"
    if cv.shuffle_labels:
        task += ", with these labels shuffled"
    if math.isnan(auroc.value):
        return f"The AUROC of {model} is undefined in {task}."
    # Two decimals could show an interval that ends at 0.50 and is said to exclude it.
    close = any(abs(end - 0.5) < 0.005 for end in (auroc.low, auroc.high))
    interval = ends(auroc, ".3f" if close else ".2f")
    score = f"{model} scored AUROC {auroc.value:.2f} (95% interval {interval}) in {task}."
    tested = "simulated people" if run.settings.data["name"] == "simulated" else "people"
    if cv.split == "window":
        return f"On {tested} it was also trained on, {score} This says nothing about a new person."
    verdict = "includes chance (0.5), so this does not show that it works"
    if auroc.low > 0.5:
        verdict = "excludes chance (0.5)"
    elif auroc.high < 0.5:
        verdict = "lies below chance (0.5): the classes are ranked the wrong way round"
    return f"On {tested} it had never seen, {score} The interval {verdict}."
