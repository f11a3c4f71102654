"""Run a sweep file into a folder."""

from pathlib import Path

from asd_lightning.config.objectives import AUDITED
from asd_lightning.config.resolve import Config, section
from asd_lightning.config.sections import Search
from asd_lightning.config.sweep_file import SweepFile, read_sweep
from asd_lightning.config.tree import ConfigSource, Tree, load, merge, normalised
from asd_lightning.config.variants import check_all_used
from asd_lightning.errors import InputError
from asd_lightning.inference.starting.session import StartingSession
from asd_lightning.inference.starting.settings import Starts
from asd_lightning.results.returned import SweepOutput
from asd_lightning.results.run import SweepResults
from asd_lightning.runner.folder import (
    current_results,
)
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.supplied import remember_plugins
from asd_lightning.runner.tuning.nested import NestedSearch


def sweep(
    file: str | Path, config: ConfigSource = None, *, progress: Progress | None = None
) -> SweepOutput:
    """Run a W&B sweep file with nested cross-validation.

    The file may use the methods ``grid``, ``random`` and ``bayes``, W&B's distributions, nested
    ``parameters``, ``run_cap`` and the flags in ``command``. ``bayes`` is Optuna's TPE sampler. The
    data, the folds and the seed cannot be swept.

    The lower log loss settles a tie. A trial that fails, or that lacks the metric, scores the
    worst. With ``cv.column``, the inner folds hold out whole values of that column too.

    Args:
        file: The sweep file.
        config: Settings, as for ``fit``, that override its constants; ``sweep.trials`` and
            ``sweep.inner_folds`` size the search.
        progress: Is told how the run goes. By default nothing is shown.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder.
    """
    spec, given = read_sweep(Path(file).expanduser()), load(config)
    base = merge(spec.settings, given)
    search = section(Search, base.pop("sweep", {}), "sweep")
    starts = Starts()
    candidates = _check(spec, base, starts)
    with StartingSession(candidates[0], progress, starts) as session:
        nested = NestedSearch(session, spec, base, search, candidates, starts.resolve)
        plan = nested.outer
        session.announce(plan)
        tried = [
            (c.settings.trained, c.features.key, c.augmenter.key, c.classifier.key)
            for c in candidates
        ]
        with session.claim(
            SweepResults, "sweep", plan.identity, tried, spec.content, search
        ) as folder:
            if results := current_results(folder.path, plan, session.progress.say):
                remember_plugins(plan.config)
            else:
                folder.tracker.start({"": plan.config}, plan.cohort.target)
                nested.tune(folder)
                run = nested.winners(folder)
                session.execute([run], "Testing the chosen settings")
                results = run.finish()
            folder.close()
    return SweepOutput.of(results, folder.path)


def _check(spec: SweepFile, base: Tree, starts: Starts) -> list[Config]:
    """Resolve each listed value and the middle of each range, before any data is read."""
    if "start" in spec.parameters:
        raise InputError(
            "A sweep cannot choose 'start', because all its folds must have one ancestry. Give "
            "--start beside the sweep file, or set several starts side by side with compare."
        )
    values = {
        name: [p.quantile(0.5)]
        if p.quantile and len(p.values or ()) not in range(1, 20)
        else p.values
        for name, p in spec.parameters.items()
    }
    first = {name: (options or ())[0] for name, options in values.items()}
    settings = [
        first | {name: value} for name, options in values.items() for value in options or ()
    ]
    configs = [starts.resolve(merge(base, normalised(each)), lenient=True) for each in settings]
    check_all_used(configs)
    audited = any(config.augmenter.cls.levels and config.synthesis.audit for config in configs)
    if (spec.metric or "").startswith(AUDITED) and not audited:
        generates = any(config.augmenter.cls.levels for config in configs)
        cure = "Set --synthesis.audit true" if generates else "Choose an --augmenter"
        raise InputError(
            f"The metric {spec.metric} comes from the audit of a generator, and no trial would "
            f"have one. {cure}, or name a validation metric, which begins with 'val/'."
        )
    cv = configs[0].cv
    if cv.split == "window" or cv.permutations:
        raise InputError(
            "A sweep cannot be used with --cv.split window or --cv.permutations. Leave that "
            "option out, or use fit."
        )
    return configs
