"""Run a sweep file into a folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from asd_lightning.commands.fit import announce, finish, finished, report
from asd_lightning.config.files import dump_tree
from asd_lightning.config.resolve import Config, resolve, section
from asd_lightning.config.sections import Search
from asd_lightning.config.sweep_file import SweepFile, read_sweep
from asd_lightning.config.tree import Source, Tree, load, merge, normalised
from asd_lightning.config.variants import check_all_used
from asd_lightning.errors import InputError
from asd_lightning.runner.folder import claimed
from asd_lightning.runner.nested import FINAL, NestedSearch
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.tracking import tracking
from asd_lightning.storage import digest, write_text


def sweep(
    file: str | Path, config: Source = None, *, progress: Progress | None = None
) -> dict[str, Any]:
    """Run a W&B sweep file with nested cross-validation.

    Args:
        file: The sweep file.
        config: Settings, as for ``fit``, that override its constants; ``sweep.trials`` and
            ``sweep.inner_folds`` size the search.
        progress: Told how the run goes; silent by default.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder.
    """
    spec, given = read_sweep(Path(file).expanduser()), load(config)
    base = merge(spec.settings, given)
    search = section(Search, base.pop("sweep", {}), "sweep")
    candidates = _check(spec, base)
    with Session(candidates[0], progress) as session:
        nested = NestedSearch(session, spec, base, search, candidates)
        plan = nested.outer
        announce(session, plan)
        tried = [
            (c.science(), c.features.key, c.augmenter.key, c.classifier.key) for c in candidates
        ]
        identity = digest(plan.identity, tried, spec.content, search)
        with claimed(plan.config.output, "sweep", "sweep", identity) as folder:
            results = finished(session, plan, folder) or _search(session, nested, folder)
            report(folder, session.progress, plan.config.report)
    return results | {"output": str(folder)}


def _search(session: Session, nested: NestedSearch, folder: Path) -> dict[str, Any]:
    outer = nested.outer
    with tracking(outer.config, folder, "sweep", session.progress) as tracker:
        nested.tune(folder)
        jobs = nested.test_jobs(folder)
        folds = session.results("Testing the chosen settings", jobs)
        best = nested.chosen(FINAL)
        write_text(folder / "best.yaml", dump_tree(best.config.tree()))
        # Folds that chose another preprocessing may have other faults and confounds.
        known = {*best.notices, *session.audit(best)[1]}
        chosen = [nested.chosen(split.name) for split in outer.splits]
        others = [n for p in chosen for n in (*p.notices, *session.audit(p)[1]) if n not in known]
        extra: dict[str, Any] = {
            "command": "sweep",
            "title": "tuned pipeline",
            "sweep": nested.summary(),
            "cohort_fingerprint": outer.cohort_fingerprint,
        }
        if not all(job.split.validation for job in jobs):
            scores = [nested.best(split.name).auroc or 0 for split in outer.splits]
            extra["validation_auroc"] = sum(scores) / len(scores)
        shown = replace(best, splits=[job.split for job in jobs])
        notices = [*dict.fromkeys(others), *nested.notices()]
        results = finish(session, shown, folds, folder, notices, extra)
        tracker.summary(results)
    return results


def _check(spec: SweepFile, base: Tree) -> list[Config]:
    """Resolve each listed value and the middle of each range, before any data is read."""
    values = {
        name: [p.quantile(0.5)]
        if p.quantile and len(p.values or ()) not in range(1, 20)
        else p.values
        for name, p in spec.parameters.items()
    }
    first = {name: (options or ())[0] for name, options in values.items()}
    settings = [
        first | {name: value} for name, options in values.items() for value in options or ()
    ]
    configs = [resolve(merge(base, normalised(each)), lenient=True) for each in settings]
    check_all_used(configs)
    cv = configs[0].cv
    if cv.split == "window" or cv.permutations:
        raise InputError("sweep takes neither --cv.split window nor --cv.permutations. Use fit.")
    return configs
