"""A run's learning curve: its folds again, with fewer training people."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from asd_lightning import registry
from asd_lightning.config.refits import Curving
from asd_lightning.config.resolve import section
from asd_lightning.errors import InputError
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import derived_seed
from asd_lightning.evaluation.splits.thinning import FEWEST, thinned
from asd_lightning.inference.refitting.study import WHOLE, Refit, Study, reopened
from asd_lightning.results.curve import CurveResults, Point
from asd_lightning.results.files import write_results
from asd_lightning.results.returned import CurveOutput
from asd_lightning.runner.progress import Progress
from asd_lightning.storage import digest, write_table
from asd_lightning.text import counted, listed

SHARES = (1 / 8, 1 / 4, 1 / 2, 3 / 4)  # of the training people, unless sizes are given
Draws = list[list[Refit]]  # for each draw, the folds


def curve(
    run: str | Path | Mapping[str, Any],
    output: str | Path | None = None,
    *,
    people: Sequence[int] | None = None,
    draws: int = Curving.draws,
    width: float = Curving.width,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    plugins: Any = (),
) -> CurveOutput:
    """Fit a run's pipeline again with fewer training people, and test it on the same people.

    Args:
        run: The folder of a finished ``fit`` or ``sweep``, or what that returned.
        output: The folder to write to; ``curve`` in the run's folder by default.
        people: The numbers of training people to try, besides all of them.
        draws: How often each fold's smaller training sets are drawn.
        width: Say how many people would give a 95% interval of this width.
        settings: New ``data``, if the cohort has moved, or ``cache``, ``executor`` or ``trainer``.
        progress: Is told how it goes. By default nothing is shown.
        plugins: The run's own plugins, unless this process fitted it.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder.
    """
    options = section(Curving, {"people": people, "draws": draws, "width": width}, "")
    with registry.using(plugins), reopened("curve", run, output, settings, progress) as study:
        smaller = _smaller(study, options)
        variants = {WHOLE: study.folds} | {
            _name(size, folds): folds for size, own in smaller.items() for folds in own
        }
        sizes = f"{listed([*map(str, smaller)])} people in {counted(options.draws, 'draw')}"
        what = f"{counted(len(study.folds), 'fold')} with {sizes}, and once with everybody"
        study.announce(sum(map(len, variants.values())), what)
        with study.session.claim(CurveResults, "curve", study.identity) as folder:
            scores = study.refit(folder.path, "Refitting", variants)
            results = _results(study, scores, smaller, options)
            rows = [[p.people, p.value, p.low, p.high] for p in results.points]
            write_table(folder.path / "curve.csv", ["people", "value", "low", "high"], rows)
            write_results(folder.path, results)
            folder.close()
    return CurveOutput.of(results, folder.path)


def _n_people(folds: Sequence[Refit]) -> int:
    """How many people train a fold's model, on average."""
    person = {subject.id: subject.person for subject in folds[0].plan.cohort.subjects}
    return round(fmean(len({person[name] for name in fold.split.train}) for fold in folds))


def _smaller(study: Study, options: Curving) -> dict[int, Draws]:
    """The thinned folds, by the number of training people that they really have."""
    most = _n_people(study.folds)
    asked = sorted({*(options.people or (round(share * most) for share in SHARES))} - {most})
    if asked and asked[-1] > most:
        raise InputError(
            f"--people {asked[-1]} is more than the {most} who train a fold's model. A curve "
            "cannot tell what more people would score, so ask for fewer."
        )
    # A whole family, or the fewest that each class needs, may make two sizes the same.
    by_size = {_n_people(own[0]): own for own in _thinned_folds(study, asked, options.draws)}
    if not (smaller := {size: own for size, own in by_size.items() if size < most}):
        raise InputError(
            f"A fold's model is trained on {most} people, and no smaller set would hold {FEWEST} "
            "people or families of each class. A curve needs a larger cohort, or other --people."
        )
    return smaller


def _thinned_folds(study: Study, sizes: Sequence[int], n_draws: int) -> list[Draws]:
    by_size: list[Draws] = [[[] for _ in range(n_draws)] for _ in sizes]
    for draw, fold in product(range(n_draws), study.folds):
        plan, seed = fold.plan, derived_seed(fold.split.seed, draw)
        own = [subject for subject in plan.cohort.subjects if subject.id in fold.split.train]
        sets = thinned(own, sizes, plan.groups, study.target, seed)
        for draws, kept in zip(by_size, sets, strict=True):
            train = dict.fromkeys(subject.id for subject in kept)
            draws[draw].append(Refit(plan, replace(fold.split, train=train)))
    return by_size


def _name(size: int, folds: Sequence[Refit]) -> str:
    """The folder of one draw, which other options find again if they draw the same people."""
    return f"{size}-people-{digest([(r.split.seed, [*r.split.train]) for r in folds])[:8]}"


def _results(
    study: Study, scores: Mapping[str, list[Scores]], smaller: Mapping[int, Draws], options: Curving
) -> CurveResults:
    names = {size: [_name(size, folds) for folds in own] for size, own in smaller.items()}
    fitted = {
        size: [fold for name in own for fold in scores[name]]
        for size, own in names.items()
        if {*own} <= scores.keys()
    }
    if not fitted or WHOLE not in scores:
        raise InputError(
            "No curve can be drawn. Try larger numbers in --people, or fit a run with other "
            f"settings. The first refit said: {next(iter(study.refusals.values()))}"
        )
    most, whole = _n_people(study.folds), study.figure(scores[WHOLE])
    half = min(fitted, key=lambda size: abs(size - most / 2))
    test = study.difference(scores[WHOLE] * options.draws, fitted[half])
    figures = {size: study.figure(folds) for size, folds in fitted.items()} | {most: whole}
    factor = whole.people_factor(options.width, study.target.primary.limits)
    return CurveResults(
        **study.about(whole, [f"{size} people" for size in smaller if size not in fitted]),
        points=[Point(**vars(figure), people=size) for size, figure in figures.items()],
        draws=options.draws,
        rise=test.estimate if test else Estimate(math.nan, math.nan, math.nan),
        rise_from=half,
        width=options.width,
        people_needed=math.ceil(float(f"{factor * len(study.plan.cohort.people):.2g}")),
    )
