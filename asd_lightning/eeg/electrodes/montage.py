"""Find the EEG channels, choose a cohort's electrodes, and map one cap onto another.

HydroCel 128 is mapped by Luu and Ferree's table of 10-10 sites, and other caps by the nearest
electrode within 12 degrees. A file's own coordinates are used only for BioSemi's names such as B12,
for unknown names, and for a net that matches no HydroCel.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from asd_lightning.eeg import electrodes
from asd_lightning.eeg.electrodes import Position
from asd_lightning.eeg.electrodes.caps import HYDROCEL_SITES, RADIUS, directions
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, Notice
from asd_lightning.text import listed

if TYPE_CHECKING:
    import mne

_NOT_EEG = re.compile(
    r"e[ckomx]g|gsr|resp|temp(?!or)|pleth|spo2|sao2|pulse|photic|erg|gyr|acc|counter|battery|quality"
    r"|trig|stim|status|mark|event|label|class|target|group|annot|time|sample|index|packet|aux|misc"
    r"|^(sti|dc|din|cq|bip)[\W_\d]|^(loc|roc|veo|heo|eda)\b|^[am][12]-[am][12]$"
    r"|^(pow|mot|pm|eq|hsi|analog|digital)[\W_\d]|(?<![a-z])(delta|theta|alpha|beta|gamma)",
    re.IGNORECASE,
)
_EARS = ("A1", "A2", "M1", "M2")
_MASTOIDS = (("M1", "M2"), ("TP9", "TP10"), ("A1", "A2"))
SAME_PLACE, NEAR = 3.0, 12.0  # degrees of arc; neighbours of the 10-10 system are 20 apart
MIN_SOURCES = 4


@dataclass(frozen=True)
class Montage:
    """Electrodes by canonical name, their places on the ideal head, and the cap they belong to."""

    names: tuple[str, ...]
    positions: tuple[Position | None, ...]
    cap: str

    @classmethod
    def of(cls, names: Sequence[str], positions: Sequence[Position | None] | None = None) -> Self:
        """Infer the cap from the names. Without ``positions``, infer those from the names too."""
        places = electrodes.positions(names) if positions is None else positions
        return cls(tuple(names), tuple(places), electrodes.cap_of(names, positions or ()))

    def take(self, rows: Sequence[int]) -> Self:
        """The montage of only these electrodes."""
        names, places = [self.names[i] for i in rows], [self.positions[i] for i in rows]
        return type(self)(tuple(names), tuple(places), self.cap)

    def to_info(self, sfreq: float) -> "mne.Info":
        """Describe the electrodes as an MNE ``Info``."""
        import mne

        info = mne.create_info(list(self.names), sfreq, "eeg")
        places = {n: p for n, p in zip(self.names, self.positions, strict=True) if p}
        if places:
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            info.set_montage(montage, on_missing="ignore", verbose="ERROR")
        return info


def is_eeg_name(name: str) -> bool:
    """Whether nothing in a channel's name says that it is something else than EEG."""
    return not _NOT_EEG.search(name)


def measured_places(info: "mne.Info") -> list[Position | None]:
    """The coordinates that a recording gives for each channel, in its own frame and unit."""
    points = [channel["loc"][:3] for channel in info["chs"]]
    return [(p[0], p[1], p[2]) if np.isfinite(p).all() and p.any() else None for p in points]


def _candidates(info: "mne.Info") -> list[int]:
    """The rows that may be EEG. A column such as ``Contact.AF3`` only describes AF3."""
    kinds, labels = info.get_channel_types(), info.ch_names
    rows = [i for i, kind in enumerate(kinds) if kind == "eeg" and is_eeg_name(labels[i])]
    names = {i: electrodes.canonical(labels[i]) for i in rows}
    sites = {name for name in names.values() if electrodes.is_site(name)}
    parts = {i: re.split(r"[\s_.]+", name) for i, name in names.items()}
    return [i for i in rows if len(parts[i]) == 1 or not sites & {*parts[i]}]


