"""Synthetic samples in forms that other tools open, each marked as synthetic."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning import __version__
from asd_lightning.errors import DISCLAIMER
from asd_lightning.results.returned import SampleOutput
from asd_lightning.samples import DataInfo
from asd_lightning.storage import write_json, write_table, write_text
from asd_lightning.target import Continuous

Draw = tuple[np.ndarray, np.ndarray]  # each sample's class or score, and the samples
Draws = Iterable[Draw]
CAUTION = (
    "SYNTHETIC DATA. Nothing here was recorded from a person, but it was learned from recordings "
    f"and can reveal them: it is not anonymous by default. {DISCLAIMER}"
)


def write_arrays(
    folder: Path, draws: Draws, info: DataInfo, about: SampleOutput, *, people: bool = False
) -> None:
    """``x.npy``, ``label.npy`` or ``score.npy``, and ``person.npy`` if each draw is one person.

    Arrays that real samples would lend are left out.
    """
    labels, parts = zip(*draws, strict=True)
    named, numbered = ("group", "label") if about.classes else ("score", "score")
    np.save(folder / "x.npy", np.concatenate(parts))
    np.save(folder / f"{numbered}.npy", np.concatenate(labels))
    layout = f"Each row of x.npy is one sample. {numbered}.npy: {_columns(info, about)[numbered]}"
    if people:
        np.save(folder / "person.npy", np.repeat(np.arange(len(parts)), [*map(len, parts)]))
        layout += " person.npy numbers the synthetic people."
    if info.tabular and info.shape == (len(info.measures),):
        rows = [
            [
                f"synthetic{number:04}",
                _cells(label, about)[0],
                *(float(f"{value:.7g}") for value in x),
            ]
            for number, (label, x) in enumerate(
                zip(np.concatenate(labels), np.concatenate(parts), strict=True), 1
            )
        ]
        write_table(folder / "measures.csv", ["subject", named, *info.measures], rows)
        layout += " measures.csv holds the same as a table."
    _describe(folder, info, about, layout)


def write_bids(folder: Path, draws: Draws, info: DataInfo, about: SampleOutput) -> None:
    """A BIDS data set in which each draw is one participant, with its windows' edges annotated."""
    import mne
    import mne_bids

    rows = []
    for number, (labels, windows) in enumerate(draws, 1):
        described = mne.create_info(list(info.channels), info.sfreq, "eeg")
        raw = mne.io.RawArray(np.hstack(list(windows)) * 1e-6, described, verbose="ERROR")
        edges = np.arange(1, len(windows)) * info.n_times / info.sfreq
        raw.set_annotations(mne.Annotations(edges, 0, "BAD boundary"))
        subject = f"synthetic{number:04}"
        path = mne_bids.BIDSPath(subject, task="synthetic", datatype="eeg", root=folder)
        mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True, verbose="ERROR"
        )
        rows.append([f"sub-{subject}", *_cells(labels[0], about), "true"])
    columns = _columns(info, about) | {"synthetic": "Always true: no participant here is a person."}
    write_table(folder / "participants.tsv", ["participant_id", *columns], rows)
    write_json(folder / "participants.json", {k: {"Description": v} for k, v in columns.items()})
    mne_bids.make_dataset_description(
        path=folder,
        name=f"SYNTHETIC EEG from {about.augmenter}",
        generated_by=[{"Name": "asd_lightning", "Version": __version__, "Description": CAUTION}],
        authors=["asd_lightning"],
        overwrite=True,
        verbose="ERROR",
    )
    write_text(folder / ".bidsignore", "synthetic.json\n")
    _describe(folder, info, about, "Windows are independent: never filter across a 'BAD boundary'.")


def _columns(info: DataInfo, about: SampleOutput) -> dict[str, str]:
    """The columns that hold a sample's class or score, each with its meaning."""
    if isinstance(info.target, Continuous):
        return {"score": f"The {info.target.name} of the real sample that it was made from."}
    numbers = "1 for the positive class, 0 for the negative"
    if info.target.pairs:
        numbers = ", ".join(f"{label} for {name}" for label, name in info.target.shown)
    return {"group": "The class that the generator was asked for.", "label": f"{numbers}."}


def _cells(label: Any, about: SampleOutput) -> list[Any]:
    """What those columns hold for one sample."""
    return [about.classes[label], int(label)] if about.classes else [float(label)]


def _describe(folder: Path, info: DataInfo, about: SampleOutput, layout: str) -> None:
    portable = {key: value for key, value in about.items() if key != "output"}
    write_json(folder / "synthetic.json", {**portable, "caution": CAUTION, "info": info})
    write_text(folder / "README", f"{CAUTION}\n\n{layout}\nsynthetic.json says how it was made.\n")
