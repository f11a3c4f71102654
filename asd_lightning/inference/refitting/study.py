"""A stored run, planned again on its cohort, and the refits of its folds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from asd_lightning.config.refits import MAY_CHANGE
from asd_lightning.config.tree import Tree, flattened, normalised
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.metrics import Estimate, estimate
from asd_lightning.evaluation.paired import PairedTest, paired_test
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.inference.own_cohort import plan_again, settings_again, split_again
from asd_lightning.inference.starting.session import StartingSession
from asd_lightning.inference.starting.settings import Starts
from asd_lightning.inference.stored import StoredRun
from asd_lightning.results.files import whole_fold
from asd_lightning.results.refits import VISIBLE
from asd_lightning.runner.fold.committee import member_inputs
from asd_lightning.runner.jobs import JobSet
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.samples import COVARIATES
from asd_lightning.text import counted, listed

FOLDER, WHOLE = "refits", "whole"
DIFFERS = (
    "With nothing taken away, the refit scored {} where the run's own models score {}. The "
    "figures here therefore describe other models. Leave out any --data.* or --trainer.* option "
    "that changes the study. Other code or another machine can also cause this."
)


@dataclass(frozen=True, eq=False)
class Refit:
    """One of a run's folds, as it is fitted again. In a sweep, each has a plan of its own."""

    plan: Plan
    split: Split


class Study:
    """A run's folds, ready to be fitted again. :func:`reopened` makes it.

    Attributes:
        refusals: Why each variant that gave no scores could not be fitted.
    """

    def __init__(self, stored: StoredRun, session: StartingSession, folds: list[Refit]) -> None:
        self.stored, self.session, self.folds = stored, session, folds
        self.plan = folds[0].plan
        self.target = self.plan.cohort.target
        self.refusals: dict[str, str] = {}

    @property
    def plans(self) -> list[Plan]:
        """The different plans of its folds."""
        return [*dict.fromkeys(fold.plan for fold in self.folds)]

    @cached_property
    def identity(self) -> list[Any]:
        """Equal for two studies only if their folds would give the same results."""
        people = [(fold.train, fold.validation, fold.test) for fold in self.stored.results.folds]
        return [people, *(plan.identity for plan in self.plans)]

    @property
    def reads_covariates(self) -> bool:
        """Whether a model of the run is given covariates, which stay whatever else is removed."""
        return any(
            part.features.build(fold.info).reads_covariates
            or COVARIATES in part.classifier.build(inputs).inputs
            for fold in self.stored.folds()[: None if self.stored.results.tuned else 1]
            if fold.config.cv.all_covariates
            for name, part in fold.config.parts.items()
            for inputs in [member_inputs(fold.folder, name) if name else fold.result.inputs]
        )

    def announce(self, n_refits: int, what: str) -> None:
        """Say how much work is ahead."""
        seconds = max(0.1, fmean(fold.seconds for fold in self.stored.results.folds))
        self.session.progress.say(
            f"This takes {counted(n_refits, 'refit')}: {what}. Each takes up to about "
            f"{seconds:.1f} s. If you stop it, the same command goes on from where it was."
        )
        for notice in self.stored.notices:
            self.session.progress.warn(notice)

    def finished(self, folder: Path, name: str) -> list[Scores] | None:
        """As :meth:`refit` gives them, the scores of a variant whose refits are all on disk."""
        found = [whole_fold(folder / FOLDER / name / fold.split.name) for fold in self.folds]
        return self._scored([each.subjects for each in found if each]) if all(found) else None

    def refit(
        self, folder: Path, title: str, variants: Mapping[str, Sequence[Refit]]
    ) -> dict[str, list[Scores]]:
        """Fit the variants' folds as one batch, and give the scores of each one's test people.

        A variant that its model refuses gives none.
        """
        sets = {
            name: JobSet([r.plan.job(r.split, folder / FOLDER / name, "refit") for r in refits])
            for name, refits in variants.items()
        }
        self.session.run(title, [*sets.values()])
        self.refusals |= {name: own.failure.brief for name, own in sets.items() if own.failure}
        return {
            name: self._scored([result.subjects for result in own.results("refit")])
            for name, own in sets.items()
            if not own.failure
        }

    def _scored(self, folds: list[Scores]) -> list[Scores]:
        folds = replace(self.plan, splits=[fold.split for fold in self.folds]).scored(folds)
        return rankable(folds) if self.plan.by_site(folds) else folds

    def figure(self, folds: Sequence[Scores]) -> Estimate:
        """The primary metric of a variant, with its interval."""
        name, plan = self.target.primary.name, self.plan
        return estimate(folds, name, plan.n_trained, within=plan.by_site(folds), groups=plan.groups)

    def difference(self, first: Sequence[Scores], second: Sequence[Scores]) -> PairedTest | None:
        """The test of one variant's primary metric minus another's."""
        name, plan = self.target.primary.name, self.plan
        sites = plan.by_site(first)
        return paired_test(first, second, name, plan.n_trained, sites=sites, groups=plan.groups)

    def changed(self, change: Callable[[Plan], Plan]) -> list[Refit]:
        """The folds, each with its plan changed."""
        plans = {plan: change(plan) for plan in self.plans}
        return [replace(fold, plan=plans[fold.plan]) for fold in self.folds]

    def about(self, whole: Estimate, lacking: Sequence[str]) -> dict[str, Any]:
        """What the results of every such study hold. ``lacking`` names what has no figure."""
        results = self.stored.results
        if math.isnan(whole.value):
            raise InputError(
                f"The run's {self.target.primary.words} is undefined, so there is nothing to "
                "study. Read its warnings."
            )
        warnings = [*results.warnings, *self.stored.notices]
        if lacking:
            why = next(iter(self.refusals.values()), "Its figure is undefined.")
            message = f"There is no figure for {listed(lacking)}. The first refit said: {why}"
            warnings.append(Notice("refit_failed", message))
        uncalibrated = [fold.result.windows.per_subject() for fold in self.stored.folds()]
        own = self.figure(self._scored(uncalibrated)).value
        if abs(own - whole.value) >= VISIBLE:
            figures = (f"{value:.3f}" for value in (whole.value, own))
            warnings.append(Notice("refit_differs", DIFFERS.format(*figures)))
        return {
            "whole": whole,
            "run_figure": results.primary.value,
            "format": results.format,
            "warnings": warnings,
            "confounds": results.confounds,
            "title": results.title,
            "data": results.settings.data,
            "target": self.target,
            "run_headline": results.verdict.headline,
            "n_people": len(self.plan.cohort.people),
            "n_folds": len(self.folds),
        }