def _identify(info: "mne.Info", asked: Sequence[str]) -> tuple[list[int], Montage]:
    rows, labels = _candidates(info), info.ch_names
    # MNE numbers the channels that share a name, beginning with -0.
    given = [labels[i] for i in rows]
    given = [re.sub(r"-0$", "", n) if f"{n[:-1]}1" in labels else n for n in given]
    everywhere = measured_places(info)
    own = [everywhere[i] for i in rows]
    cap = electrodes.cap_of(given, own)
    names, places = electrodes.canonical_names(given, cap), electrodes.positions(given, cap)
    cap = "10-05" if cap in electrodes.WIRED_CAPS else cap
    known = [i for i, place in enumerate(own) if place]
    measured = np.array([own[i] for i in known])
    for i, direction in zip(known, directions(measured) if known else (), strict=True):
        # BioSemi's names number wires, which a laboratory may plug in anywhere.
        if places[i] is None or cap.startswith("biosemi"):
            places[i] = electrodes.as_position(direction)
    placed = sum(place is not None for place in places)
    trust_places = placed >= max(2, len(rows) / 4)
    wanted = {electrodes.canonical(name) for name in asked}
    kept = [
        i
        for i, name in enumerate(names)
        if names.index(name) == i and (places[i] or not trust_places or name in wanted)
    ]
    kept.sort(key=lambda i: electrodes.order_of(names[i]))
    return [rows[i] for i in kept], Montage(tuple(names), tuple(places), cap).take(kept)


def eeg_rows(info: "mne.Info") -> list[int]:
    """The rows of a recording that are EEG. There may be none."""
    return _identify(info, ())[0]


def eeg_channels(info: "mne.Info", asked: Sequence[str] = ()) -> tuple[list[int], Montage]:
    """The rows of a recording that are EEG, in an order that does not depend on the file's."""
    rows, montage = _identify(info, asked)
    if not rows:
        raise InputError(
            f"it has no EEG channel among {', '.join(info.ch_names[:10])}. Check the channels' "
            "types, or name the electrodes with --data.channels."
        )
    return rows, montage


def cap_notices(info: "mne.Info", montage: Montage) -> Iterator[Notice]:
    """Warn if a net was inferred from sensor numbers that several nets have."""
    numbers = [int(name[1:]) for name in montage.names if re.fullmatch(r"E\d+", name)]
    if "HydroCel" not in montage.cap or any(measured_places(info)) or max(numbers, default=0) > 65:
        return
    if "65" not in montage.cap or max(numbers) < 64:
        yield Notice(
            "channels",
            "The sensors' numbers fit several nets, and the file has no coordinates. The net is "
            f"taken to be {montage.cap}. Name the true one with --data.channels.",
        )


def shared_montage(montages: Sequence[Montage], settings: Preprocess) -> Montage:
    """Choose a cohort's electrodes: those in ``settings``, or else those that it shares.

    An electrode is shared if over half of the recordings made with the commonest cap have it.
    """
    caps = Counter(montage.cap for montage in montages)
    cap = max(sorted(caps), key=caps.__getitem__)
    alike = [montage for montage in montages if montage.cap == cap]
    spelled = {name.casefold(): name for montage in alike[::-1] for name in montage.names}
    counts = Counter(spelled[name.casefold()] for montage in alike for name in montage.names)
    places = {n: p for m in alike[::-1] for n, p in zip(m.names, m.positions, strict=True)}
    if settings.channels:
        names = [n if n in places else electrodes.canonical(n) for n in settings.channels]
        if twice := ", ".join(name for name, count in Counter(names).items() if count > 1):
            raise InputError(f"--preprocess.channels names {twice} twice. Name each once.")
        sites_on_other_cap = cap != "10-05" and electrodes.cap_of(names) == "10-05"
        if sites_on_other_cap or not set(names) <= set(places):
            standard = zip(names, electrodes.positions(names), strict=True)
            places |= {name: place for name, place in standard if place}
        if unknown := [name for name in names if name not in places]:
            raise InputError(
                f"--preprocess.channels names {', '.join(unknown)}, which the cohort does not "
                f"have. It has: {', '.join(places)}."
            )
    else:
        common = [name for name, count in counts.items() if count > len(alike) / 2]
        scalp = [name for name in common if cap != "10-05" or name not in _EARS]
        names = sorted(scalp, key=electrodes.order_of)
    reference = [electrodes.canonical(name) for name in settings.reference or ()]
    if len(reference) == 1:  # an electrode referenced to itself would be zero throughout
        names = [name for name in names if name != reference[0]]
    if len(names) < (2 if "average" in map(str.lower, reference) else 1):
        raise InputError(
            "The recordings share too few electrodes. Name the ones to use with "
            f"--preprocess.channels, and check --preprocess.reference. Found: {', '.join(counts)}."
        )
    return Montage.of(names, [places[name] for name in names])


def _degrees(target: Montage, source: Montage) -> np.ndarray:
    """The arc between each pair of electrodes; NaN where a place is unknown."""
    a, b = (np.array([p or (np.nan,) * 3 for p in m.positions]) / RADIUS for m in (target, source))
    return np.degrees(np.arccos((a @ b.T).clip(-1, 1)))


