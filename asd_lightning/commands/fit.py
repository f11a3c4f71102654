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

    A mapping may hold objects. ``data`` takes a ``Dataset`` or its class, and ``features``,
    ``augmenter`` and ``classifier`` take a plugin's class. ``classifier`` also takes these:

    - An ``nn.Module``. Each fold gets a copy, whose layers are reset by ``reset_parameters()``.
      Frozen weights and those without that method keep their values, with a warning.
    - A subclass of ``nn.Module``. Arguments named ``info``, ``n_channels``, ``n_chans``,
      ``n_times``, ``sfreq``, ``n_classes``, ``n_outputs`` or ``num_classes`` are filled in.
    - A function from ``info`` to a module, whose weights are kept.
    - A scikit-learn estimator, of which each fold gets an unfitted clone.

    Only a module's ``forward`` is used. A last sigmoid or softmax is read as a probability. For a
    score, the last step must be linear. To train one fold on several devices, define the class in a
    file, and call this under ``if __name__ == "__main__":``.

    ``trainer.callbacks`` takes a list of Lightning's callbacks, or one under each of the keys
    ``augmenter`` and ``classifier``. ``trainer.logger`` takes its loggers. Each fold and stage gets
    a copy, so a callback that collects something should write it to a file. One that monitors a
    ``val_`` metric needs ``cv.validation``, and reaches a generator only under ``augmenter``. No
    callback runs for a generator that comes from the cache.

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
