"""Cross-validate one pipeline."""

from pathlib import Path

from asd_lightning.config.resolve import resolve
from asd_lightning.config.sections import VALIDATION_SHARE
from asd_lightning.config.sweep_file import OBJECTIVE
from asd_lightning.config.tree import ConfigSource, load, merge
from asd_lightning.errors import InputError
from asd_lightning.evaluation.metrics import metric
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.returned import FitOutput
from asd_lightning.results.run import RunResults
from asd_lightning.runner.final import final_jobs, with_final_model
from asd_lightning.runner.folder import (
    claimed,
    current_results,
    seal_results,
    update_report,
    write_config,
    write_run,
)
from asd_lightning.runner.permutations import with_permutation_test
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import MOST_FOLD_LINES, Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary.folds import summarise
from asd_lightning.runner.tracking.mode import under_agent
from asd_lightning.runner.tracking.tracker import tracking


def fit(config: ConfigSource = None, *, progress: Progress | None = None) -> FitOutput:
    """Cross-validate a pipeline and write its run folder.

    Args:
        config: A mapping, nested or with dotted keys, or the path of a YAML file.
        progress: Is told how the run goes. By default nothing is shown.

    Returns:
        The contents of ``results.json``, and under ``output`` the run folder.
    """
    in_sweep = under_agent()
    needed = {"cv": {"validation": VALIDATION_SHARE}} if in_sweep else {}
    resolved = resolve(merge(needed, load(config)), lenient=in_sweep)
    if in_sweep and not resolved.cv.validation:
        raise InputError(f"A sweep's objective, {OBJECTIVE}, needs --cv.validation above 0.")
    with Session(resolved, progress) as session:
        plan = session.plan(resolved)
        session.announce(plan)
        with claimed(resolved.output, "fit", resolved.title, plan.identity) as folder:
            # An agent waits for the objective, even that of a run which is finished.
            results = None if in_sweep else current_results(folder, plan, session.progress)
            if not results:
                results = _cross_validate(session, plan, folder)
                seal_results(folder)
            update_report(folder, resolved.report, session.progress)
    return FitOutput.of(results, folder)


def _cross_validate(session: Session, plan: Plan, folder: Path) -> RunResults:
    write_config(plan.config, folder)
    cv, splits = plan.config.cv, {split.name: split for split in plan.splits}
    with tracking(plan.config, folder, "fit", session.progress) as tracker:

        def finished(_: object, name: str, fold: FoldResult) -> None:
            if fold.test is None:
                session.progress.say("The final model is fitted.")
                return
            tracker.fold(name, fold)
            if cv.folds == "loo" or len(splits) > MOST_FOLD_LINES:
                return
            split, tested = splits[name], fold.subjects
            score = f"AUROC {metric([tested]):.3f}" if tested.has_both_classes else "one class"
            leaky = " (leaky)" if cv.split == "window" else ""
            added = f", {sum(fold.synthetic.values())} synthetic samples" if plan.level else ""
            title = cv.fold_title(split.repeat, split.fold, split.held_out)
            session.progress.say(f"{title}: {score}{leaky}{added}")

        jobs = plan.jobs(folder / "folds")
        with tracker.following({"": jobs}):
            every = [*final_jobs(plan, folder), *jobs]  # the longest goes first
            folds = session.results(plan.config.title, every, finished)[-len(jobs) :]
        results = summarise(plan, folds, session.confounds(plan))
        results = with_final_model(results, plan, folder)
        write_run(folder, results, folds)
        tracker.summary(results)
        return with_permutation_test(session, plan, folder, results)
