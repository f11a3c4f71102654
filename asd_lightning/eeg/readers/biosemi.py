"""The state of a BioSemi amplifier, which its Status channel holds above the triggers."""

import mne
import numpy as np

from asd_lightning.eeg.notes import doubt
from asd_lightning.eeg.readers.trials import Mark, annotate
from asd_lightning.eeg.stretches import mark_joins, runs
from asd_lightning.eeg.triggers import levels_in

NEW_EPOCH, CMS_IN_RANGE = 1 << 16, 1 << 20


def apply_status(raw: mne.io.BaseRaw, status: np.ndarray | None = None) -> None:
    """Mark each restart after a pause, and the time for which the CMS was out of range.

    ``status`` holds all 24 bits. By default it is the recording's channel of that name.
    """
    rows = [row for row, name in enumerate(raw.ch_names) if name.lower() == "status"]
    if status is None and (not rows or (status := levels_in(raw, rows[0])) is None):
        return
    if (status >> 16 == -1).any():  # a small negative code sets all the upper bits
        return
    restarts = [start for start, _ in runs(status & NEW_EPOCH > 0) if start]
    mark_joins(raw, np.array(restarts))
    # Other makers write the format too, and leave this bit low throughout.
    if (in_range := status & CMS_IN_RANGE > 0).any() and not in_range.all():
        spans = np.array(runs(~in_range)) / raw.info["sfreq"]
        annotate(raw, [Mark(start, stop - start, "BAD_CMS") for start, stop in spans.tolist()])
        message = (
            "The Status channel says that the CMS electrode was out of range for a while, so the "
            "signal was not valid. No window touches that time."
        )
        doubt(raw, "marks", message)
