"""Names and positions of electrodes. Models use these functions and never parse names."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from asd_lightning.eeg.electrodes.caps import HYDROCEL_SITES, RADIUS, misfit, template, unit
from asd_lightning.eeg.units import unit_named
from asd_lightning.errors import InputError
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed

Position = tuple[float, float, float]

_ROWS = re.split(
    " ", "N NFp Fp AFp AF AFF F FFT FFC FT FC FTT FCC T C TTP CCP TP CP TPP CPP P PPO PO POO O OI I"
)
_SITE = re.compile(rf"({'|'.join(_ROWS)})(z|(?:10|[1-9])h?)", re.IGNORECASE)
_REFERENCE = re.compile(r"\s*[-_:]\s*(ref\d?|le|ar|avg?|avr|car|cms|[am][12]|a1a2|a12|m1m2)$", re.I)
_NUMBERED = re.compile(r"([A-H])0*(\d+)")
_NETS = ("GSN-HydroCel-65_1.0", "GSN-HydroCel-129", "GSN-HydroCel-257")
WIRED_CAPS = ("biosemi16", "biosemi32", "biosemi64")  # their wires carry 10-10 electrodes
MAX_MISFIT = 15.0  # degrees; a net lies over 25 from another net's sensors of the same numbers
_OTHER_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"} | dict.fromkeys(
    ("E129", "VREF", "VERTEX REFERENCE"), "Cz"
)
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_MIDLINE = np.sin(np.radians(3))
REGIONS = ("frontal", "temporal", "parietal", "occipital")


def split_unit(name: str) -> tuple[str, str | None]:
    """Split a title such as ``Fp1 (uV)`` into the channel's name and its unit."""
    found = re.fullmatch(r"(.+?)(?:\s*[(\[]|[\s_])(\w+)[)\]]?", name.strip())
    return (found[1], stated) if found and (stated := unit_named(found[2])) else (name, None)


def _label(name: str) -> str:
    text = split_unit(name)[0].strip()
    return re.sub(r"(?i)^(EEG|RAW)[\s_:.-]+(?=[A-Za-z])", "", text).strip(". '")


@lru_cache(maxsize=4096)
def _bare(name: str) -> str:
    """Strip what recorders add to a name, such as an ``EEG`` prefix or a ``-Ref`` suffix."""
    text = _label(name)
    # A2-A1 is the difference of the ears, not an ear.
    return text if re.fullmatch(r"(?i)[AM][12]-[AM][12]", text) else _REFERENCE.sub("", text)


def _pair(text: str) -> tuple[str, str] | None:
    """The two sites of a bipolar channel."""
    sides = [canonical(side) for side in text.split("-")] if text.count("-") == 1 else []
    return (sides[0], sides[1]) if sides and all(map(is_site, sides)) else None


def reference_in(name: str) -> str:
    """What a channel's name says that it is measured against, such as ``LE`` or ``Cz``."""
    if suffix := _REFERENCE.search(_label(name)):
        return suffix[1]
    return pair[1] if (pair := _pair(_bare(name))) else ""


def is_numbered(name: str) -> bool:
    """Whether a name could be that of a numbered sensor or wire, such as E17 or B3."""
    return _NUMBERED.fullmatch(_bare(name).upper()) is not None


@lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """The usual spelling of an electrode: ``EEG FP1-Ref`` is ``Fp1``, and ``T3`` is ``T7``."""
    text = _bare(name)
    if text.upper() in _OTHER_NAMES:
        return _OTHER_NAMES[text.upper()]
    if site := _SITE.fullmatch(text):
        return next(row for row in _ROWS if row.lower() == site[1].lower()) + site[2].lower()
    if numbered := re.fullmatch(r"([A-HM])0*(\d+)", text, re.IGNORECASE):
        return numbered[1].upper() + numbered[2]
    return "-".join(_pair(text) or [text])


def _biosemi(banks: set[str], highest: int) -> str:
    if banks == {"A"}:
        return "biosemi32" if highest > 24 else "biosemi16" if 12 < highest <= 16 else "other"
    if banks & set("GH"):
        return "biosemi256" if highest > 16 else "other"
    if banks & set("EF"):
        return "other"
    return "biosemi128" if banks & set("CD") else "biosemi64" if highest > 16 else "other"


def _net(sensors: Sequence[int]) -> str:
    highest = max(sensors)
    if highest < 60 and len(sensors) > 0.75 * highest:
        return "other"  # E1 to E19 is more often a plain numbering than the front of a net
    if highest <= 65 and len(sensors) > 40:
        return _NETS[0]
    return _NETS[1] if highest <= 129 else _NETS[2]


