"""Cross-validate one pipeline."""

from dataclasses import replace

from asd_lightning.config.sections import VALIDATION_SHARE
from asd_lightning.config.tree import ConfigSource, load, merge
from asd_lightning.errors import InputError
from asd_lightning.inference.starting.session import StartingSession
from asd_lightning.inference.starting.settings import Starts
from asd_lightning.results.returned import FitOutput, RehearsalOutput
from asd_lightning.results.run import RunResults
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.rehearsal import rehearse
from asd_lightning.runner.run import Run
from asd_lightning.runner.tracking.mode import under_agent


def fit(
    config: ConfigSource = None, *, progress: Progress | None = None
) -> FitOutput | RehearsalOutput:
    """Cross-validate a pipeline and write its run folder.

    Args:
        config: A mapping, nested or with dotted keys, or the path of a YAML file.
        progress: Is told how the run goes. By default nothing is shown.

    Returns:
        The contents of ``results.json``, and under ``output`` the run folder. With
        ``trainer.fast_dev_run`` there are no results, and only ``warnings`` is returned.
    """
    in_sweep = under_agent()
    needed = {"cv": {"validation": VALIDATION_SHARE}} if in_sweep else {}
    starts = Starts()
    resolved = starts.resolve(merge(needed, load(config)), lenient=in_sweep)
    if in_sweep and not resolved.cv.validation:
        raise InputError("A sweep's metric, such as val/auroc, needs --cv.validation above 0.")
    with StartingSession(resolved, progress, starts) as session:
        cohort = session.prepare(resolved)
        plan = replace(session.plan(resolved, cohort), is_trial=in_sweep)
        session.announce(plan)
        if resolved.trainer.get("fast_dev_run"):
            return rehearse(plan, session.executor)
        with session.claim(RunResults, resolved.title, plan.identity) as folder:
            run = Run.open(plan, folder)
            session.execute([run])
            results = run.finish()
            folder.close()
    return FitOutput.of(results, folder.path)
