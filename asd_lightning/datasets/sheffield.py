"""The Sheffield cohort of autistic and control adults."""

from pathlib import Path
from typing import Any

from asd_lightning.cohort.exclusions import excluding
from asd_lightning.cohort.identity.identifiers import part_of
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.labels.rules import check_pattern
from asd_lightning.cohort.subjects import Exclusion, Listing
from asd_lightning.cohort.tables.paths import recording_at, recordings_in
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers import opening
from asd_lightning.eeg.readers.files import stem_of
from asd_lightning.errors import InputError, Notice


def _setname(path: Path) -> str:
    from pymatreader import read_mat

    with opening(path) as file:
        stored = read_mat(file, variable_names=["EEG", "setname"])
        name = stored.get("EEG", stored).get("setname")
    return name.strip() if isinstance(name, str) else ""


class Sheffield(Labelled):
    """Sheffield: 28 autistic and 28 control adults at rest, in EEGLAB files.

    The label is in each file's set name, ASD<n> or P<n>. The files' order does not give it.

    Args:
        label: A regular expression that is searched for in the set name. Group 1 is the label.
    """

    reference = "Milne et al., doi:10.15131/shef.data.16840351"
    how_to_obtain = (
        "The Sheffield cohort is open: download it from https://doi.org/10.15131/shef.data.16840351"
        " and unpack its .set and .fdt files into one folder."
    )
    listing_options = ("label",)

    def __init__(self, label: str = r"^([A-Za-z]+)[ _-]?\d", **options: Any) -> None:
        super().__init__(**options)
        self.label = label
        check_pattern(label, "--data.label")

    def scan(self) -> Listing:
        root = self.folder()
        if not (files := recordings_in(root, [".set"])):
            raise self.absent(f"{root} holds no file such as 1Abby_Resting.set.")
        rows, recordings, notices = [], [], []
        for file in files:
            try:
                label = part_of(_setname(file), self.label)
            except InputError as error:
                if not self.skip_unusable:
                    cure = "To go on without it, add --data.skip_unusable true."
                    raise InputError(f"{error} {cure}") from None
                cause = str(error).removeprefix(f"{file}: ")
                gone = Exclusion(stem_of(file), None, "whose file could not be read")
                notices.append(
                    excluding(Notice("excluded", f"Left out {file.name}: {cause}"), [gone])
                )
                continue
            rows.append(Row(stem_of(file), self.reworded(label, "p")))
            recordings.append((stem_of(file), recording_at(file, root)))
        return self.join(rows, recordings, "the files' set names", notices)
