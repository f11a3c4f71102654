"""Several pipelines on the same people, folds and seeds."""

import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from asd_lightning.commands.fit import add_permutation_test, announce, finish, report
from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import Source, load
from asd_lightning.config.variants import variants_of
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.verdict import Entrant, conclusions, differences, ranked, rivals
from asd_lightning.report.tables import interval, write_tables
from asd_lightning.runner.executors.base import Failure
from asd_lightning.runner.fold.job import FoldResult
from asd_lightning.runner.folder import claimed, write_config
from asd_lightning.runner.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.tracking import Tracker, tracking
from asd_lightning.storage import digest, jsonable, write_json

SHARED = ("format", "disclaimer", "cohort", "seed", "versions")
OWN: tuple[str, ...] = ("title", "metrics", "window_metrics", "synthetic_quality", "fold_seconds")
OWN += ("cpu_seconds", "permutation_test", "pipeline", "settings", "calibration")


def compare(
    config: Source, overrides: Source = None, *, progress: Progress | None = None
) -> dict[str, Any]:
    """Cross-validate several pipelines, rank them and test their differences.

    Args:
        config: As for ``fit``, with ``classifiers``, ``augmenters``, ``splits`` or ``variants``.
        overrides: Settings that override those of every variant.
        progress: Told how the run goes; silent by default.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder. A variant that failed
        has its ``error`` there, and each of the others is a run folder under ``variants/``.
    """
    variants, baseline = variants_of(load(config), load(overrides))
    shared = next(iter(variants.values()))
    with Session(shared, progress) as session:
        plans, failures = _plans(session, variants)
        announce(session, min(plans.values(), key=lambda plan: plan.config.cv.shuffle_labels))
        identity = digest({name: plan.identity for name, plan in plans.items()}, baseline)
        with (
            claimed(shared.output, "compare", "compare", identity) as folder,
            tracking(shared, folder, "compare", session.progress) as tracker,
        ):
            homes = _homes(folder, list(variants))
            entrants = _run(session, plans, homes, tracker, failures)
            if not entrants:
                next(iter(failures.values())).throw()
            results = _write(folder, _summary(entrants, failures, homes, baseline))
            if permuted := [e for e in entrants if plans[e.name].config.cv.permutations]:
                for e in permuted:
                    add_permutation_test(session, plans[e.name], homes[e.name], e.results)
                results = _write(folder, _summary(entrants, failures, homes, baseline))
            report(folder, session.progress, shared.report)
    return results | {"output": str(folder)}


def _write(folder: Path, results: dict[str, Any]) -> dict[str, Any]:
    write_tables(folder, results)
    write_json(folder / "results.json", results)
    return results


def _plans(
    session: Session, variants: Mapping[str, Config]
) -> tuple[dict[str, Plan], dict[str, Failure]]:
    """The variants that can run, on the people that they all keep, and those that cannot."""
    plans, failures, people = {}, {}, []
    for name, config in variants.items():
        try:
            people.append({subject.id for subject in session.cohort(config).subjects})
        except InputError as error:
            failures[name] = Failure(str(error), is_input=True)
    for name in [name for name in variants if name not in failures]:
        try:
            # The comparison's report does not draw what each model used.
            plans[name] = session.plan(
                replace(variants[name], report=False), set.intersection(*people)
            )
        except InputError as error:
            failures[name] = Failure(str(error), is_input=True)
    if not plans:
        next(iter(failures.values())).throw()
    for name, failure in failures.items():
        session.progress.warn(_failed(name, failure))
    return plans, failures


def _homes(folder: Path, names: list[str]) -> dict[str, Path]:
    homes: dict[str, Path] = {}
    for index, name in enumerate(names):
        slug = re.sub(r"[^a-z0-9_+]+", "-", name.lower()).strip("-")[:80] or "variant"
        home = folder / "variants" / slug
        homes[name] = home.with_name(f"{slug}.{index}") if home in homes.values() else home
    return homes


