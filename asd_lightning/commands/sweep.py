"""Run a sweep file into a folder."""

from dataclasses import replace
from pathlib import Path
from statistics import fmean

from asd_lightning.config.resolve import Config, resolve, section
from asd_lightning.config.sections import Search
from asd_lightning.config.sweep_file import SweepFile, read_sweep
from asd_lightning.config.tree import ConfigSource, Tree, load, merge, normalised
from asd_lightning.config.variants import check_all_used
from asd_lightning.errors import InputError
from asd_lightning.results.returned import SweepOutput
from asd_lightning.results.run import FINAL_FOLDER, SweepResults
from asd_lightning.runner.final import final_jobs, with_final_model
from asd_lightning.runner.folder import (
    claimed,
    current_results,
    seal_results,
    update_report,
    write_config,
    write_run,
)
from asd_lightning.runner.planning.tuned import tuned_on
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary.folds import summarise
from asd_lightning.runner.tracking.tracker import tracking
from asd_lightning.runner.tuning.nested import NestedSearch
from asd_lightning.storage import digest


def sweep(
    file: str | Path, config: ConfigSource = None, *, progress: Progress | None = None
) -> SweepOutput:
    """Run a W&B sweep file with nested cross-validation.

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
    candidates = _check(spec, base)
    with Session(candidates[0], progress) as session:
        nested = NestedSearch(session, spec, base, search, candidates)
        plan = nested.outer
        session.announce(plan)
        tried = [
            (c.settings, c.features.key, c.augmenter.key, c.classifier.key) for c in candidates
        ]
        identity = digest(plan.identity, tried, spec.content, search)
        with claimed(plan.config.output, "sweep", "sweep", identity) as folder:
            results = current_results(folder, plan, session.progress)
            if not results:
                results = _search(session, nested, folder)
                seal_results(folder)
            update_report(folder, plan.config.report, session.progress)
    return SweepOutput.of(results, folder)


def _search(session: Session, nested: NestedSearch, folder: Path) -> SweepResults:
    outer = nested.outer
    with tracking(outer.config, folder, "sweep", session.progress) as tracker:
        nested.tune(folder)
        best, folds = nested.test(folder)
        marked = tuned_on(best.config, best.cohort)
        write_config(marked, folder, "best.yaml")
        finals = final_jobs(best, folder)
        if finals or (folder / FINAL_FOLDER).exists():
            write_config(marked, folder / FINAL_FOLDER)
        if finals:
            session.results("Fitting the final model", finals)
        run, tuning = summarise(best, folds, session.confounds(best)), nested.summary()
        chosen = [nested.chosen(name) for name in tuning.chosen]
        # Folds that chose another preprocessing may have other faults and confounds.
        others = [notice for plan in chosen for notice in session.notices(plan)]
        objective = fmean(trial.score or 0 for trial in tuning.chosen.values())
        titles = {run.title, *(plan.config.title for plan in chosen)}
        results = replace(
            SweepResults(**vars(run), sweep=tuning),
            command="sweep",
            title=f"tuned {run.title if len(titles) == 1 else 'pipeline'}",
            warnings=[*dict.fromkeys([*run.warnings, *others]), *nested.notices()],
            validation_auroc=objective if run.validation_auroc is None else run.validation_auroc,
            cohort_fingerprint=outer.cohort_fingerprint,
        )
        results = with_final_model(results, best, folder)
        write_run(folder, results, folds)
        tracker.chosen(best.config)
        tracker.summary(results)
    return results


def _check(spec: SweepFile, base: Tree) -> list[Config]:
    """Resolve each listed value and the middle of each range, before any data is read."""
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
    configs = [resolve(merge(base, normalised(each)), lenient=True) for each in settings]
    check_all_used(configs)
    cv = configs[0].cv
    if cv.split == "window" or cv.permutations:
        raise InputError(
            "A sweep cannot be used with --cv.split window or --cv.permutations. Leave that "
            "option out, or use fit."
        )
    return configs
