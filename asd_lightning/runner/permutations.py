"""The permutation test: the whole pipeline again, on labels that are shuffled between people."""

import math
from dataclasses import replace
from pathlib import Path

from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.metrics import metric
from asd_lightning.evaluation.statistics import permutation_p
from asd_lightning.results.files import write_results
from asd_lightning.results.run import PermutationTest, RunResults
from asd_lightning.runner.executors.base import Failure
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.session import Session


def with_permutation_test(
    session: Session, plan: Plan, folder: Path, results: RunResults
) -> RunResults:
    """Add the test, if it was asked for, to results that are safely written already."""
    asked = plan.config.cv.permutations
    if not asked or math.isnan(results.metrics.auroc.value):
        return results
    # The refits are not calibrated, which matters if the AUROC has to pool the folds.
    folds = session.results(plan.config.title, plan.jobs(folder / "folds"))
    observed = metric(plan.scored([fold.windows.per_subject() for fold in folds]))
    jobs, refusals = {}, []
    for index in range(asked):
        try:
            jobs[index] = plan.permuted(index).jobs(
                folder / f"permutations/{index}", scores_only=True
            )
        except InputError as error:
            refusals.append(str(error))
    null = []
    for outcome in session.run("Permutations", jobs).values():
        if isinstance(outcome, Failure):
            refusals.append(outcome.message)
        else:
            null.append(metric(plan.scored([fold.subjects for fold in outcome])))
    if null:
        test = PermutationTest(permutation_p(observed, null), observed, null)
        results = replace(results, permutation_test=test)
    if refusals:
        message = (
            f"{len(refusals)} of {asked} permutations could not run, so the test leaves them out. "
            f"The first one failed with this message: {refusals[0]}"
        )
        results = replace(
            results, warnings=[*results.warnings, Notice("permutation_failed", message)]
        )
    write_results(folder, results)
    return results
