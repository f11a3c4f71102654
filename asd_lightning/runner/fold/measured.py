"""What was measured in a person, as the files of an entry in the cache."""

from dataclasses import astuple
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file, save_file

from asd_lightning.features.person import FittedSpectrum, Measured, Missing
from asd_lightning.storage import read_json, write_json

VALUES, ARRAYS = "values.json", "details.safetensors"


def write_measured(folder: Path, measured: Measured) -> None:
    """Store it in an existing folder. A missing value is written as its reason."""
    values = [
        (k, v.reason if isinstance(v, Missing) else float(v)) for k, v in measured.values.items()
    ]
    names = {"electrodes": [*measured.electrodes], "spectra": [*measured.spectra]}
    write_json(folder / VALUES, {"values": values, **names})
    arrays = {f"electrodes.{name}": array for name, array in measured.electrodes.items()}
    arrays |= {f"spectra.{name}": np.stack(astuple(s)) for name, s in measured.spectra.items()}
    save_file({name: np.array(a, float, order="C") for name, a in arrays.items()}, folder / ARRAYS)


def read_measured(folder: Path) -> Measured:
    """Restore what :func:`write_measured` stored."""
    stored, arrays = read_json(folder / VALUES), load_file(folder / ARRAYS)
    return Measured(
        {name: Missing(v) if isinstance(v, str) else v for name, v in stored["values"]},
        {name: arrays[f"electrodes.{name}"] for name in stored["electrodes"]},
        {name: FittedSpectrum(*arrays[f"spectra.{name}"]) for name in stored["spectra"]},
    )
