"""Read a recording in any supported format."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from asd_lightning.eeg.readers.files import (
    FOLDERS,
    SUFFIXES,
    TEXT,
    check_present,
    companions,
    enough_memory,
    not_downloaded,
    staged,
    suffix_of,
)
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import BaseRaw

Unit = Literal["V", "mV", "uV", "nV"]


@contextmanager
def opening(path: Path) -> Iterator[Path]:
    """Yield a recording's file, ready to be read. Errors inside the block are given its path."""
    try:
        check_present(path)
        if absent := not_downloaded(path):
            check_present(absent)
        if path.is_dir() and suffix_of(path) not in FOLDERS:
            raise InputError(
                "this is a folder, and not a recording. Give a file ending in "
                f"{', '.join(SUFFIXES)}."
            )
        with enough_memory(), staged(path) as file:
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each format's library has its own ways to fail on a broken file
        for part in companions(path).values():
            try:
                check_present(part)
            except InputError as absent:
                raise InputError(f"{path}: {absent}") from None
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path}: it cannot be read as a {suffix_of(path)} file ({cause}). It may be truncated "
            "or damaged: copy or export it again."
        ) from error


def read_recording(
    path: str | os.PathLike[str],
    *,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    unit: Unit | None = None,
    variable: str | None = None,
) -> "BaseRaw":
    """Read a recording into memory, in volts. Epochs are joined and their boundaries annotated.

    The rate in a bare array's file, or that of its time column, wins over ``sfreq``. An array of
    three axes holds trials. EEGLAB files are read as microvolts and FIF files as volts, unless
    ``unit`` brings the signal nearer to 20 µV.

    Marks become ``BAD`` annotations: BrainVision's bad intervals, FieldTrip's artefacts, BioSemi's
    CMS out of range, and trials that EEGLAB, ERPLAB, Net Station or GDF rejected. Pauses become
    boundaries. Components that EEGLAB marked but did not remove are left in the signal.

    A file that holds less than its header says is refused. If it holds more, an EDF, BDF or
    BrainVision file is read whole, and an ``.fdt``, EGI ``.raw`` or ``.npy`` file as far as its
    header goes.

    A recording may have 500 million values and 1,024 channels. Text may take 512 MB, and a gzipped
    file 4 GB once it is unpacked.

    Args:
        path: Any file that MNE reads, such as EEGLAB, EDF, BDF, BrainVision, EGI or FIF; a BCI2000
            file; or a bare array in ``.mat``, ``.npy`` or text. It may be gzipped.
        sfreq: The sampling rate in hertz, if the file does not say.
        channels: The names of the channels in the file's order, or the name of one of MNE's
            montages, if the file does not say.
        unit: The unit of the values, if the file does not say. Bare arrays default to microvolts.
        variable: Which variable of a ``.mat`` file holds the signal, if there are several.
    """
    from asd_lightning.eeg.readers import arrays, bci2000, naming, native

    path = Path(path).expanduser()
    with opening(path) as file:
        names = arrays.expand(channels)
        if file.suffix == ".dat" and bci2000.recognises(file):
            return naming.named(bci2000.read(file), names)
        curry = file.suffix == ".dat" and companions(file)
        if file.suffix in (".mat", ".npy", ".dat", *TEXT) and not curry:
            return arrays.read(file, sfreq, names, unit, variable)
        return naming.named(native.read(file, unit), names)
