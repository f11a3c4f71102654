"""Several pipelines on the same people, folds and seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import ConfigSource, load
from asd_lightning.config.variants import check_metrics, metrics_of, variants_of
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.covariates.confounds import Confound
from asd_lightning.evaluation.ranking import Entrant, Ranking
from asd_lightning.inference.starting.session import LeakError, StartingSession
from asd_lightning.inference.starting.settings import Starts
from asd_lightning.report.tables import write_tables
from asd_lightning.results.comparison import ComparisonResults, FailedVariant, Variant
from asd_lightning.results.files import write_results
from asd_lightning.results.returned import ComparisonOutput
from asd_lightning.results.run import RunResults, Scored
from asd_lightning.runner.failures import Failure
from asd_lightning.runner.planning.plan import NO_WINDOW, Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.roster import enrol
from asd_lightning.runner.run import Run, failure_notice
from asd_lightning.runner.session import Session
from asd_lightning.text import listed

NO_DATA = "for whom another variant has no usable data"


def compare(
    config: ConfigSource, overrides: ConfigSource = None, *, progress: Progress | None = None
) -> ComparisonOutput:
    """Cross-validate several pipelines, rank them and test their differences.

    Args:
        config: As for ``fit``, with ``classifiers``, ``augmenters``, ``splits`` or ``variants``.
            If its ``output`` holds some of the variants already, only the others are trained.
        overrides: Settings that override those of every variant.
        progress: Is told how the run goes. By default nothing is shown.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder. A variant that failed
        has its ``error`` there, and each of the others is a run folder under ``variants/``.
    """
    refused: dict[str, str] = {}
    trees = load(config), load(overrides)
    starts = Starts()
    variants, baseline = variants_of(*trees, refused, starts.resolve)
    metrics = metrics_of(*trees)
    with StartingSession(next(iter(variants.values())), progress, starts) as session:
        plans, failures = _plans(session, variants, refused)
        check_metrics(metrics, next(iter(plans.values())).cohort.target)
        session.announce(*sorted(plans.values(), key=lambda plan: plan.config.cv.shuffle_labels))
        with session.claim(ComparisonResults, "compare") as folder:
            homes = enrol(folder, plans)
            runs = [
                Run.open(plan, folder, name, homes[name], amend=partial(_with_rivals, plan, plans))
                for name, plan in plans.items()
            ]
            session.execute(runs, "Comparing")
            results = replace(_ranked(runs, failures, baseline, homes), table_metrics=metrics)
            write_tables(folder.path, results)
            write_results(folder.path, results)
            folder.close()
    return ComparisonOutput.of(results, folder.path)


def _plans(
    session: Session, variants: Mapping[str, Config], refused: Mapping[str, str]
) -> tuple[dict[str, Plan], dict[str, Failure]]:
    """The variants that can run, planned on the people whom they all keep, and the others."""
    kept, plans, reasons = {}, {}, {}
    for name, config in variants.items():
        try:
            kept[name] = session.cohort(config)
        except InputError as error:
            reasons[name] = str(error)
    shared = _shared(kept)
    blocks = [variants[name].data.block for name in kept]
    why = NO_WINDOW if all(block == blocks[0] for block in blocks) else NO_DATA
    for name in kept:
        # The comparison's report does not draw what each model used.
        config = replace(variants[name], report=False)
        try:
            cohort = session.prepare(config, shared, why)
            plans[name] = session.plan(config, cohort)
        except LeakError as error:  # its cure changes the people of every variant, or the variant
            raise InputError(f"{name}: {error}") from None
        except InputError as error:
            reasons[name] = str(error)
    if not plans:
        raise InputError(next(iter(reasons.values())))
    failures = {name: Failure(why, is_input=True) for name, why in {**reasons, **refused}.items()}
    for name, failure in failures.items():
        session.progress.warn(failure_notice(name, failure))
    return plans, failures


def _shared(cohorts: Mapping[str, Cohort]) -> set[str]:
    """The subjects whom every variant has. Each must have one label in all of them."""
    labels = {name: {s.id: s.label for s in own.subjects} for name, own in cohorts.items()}
    shared = {i for own in labels.values() for i in own if all(i in o for o in labels.values())}
    if cohorts and not shared:
        raise InputError(
            f"The variants {listed([*cohorts])} have nobody in common, and compare tests them on "
            "the same people. Run fit for each, and set them side by side with collect."
        )
    for first, second in pairwise(cohorts):
        other = sorted(i for i in shared if labels[first][i] != labels[second][i])
        if other or cohorts[first].target != cohorts[second].target:
            what = f"give other labels to {listed(other, 6)}" if other else "hold other classes"
            raise InputError(
                f"The variants {first} and {second} {what}, so they cannot be compared. Mend the "
                "table, or choose rows with data.select that agree in the label."
            )
    return shared


def _ranked(
    runs: Sequence[Run],
    unplanned: Mapping[str, Failure],
    baseline: str | None,
    homes: Mapping[str, Path],
) -> ComparisonResults:
    """Finish the variants' runs, rank them and test their differences."""
    failures = {**unplanned, **{run.name: run.failure for run in runs if run.failure}}
    if not (results := {run.name: run.finish() for run in runs if not run.failure}):
        next(iter(failures.values())).throw()
    entrants = [_entrant(run, results[run.name]) for run in runs if not run.failure]
    ranking = Ranking(entrants, None if baseline in failures else baseline)
    results = {entrant.name: results[entrant.name] for entrant in ranking.entrants}
    finished = [
        Variant(
            **{field.name: getattr(results[e.name], field.name) for field in fields(Scored)},
            rank=rank if e in ranking.ranked else None,
            name=e.name,
            folder=homes[e.name].as_posix(),
            leaky=e.leaky,
            per_window=results[e.name].scores_windows,
            warnings=sorted({warning.code for warning in results[e.name].warnings}),
        )
        for rank, e in enumerate(ranking.entrants, 1)
    ]
    failed = [FailedVariant(name, f.message, f.is_input) for name, f in failures.items()]
    notices = [failure_notice(name, failure) for name, failure in failures.items()]
    first = results[finished[0].name]
    return ComparisonResults(
        conclusions=ranking.conclusions(),
        variants=[*finished, *failed],
        baseline=baseline,
        differences=ranking.differences,
        warnings=[*_warnings(results), *ranking.notices(), *notices],
        confounds=_strongest_confounds(list(results.values())),
        cohort=first.cohort,
        seed=first.seed,
        versions=first.versions,
    )


