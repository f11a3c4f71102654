"""The warnings of a run that still hold when its model meets new people."""

from asd_lightning.errors import Notice
from asd_lightning.results.run import RunResults

# Each is about the model, or about what it learnt from. A warning about the run's folds or its
# own figures, such as that its settings were chosen on its cohort, does not touch new people.
INHERITED = (
    *("simulated", "shuffled", "leaky_split"),
    *("confound", "confound_leakage", "pooled", "not_eeg", "single_column"),
    *("suspect_values", "extreme_covariate", "missing_covariate", "not_adjusted", "overadjustment"),
    *("not_converged", "uncalibrated", "channel_order", "own_training_unused"),
    *("collapse", "class_ignored", "memorisation", "lopsided_transform"),
)


def inherited(run: RunResults, *more: str) -> list[Notice]:
    """Those of a run's warnings, and any with ``more`` codes."""
    return [warning for warning in run.warnings if warning.code in (*INHERITED, *more)]
