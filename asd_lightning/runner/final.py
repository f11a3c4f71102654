"""The final model: one more job, fitted on everybody as a fold is, and tested on nobody."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from asd_lightning.errors import Notice
from asd_lightning.evaluation.splits.folds import Split, derived_seed, split_without_test
from asd_lightning.results.files import read_fold
from asd_lightning.results.run import FINAL_FOLDER, FinalModel, RunResults
from asd_lightning.results.seals import damaged
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.planning.plan import Plan

R = TypeVar("R", bound=RunResults)


@dataclass(frozen=True, eq=False)
class _Everybody(Split):
    @property
    def name(self) -> str:
        return Path(FINAL_FOLDER).name


def final_jobs(plan: Plan, folder: Path) -> list[Job]:
    """The job of the final model of the run in ``folder``, if one is asked for or is damaged."""
    if not plan.config.final and not damaged(folder / FINAL_FOLDER, "fold"):
        return []
    job = plan.job(_everybody(plan), (folder / FINAL_FOLDER).parent)
    # The audit of a generator needs test people, and the report explains the folds' models.
    synthesis = replace(plan.config.synthesis, audit=False)
    return [replace(job, config=replace(plan.config, synthesis=synthesis, report=False))]


def _everybody(plan: Plan) -> Split:
    cv, seed = plan.config.cv, derived_seed(plan.config.seed)
    split = split_without_test(
        plan.cohort.subjects, seed, cv.validation, cv.positive_subjects, plan.groups
    )
    return _Everybody(**vars(split))


def with_final_model(results: R, plan: Plan, folder: Path) -> R:
    """Add the final model to a run's results if its folder holds one, from now or from before."""
    if (fitted := read_fold(folder / FINAL_FOLDER)) is None:
        return results
    split = _everybody(plan)
    final = FinalModel(
        folder=FINAL_FOLDER,
        train=list(split.train),
        validation=list(split.validation),
        threshold=fitted.threshold,
        calibrated=fitted.calibrator is not None,
        real=fitted.real,
        synthetic=fitted.synthetic,
        seconds=fitted.seconds,
    )
    known = {warning.code for warning in results.warnings}
    own = [
        Notice(notice.code, f"In the final model: {notice.message}")
        for notice in fitted.notices
        if notice.code not in known
    ]
    return replace(results, final=final, warnings=[*results.warnings, *own])
