"""What a run did that its settings do not tell."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Steps:
    """How often each step that depends on the data was taken. The Methods text rests on this.

    Attributes:
        recordings: The number of recordings that were used.
        references: How many of them had each reference of their own, where that is known.
        interpolated: How many of them had an electrode interpolated.
        most_interpolated: The largest number of such electrodes in one recording.
        rejected: The mean share of a recording's windows that were rejected as artefacts.
        missing_values: Whether a table of measures lacked any value.
        most_rows: The largest number of a table's rows that were averaged for one person.
        folds: The number of folds that were run.
        augmented_folds: How many of them trained on synthetic samples.
        two_class_folds: How many of them tested people of both classes.
    """

    recordings: int
    references: dict[str, int]
    interpolated: int
    most_interpolated: int
    rejected: float
    missing_values: bool
    most_rows: int
    folds: int
    augmented_folds: int
    two_class_folds: int
