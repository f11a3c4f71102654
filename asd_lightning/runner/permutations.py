"""The permutation test: the whole pipeline again, on labels that are shuffled between people."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.metrics import primary_of
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.statistics import permutation_p
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.run import PermutationTest, RunResults
from asd_lightning.runner.jobs import JobSet
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.target import AUROC


def permutation(plan: Plan, index: int, folder: Path) -> JobSet:
    """The jobs of one permutation of the run in ``folder``."""
    try:
        return JobSet(plan.permuted(index).jobs(folder / f"permutations/{index}", "permutation"))
    except InputError as error:
        return JobSet.refused(error)


def _primary(plan: Plan, folds: Sequence[Scores]) -> float:
    folds = plan.scored(folds)
    return primary_of(folds, sites=plan.by_site(folds))


def with_permutation_test(
    results: RunResults, plan: Plan, folds: Sequence[FoldResult], permutations: Sequence[JobSet]
) -> RunResults:
    """Add the test to the results of these folds."""
    # The refits are not calibrated, which matters if the metric has to pool the folds.
    name = results.target.primary.name
    observed = _primary(plan, [fold.windows.per_subject() for fold in folds])
    null = [
        _primary(plan, [fold.subjects for fold in each.results("permutation")])
        for each in permutations
        if not each.failure
    ]
    if null:
        auroc = observed if name == AUROC.name else math.nan
        test = PermutationTest(permutation_p(observed, null), auroc, null, observed)
        results = replace(results, permutation_test=test)
    if refusals := [each.failure.message for each in permutations if each.failure]:
        message = (
            f"{len(refusals)} of {len(permutations)} permutations could not run, so the test "
            f"leaves them out. The first one failed with this message: {refusals[0]}"
        )
        notice = Notice("permutation_failed", message)
        results = replace(results, warnings=[*results.warnings, notice])
    return results
