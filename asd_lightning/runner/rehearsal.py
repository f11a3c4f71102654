"""``--trainer.fast_dev_run``: one fold on a few batches, of which nothing is kept."""

import tempfile
from contextlib import closing
from pathlib import Path

from asd_lightning.errors import Notice
from asd_lightning.results.returned import RehearsalOutput
from asd_lightning.runner.executors.base import Executor
from asd_lightning.runner.failures import Failure, forget_failure
from asd_lightning.runner.fold.stages import run_fold
from asd_lightning.runner.planning.plan import Plan

PASSED = (
    "One fold ran through all its steps without an error. With --trainer.fast_dev_run, a model "
    "trains on a few batches only, so no figures, models or report were kept."
)


def rehearse(plan: Plan, executor: Executor) -> RehearsalOutput:
    """Run the plan's first fold in a folder that is then deleted."""
    # The cache is the one place that every worker is known to see.
    with tempfile.TemporaryDirectory(dir=plan.config.cache, prefix="rehearsal-") as folder:
        job = plan.job(plan.splits[0], Path(folder))
        with closing(executor.run(run_fold, [job])) as outcomes:
            _, outcome = next(outcomes)
    if isinstance(outcome, Failure):
        outcome.throw()
    if plan.config.output:
        forget_failure(plan.config.output)
    return RehearsalOutput(warnings=[Notice("fast_dev_run", PASSED)])
