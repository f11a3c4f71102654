"""The variables of a MATLAB file, and what they say about the signal among them."""

import re
from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.eeg.electrodes import positions
from asd_lightning.eeg.readers.files import check_size
from asd_lightning.errors import InputError

_RATES = ("samplingrate", "sampling_rate", "samplerate", "srate", "sfreq", "fs", "fsample")
_CHANNELS = re.compile(r"chanlocs\.labels|(ch|chan|channel|elec|electrode)s?_?(name|label)?s?|clab")


def flattened(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Variables with a struct's fields named ``struct.field``. An array of structs gives lists."""
    found = {}
    for name, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(v, Mapping) for v in value):
            value = {field: [row.get(field) for row in value] for field in value[0]}
        if isinstance(value, Mapping):
            found.update(flattened(value, f"{prefix}{name}."))
        elif not name.startswith("__"):
            found[prefix + name] = value
    return found


def load_mat(path: Path) -> dict[str, Any]:
    """The variables of a MATLAB file of any version; a field is named ``struct.field``."""
    from scipy.io import loadmat, matlab, whosmat

    if matlab.matfile_version(str(path))[0] < 2:
        check_size(1, sum(prod(shape) for _, shape, _ in whosmat(path)))
        return flattened(loadmat(path, simplify_cells=True))
    import h5py
    from pymatreader import read_mat

    sizes: list[int] = []
    with h5py.File(path, locking=False) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    check_size(1, sum(sizes))
    return flattened(read_mat(path))


def cells(value: Any) -> list[Any]:
    """The elements of a field. MATLAB's readers give a lone element without its array."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
        return list(value)
    return [] if value is None else [value]


def number_of(cell: Any) -> float:
    """A cell's one number, or NaN."""
    try:
        return float(np.asarray(cell).item())
    except (TypeError, ValueError):
        return np.nan


def label_of(cell: Any) -> str:
    """A cell as the name of an event. MATLAB stores the code 11 as 11.0."""
    if isinstance(cell, str):
        return cell
    return (
        f"{number_of(cell):.15g}"
        if np.isfinite(number_of(cell))
        else " ".join(map(str, cells(cell)))
    )


def last_name(name: str) -> str:
    """A field's name without its struct's, in lower case."""
    return name.lower().rpartition(".")[2]


def stated_rate(variables: Mapping[str, Any]) -> float | None:
    """The sampling rate among the variables of a MATLAB file, if there is one."""
    for name, value in variables.items():
        if last_name(name) in _RATES and np.size(value) == 1:
            return float(np.asarray(value).item())
    return None


def is_numeric(value: Any) -> bool:
    """Whether a variable is an array of several real numbers."""
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1


def _is_series(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _tables(value: Any) -> list[np.ndarray]:
    """A numeric array, or the trials in FieldTrip's cell array; else nothing."""
    if is_numeric(value):
        return [value]
    cells = _is_series(value) and all(is_numeric(cell) and cell.ndim == 2 for cell in value)
    return list(value) if cells else []


def signal_of(variables: Mapping[str, Any], variable: str | None) -> tuple[str, list[np.ndarray]]:
    """The name of the variable that holds the signal, and its one array or its trials."""
    arrays = {name: tables for name, value in variables.items() if (tables := _tables(value))}
    if variable is None:
        # Beside the signal there are often vectors, and small tables of events or positions.
        sizes = {name: sum(table.size for table in tables) for name, tables in arrays.items()}
        least = max(sizes.values(), default=0) / 20
        large = [name for name in arrays if arrays[name][0].ndim > 1 and sizes[name] > least]
        eeglab = [n for n in large if last_name(n) == "data" and f"{n[:-4]}srate" in variables]
        if len(likely := eeglab or large or list(arrays)) == 1:
            return likely[0], arrays[likely[0]]
    elif variable in arrays:
        return variable, arrays[variable]
    raise InputError(
        f"its numeric arrays are: {', '.join(list(arrays)[:12]) or 'none'}. "
        "Name the one that holds the signal with --data.variable."
    )


def about(variables: Mapping[str, Any], signal: str) -> dict[str, Any]:
    """The variables by their nearness to the signal: first its struct's fields, by short name."""
    struct = signal[: signal.rfind(".") + 1]
    own = {n.removeprefix(struct): v for n, v in variables.items() if n.startswith(struct)}
    return own | {name: value for name, value in variables.items() if name not in own}


def stated_channels(variables: Mapping[str, Any], shape: tuple[int, ...]) -> list[str] | None:
    """The first list of channel names that is as long as a side of the signal."""
    for name, value in variables.items():
        if _is_series(value) and len(value) in shape and all(isinstance(v, str) for v in value):
            names = [str(text).strip() for text in value]
            if len(set(names)) < len(names):
                continue
            known = sum(place is not None for place in positions(names)) > len(names) / 2
            fieldtrip = name == "label" and "trial" in variables
            if known or fieldtrip or _CHANNELS.fullmatch(name.lower()):
                return names
    return None


def stated_places(variables: Mapping[str, Any]) -> dict[str, tuple[float, float, float]]:
    """The coordinates in EEGLAB's ``chanlocs``, turned so that y points to the nose."""
    columns = [variables.get(f"chanlocs.{field}") for field in ("labels", "X", "Y", "Z")]
    if not all(map(_is_series, columns)):
        return {}
    return {
        str(name).strip(): (-place[1], place[0], place[2])
        for name, *place in zip(*columns, strict=False)
        if all(isinstance(value, int | float | np.number) for value in place)
    }
