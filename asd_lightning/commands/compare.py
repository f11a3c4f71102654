"""Several pipelines on the same people, folds and seeds."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import fields, replace
from pathlib import Path

from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import ConfigSource, load
from asd_lightning.config.variants import variants_of
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.covariates.confounds import Confound
from asd_lightning.evaluation.ranking import Entrant, Ranking
from asd_lightning.report.tables import write_tables
from asd_lightning.results.comparison import ComparisonResults, FailedVariant, Variant
from asd_lightning.results.files import read_fold, write_results
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.returned import ComparisonOutput
from asd_lightning.results.run import RunResults, Scored
from asd_lightning.runner.executors.base import Failure
from asd_lightning.runner.final import final_jobs, with_final_model
from asd_lightning.runner.folder import claimed, update_report, write_config, write_run
from asd_lightning.runner.permutations import with_permutation_test
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary.folds import summarise
from asd_lightning.runner.tracking.tracker import Tracker, tracking
from asd_lightning.storage import digest


def compare(
    config: ConfigSource, overrides: ConfigSource = None, *, progress: Progress | None = None
) -> ComparisonOutput:
    """Cross-validate several pipelines, rank them and test their differences.

    Args:
        config: As for ``fit``, with ``classifiers``, ``augmenters``, ``splits`` or ``variants``.
        overrides: Settings that override those of every variant.
        progress: Is told how the run goes. By default nothing is shown.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder. A variant that failed
        has its ``error`` there, and each of the others is a run folder under ``variants/``.
    """
    refused: dict[str, str] = {}
    variants, baseline = variants_of(load(config), load(overrides), refused)
    shared = next(iter(variants.values()))
    with Session(shared, progress) as session:
        comparison = VariantRuns(session, variants, baseline, refused)
        plans = comparison.plans
        session.announce(min(plans.values(), key=lambda plan: plan.config.cv.shuffle_labels))
        identity = digest({name: plan.identity for name, plan in plans.items()}, baseline)
        with (
            claimed(shared.output, "compare", "compare", identity) as folder,
            comparison.tracking(shared, folder) as tracker,
        ):
            comparison.cross_validate(folder, tracker)
            results = comparison.write(folder)
            if any(plan.config.cv.permutations for plan in plans.values()):
                comparison.permute(folder)
                results = comparison.write(folder)
            update_report(folder, shared.report, session.progress)
    return ComparisonOutput.of(results, folder)


class VariantRuns:
    """The variants that can run, planned on the people whom they all keep, and those that fail."""

    def __init__(
        self,
        session: Session,
        variants: Mapping[str, Config],
        baseline: str | None,
        refused: Mapping[str, str],
    ) -> None:
        self.session = session
        self.baseline = baseline
        self.homes = _homes(list(variants))
        self.plans: dict[str, Plan] = {}
        self.failures: dict[str, Failure] = {}
        self.results: dict[str, RunResults] = {}
        self.entrants: dict[str, Entrant] = {}
        kept = {}
        for name, config in variants.items():
            try:
                kept[name] = {subject.id for subject in session.cohort(config).subjects}
            except InputError as error:
                self.failures[name] = Failure(str(error), is_input=True)
        for name in kept:
            try:
                # The comparison's report does not draw what each model used.
                config = replace(variants[name], report=False)
                self.plans[name] = session.plan(config, set.intersection(*kept.values()))
            except InputError as error:
                self.failures[name] = Failure(str(error), is_input=True)
        if not self.plans:
            next(iter(self.failures.values())).throw()
        self.failures |= {name: Failure(why, is_input=True) for name, why in refused.items()}
        for name in self.failures:
            session.progress.warn(self._failed(name))

    def tracking(self, shared: Config, folder: Path) -> AbstractContextManager[Tracker]:
        """The W&B run, or none if the folder holds the finished comparison."""
        is_finished = (folder / "results.json").exists() and all(
            read_fold(folder / self.homes[name] / "folds" / split.name)
            for name, plan in self.plans.items()
            for split in plan.splits
        )
        if is_finished:
            self.session.progress.say("This comparison's folds are finished already.")
        variants = {self.homes[name].name: plan.config for name, plan in self.plans.items()}
        config = None if is_finished else shared
        return tracking(config, folder, "compare", self.session.progress, variants)

    def cross_validate(self, folder: Path, tracker: Tracker) -> None:
        """Run all folds of all variants as one batch, so that no worker waits between variants."""
        prefixes = {name: f"{home.name}/" for name, home in self.homes.items()}

        def finished(name: str, fold_name: str, fold: FoldResult) -> None:
            if fold.test:  # the final model tests nobody
                tracker.fold(fold_name, fold, prefixes[name])

        jobs, every = {}, {}
        for name, plan in self.plans.items():
            write_config(replace(plan.config, report=True), folder / self.homes[name])
            jobs[name] = plan.jobs(folder / self.homes[name] / "folds")
            every[name] = [*jobs[name], *final_jobs(plan, folder / self.homes[name])]
        with (
            tracker.following({prefixes[name]: own for name, own in jobs.items()}),
            self.session.running("Comparing", every, finished) as outcomes,
        ):
            for name, outcome in outcomes:
                if isinstance(outcome, Failure):
                    self.failures[name] = outcome
                    self.session.progress.warn(self._failed(name))
                else:
                    self._finish(name, outcome[: len(jobs[name])], folder)
                    tracker.summary(self.results[name], prefixes[name])
        if not self.results:
            next(iter(self.failures.values())).throw()

    def _finish(self, name: str, folds: Sequence[FoldResult], folder: Path) -> None:
        plan, cv = self.plans[name], self.plans[name].config.cv
        results = summarise(plan, folds, self.session.confounds(plan))
        if name in (honest := [other for other in self.plans if _is_honest(self.plans[other])]):
            results = replace(results, rivals=len(honest) - 1)
        self.results[name] = results = with_final_model(results, plan, folder / self.homes[name])
        write_run(folder / self.homes[name], results, folds)
        self.entrants[name] = entrant = Entrant(
            name,
            plan.scored([fold.subjects for fold in folds]),
            plan.n_trained,
            results.window_metrics.accuracy.value,
            vars(results.settings),
            augmented=bool(plan.level),
            leaky=cv.split == "window",
            shuffled=cv.shuffle_labels,
            sites=bool(cv.column),
            steps=sum(fold.steps for fold in folds),
            groups=plan.groups,
            equal_steps=plan.config.synthesis.equal_steps,
        )
        self.session.progress.say(f"{entrant.title}: AUROC {results.metrics.auroc}")

    def permute(self, folder: Path) -> None:
        """Add each variant's permutation test to its results."""
        for name, results in self.results.items():
            home = folder / self.homes[name]
            self.results[name] = with_permutation_test(
                self.session, self.plans[name], home, results
            )

    def write(self, folder: Path) -> ComparisonResults:
        """Rank the variants, and write that with the tables."""
        entrants = [self.entrants[name] for name in self.plans if name in self.entrants]
        ranking = Ranking(entrants, None if self.baseline in self.failures else self.baseline)
        runs = {entrant.name: self.results[entrant.name] for entrant in ranking.entrants}
        finished = [
            Variant(
                **{field.name: getattr(runs[e.name], field.name) for field in fields(Scored)},
                rank=rank if e in ranking.ranked else None,
                name=e.name,
                folder=self.homes[e.name].as_posix(),
                leaky=e.leaky,
                per_window=runs[e.name].scores_windows,
                warnings=sorted({warning.code for warning in runs[e.name].warnings}),
            )
            for rank, e in enumerate(ranking.entrants, 1)
        ]
        failed = [FailedVariant(n, f.message, f.is_input) for n, f in self.failures.items()]
        first = runs[finished[0].name]
        results = ComparisonResults(
            command="compare",
            conclusions=ranking.conclusions(),
            variants=[*finished, *failed],
            baseline=self.baseline,
            differences=ranking.differences,
            warnings=[*_warnings(runs), *ranking.notices(), *map(self._failed, self.failures)],
            confounds=_strongest_confounds(list(runs.values())),
            cohort=first.cohort,
            seed=first.seed,
            versions=first.versions,
        )
        write_tables(folder, results)
        write_results(folder, results)
        return results

    def _failed(self, name: str) -> Notice:
        return Notice("variant_failed", f"{name} gave no result. {self.failures[name].message}")


