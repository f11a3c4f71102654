"""Name the reference of a recording, from its signal or from what its files say.

The first of these that applies is taken: bipolar names, channels that sum to zero, an ending of the
names such as ``-LE``, what the header or a sidecar states, and a usual reference electrode whose
channel is zero throughout.
"""

import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.electrodes import canonical, is_site, reference_in
from asd_lightning.eeg.notes import notes_of

if TYPE_CHECKING:
    from mne.io import BaseRaw

AVERAGE, BIPOLAR, LINKED = "average", "bipolar", "ears or mastoids"
NOT_AVERAGE = "not the average"  # all that the signal shows, if no file states a reference
# The channels' sum is under the first against their average, and may reach the second if some of
# the averaged channels were dropped.
AVERAGE_SUM, NEAR_AVERAGE_SUM = 0.1, 0.7
_UNSPECIFIC = re.compile(r"|-|n/?a|none|unknown|common|ref\w*", re.IGNORECASE)
_USUAL_SITES = ("Cz", "FCz", "CPz", "A1", "A2", "M1", "M2")
_EARS = ({"A1", "A2"}, {"M1", "M2"}, {"TP9", "TP10"})


def reference_named(text: str) -> str | None:
    """One spelling for each reference: ``placed on CZ`` is ``Cz``, and ``AVG`` is ``average``."""
    if _UNSPECIFIC.fullmatch(text := " ".join(text.split())):
        return None
    words = re.findall(r"[^\W_]+", text)
    sites = {s for s in map(canonical, words) if is_site(s) or re.fullmatch("[AM][12]", s)}
    if side := re.search(r"(?i)(left|right) (ear|mastoid)", text):
        sites.add({"e": "A", "m": "M"}[side[2][0].lower()] + "12"[side[1].lower() == "right"])
    if re.search(r"(?i)\b(cms|drl)\b", text):
        return "CMS"
    if sites in _EARS or re.search(r"(?i)mastoids|ear(lobe)?s|linked|\b(le|a1a2|a12|m1m2)\b", text):
        return LINKED
    if len(sites) != 1 and re.search(r"(?i)\b(average\w*|averef|avg?|avr|c?ar)\b", text):
        return AVERAGE
    return " and ".join(sorted(sites)) or text.casefold()[:40]


def channel_sum(signal: np.ndarray, good: list[bool]) -> float | None:
    """The size of the channels' sum: 0 against their average, and 1 if they are independent."""
    times = np.arange(1, signal.shape[1], 1 + signal.shape[1] // 4096)
    slopes = np.nan_to_num(
        signal[:, times] - signal[:, times - 1].astype(float), posinf=0, neginf=0
    )
    # The average may have been taken with or without the bad channels.
    sets = [some for some in (slopes, slopes[good]) if len(some) > 2 and some.any()]
    sizes = [np.linalg.norm(some.sum(0)) / np.linalg.norm(some) for some in sets]
    return float(min(sizes)) if sizes else None


def reference_of(
    raw: "BaseRaw", rows: list[int], names: list[str], signal: np.ndarray, total: float | None
) -> str | None:
    """The reference of the EEG in ``rows``, whose :func:`channel_sum` is ``total``, if it is told.

    The signal comes first, since a file often keeps its old description when it is re-referenced.
    """
    labels = [reference_in(raw.ch_names[row]) for row in rows]
    pairs = [name for name, label in zip(names, labels, strict=True) if label and "-" in name]
    if len(pairs) > len(rows) / 2:
        return BIPOLAR
    if total is not None and total < AVERAGE_SUM:
        return AVERAGE
    common = [label for label, n in Counter(labels).items() if n > len(rows) / 4]
    still = [n for n, x in zip(names, signal, strict=True) if n in _USUAL_SITES and not x.any()]
    sources = [" ".join(common), notes_of(raw)["reference"], *still]
    return next(filter(None, map(reference_named, sources)), None)


def differ(first: str | None, second: str | None) -> bool:
    """Whether two recordings surely have different references."""
    if first is None or second is None or first == second:
        return False
    return NOT_AVERAGE not in (first, second) or bool({first, second} & {AVERAGE, BIPOLAR})
