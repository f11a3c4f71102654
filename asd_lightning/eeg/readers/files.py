"""Which files make up a recording, and the limits on their size."""

import errno
import gzip
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from asd_lightning.errors import InputError

MAX_VALUES = 500_000_000
MAX_CHANNELS = 1024
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING = 200

NATIVE = (
    *(".set", ".edf", ".bdf", ".vhdr", ".raw", ".mff", ".fif"),
    *(".gdf", ".ahdr", ".eeg", ".lay", ".cnt", ".cdt", ".nedf", ".nxe"),
)
FOLDERS = (".mff", ".mefd", ".ds")
TEXT = (".csv", ".tsv", ".txt", ".asc")
SUFFIXES = (*NATIVE, ".dat", ".mat", ".npy", *TEXT)
_HEADERS = (".vhdr", ".ahdr", ".lay")  # text files that name their other parts
_SAMPLES = (".dat", ".eeg")
# What MNE looks for beside the files of Nihon Kohden, Nicolet and Curry.
_BESIDE = {
    ".eeg": (".21E", ".PNT", ".LOG"),
    ".data": (".head",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
}
_POINTER = re.compile(rb"[./\\]*(git[/\\](\S+[/\\])?)?annex[/\\]objects|version https://git-l")


def suffix_of(path: Path) -> str:
    """The extension in lower case, looking through ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem_of(path: Path) -> str:
    """The name without its extension and ``.gz``."""
    return Path(re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)).stem


def check_size(n_channels: int, n_times: int) -> None:
    """Refuse a recording that is too large, before it is loaded."""
    if n_channels * n_times > MAX_VALUES:
        raise InputError(
            f"it holds {n_channels * n_times:,} values, and the limit is {MAX_VALUES:,}. "
            "Split it into runs, or lower its rate."
        )
    if n_channels > MAX_CHANNELS:
        raise InputError(f"it has {n_channels:,} channels, and the limit is {MAX_CHANNELS:,}.")


def truncated(sign: str) -> InputError:
    """The error for a file that ends early."""
    return InputError(f"it is truncated: {sign}. Copy or export it again.")


def unread(seconds: float) -> str:
    """The warning for a file that holds more samples than its header describes."""
    return (
        f"The file holds {seconds:.3g} s more than its header says, and that part is not read. "
        "Check that the header belongs to these samples, or export the recording again."
    )


def overlong(seconds: float) -> str:
    """The same warning, where the samples beyond the header's count are read."""
    return (
        f"The file holds {seconds:.3g} s more than its header says. All of it is read. Check that "
        "the end is signal, or export the recording again."
    )


@contextmanager
def enough_memory() -> Iterator[None]:
    """Turn a lack of memory for one recording into an error that gives the cure."""
    try:
        yield
    except (MemoryError, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.ENOMEM:
            raise
        raise InputError(
            "there is not enough memory for it. Split it into runs, lower its rate, or give the "
            "program more memory."
        ) from None


def _is_placeholder(path: Path) -> bool:
    """Whether a file is a link or a pointer of git-annex or Git LFS whose content is not there."""
    if not path.exists():
        return path.is_symlink()
    if not path.is_file() or path.stat().st_size >= 1024 or not os.access(path, os.R_OK):
        return False
    return _POINTER.match(path.read_bytes()) is not None


def check_present(path: Path) -> None:
    """Refuse a file that is missing, empty, or only a pointer to its content."""
    if _is_placeholder(path):
        what = "only a pointer to its content"
        if not path.exists():
            what = "a link whose content is not there"
        raise InputError(
            f"{path.name} is {what}. Fetch it with `datalad get`, `git annex get` or "
            "`git lfs pull`."
        )
    if not path.exists():
        raise InputError(f"{path.name} does not exist. Check the path.")
    if path.is_dir():
        return
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path.name} is empty. Copy or download it again.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path.name} may not be read by this user. Check its permissions.")


