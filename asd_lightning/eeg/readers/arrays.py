"""Bare arrays, which say little or nothing about their rate, channels and unit."""

from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path
from typing import Any

import mne
import numpy as np

from asd_lightning.eeg.electrodes import canonical, positions
from asd_lightning.eeg.readers.files import MAX_CHANNELS, check_size
from asd_lightning.errors import InputError

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_RATES = ("samplingrate", "sampling_rate", "samplerate", "srate", "sfreq", "fs", "fsample")


def expand(channels: Sequence[str] | str | None) -> list[str] | None:
    """The user's channel names as a list. The name of an MNE montage expands to its channels."""
    if not channels:
        return None
    names = [n.strip() for n in (channels.split(",") if isinstance(channels, str) else channels)]
    if len(names) == 1 and names[0] in mne.channels.get_builtin_montages():
        return list(mne.channels.make_standard_montage(names[0]).ch_names)
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"--data.channels names {', '.join(twice)} twice. Name each once.")
    return names


def mark_joins(raw: mne.io.BaseRaw, samples: np.ndarray) -> None:
    """Annotate, as MNE does, that the signal is broken before each of these samples."""
    onsets = raw.first_time + np.asarray(samples) / raw.info["sfreq"]
    for description in ("BAD boundary", "EDGE boundary") if len(onsets) else ():
        raw.annotations.append(onsets, np.zeros(len(onsets)), [description] * len(onsets))


def as_raw(
    blocks: Sequence[np.ndarray], sfreq: float, names: Sequence[str] | None, unit: str | None
) -> mne.io.BaseRaw:
    """Join blocks of channels by samples into a recording."""
    if unit is not None and unit not in VOLTS:
        raise InputError(f"its unit cannot be {unit!r}. Choose from: {', '.join(VOLTS)}.")
    if not 0 < sfreq < np.inf:
        raise InputError(f"its sampling rate cannot be {sfreq}. Give it in hertz.")
    volts = np.concatenate(blocks, axis=1, dtype=np.float64)
    volts *= VOLTS[unit or "uV"]
    names = names or [f"EEG {i + 1:03}" for i in range(len(volts))]
    info = mne.create_info(list(names), sfreq, "eeg", verbose="ERROR")
    raw = mne.io.RawArray(volts, info, verbose="ERROR")
    mark_joins(raw, np.cumsum([block.shape[1] for block in blocks[:-1]]))
    return raw


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    found = {}
    for name, value in variables.items():
        if isinstance(value, Mapping):
            found.update(_flattened(value, f"{prefix}{name}."))
        elif not name.startswith("__"):
            found[prefix + name] = value
    return found


def load_mat(path: Path) -> dict[str, Any]:
    """The variables of a MATLAB file of any version; a field is named ``struct.field``."""
    from scipy.io import loadmat, matlab, whosmat

    if matlab.matfile_version(str(path))[0] < 2:
        check_size(1, sum(prod(shape) for _, shape, _ in whosmat(path)))
        return _flattened(loadmat(path, simplify_cells=True))
    import h5py
    from pymatreader import read_mat

    sizes: list[int] = []
    with h5py.File(path, locking=False) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    check_size(1, sum(sizes))
    return _flattened(read_mat(path))


def stated_rate(variables: Mapping[str, Any]) -> float | None:
    """The sampling rate among the variables of a MATLAB file, if there is one."""
    for name, value in variables.items():
        if name.lower().rpartition(".")[2] in _RATES and np.size(value) == 1:
            return float(np.asarray(value).item())
    return None


def _signal_of(variables: Mapping[str, Any], variable: str | None) -> np.ndarray:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1
    }
    if variable is None:
        # Beside the signal there are often vectors, and small tables of events or positions.
        largest = max((value.size for value in arrays.values()), default=0)
        tables = [name for name, v in arrays.items() if v.ndim > 1 and v.size > largest / 20]
        if len(likely := tables or list(arrays)) == 1:
            return arrays[likely[0]]
    elif variable in arrays:
        return arrays[variable]
    raise InputError(
        f"its numeric arrays are: {', '.join(list(arrays)[:12]) or 'none'}. "
        "Name the one that holds the signal with --data.variable."
    )


