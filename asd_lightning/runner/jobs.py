"""Jobs that stand or fall together, such as those of a run, a permutation or a trial."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from asd_lightning.results.fold import FoldResult
from asd_lightning.runner.failures import Failure
from asd_lightning.runner.fold.job import Job, Role


class JobSet:
    """Some jobs, and what a session has recorded of them.

    A wrong input fails the set at once. After a crash, its other jobs finish first and are kept.

    Attributes:
        failure: Why it gave no result, once it has ended so.
        at_end: What to call as soon as it has ended, unless it has crashed.
    """

    def __init__(self, jobs: Sequence[Job], failure: Failure | None = None) -> None:
        self.jobs = jobs
        self.failure = failure
        self.done: dict[Job, FoldResult] = {}
        self.at_end: list[Callable[[], None]] = []
        self._crashed: set[Job] = set()
        self._first_crash: Failure | None = None  # its exception holds the fold's samples

    @classmethod
    def refused(cls, why: object) -> "JobSet":
        """A set whose jobs could not even be planned."""
        return cls([], Failure(str(why), is_input=True))

    @property
    def has_ended(self) -> bool:
        """Whether it waits for no more of its jobs."""
        return bool(self.failure) or len(self.done) == len(self.jobs)

    def standing(self) -> str:
        """How far it is, for the progress bar."""
        return fits_done([self])

    def record(self, job: Job, outcome: FoldResult | Failure) -> None:
        """Take the outcome of one of its jobs."""
        if isinstance(outcome, FoldResult):
            self.done[job] = outcome
        elif outcome.is_input:
            self.failure = outcome
        else:
            self._crashed.add(job)
            self._first_crash = self._first_crash or outcome
        if (first := self._first_crash) and len(self.done) + len(self._crashed) == len(self.jobs):
            names = ", ".join(job.split.name for job in self.jobs if job in self._crashed)
            kept = f"{names} failed; {len(self.done)} finished fold(s) are kept."
            self.failure = replace(first, message=f"{first.message}\n{kept}")

    def end(self) -> None:
        """Is called at its end. A wrong input fails only this set, and a crash is raised."""
        if self.failure and not self.failure.is_input:
            self.failure.throw()
        for call in self.at_end:
            call()

    def results(self, role: Role) -> list[FoldResult]:
        """The results of the jobs that have this role, in their order."""
        return [self.done[job] for job in self.jobs if job.role == role]


def fits_done(sets: Sequence[JobSet]) -> str:
    """How many jobs of these sets have finished, in words."""
    return f"{sum(len(each.done) for each in sets)} of {sum(len(each.jobs) for each in sets)} fits"
