from dataclasses import replace
from pathlib import Path

import pytest

from asd_lightning.errors import RunError
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.results.fold import FoldResult
from asd_lightning.runner.failures import Failure
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.jobs import JobSet

FIRST, SECOND, THIRD = (
    Job(None, None, {}, Split(0, k, 0, {}, {}, {}), None, Path()) for k in range(3)
)


def result():
    return object.__new__(FoldResult)


def test_results_are_found_by_role_in_the_order_of_the_jobs_however_they_finish():
    final = replace(THIRD, role="final")
    jobs, outcomes = JobSet([FIRST, final, SECOND]), {j: result() for j in (SECOND, final, FIRST)}
    for job, outcome in outcomes.items():
        assert not jobs.has_ended
        jobs.record(job, outcome)
    assert jobs.has_ended
    assert [*map(id, jobs.results("fold"))] == [id(outcomes[FIRST]), id(outcomes[SECOND])]


def test_a_wrong_input_ends_a_set_at_once_and_a_crash_waits_for_the_other_jobs():
    refused, crashed = JobSet([FIRST, SECOND]), JobSet([FIRST, SECOND])
    refused.record(FIRST, Failure("wrong", is_input=True))
    crashed.record(FIRST, Failure("a bug"))
    assert (refused.has_ended, crashed.has_ended) == (True, False)
    refused.end()
    crashed.record(SECOND, result())
    with pytest.raises(RunError, match=r"a bug\nrepeat0-fold0 failed; 1 finished"):
        crashed.end()
