"""Which sides of a bare array are its channels, its time and its trials."""

from collections.abc import Sequence

import numpy as np

from asd_lightning.eeg.readers.files import MAX_CHANNELS, check_size
from asd_lightning.errors import InputError

MIN_TRIAL_SAMPLES = 32


def counts(row: np.ndarray) -> bool:
    """Whether values rise evenly, as an index or a clock does, perhaps rounded."""
    steps = np.diff(row.astype(float))
    return len(steps) > 2 and steps.min() >= 0 and 0 < steps.max() <= 4 * steps.mean()


def _rises(row: np.ndarray) -> bool:
    """Whether values count, or rise as a clock with a few pauses does."""
    steps = np.diff(row.astype(float))
    return counts(row) or (len(steps) > 100 and steps.min() >= 0 and np.median(steps) > 0)


def channels_first(
    values: np.ndarray, names: Sequence[str] | None
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Orient a table so that its rows are channels, and set apart any index or clock."""
    check_size(min(values.shape), 0)
    options = []
    for table in (values, values.T):
        if len(table) > MAX_CHANNELS:
            continue
        # pandas numbers both the rows and the columns, and leaves the corner empty.
        numbering = table[1:, 0] if len(table) > 3 else table[:0, 0]
        if len(numbering) and numbering[0] in (0, 1, 2) and (np.diff(numbering) == 1).all():
            table = table[:, 1:]
        rising = []
        while len(table) > max(1, len(names or ())) and _rises(table[0]):
            rising.append(table[0])
            table = table[1:]
        if len(table) == len(names) if names else 4 * len(table) <= table.shape[1]:
            options.append((table, rising))
    if len(options) == 1:
        return options[0]
    shape = " x ".join(map(str, values.shape))
    if names and not options:
        raise InputError(
            f"its array is {shape}, but --data.channels names {len(names)} channels. "
            "Name them all, in the file's order."
        )
    cure = "Save a longer recording" if names else "Name the channels with --data.channels"
    raise InputError(f"its array is {shape}, so either side could be the channels. {cure}.")


def _smoother(sheets: np.ndarray) -> int | None:
    """Along which side of each channel's sheet neighbours are clearly more alike, if either."""
    ratios = []
    for sheet in sheets[:: 1 + len(sheets) // 8, :512, :512].astype(float):
        # An evoked response is alike in all trials, and an offset throughout a trial.
        rest = sheet - sheet.mean(0) - sheet.mean(1, keepdims=True) + sheet.mean()
        first, second = (np.mean(np.diff(rest, axis=axis) ** 2) for axis in (0, 1))
        if min(first, second) > 1e-9 * sheet.var():
            ratios.append(first / second)
    ratio = np.median(ratios) if ratios else 1
    return 0 if ratio < 2 / 3 else 1 if ratio > 3 / 2 else None


def trials_of(values: np.ndarray, n_channels: int, n_times: int | None = None) -> list[np.ndarray]:
    """Split an array of three sides into trials of channels by samples.

    Unless ``n_times`` says which side is time, two signs must agree on it: that the signal is
    smoother along it, that it is the longer, and that MNE or EEGLAB would put time there.
    """
    shape = " x ".join(map(str, values.shape))
    axes = [axis for axis, size in enumerate(values.shape) if size == n_channels]
    if values.shape[:2] == (n_channels, n_times):
        axes = [0]
    if len(axes) != 1:
        raise InputError(
            f"its array is {shape}. Name the channels with --data.channels, so that their number "
            "matches one side only."
        )
    sheets = np.moveaxis(values, axes[0], 0)
    sides = sheets.shape[1:]
    time, usual = int(sides[1] >= sides[0]), int(axes[0] > 0)
    if n_times in sides:
        time = sides.index(n_times)
    elif min(sides) >= MIN_TRIAL_SAMPLES:
        signs = {time, usual} if sides[0] != sides[1] else {usual}
        smoother = _smoother(sheets)
        if smoother not in signs and (smoother is not None or len(signs) > 1):
            raise InputError(
                f"its array is {shape}, and it is not clear which axis is time. Save the trials "
                "in a format that says, such as MNE's -epo.fif or EEGLAB's .set."
            )
        time = signs.pop() if smoother is None else smoother
    return list(np.moveaxis(sheets, 2 - time, 0))
