"""What a run's results say of its final model."""

from dataclasses import replace

from asd_lightning.errors import Notice
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.run import FINAL_FOLDER, FinalModel, RunResults


def with_final_model(results: RunResults, split: Split, fitted: FoldResult) -> RunResults:
    """Add the final model, and those of its warnings that no fold gave."""
    final = FinalModel(
        folder=FINAL_FOLDER,
        train=list(split.train),
        validation=list(split.validation),
        threshold=fitted.threshold,
        calibrated=fitted.calibrator is not None,
        real=fitted.real,
        synthetic=fitted.synthetic,
        seconds=fitted.seconds,
        of_visits=results.cohort.has_visits,
    )
    known = {warning.code for warning in results.warnings}
    own = [
        Notice(notice.code, f"In the final model: {notice.message}")
        for notice in fitted.notices
        if notice.code not in known
    ]
    return replace(results, final=final, warnings=[*results.warnings, *own])
