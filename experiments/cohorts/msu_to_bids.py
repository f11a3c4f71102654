"""Write msu-rest as BIDS: python -m experiments.cohorts.msu_to_bids ARCHIVES NEW_FOLDER."""

import sys
from pathlib import Path

from mne_bids import BIDSPath, write_raw_bids

from asd_lightning.datasets.msu import Msu
from asd_lightning.errors import InputError


def main(archives: Path, root: Path) -> None:
    """Number the people in the order of their identifiers, which keeps their folds."""
    if root.exists():
        raise InputError(f"{root} exists already. Name a new folder.")
    dataset, rows = Msu(root=archives), ["participant_id\tgroup"]
    for number, subject in enumerate(dataset.scan().subjects, 1):
        path = BIDSPath(subject=f"{number:03}", task="rest", datatype="eeg", root=root)
        raw = dataset.read(subject.recordings[0])
        write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="ERROR")
        rows.append(f"sub-{number:03}\t{'schizophrenia' if subject.label else 'control'}")
    (root / "participants.tsv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    (root / "participants.json").unlink()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*map(Path, sys.argv[1:]))
    except InputError as error:
        sys.exit(str(error))
