import pytest

from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.results.files import read_results
from asd_lightning.results.run import RunResults
from asd_lightning.runner.run import Run
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary.folds import summarise
from asd_lightning.storage import delete, jsonable
from tests.runs import LINEAR


@pytest.mark.slow
def test_a_run_is_summarised_without_its_signals_and_is_safe_before_its_permutations(tmp_path):
    more = {"data.subjects": 12, "cv.calibrate": False, "cv.permutations": 2, "final": True}
    config = resolve(
        load(LINEAR | more | {"cache": tmp_path / "cache", "output": tmp_path / "run"})
    )
    with Session(config) as session:
        plan = session.plan(config, session.prepare(config))
        with session.claim(RunResults, "linear", plan.identity) as folder:
            run = Run.open(plan, folder)
            session.execute([run])
            assert read_results(folder.path).permutation_test is None
            delete(tmp_path / "cache" / "signals")
            again, results = summarise(plan, run.results("fold")), run.finish()
    assert jsonable(again.cohort) == jsonable(results.cohort)
    assert (len(results.folds), len(results.final.train)) == (2, 12)
    assert len(read_results(folder.path).permutation_test.null) == 2
