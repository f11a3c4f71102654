"""What a run's result rests on: its folds again, without each part and with each part alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from asd_lightning import registry
from asd_lightning.cache.store import key_of
from asd_lightning.config.refits import Explaining, Kind
from asd_lightning.config.resolve import section
from asd_lightning.errors import InputError
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.statistics import holm
from asd_lightning.inference.refitting.parts import Ablation, bands_of, parts_of, regions_of
from asd_lightning.inference.refitting.signals import size_of, with_removal
from asd_lightning.inference.refitting.study import WHOLE, Study, reopened
from asd_lightning.results.files import write_results
from asd_lightning.results.importance import KINDS, ExplanationResults, Importance
from asd_lightning.results.returned import ExplanationOutput
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.storage import delete, write_table
from asd_lightning.text import counted, listed

MOST_BYTES = 2**31  # of altered signals on the disk at once
COLUMNS = ("kind", "name", "drop", "low", "high", "p_adjusted", "alone", "alone_low", "alone_high")
Part = tuple[Kind, str]


def explain(
    run: str | Path | Mapping[str, Any],
    output: str | Path | None = None,
    *,
    kinds: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    plugins: Any = (),
) -> ExplanationOutput:
    """Fit a run's pipeline again without each band, region and measure, and with each alone.

    Args:
        run: The folder of a finished ``fit`` or ``sweep``, or what that returned.
        output: The folder to write to; ``explain`` in the run's folder by default.
        kinds: Any of ``band``, ``region`` and ``measure``; by default all that the run has.
        settings: New ``data``, if the cohort has moved, or ``cache``, ``executor`` or ``trainer``.
        progress: Is told how it goes. By default nothing is shown.
        plugins: The run's own plugins, unless this process fitted it.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder.
    """
    options = section(Explaining, {"kinds": kinds}, "")
    with registry.using(plugins), reopened("explain", run, output, settings, progress) as study:
        parts = _parts(study, options)
        n_folds, kinds = len(study.folds), [kind for kind, _ in parts]
        each = listed([counted(kinds.count(kind), kind) for kind in dict.fromkeys(kinds)])
        what = f"{counted(n_folds, 'fold')} without each of {each}, with each alone, and whole"
        study.announce((2 * len(parts) + 1) * n_folds, what)
        identity = study.identity, key_of([Ablation, with_removal])
        with study.session.claim(ExplanationResults, "explain", identity) as folder:
            results = _results(study, parts, _refit(study, parts, folder.path))
            rows = (
                [p.kind, p.name, *vars(p.drop).values(), p.p_adjusted, *vars(p.alone).values()]
                for p in results.importance
            )
            write_table(folder.path / "importance.csv", COLUMNS, rows)
            write_results(folder.path, results)
            folder.close()
    return ExplanationOutput.of(results, folder.path)


def _parts(study: Study, options: Explaining) -> list[Part]:
    parts = [*parts_of(study.plans, KINDS)]
    if not (known := [*dict.fromkeys(kind for kind, _ in parts)]):
        raise InputError(
            "The run has no two bands, regions or named measures, so there is nothing to compare. "
            "Fit it on more of them."
        )
    if absent := [kind for kind in options.kinds or () if kind not in known]:
        raise InputError(
            f"The run has no two parts of the kind '{absent[0]}'. Leave --kinds out, or choose "
            f"from {listed(known)}."
        )
    return [part for part in parts if part[0] in (options.kinds or known)]


def _refit(study: Study, parts: Sequence[Part], folder: Path) -> dict[str, list[Scores]]:
    """The scores of the whole pipeline and of each ablation, by the name of its folder."""
    scores, scratch = study.refit(folder, "Refitting", {WHOLE: study.folds}), folder / "signals"
    if WHOLE not in scores:
        raise InputError(study.refusals[WHOLE])
    pending = []
    for ablation in (Ablation(*part, alone) for part in parts for alone in (False, True)):
        if found := study.finished(folder, ablation.folder):
            scores[ablation.folder] = found
        else:
            pending.append(ablation)
    size = sum(size_of(plan.cohort) for plan in study.plans)
    at_once = max(1, MOST_BYTES // (size + 1))
    n_batches, waiting = math.ceil(len(pending) / at_once), iter(pending)
    for number in range(1, n_batches + 1):
        which = f", batch {number} of {n_batches}" if n_batches > 1 else ""
        batch, variants = [*islice(waiting, at_once)], {}
        try:
            with study.session.as_one_step(f"Taking parts away{which}", len(batch)) as done:
                for ablation in batch:
                    change = partial(_ablated, ablation, study, scratch)
                    variants[ablation.folder] = study.changed(change)
                    done(len(variants))
            scores |= study.refit(folder, f"Refitting{which}", variants)
        finally:
            delete(scratch)
    return scores


def _ablated(ablation: Ablation, study: Study, scratch: Path, plan: Plan) -> Plan:
    if ablation.kind == "measure":
        return replace(plan, without=ablation.measures(plan))
    return with_removal(plan, ablation.removal(plan), scratch, study.session)


def _results(
    study: Study, parts: Sequence[Part], scores: Mapping[str, list[Scores]]
) -> ExplanationResults:
    metric, info, found = study.target.primary, study.plan.cohort.info, []
    for part in parts:
        without, alone = (scores.get(Ablation(*part, each).folder) for each in (False, True))
        if without and alone and (test := study.difference(scores[WHOLE], without)):
            found.append((part, test, study.figure(alone)))
    if not found:
        why = next(iter(study.refusals.values()), "The run's figure is undefined.")
        raise InputError(f"No part can be explained. {why}")
    is_alone = not study.reads_covariates
    importance = [
        Importance(*part, test.estimate, p, alone, is_alone and widened.low > metric.chance)
        for (part, test, alone), p in zip(found, holm([each[1].p for each in found]), strict=True)
        for widened in [alone.among(len(found), metric.limits)]
    ]
    importance.sort(key=lambda p: (KINDS.index(p.kind), -p.drop.value, -p.alone.value))
    tested = {(part.kind, part.name) for part in importance}
    lacking = [f"the {kind} {name}" for kind, name in parts if (kind, name) not in tested]
    regions = {} if info.tabular else regions_of(info)
    return ExplanationResults(
        **study.about(study.figure(scores[WHOLE]), lacking),
        importance=importance,
        info=info,
        reads_covariates=not is_alone,
        bands={} if info.tabular else bands_of(info),
        regions={name: [info.channels[row] for row in rows] for name, rows in regions.items()},
    )