def _counts(row: np.ndarray) -> bool:
    """Whether values rise evenly, as an index or a clock does, perhaps rounded."""
    steps = np.diff(row.astype(float))
    return len(steps) > 2 and steps.min() >= 0 and 0 < steps.max() <= 4 * steps.mean()


def _channels_first(values: np.ndarray, names: Sequence[str] | None) -> np.ndarray:
    """Orient a table so that its rows are channels, and drop any index, clock or numbering."""
    options = []
    for table in (values, values.T):
        if len(table) > MAX_CHANNELS:
            continue
        # pandas numbers both the rows and the columns, and leaves the corner empty.
        numbering = table[1:, 0] if len(table) > 3 else table[:0, 0]
        if len(numbering) and numbering[0] in (0, 1, 2) and (np.diff(numbering) == 1).all():
            table = table[:, 1:]
        while len(table) > max(1, len(names or ())) and _counts(table[0]):
            table = table[1:]
        if len(table) == len(names) if names else 4 * len(table) <= table.shape[1]:
            options.append(table)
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


def _blocks(values: np.ndarray, names: Sequence[str] | None) -> list[np.ndarray]:
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"it holds {values.dtype} values of shape {values.shape}. "
            "Save real numbers, channels by samples."
        )
    if values.ndim < 3:
        return [_channels_first(np.atleast_2d(values), names)]
    axes = [axis for axis, size in enumerate(values.shape) if size == len(names or ())]
    if len(axes) != 1:
        raise InputError(
            f"its array is {' x '.join(map(str, values.shape))}. Name the channels with "
            "--data.channels, so that their number matches one side only."
        )
    trials, samples = sorted({0, 1, 2} - set(axes), key=lambda axis: values.shape[axis])
    return list(values.transpose(trials, axes[0], samples))


def _by_header(
    values: np.ndarray, header: list[str], names: Sequence[str] | None
) -> tuple[np.ndarray, list[str]]:
    """Pick the channels of a table with named rows. The user's names replace placeholders."""
    counters = ("", "index", "sample", "samples", "time", "times", "t", "timestamp", "unnamed: 0")
    rows = [
        i
        for i, name in enumerate(header)
        if name.lower() not in counters and not _counts(values[i]) and np.isfinite(values[i]).any()
    ]
    own = [header[i] for i in rows]
    if not names or any(positions(own)) or {*map(canonical, names)} <= {*map(canonical, own)}:
        return values[rows], own
    if len(names) != len(own):
        raise InputError(
            f"it has {len(own)} channels ({', '.join(own[:6])}...), but --data.channels names "
            f"{len(names)}. Name them all, in the file's order."
        )
    return values[rows], list(names)


def read(
    path: Path,
    sfreq: float | None,
    names: Sequence[str] | None,
    unit: str | None,
    variable: str | None,
) -> mne.io.BaseRaw:
    """Read a ``.mat``, ``.npy`` or text file."""
    header = None
    if path.suffix == ".mat":
        variables = load_mat(path)
        values, sfreq = _signal_of(variables, variable), stated_rate(variables) or sfreq
    elif path.suffix == ".npy":
        values = np.load(path, mmap_mode="r", allow_pickle=False)
        check_size(1, values.size)
    else:
        from asd_lightning.eeg.readers.text import read_numbers

        values, header = read_numbers(path)
    if sfreq is None:
        raise InputError("it does not state its sampling rate. Give it with --data.sfreq.")
    if header is not None:
        values, names = _by_header(values, header, names)
        return as_raw([values], sfreq, names, unit)
    if names and values.squeeze().ndim == 1 and len(names) > 1:
        raise InputError(
            f"it is one series of {values.size} values, but --data.channels names {len(names)} "
            "channels. Save it with a column for each channel."
        )
    return as_raw(_blocks(values, names), sfreq, names, unit)
