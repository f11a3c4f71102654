"""Which electrodes are bad, and in how many recordings."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from asd_lightning.report.document import Cell, Picture, Table
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.plots.head_plots import electrode_shares
from asd_lightning.results.inspection import InspectedRecording, Inspection
from asd_lightning.text import counted, listed

Faults = Mapping[str, Sequence[tuple[int, str]]]  # by electrode: a recording's class, and the fault


def _faults_of(recording: InspectedRecording) -> dict[str, str]:
    """One fault for each electrode. A cause takes the place of the interpolation that it led to."""
    found = {
        **dict.fromkeys(recording.odd_channels, "odd amplitude"),
        **dict.fromkeys(recording.flat_channels, "flat for a while"),
        **dict.fromkeys(recording.clipping_channels, "clipping"),
        **recording.bad_channels,
    }
    missing = dict.fromkeys([*recording.interpolated, *recording.lacking], "missing")
    return missing | {recording.renamed.get(name, name): fault for name, fault in found.items()}


def electrode_faults(results: Inspection) -> Faults:
    """The faults of each electrode that has any, the most often faulty first."""
    found = defaultdict(list)
    grouping = results.grouping
    numbers = {subject.subject: grouping.number(subject) for subject in results.subjects}
    for recording in results.recordings:
        for name, fault in _faults_of(recording).items():
            found[name].append((numbers[recording.subject], fault))
    return dict(sorted(found.items(), key=lambda item: -len(item[1])))


def fault_map(results: Inspection, faults: Faults, canvas: Canvas) -> Picture:
    """The share of recordings in which each electrode is faulty."""
    assert results.info is not None
    read = max(1, sum(bool(recording.channels) for recording in results.recordings))
    shares = np.array([len(faults.get(name, ())) / read for name in results.info.channels])
    axes, how = electrode_shares(canvas, results.info, shares)
    recordings = counted(read, "recording")
    caption = f"None of these electrodes was found faulty in the {recordings}."
    if shares.any():
        caption = (
            f"The share of the {recordings} in which an electrode is missing, marked bad, flat, "
            "clipping or otherwise faulty."
        )
    caption += f" {how}"
    if unused := [name for name in faults if name not in results.info.channels]:
        caption += f" Faulty electrodes that fit would not use are left off: {listed(unused, 6)}."
    if not {"noisy", "uncorrelated"} & {*(results.preprocess.bad_channels or ())}:
        caption += " Noisy electrodes were not looked for; --preprocess.bad_channels does that."
    return canvas.picture(axes, "bad-channels", "Bad channels", caption)


def fault_table(results: Inspection, faults: Faults) -> Table:
    """The faults of each electrode, by class."""
    rows: list[list[Cell]] = []
    for name, own in faults.items():
        counts = [sum(label == c for label, _ in own) for c, _ in results.grouping.shown]
        kinds = Counter(fault for _, fault in own).most_common()
        rows.append([name, *counts, ", ".join(f"{fault} ({n})" for fault, n in kinds)])
    header = ["Electrode", *(f"Recordings, {c}" for _, c in results.grouping.shown), "Faults"]
    return Table(header, rows, folded="Each faulty electrode", source="cohort.json")