@contextmanager
def reopened(
    command: str,
    run: str | Path | Mapping[str, Any],
    output: str | Path | None,
    settings: Mapping[str, Any] | None,
    progress: Progress | None,
) -> Iterator[Study]:
    """Read a run's cohort again, for a command that writes to ``output`` or else to RUN/COMMAND."""
    stored, given, starts = StoredRun(run), _checked(command, settings), Starts()
    if stored.results.split == "window":
        raise InputError(
            f"{stored.folder} split windows, so its models have seen their test people. Fit it "
            f"with --cv.split subject, and give that run to {command}."
        )
    given = {"report": True, **given, "output": str(output or stored.folder / command)}
    folds = stored.folds()
    own = {id(fold.config): fold.config for fold in folds}
    configs = {key: starts.resolve(settings_again(c, stored, given)) for key, c in own.items()}
    with StartingSession(next(iter(configs.values())), progress, starts) as session:
        plans = {key: plan_again(session, config, stored) for key, config in configs.items()}
        refits = [Refit(plans[id(f.config)], split_again(f.summary, stored)) for f in folds]
        yield Study(stored, session, refits)


def _checked(command: str, settings: Mapping[str, Any] | None) -> Tree:
    given = normalised(settings or {})
    if others := [key for key in flattened(given) if key.partition(".")[0] not in MAY_CHANGE]:
        raise InputError(
            f"{command} keeps the run's pipeline and its folds, so it takes no "
            f"--{others[0].removesuffix('.name')}. See 'asd-lightning {command} --help'. To study "
            "other settings, fit a run with them first."
        )
    return given