def match(source: Montage, target: Montage) -> list[int | None]:
    """For each electrode of ``target``, the one of ``source`` that stands for it, if any."""
    arcs, index = _degrees(target, source), {name: j for j, name in enumerate(source.names)}
    twins = {}
    if {source.cap, target.cap} == {"10-05", "GSN-HydroCel-129"}:
        twins = HYDROCEL_SITES | {site: sensor for sensor, site in HYDROCEL_SITES.items()}
    # Channels with no place have only their names, which two recorders may spell differently.
    loosely = {name.casefold(): j for name, j in index.items()}
    spelled = electrodes.canonical_names(target.names, target.cap)
    found: list[int | None] = []
    for i, name in enumerate(target.names):
        j = index.get(name)
        if j is None and target.positions[i] is None:
            j = loosely.get(spelled[i].casefold())
        if j is not None and source.cap != target.cap and name != "Cz" and arcs[i, j] > SAME_PLACE:
            j = None
        found.append(index.get(twins.get(name, "")) if j is None else j)
    if None in found:
        # Match the rest by position. On one cap, different names mean different places, so the
        # match must be almost exact. That does not hold for channels that are merely numbered.
        wanted, present = ([electrodes.is_site(n) for n in m.names] for m in (target, source))
        sites = np.outer(wanted, present)
        same_cap = source.cap == target.cap and (sites | (source.cap != "10-05"))
        close = np.argwhere(arcs <= np.where(same_cap, SAME_PLACE, NEAR)).tolist()
        for i, j in sorted(close, key=lambda pair: arcs[pair[0], pair[1]]):
            if found[i] is None and j not in found:
                found[i] = j
    return found


@lru_cache(maxsize=64)
def splines(source: tuple[Position | None, ...], target: tuple[Position | None, ...]) -> np.ndarray:
    """MNE's spherical-spline interpolation as a matrix, found by interpolating the identity."""
    import mne

    names = tuple(map(str, range(len(source) + len(target))))
    info = Montage(names, source + target, "other").to_info(1.0)
    info["bads"] = list(names[len(source) :])
    raw = mne.io.RawArray(np.eye(len(names), len(source)), info, verbose="ERROR")
    return raw.interpolate_bads(origin=(0, 0, 0), verbose="ERROR").get_data()[len(source) :]


def _reference(source: Montage, names: Sequence[str]) -> list[int]:
    mastoids = [name.lower() for name in names] == ["mastoids"]
    for choice in _MASTOIDS if mastoids else [[electrodes.canonical(name) for name in names]]:
        if not source.cap.startswith("biosemi") and set(choice) <= set(source.names):
            return [source.names.index(name) for name in choice]
        rows = [row for row in match(source, Montage.of(choice)) if row is not None]
        if len(rows) == len(choice):
            return rows
    raise InputError(
        f"it has no usable {' and '.join(names)} for --preprocess.reference. Choose 'average', "
        f"null, or among its electrodes: {', '.join(source.names[:20])}."
    )


def mapping(source: Montage, target: Montage, settings: Preprocess) -> tuple[np.ndarray, list[str]]:
    """The matrix from ``source`` to referenced ``target``, and the names it interpolates."""
    found = match(source, target)
    missing = [i for i, j in enumerate(found) if j is None]
    names = [target.names[i] for i in missing]
    matrix = np.zeros((len(found), len(source.names)))
    for i, j in enumerate(found):
        if j is not None:
            matrix[i, j] = 1
    if missing:
        lack = (
            f"it has {len(source.names)} usable channels and lacks {len(missing)} of the "
            f"{len(found)} in use ({listed(names)})"
        )
        if len(missing) > settings.max_interpolated * len(found):
            raise InputError(
                f"{lack}, more than --preprocess.max_interpolated {settings.max_interpolated:g}. "
                "Raise that, or use fewer electrodes with --preprocess.channels."
            )
        placed = {j: place for j, place in enumerate(source.positions) if place}
        wanted = target.take(missing).positions
        if None in wanted or len(placed) < MIN_SOURCES:
            raise InputError(
                f"{lack}, and too few electrode positions are known to interpolate them. Give "
                "standard names with --data.channels, or leave them out with "
                "--preprocess.channels."
            )
        matrix[np.ix_(missing, list(placed))] = splines(tuple(placed.values()), wanted)
    if [name.lower() for name in settings.reference or ()] == ["average"]:
        matrix -= matrix.mean(0)
    elif settings.reference:
        rows = _reference(source, settings.reference)
        matrix[:, rows] -= 1 / len(rows)
    return matrix.astype(np.float32), names