def _entrant(run: Run, results: RunResults) -> Entrant:
    plan, cv, folds = run.plan, run.plan.config.cv, run.results("fold")
    return Entrant(
        run.name,
        plan.scored([fold.subjects for fold in folds]),
        plan.n_trained,
        accuracy.value if (accuracy := results.window_metrics.get("accuracy")) else None,
        vars(results.settings),
        augmented=bool(plan.level),
        leaky=cv.split == "window",
        shuffled=cv.shuffle_labels,
        sites=bool(cv.column),
        steps=sum(fold.steps for fold in folds),
        groups=plan.groups,
        equal_steps=plan.config.synthesis.equal_steps,
        target=results.target,
    )


def _with_rivals(plan: Plan, plans: Mapping[str, Plan], results: RunResults) -> RunResults:
    rivals = sum(map(_is_honest, plans.values())) - 1
    return replace(results, rivals=rivals) if _is_honest(plan) else results


def _is_honest(plan: Plan) -> bool:
    """Whether a variant is a true attempt, and no control."""
    return plan.config.cv.split == "subject" and not plan.config.cv.shuffle_labels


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
    # A column of EEG that one variant reads is a plain column of the table to another.
    read = {("column", name) for run in runs for name in run.cohort.info.measures or ()}
    others = (c for run in audited for c in run.confounds if (c.source, c.name) not in read)
    found = sorted(others, key=lambda c: (c.flagged, c.value))
    strongest = {(confound.source, confound.name): confound for confound in found}
    return sorted(strongest.values(), key=lambda confound: -confound.value)