def _sensors(cap: str) -> dict[str, np.ndarray]:
    """The direction of each sensor or wire of a cap, by its number."""
    if cap not in WIRED_CAPS:
        return template(cap)
    wires = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    return dict(zip(wires, template(cap).values(), strict=False))


def _fitting(caps: Sequence[str], places: dict[str, Position]) -> str | None:
    """The cap whose sensors lie at these places: 'other' if none, ``None`` if they cannot tell."""
    points = np.array(list(places.values())).reshape(-1, 3)
    if len(points) >= 8 and np.linalg.matrix_rank(points - points.mean(0), rtol=1e-3) < 3:
        return None  # a drawing of the cap
    errors = {}
    for cap, sensors in zip(caps, map(_sensors, caps), strict=True):
        if rows := [i for i, name in enumerate(places) if name in sensors]:
            ideal = np.array([sensors[name] for name in places if name in sensors])
            errors[cap] = misfit(points[rows], ideal)
    if errors and min(errors.values()) <= MAX_MISFIT:
        return min(errors, key=errors.__getitem__)
    return "other" if len(points) >= 8 else None


def cap_of(names: Sequence[str], places: Sequence[Position | None] = ()) -> str:
    """Infer the cap, from its coordinates if there are any. C4 or E60 lies elsewhere on each."""
    found = [_NUMBERED.fullmatch(_bare(name).upper()) for name in names]
    numbered = [(match[1], int(match[2])) for match in found if match]
    known = {f"{m[1]}{int(m[2])}": p for m, p in zip(found, places, strict=False) if m and p}
    sensors = [number for letter, number in numbered if letter == "E"]
    banks = {letter for letter, number in numbered if letter in "BDGH" or number > 10}
    banks |= {"A" for letter, number in numbered if letter == "A" and number > 2}
    if banks - {"E"} and len(numbered) > len(names) / 2:
        cap = _biosemi(banks, max(number for _, number in numbered))
        return _fitting([cap, *WIRED_CAPS], known) or cap if cap in WIRED_CAPS else cap
    if len(sensors) > 2 or (sensors and max(sensors) > 2):
        nets = [net for net in _NETS if len(template(net)) >= max(sensors)]
        return _fitting(nets, known) or _net(sensors)
    return "10-05"


def canonical_names(names: Sequence[str], cap: str | None = None) -> list[str]:
    """Apply :func:`canonical` to all names of one cap, using the cap to resolve ambiguous ones."""
    cap = cap or cap_of(names)
    own: dict[str, str] = {}
    if cap == "GSN-HydroCel-257":
        own = {"E129": "E129", "E257": "Cz"}
    elif cap == "GSN-HydroCel-65_1.0":
        own = {"E65": "Cz"}
    elif cap in WIRED_CAPS:
        own = dict(zip(_sensors(cap), template(cap), strict=True))
    spelled = [canonical(name) for name in names]
    pairs = {name: pair for name in spelled if (pair := _pair(name))}
    if len(pairs) > 2 and len({second for _, second in pairs.values()}) == 1:
        own |= {name: first for name, (first, _) in pairs.items()}  # all against one electrode
    return [
        own.get(_bare(name).upper()) or own.get(usual, usual)
        for name, usual in zip(names, spelled, strict=True)
    ]


def is_site(name: str) -> bool:
    """Whether a canonical name is a site of the 10-05 system."""
    return _SITE.fullmatch(name) is not None


def order_of(name: str) -> tuple[int, str, float]:
    """A sort key for canonical names: sites from front left to back right, others by number."""
    if not (site := _SITE.fullmatch(name)):
        return len(_ROWS), re.sub(r"\d+", lambda number: number[0].zfill(6), name), 0
    row = {"FFT": "FFC", "FT": "FC", "FTT": "FCC", "T": "C", "TTP": "CCP", "TP": "CP", "TPP": "CPP"}
    number = 0 if site[2] == "z" else int(site[2].rstrip("h"))
    across = (number - 1 if site[2].endswith("h") else number) * (-1 if number % 2 else 1)
    return _ROWS.index(row.get(site[1], site[1])), "", across


def positions(names: Sequence[str], cap: str | None = None) -> list[Position | None]:
    """Where the electrodes of one cap lie on an ideal head, in metres; ``None`` if unknown."""
    cap = cap or cap_of(names)
    if cap == "other":
        return [None] * len(names)
    places = template("10-05") | (template(cap) if cap not in WIRED_CAPS else {})
    return [as_position(places.get(name)) for name in canonical_names(names, cap)]


