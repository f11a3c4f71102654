"""Cross-validate one pipeline."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from asd_lightning.config.resolve import resolve
from asd_lightning.config.sections import VALIDATION_SHARE
from asd_lightning.config.sweep_file import OBJECTIVE
from asd_lightning.config.tree import Source, load, merge
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.metrics import metric
from asd_lightning.evaluation.statistics import permutation_p
from asd_lightning.runner.executors.base import Failure
from asd_lightning.runner.fold.job import FoldResult, Job
from asd_lightning.runner.folder import claimed, read_results, write_config
from asd_lightning.runner.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary import summarise, write_predictions
from asd_lightning.runner.tracking import tracking
from asd_lightning.storage import jsonable, write_json


def fit(config: Source = None, *, progress: Progress | None = None) -> dict[str, Any]:
    """Cross-validate a pipeline and write its run folder.

    Args:
        config: A mapping, nested or with dotted keys, or the path of a YAML file.
        progress: Told how the run goes; silent by default.

    Returns:
        The contents of ``results.json``, and under ``output`` the run folder.
    """
    in_sweep = bool(os.environ.get("WANDB_SWEEP_ID"))
    needed = {"cv": {"validation": VALIDATION_SHARE}} if in_sweep else {}
    settings = resolve(merge(needed, load(config)), lenient=in_sweep)
    if in_sweep and not settings.cv.validation:
        raise InputError(f"A sweep's objective, {OBJECTIVE}, needs --cv.validation above 0.")
    with Session(settings, progress) as session:
        plan = session.plan(settings)
        announce(session, plan)
        with claimed(settings.output, "fit", settings.title, plan.identity) as folder:
            results = finished(session, plan, folder) or _cross_validate(session, plan, folder)
            report(folder, session.progress, settings.report)
    return results | {"output": str(folder)}


def finished(session: Session, plan: Plan, folder: Path) -> dict[str, Any] | None:
    """The results in a claimed folder, if they are whole and describe the cohort as it is now."""
    if not (folder / "results.json").exists():
        return None
    results = read_results(folder)
    if results.get("cohort_fingerprint") != plan.cohort_fingerprint:
        session.progress.say(
            "The folds are finished already, but the description of the cohort has changed. "
            "The results are written again from the same predictions."
        )
        return None
    if plan.config.cv.permutations and not results["permutation_test"]:
        return None
    session.progress.say("This run is finished already.")
    return results


def announce(session: Session, plan: Plan) -> None:
    """Say who takes part and what is wrong, before the training starts."""
    cohort = plan.cohort
    positives = sum(subject.label for subject in cohort.subjects)
    session.progress.say(
        f"{len(cohort.subjects)} people: {positives} {cohort.classes[1]}, "
        f"{len(cohort.subjects) - positives} {cohort.classes[0]}. "
        f"{sum(subject.n_windows for subject in cohort.subjects)} windows of "
        f"{cohort.info.n_channels} channels at {cohort.info.sfreq:g} Hz."
    )
    for notice in (*plan.notices, *session.audit(plan)[1]):
        session.progress.warn(notice)


def finish(
    session: Session,
    plan: Plan,
    folds: Sequence[FoldResult],
    folder: Path,
    notices: Sequence[Notice] = (),
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Write a run's predictions, and last its results."""
    confounds, confounded = session.audit(plan)
    results = summarise(plan, folds, confounds, [*confounded, *notices]) | dict(extra or {})
    write_predictions(plan, folds, folder)
    write_json(folder / "results.json", results)
    return results


def report(folder: Path, progress: Progress, wanted: bool) -> None:
    """Bring the report of a finished folder up to date, or remove one that is out of date."""
    page, sources = folder / "report.html", [folder / "results.json", folder / "cohort.json"]
    written = max(source.stat().st_mtime_ns for source in sources if source.exists())
    if page.stat().st_mtime_ns > written if page.exists() else not wanted:
        return
    from asd_lightning.report.pages import remove_report, write_report

    progress.begin("Drawing the report", 1)
    try:
        write_report(folder) if wanted else remove_report(folder)
    finally:
        progress.end()


def _cross_validate(session: Session, plan: Plan, folder: Path) -> dict[str, Any]:
    write_config(plan.config, folder)
    with tracking(plan.config, folder, "fit", session.progress) as tracker:

        def finished(job: Job, fold: FoldResult) -> None:
            tracker.fold(job.split.name, fold)
            made = sum(fold.synthetic.values())
            added = f", {made} synthetic samples" if job.level else ""
            leaky = " (leaky)" if plan.config.cv.split == "window" else ""
            people = fold.people
            score = f"AUROC {metric([people]):.3f}" if people.has_both_classes else "one class"
            session.progress.say(f"{job.split.name}: {score}{leaky}{added}")

        folds = session.results(plan.config.title, plan.jobs(folder / "folds"), finished)
        results = finish(session, plan, folds, folder)
        tracker.summary(results)
        add_permutation_test(session, plan, folder, results)
    return results


def add_permutation_test(
    session: Session, plan: Plan, folder: Path, results: dict[str, Any]
) -> None:
    """Refit on shuffled labels, if that was asked for, and add the test to written results."""
    observed, asked = results["metrics"]["auroc"]["value"], plan.config.cv.permutations
    if not asked or observed is None:
        return
    jobs, refused = [], {}
    for index in range(asked):
        try:
            home = folder / "permutations" / str(index)
            jobs += [(index, job) for job in plan.permuted(index).jobs(home, whole=False)]
        except InputError as error:
            refused[index] = str(error)
    tested: dict[int, list[Any]] = {index: [] for index, _ in jobs}
    with closing(session.run("Permutations", [job for _, job in jobs])) as outcomes:
        for position, outcome in outcomes:
            if not isinstance(outcome, Failure):
                tested[jobs[position][0]].append(outcome.people)
            elif outcome.is_input:
                refused[jobs[position][0]] = outcome.message
            else:
                outcome.throw()
    if null := [metric(folds) for index, folds in tested.items() if index not in refused]:
        test = {"p": permutation_p(observed, null), "auroc": observed, "null": null}
        results["permutation_test"] = test
    if refused:
        message = (
            f"{len(refused)} of {asked} permutations could not run, and the test goes without "
            f"them. The first said: {refused[min(refused)]}"
        )
        results["warnings"].append(jsonable(Notice("permutation_failed", message)))
    write_json(folder / "results.json", results)
