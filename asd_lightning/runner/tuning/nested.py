"""A nested search: every outer fold tunes on its own training people, then tests once.

The figure is that of the whole procedure, tuning included. One more study, on all people, chooses
the settings to take away; it has no test figure of its own.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from asd_lightning.config.limits import MOST_INNER_FOLDS, MOST_TRIALS, at_most
from asd_lightning.config.objectives import LOG_LOSS, objective_of, objectives
from asd_lightning.config.resolve import Config, resolve
from asd_lightning.config.sections import VALIDATION_SHARE, Search
from asd_lightning.config.sweep_file import SweepFile
from asd_lightning.config.tree import Tree, merge, normalised
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.splits.folds import Split, by_column, derived_seed, split_without_test
from asd_lightning.options import literal
from asd_lightning.results.run import RunResults, SweepResults, Trial, Tuning
from asd_lightning.results.tuning import tuning_figures
from asd_lightning.runner.folder import RunFolder, write_config
from asd_lightning.runner.jobs import JobSet
from asd_lightning.runner.planning.plan import Plan, splits_of
from asd_lightning.runner.planning.tuned import tuned_on
from asd_lightning.runner.run import Run
from asd_lightning.runner.session import Session
from asd_lightning.runner.tuning.study import Study, grid_size
from asd_lightning.storage import digest, write_table

FINAL = "all-people"
DEFAULT_TRIALS = 20


class NestedSearch:
    """The studies of one sweep."""

    def __init__(
        self,
        session: Session,
        spec: SweepFile,
        base: Tree,
        search: Search,
        known: Sequence[Config],
        resolver: Callable[..., Config] = resolve,
    ) -> None:
        self.session = session
        self.resolve = resolver
        self.spec = spec
        self.base = base
        self.search = search
        cells = grid_size(spec) if spec.method == "grid" else None
        self.n_trials = search.trials or spec.run_cap or cells or DEFAULT_TRIALS
        self.n_trials = min(self.n_trials, cells or self.n_trials)
        if self.n_trials > MOST_TRIALS and not (search.trials or spec.run_cap):
            raise InputError(
                f"The grid has {cells} cells, which is past the limit of {MOST_TRIALS} trials. "
                "List fewer values, or set --sweep.trials."
            )
        at_most("--sweep.trials" if search.trials else "run_cap", self.n_trials, MOST_TRIALS)
        at_most("--sweep.inner_folds", search.inner_folds, MOST_INNER_FOLDS)
        self.names = set.intersection(*map(session.people, known))
        self._plans: dict[str, Plan | str] = {}
        self.outer = self._first_plan(known)
        names = [*(split.name for split in self.outer.splits), FINAL]
        self.target = self.outer.cohort.target
        self.objective = objective_of(self.target, spec.metric)
        self.studies = {name: Study(spec, known[0].seed, self.objective) for name in names}
        self._splits: dict[str, list[Split]] = {}
        self._unconverged = 0
        self._within_sites: set[str] = set()

    def _first_plan(self, known: Sequence[Config]) -> Plan:
        for config in known[:-1]:
            try:
                return self.plan(config)
            except InputError:
                continue
        return self.plan(known[-1])

    def config(self, settings: Mapping[str, Any]) -> Config:
        """The whole configuration of a trial's settings."""
        return self.resolve(merge(self.base, normalised(settings)), lenient=True)

    def plan(self, config: Config) -> Plan:
        """The plan of a configuration, on the people whom every candidate keeps."""
        key = digest(config.settings)
        if key not in self._plans:
            try:
                plan = self.session.plan(config, self.session.prepare(config, self.names))
                self._plans[key] = plan
                if len(plan.subjects) < len(self.names):
                    self._plans[key] = "Its preprocessing leaves some people without a window."
            except InputError as error:
                self._plans[key] = str(error)
        if isinstance(found := self._plans[key], str):
            raise InputError(found)
        return found

    def inner(self, plan: Plan, name: str) -> list[Split]:
        """The splits that score a study's trials. They hold none of its test people."""
        cv, folds = plan.config.cv, self.search.inner_folds
        if folds == 1 and cv.validation:
            return [replace(self._split(plan, name, cv.validation), test={})]
        if folds == 1 and not cv.column:
            split = self._split(plan, name, VALIDATION_SHARE)
            return [replace(split, validation={}, test=split.validation)]
        split = self._split(plan, name, 0)
        inner = plan.inner_splits(split.train, split.seed, max(folds, 2))
        if cv.column:
            subjects = plan.cohort.subjects
            sites = [{subjects[i].id for i in site} for site in by_column(subjects, cv.column)]
            if any(site & {*inner[0].train} and site & {*inner[0].test} for site in sites):
                self._within_sites.add(name)
        return inner

    def _split(self, plan: Plan, name: str, validation: float) -> Split:
        """A study's people, with this share of its training people as validation people."""
        config, subjects = plan.config, plan.cohort.subjects
        if name == FINAL:
            seed = derived_seed(config.seed)
            return split_without_test(
                subjects, seed, validation, config.cv.positive_subjects, plan.groups, self.target
            )
        config = replace(config, cv=replace(config.cv, validation=validation))
        if (key := digest(config.cv, config.seed, [s.label for s in subjects])) not in self._splits:
            self._splits[key] = splits_of(config, plan.cohort)
        return next(split for split in self._splits[key] if split.name == name)

    def tune(self, folder: RunFolder) -> None:
        """Run all trials. A Bayesian study needs each score before it proposes the next."""
        step = 1 if self.spec.method == "bayes" else self.n_trials
        for start in range(0, self.n_trials, step):
            asked = [
                (name, study.ask()) for _ in range(step) for name, study in self.studies.items()
            ]
            title = f"Trial {start + 1} of {self.n_trials}" if step == 1 else f"{step} trials"
            self._try(title, asked, folder)
            self._write_trials(folder.path)

    def _try(self, title: str, asked: Sequence[tuple[str, Trial]], folder: RunFolder) -> None:
        """Score the trials that the studies ask for. Those that come to one pipeline run once."""
        sets: dict[Path, JobSet] = {}
        scored: dict[tuple[str, int], Trial] = {}

        def score(name: str, trial: Trial, jobs: JobSet) -> None:
            scored[name, trial.number] = outcome = self._scored(trial, jobs)
            folder.tracker.trial(name, outcome, jobs)

        for name, trial in asked:
            try:
                plan = self.plan(self.config(trial.settings))
                splits = self.inner(plan, name)
            except InputError as error:
                score(name, trial, JobSet.refused(error))
                continue
            home = folder.path / "trials" / name / plan.identity
            jobs = JobSet([plan.job(split, home, "trial") for split in splits])
            jobs = sets.setdefault(home, jobs)
            jobs.at_end.append(partial(score, name, trial, jobs))
        self.session.run(title, [*sets.values()])
        for name, trial in asked:  # in their order, so that a resumed study proposes the same
            self.studies[name].tell(scored[name, trial.number])

    def _scored(self, trial: Trial, jobs: JobSet) -> Trial:
        if jobs.failure:
            return replace(trial, error=jobs.failure.brief)
        outcome = jobs.results("trial")
        if any(notice.code == "not_converged" for fold in outcome for notice in fold.notices):
            self._unconverged += 1
        held, audits = [fold.subjects for fold in outcome], [fold.quality for fold in outcome]
        return trial.scored(tuning_figures(self.target, held, audits))

    def best(self, name: str) -> Trial:
        """The trial that won a study."""
        study = self.studies[name]
        if study.best is None:
            raise InputError(f"No trial could run. The first one: {study.trials[0].error}")
        metric = self.objective.name
        if metric not in study.best.figures and metric != self.target.objective:
            raise InputError(
                f"No trial of the search {name} has a value of {metric}. {self._why_undefined()} "
                "Name another metric in the sweep file, and give another --output. trials.csv "
                "shows those that have values."
            )
        return study.best

    def _why_undefined(self) -> str:
        if not self.objective.is_audited:
            cause = "everybody gets the same answer"
            cause = cause if self.target.classes else "too few people are set aside to score it"
            return f"It is undefined if, for example, {cause}."
        return (
            "It needs a generator that is asked for samples, which --synthesis.amount balance does "
            "not do for equal classes. Some figures also need signals, or more people."
        )

    def chosen(self, name: str) -> Plan:
        """The plan of the trial that won a study."""
        return self.plan(self.config(self.best(name).settings))

    def winners(self, folder: RunFolder) -> Run:
        """The run that tests each fold's choice. Its plan is the one that won on all people."""
        jobs = []
        for index, split in enumerate(self.outer.splits):
            plan = self.chosen(split.name)
            jobs.append(plan.job(plan.splits[index], folder.path / "folds"))
            choosers = {*split.train, *split.validation}
            write_config(tuned_on(plan.config, plan.cohort, choosers), jobs[-1].folder)
        best = replace(self.chosen(FINAL), splits=[job.split for job in jobs])
        run = Run(best, folder, folds=jobs, amend=self._amended)
        marked = tuned_on(best.config, best.cohort)
        write_config(marked, folder.path, "best.yaml")
        if run.final:
            write_config(marked, run.final.folder)
        folder.tracker.chosen(best.config)
        return run

    def _amended(self, run: RunResults) -> SweepResults:
        tuning = self.summary()
        chosen = [self.chosen(name) for name in tuning.chosen]
        # Folds that chose another preprocessing may have other faults and confounds.
        others = [notice for plan in chosen for notice in plan.notices]
        # Without validation people, those who scored the chosen trials stand in for them.
        primary = self.target.objective
        scores = [t.figures[primary] for t in tuning.chosen.values() if primary in t.figures]
        figures = run.validation_figures or ({primary: fmean(scores)} if scores else {})
        titles = {run.title, *(plan.config.title for plan in chosen)}
        return replace(
            SweepResults(**vars(run), sweep=tuning),
            command=SweepResults.command,
            title=f"tuned {run.title if len(titles) == 1 else 'pipeline'}",
            warnings=[*dict.fromkeys([*run.warnings, *others]), *self.notices()],
            validation_auroc=figures.get(primary) if self.target.classes else None,
            validation_figures=figures,
            cohort_fingerprint=self.outer.cohort_fingerprint,
        )

    def notices(self) -> list[Notice]:
        """What went wrong in the trials."""
        trials = [trial for study in self.studies.values() for trial in study.trials]
        notices = []
        if errors := [trial.error for trial in trials if trial.error]:
            count = f"{len(errors)} of {len(trials)} trials"
            message = f"{count} could not run (see trials.csv): {errors[0]}"
            notices.append(Notice("trial_failed", message))
        metric = self.objective.name
        if unscored := sum(not (trial.error or metric in trial.figures) for trial in trials):
            message = (
                f"{unscored} of {len(trials)} trials have no value of {metric}, so they scored "
                f"the worst (see trials.csv). {self._why_undefined()}"
            )
            notices.append(Notice("trial_unscored", message))
        if self._unconverged:
            message = (
                f"In {self._unconverged} of {len(trials)} trials an estimator's solver "
                "stopped before it converged, so they may have scored less than they could."
            )
            notices.append(Notice("not_converged", message))
        if self._within_sites:
            message = (
                f"In {len(self._within_sites)} of {len(self.studies)} searches, the training "
                f"people could not be split by '{self.outer.config.cv.column}' again. Their "
                "trials were scored on random folds of people instead, which may favour settings "
                "that do not carry over to a new value of that column."
            )
            notices.append(Notice("tuned_within_sites", message))
        return notices

    def summary(self) -> Tuning:
        """What each study chose."""
        chosen = {name: self.best(name) for name in self.studies}
        chosen = {name: replace(t, settings=_readable(t.settings)) for name, t in chosen.items()}
        best = chosen.pop(FINAL)
        sizes = self.n_trials, self.search.inner_folds
        return Tuning(self.spec.method, *sizes, best, chosen, self.objective.name)

    def _write_trials(self, folder: Path) -> None:
        first = [n for n in (self.target.objective, LOG_LOSS) if n in objectives(self.target)]
        trials = [trial for study in self.studies.values() for trial in study.trials]
        names = [name for name, each in objectives(self.target).items() if not each.is_audited]
        names += sorted({self.objective.name, *(name for t in trials for name in t.figures)})
        rest = [name for name in dict.fromkeys(names) if name not in first]
        columns = ["study", "trial", *first, "best", *self.spec.parameters, "error", *rest]
        rows = []
        for name, study in self.studies.items():
            best = study.best
            for trial in study.trials:
                values = _readable(trial.settings).values()
                cells = [json.dumps(v) if isinstance(v, dict | list) else v for v in values]
                scores = [*map(trial.figures.get, first), trial is best]
                rows.append([name, trial.number, *scores, *cells, trial.error])
                rows[-1] += map(trial.figures.get, rest)
        write_table(folder / "trials.csv", columns, rows)


def _readable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers as numbers. 'none' stays a word, since it names an augmenter."""
    return {key: "none" if value == "none" else literal(value) for key, value in settings.items()}