def as_position(direction: np.ndarray | None) -> Position | None:
    """The point of the ideal head that lies in a direction."""
    if direction is None:
        return None
    x, y, z = (RADIUS * direction).round(6).tolist()
    return x + 0.0, y + 0.0, z + 0.0


def _mirror(site: str) -> str:
    return re.sub(r"\d+", lambda number: str(int(number[0]) + 1), site)


def _spread(n: int) -> list[str]:
    """Choose ``n`` left sites: first those of the 10-20 system, then each in the widest gap."""
    places = template("10-05")
    left = [site for site in places if is_site(site) and re.search(r"[13579]h?$", site)]
    points = np.array([places[site] for site in left])
    chosen = [left.index(site) for site in ("C3", "F3", "O1", "T7", "P3", "Fp1", "F7", "P7")]
    while len(chosen) < n:
        chosen.append(int((points @ points[chosen].T).max(1).round(6).argmin()))
    return [left[i] for i in chosen[:n]]


def standard_cap(n: int) -> tuple[list[str], list[Position | None]]:
    """Names and positions for 2 to 256 electrodes, from a real cap if one has that many."""
    if not 2 <= n <= 256:
        raise InputError(f"A cap has 2 to 256 electrodes, not {n}.")
    if n in (16, 19):
        names = [name for name in _TEN_TWENTY if n == 19 or name not in ("Fp1", "Fp2", "Fz")]
    elif n in (32, 64):
        names = list(template(f"biosemi{n}"))
    elif n in (125, 128, 129, 256):
        names = [f"E{i + 1}" for i in range(n - n % 2)]
    else:
        left = _spread(n // 2)
        names = [name for site in left for name in (site, _mirror(site))]
    if len(names) < n:
        names.append("Cz")
    return names, positions(names)


def _directions(info: DataInfo) -> np.ndarray:
    places = zip(info.channels, info.positions, strict=True)
    if unknown := [name for name, place in places if place is None]:
        raise InputError(
            f"This method needs to know where the electrodes lie, and {listed(unknown, 9)} "
            "have no known place. Give them standard names with --data.channels, or leave them "
            "out with --preprocess.channels."
        )
    return unit(np.array(info.positions, float))


def projection(info: DataInfo) -> np.ndarray:
    """The azimuthal equidistant projection, (channels, 2): nose up, Cz at 0, T8 at (1, 0)."""
    x, y, z = _directions(info).T
    radius, around = np.arccos(z.clip(-1, 1)) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(around), radius * np.sin(around)])


def distances(info: DataInfo) -> np.ndarray:
    """Straight distances between all electrodes, in metres."""
    points = RADIUS * _directions(info)
    return np.linalg.norm(points[:, None] - points, axis=-1)


def hemispheres(info: DataInfo) -> tuple[list[int], list[int], list[int]]:
    """Indices of the left, right and midline electrodes, from front to back.

    ``left[i]`` mirrors ``right[i]``. An electrode whose mirror image is absent is in no list.
    """
    points = _directions(info)
    order = np.lexsort((points[:, 0].round(4), -points[:, 1].round(4))).tolist()
    closeness = (points * [-1, 1, 1]) @ points.T
    twin = closeness.argmax(1).tolist()
    left = [
        i
        for i in order
        if points[i, 0] < -_MIDLINE
        and points[twin[i], 0] > _MIDLINE
        and twin[twin[i]] == i
        and closeness[i, twin[i]] > np.cos(np.radians(8))
    ]
    return left, [twin[i] for i in left], [i for i in order if abs(points[i, 0]) <= _MIDLINE]


def sites(info: DataInfo) -> list[str]:
    """The 10-10 site that each electrode stands for, or else the one nearest to it."""
    known = ["Cz", "Iz", *HYDROCEL_SITES.values()]
    grid = np.array([template("10-05")[site] for site in known])
    nearest = [known[i] for i in (_directions(info) @ grid.T).argmax(1)]
    table = HYDROCEL_SITES if cap_of(info.channels, info.positions) == "GSN-HydroCel-129" else {}
    return [table.get(name, site) for name, site in zip(info.channels, nearest, strict=True)]


def _region(site: str) -> str:
    if re.fullmatch(r"(PO|O|I).+|P9|P10", site):
        return "occipital"
    if re.fullmatch(r"(FT|T).+|P7|P8", site):
        return "temporal"
    return "parietal" if re.match("FC|C|P", site) else "frontal"


def regions(info: DataInfo) -> dict[str, list[int]]:
    """Indices of the electrodes in each of ``REGIONS`` that has any; central ones are parietal."""
    of = [_region(site) for site in sites(info)]
    return {name: [i for i, r in enumerate(of) if r == name] for name in REGIONS if name in of}