def _is_honest(plan: Plan) -> bool:
    """Whether a variant is a true attempt, and no control."""
    return plan.config.cv.split == "subject" and not plan.config.cv.shuffle_labels


def _homes(names: list[str]) -> dict[str, Path]:
    """Each variant's folder within the comparison's."""
    homes: dict[str, Path] = {}
    for index, name in enumerate(names):
        slug = re.sub(r"[^a-z0-9_+]+", "-", name.lower()).strip("-")[:80] or "variant"
        home = Path("variants", slug)
        homes[name] = home.with_name(f"{slug}.{index}") if home in homes.values() else home
    return homes


def _warnings(runs: Mapping[str, RunResults]) -> list[Notice]:
    """Each warning once. One that only some variants gave begins with their names."""
    givers: dict[Notice, list[str]] = {}
    for name, run in runs.items():
        for warning in run.warnings:
            givers.setdefault(warning, []).append(name)
    return [
        w if len(names) == len(runs) else Notice(w.code, f"{', '.join(names)}: {w.message}")
        for w, names in givers.items()
    ]


def _strongest_confounds(runs: list[RunResults]) -> list[Confound]:
    """For each possible confound, the strongest finding of any variant with the true labels."""
    audited = [run for run in runs if not run.settings.cv.shuffle_labels] or runs
    found = sorted(
        (c for run in audited for c in run.confounds), key=lambda c: (c.flagged, c.auroc)
    )
    strongest = {(confound.source, confound.name): confound for confound in found}
    return sorted(strongest.values(), key=lambda confound: -confound.auroc)
