"""The Methods text on the stored weights that a run began from."""

from collections.abc import Iterator

from asd_lightning.report.methods.references import Cite
from asd_lightning.results.run import Scored
from asd_lightning.text import counted, listed


def start_text(run: Scored, cite: Cite) -> Iterator[str]:
    """Where the weights came from, and what was kept of them."""
    if (start := run.pipeline.start) is None:
        return
    model = "the final model" if start.final else "the first fold's model"
    task = f"to predict {start.score}" if start.score else f"to tell {listed(start.classes)} apart"
    if len(start.classes) == 2:
        task = f"to tell {start.classes[1]} from {start.classes[0]}"
    yield (
        f"In every fold, the {' and the '.join(start.models)} began from the weights of {model} "
        f"of an earlier run. That was fitted on {counted(start.people, 'person', 'people')} of the "
        f"cohort {start.cohort}, {'with shuffled labels' if start.shuffled else task}."
    )
    if start.new_head:
        yield "The classifier's head began from random weights, since the target was another."
    if start.earlier:
        yield f"Its own weights went back to {counted(start.earlier, 'further run')}."
    yield "Nobody in the present cohort was recognised among the people whom the weights had seen."
    if run.pipeline.electrodes:
        yield "The recordings were mapped onto that model's electrodes, rate and window."
    yield "The input scales were fitted anew on each fold's training people."
    if start.frozen:
        yield (
            "Only the classifier's head was trained. Its other layers kept their weights and their "
            "batch-norm statistics."
        )
