"""The figures of a generator's audit, as tables and sweeps know them. This loads no library."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Goal = Literal["minimize", "maximize"]


@dataclass(frozen=True)
class AuditFigure:
    """One figure of the audit.

    Attributes:
        title: What a reader is told that it is called.
        ideal: What a perfect generator scores; ``None`` if that is what real samples score.
        goal: Which way is better; ``None`` if it can be too high as well as too low.
        needs_classes: Whether a score lacks it.
    """

    title: str
    ideal: float | None
    goal: Goal | None
    needs_classes: bool = False

    @property
    def ideal_in_words(self) -> str:
        """The ideal, as a table shows it."""
        if self.ideal is None:
            return "high" if self.goal else "as real"
        return f"{self.ideal:g}"


# The two AUROCs of telling samples apart fall below 0.5 only by chance, so lower is better.
AUDIT = {
    "real_vs_synthetic_auroc": AuditFigure(
        "AUROC of telling these samples from the training samples", 0.5, "minimize"
    ),
    "person_spread": AuditFigure("Spread between people, relative to the training people", 1, None),
    "received_auroc": AuditFigure(
        "AUROC of telling the classifier's synthetic features from real", 0.5, "minimize"
    ),
    "received_spread": AuditFigure(
        "Spread of the classifier's synthetic features, relative to real ones", 1, None
    ),
    "spectrum_error_db": AuditFigure("Gap to the training spectra (dB)", 0, "minimize"),
    "correlation_r": AuditFigure("Agreement of channel correlations", 1, "maximize"),
    "distribution_distance": AuditFigure("Energy distance to the training samples", 0, "minimize"),
    "coverage": AuditFigure("Share of training samples covered", 1, "maximize"),
    "spread": AuditFigure("Spread, relative to the training samples", 1, None),
    "tstr_auroc": AuditFigure(
        "AUROC on real people after training on these samples alone",
        None,
        "maximize",
        needs_classes=True,
    ),
    "class_auroc": AuditFigure(
        "AUROC on these samples after training on real ones", None, None, needs_classes=True
    ),
    "nearest_distance": AuditFigure("Distance to the nearest training sample", None, None),
    "near_copy_share": AuditFigure("Share that nearly copy a training sample", 0, "minimize"),
}


def with_gaps(audit: Mapping[str, float]) -> dict[str, float]:
    """A fold's figures without their baselines, and ``NAME_gap`` for each with a middle ideal."""
    found = {name: audit[name] for name in AUDIT if name in audit}
    for name, value in [*found.items()]:
        if not AUDIT[name].goal:
            ideal = AUDIT[name].ideal
            found[f"{name}_gap"] = abs(value - (audit[f"{name}_real"] if ideal is None else ideal))
    return found