def _run(
    session: Session,
    plans: Mapping[str, Plan],
    homes: Mapping[str, Path],
    tracker: Tracker,
    failures: dict[str, Failure],
) -> list[Entrant]:
    """Run all folds of all variants as one batch, so that no worker waits between variants."""
    jobs = [(name, job) for name, plan in plans.items() for job in plan.jobs(homes[name] / "folds")]
    for name, plan in plans.items():
        write_config(replace(plan.config, report=True), homes[name])
    done: dict[str, dict[str, FoldResult]] = {name: {} for name in plans}
    entrants = {}

    def close(name: str) -> None:
        plan = plans[name]
        folds = [done[name][split.name] for split in plan.splits]
        results = finish(session, plan, folds, homes[name])
        tracker.summary(results, f"{homes[name].name}/")
        entrants[name] = Entrant(name, results, [fold.people for fold in folds], plan.n_trained)
        leaky = " (LEAKY)" * entrants[name].leaky
        session.progress.say(f"{name}: AUROC {interval(results['metrics']['auroc'])}{leaky}")

    with closing(session.run("Comparing", [job for _, job in jobs])) as outcomes:
        for index, outcome in outcomes:
            name, job = jobs[index]
            if isinstance(outcome, Failure):
                session.progress.warn(_failed(name, failures.setdefault(name, outcome)))
                continue
            done[name][job.split.name] = outcome
            tracker.fold(f"{homes[name].name}/{job.split.name}", outcome)
            if len(done[name]) == len(plans[name].splits):
                close(name)
    return [entrants[name] for name in plans if name in entrants]


def _failed(name: str, failure: Failure) -> Notice:
    return Notice("variant_failed", f"{name} gave no result. {failure.message}")


def _unranked(entrants: list[Entrant], ranking: list[Entrant]) -> list[Notice]:
    """Name the variants that lack a rank only because their folds differ."""
    apart = [
        e.name
        for e in entrants
        if e not in ranking and not e.leaky and e.shuffled == ranking[0].shuffled
    ]
    if not apart:
        return []
    message = (
        f"{', '.join(apart)}: tested on other folds than {ranking[0].name}, and so neither ranked "
        "nor tested against it. The split alone can move a figure by several hundredths. To "
        "compare them, give all variants the same --cv.folds, repeats, holdout, stratify, column "
        "and only."
    )
    return [Notice("different_folds", message)]


def _strongest_confounds(entrants: list[Entrant]) -> list[dict[str, Any]]:
    """Each possible confound as the variant that shows it most; shuffled labels would hide it."""
    audited = [entrant for entrant in entrants if not entrant.shuffled] or entrants
    found = [confound for entrant in audited for confound in entrant.results["confounds"]]
    found.sort(key=lambda confound: (confound["flagged"], confound["auroc"]))
    strongest = {(confound["source"], confound["name"]): confound for confound in found}
    return sorted(strongest.values(), key=lambda confound: -confound["auroc"])


def _summary(
    entrants: list[Entrant],
    failures: Mapping[str, Failure],
    homes: Mapping[str, Path],
    baseline: str | None,
) -> dict[str, Any]:
    ranking = rivals(entrants, baseline)
    entrants = ranked(entrants, ranking)
    warnings: dict[tuple[str, str], list[str]] = {}
    for entrant in entrants:
        for warning in entrant.results["warnings"]:
            warnings.setdefault((warning["code"], warning["message"]), []).append(entrant.name)
    notices = [
        Notice(code, message if len(names) == len(entrants) else f"{', '.join(names)}: {message}")
        for (code, message), names in warnings.items()
    ]
    notices += _unranked(entrants, ranking)
    rows = differences(entrants, None if baseline in failures else baseline)
    variants = [
        {
            "rank": rank if entrant in ranking else None,
            "name": entrant.name,
            "folder": f"variants/{homes[entrant.name].name}",
            "leaky": entrant.leaky,
            "error": None,
            "warnings": sorted({warning["code"] for warning in entrant.results["warnings"]}),
            **{key: entrant.results[key] for key in OWN},
        }
        for rank, entrant in enumerate(entrants, 1)
    ]
    variants += [
        {"name": name, "error": failure.message, "refused": failure.is_input}
        for name, failure in failures.items()
    ]
    results = {key: entrants[0].results[key] for key in SHARED} | {
        "command": "compare",
        "intervals": "people",
        "confounds": _strongest_confounds(entrants),
        "conclusions": conclusions(entrants, rows),
        "variants": variants,
        "baseline": baseline,
        "differences": rows,
        "warnings": notices + [_failed(*pair) for pair in failures.items()],
    }
    return dict(jsonable(results))