def own_parts(path: Path) -> list[Path]:
    """The companions that surely belong to a recording. Another .set file's .fdt does not."""
    parts, stem = companions(path).values(), stem_of(path).lower()
    return [part for part in parts if suffix_of(part) != ".fdt" or part.stem.lower() == stem]


def not_downloaded(path: Path) -> Path | None:
    """The first file of a recording whose content was never fetched, if there is one."""
    return path if _is_placeholder(path) else next(filter(_is_placeholder, own_parts(path)), None)


def recordings_among(files: Sequence[Path]) -> list[Path]:
    """Leave out the files that only hold the samples of a header among ``files``."""
    headers = [file for file in files if suffix_of(file) in (*_HEADERS, ".set")]
    stems = {(file.parent, stem_of(file).lower()) for file in headers}
    named = {part for file in headers if suffix_of(file) in _HEADERS for part in own_parts(file)}
    return [
        file
        for file in files
        if file not in named
        and not (suffix_of(file) in _SAMPLES and (file.parent, stem_of(file).lower()) in stems)
    ]


def _named_parts(header: Path, beside: dict[str, Path]) -> dict[str, Path]:
    with (gzip.open if header.suffix.lower() == ".gz" else open)(header, "rb") as file:
        content = file.read(2**16)
    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    parts = {}
    for name in re.findall(r"^(?:Data|Marker)?File=(.+?)\s*$", text, re.MULTILINE):
        # Renaming the three files leaves the old names in the header.
        renamed = (stem_of(header) + Path(name).suffix).lower()
        if found := beside.get(renamed) or beside.get(PureWindowsPath(name).name.lower()):
            parts[Path(name).name] = found
    return parts


def companions(path: Path) -> dict[str, Path]:
    """The other files of a recording, under the names by which its reader looks for them."""
    suffix = suffix_of(path)
    if path.is_dir():
        inside = sorted(path.rglob("[!.]*")) if suffix in FOLDERS else []
        return {file.relative_to(path).as_posix(): file for file in inside if file.is_file()}
    if suffix not in (".set", ".fif", *_HEADERS, *_BESIDE) or not path.is_file():
        return {}
    beside = {name.lower(): path.parent / name for name in sorted(os.listdir(path.parent))}
    stem = stem_of(path)
    if suffix in _BESIDE:
        names = [stem + ending for ending in _BESIDE[suffix]]
        return {name: beside[name.lower()] for name in names if name.lower() in beside}
    if suffix in _HEADERS:
        with suppress(OSError, EOFError, zlib.error):  # reading it will name the fault
            return _named_parts(path, beside)
        return {}
    if suffix == ".fif":
        start = re.escape(stem.lower()).replace(r"split\-01", r"split\-\d+")
        pattern = re.compile(rf"{start}(-\d+)?\.fif")
        return {p.name: p for name, p in beside.items() if pattern.fullmatch(name) and p != path}
    if own := beside.get(f"{stem.lower()}.fdt"):
        return {f"{stem}.fdt": own}
    # The .set file holds its own samples, or names an .fdt file that only reading it would reveal.
    return {p.name: p for name, p in beside.items() if name.endswith(".fdt") and name[0] != "."}


def _unpack(source: Path, target: Path) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(2**26, MAX_PACKING * source.stat().st_size))
    with gzip.open(source) as packed, target.open("wb") as unpacked:
        while block := packed.read(2**22):
            unpacked.write(block)
            if unpacked.tell() > limit:
                raise InputError(
                    f"it unpacks to more than its limit of {limit >> 20} MB. Unpack it yourself."
                )


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.absolute(), source.is_dir())
    except OSError:  # Windows lets few users make links
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """The recording as readers expect it: unpacked, with a lower-case extension and its parts."""
    suffix = suffix_of(path)
    if path.suffix == suffix and suffix not in (".set", ".eeg", *_HEADERS):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="asd_lightning-") as folder:
        main = Path(folder, stem_of(path) + suffix)
        (_unpack if path.suffix.lower() == ".gz" else _link)(path, main)
        for name, file in ({} if path.is_dir() else companions(path)).items():
            _link(file, Path(folder, name))
        yield main
