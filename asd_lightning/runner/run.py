"""One plan in one folder: its jobs, what is recorded of them, and its results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from asd_lightning.errors import Notice
from asd_lightning.evaluation.metrics import metric
from asd_lightning.evaluation.ranking import title_of
from asd_lightning.results.files import write_results
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.predictions import write_predictions
from asd_lightning.results.run import FINAL_FOLDER, RunResults
from asd_lightning.results.seals import seal_of
from asd_lightning.runner.failures import Failure
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.folder import (
    RunFolder,
    current_results,
    seal_results,
    update_report,
    write_config,
)
from asd_lightning.runner.jobs import JobSet
from asd_lightning.runner.permutations import permutation, with_permutation_test
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.summary.final import with_final_model
from asd_lightning.runner.summary.folds import summarise
from asd_lightning.runner.supplied import remember_cohort, remember_plugins
from asd_lightning.runner.tracking.mode import under_agent
from asd_lightning.text import counted

MOST_FOLD_FIGURES = 5  # the progress bar has no room for more, and only counts them


class Run(JobSet):
    """The cross-validation of a plan. Open it, have a session execute it, and finish it.

    Args:
        plan: What is cross-validated.
        folder: The command's folder.
        name: What it is called among a command's several runs. A lone run has no name.
        home: Its own folder within the command's. A lone run has the whole folder.
        folds: The jobs of its folds, if they are not the plan's own.
        amend: Adds to its results what only the command knows.

    Attributes:
        stored: Its results, if an earlier command has finished it.
    """

    def __init__(
        self,
        plan: Plan,
        folder: RunFolder,
        name: str = "",
        home: Path = Path(),
        *,
        folds: Sequence[Job] = (),
        amend: Callable[[RunResults], RunResults] = lambda results: results,
    ) -> None:
        self.plan, self.name, self.path, self.amend = plan, name, folder.path / home, amend
        self.progress, self.tracker = folder.progress, folder.tracker
        self.stored: RunResults | None = None
        self._shown: dict[Job, str] = {}
        self.folds = folds or plan.jobs(self.path / "folds")
        # A final model that an earlier command fitted stays in the results.
        has_final = plan.config.final or seal_of(self.path / FINAL_FOLDER, "fold").exists()
        self.final = plan.final_job(self.path / "folds") if has_final else None
        super().__init__([self.final, *self.folds] if self.final else self.folds)  # longest first

    @classmethod
    def open(
        cls,
        plan: Plan,
        folder: RunFolder,
        name: str = "",
        home: Path = Path(),
        *,
        amend: Callable[[RunResults], RunResults] = lambda results: results,
    ) -> Self:
        """Begin a run, or take up what its folder holds of it."""
        run = cls(plan, folder, name, home, amend=amend)
        if not under_agent():  # an agent waits for the objective, even that of a finished run
            run.stored = current_results(run.path, plan, run.say)
        if run.stored and (amended := amend(run.stored)).rivals != run.stored.rivals:
            run.stored = amended  # its comparison has gained or lost a variant
            write_results(run.path, amended)
            seal_results(run.path, amended)
            update_report(run.path, (run.path / "report.html").exists(), run.progress)
        if not run.stored:
            # The report is off in the plan of one of several runs, but is wanted if it runs alone.
            write_config(replace(plan.config, report=True) if name else plan.config, run.path)
        return run

    def record(self, job: Job, outcome: FoldResult | Failure) -> None:
        """Take the outcome of a job."""
        super().record(job, outcome)
        if job.role == "fold" and not isinstance(outcome, Failure):
            self.tracker.fold(job, outcome, self.name)
            if len(self.folds) <= MOST_FOLD_FIGURES:
                tested, name = outcome.subjects, job.info.target.primary.name
                self._shown[job] = f"{metric([tested], name):z.2f}" if tested.is_scorable else "n/a"

    def standing(self) -> str:
        """How many folds have finished, with their primary metric in the order of the folds."""
        done = [job for job in self.folds if job in self.done]
        said = f"{len(done)} of {counted(len(self.folds), 'fold')}"
        if figures := " ".join(self._shown[job] for job in done if job in self._shown):
            leaky = "LEAKY " * (self.plan.config.cv.split == "window")
            said += f", {leaky}{self.plan.cohort.target.primary.title} {figures}"
        return said

    def end(self) -> None:
        """Write the figures at once, so that no other run and no permutation can cost them."""
        if self.failure:
            if self.name:  # the others go on
                self.progress.warn(failure_notice(self.name, self.failure))
                if self.failure.trace:
                    self.progress.say(self.failure.trace.shown)
            return
        if not self.stored:
            self._write(self._figures)
        self.tracker.summary(figures := self._figures, self.name)
        if self.name:
            cv = self.plan.config.cv
            title = title_of(self.name, cv.split == "window", cv.shuffle_labels)
            self.progress.say(f"{title}: {figures.target.primary.title} {figures.primary}")

    @cached_property
    def permutations(self) -> list[JobSet]:
        """The jobs of its permutation test, once its folds have given a figure to test."""
        if self.failure or self.stored or math.isnan(self._figures.primary.value):
            return []
        asked = range(self.plan.config.cv.permutations)
        return [permutation(self.plan, index, self.path) for index in asked]

    def finish(self) -> RunResults:
        """Its results, from what was recorded. They are on disk, and marked as finished."""
        if self.failure:
            self.failure.throw()
        results = self._figures
        if self.permutations:
            folds = self.results("fold")
            results = with_permutation_test(results, self.plan, folds, self.permutations)
            self._write(results)
        seal_results(self.path, results)
        remember_plugins(self.plan.config)
        remember_cohort(self.plan.config, results.fingerprint)
        return results

    def say(self, text: str) -> None:
        """Show a line about this run."""
        self.progress.say(f"{self.name}: {text}" if self.name else text)

    @cached_property
    def _figures(self) -> RunResults:
        if self.stored:
            return self.stored
        results = self.amend(summarise(self.plan, self.results("fold")))
        if self.final:
            results = with_final_model(results, self.final.split, self.done[self.final])
        return results

    def _write(self, results: RunResults) -> None:
        tested = {(job.split.repeat, job.split.fold): self.done[job].subjects for job in self.folds}
        write_predictions(self.path, tested, results)
        write_results(self.path, results)


def failure_notice(name: str, failure: Failure) -> Notice:
    """The warning that one of a command's several runs has failed."""
    return Notice("variant_failed", f"{name} gave no result. {failure.brief}")
