"""The Moscow State University cohort, as its authors publish it."""

import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.identity.identifiers import AS_THEY_ARE
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.subjects import Listing, Recording
from asd_lightning.cohort.tables.paths import children, recording_at, recordings_in
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers import opening
from asd_lightning.eeg.readers.files import check_present, suffix_of
from asd_lightning.errors import InputError
from asd_lightning.text import listed

if TYPE_CHECKING:
    from mne.io import BaseRaw

CHANNELS = (
    *("F7", "F3", "F4", "F8", "T3", "C3", "Cz", "C4"),
    *("T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2"),
)
SFREQ = 128
N_TIMES = 7680
LABELS = {"norm": "control", "sch": "schizophrenia"}
MOST_BYTES = 40 * len(CHANNELS) * N_TIMES


class Msu(Labelled):
    """msu-rest: 45 adolescents with schizophrenia and 39 controls, at rest. It is not about autism.

    The folder holds the archives norm.zip and sch.zip, or their files in the folders norm and sch.

    Each file counts as a person, as in the authors' own count. So do 387-02w1 and 387-03w1.
    """

    reference = "Borisov, Kaplan, Gorbachevskaya et al. 2005, doi:10.1007/s10747-005-0042-z"
    how_to_obtain = (
        "The cohort is open: download norm.zip and sch.zip from "
        "http://brain.bio.msu.ru/eeg_schizophrenia.htm, and put both in one folder."
    )

    def scan(self) -> Listing:
        root, rows, notices = self.folder(), [], []
        recordings: list[tuple[str, Recording]] = []
        entries = {path.name.lower(): path for path in children(root)}
        for part, label in LABELS.items():
            folder, archive = entries.get(part), entries.get(f"{part}.zip")
            files = recordings_in(folder, [".eea"]) if folder and folder.is_dir() else []
            found = [recording_at(file, root) for file in files] or self._archived(archive)
            # A stored model can score one class, but it needs somebody.
            is_empty = not recordings and part == [*LABELS][-1]
            if not found and (self.onto is None or is_empty):
                names = [path.name for path in entries.values()]
                raise self.absent(
                    f"{root} has no .eea file in {part}.zip or in a folder {part}. "
                    f"It holds {listed(names, 6) if names else 'nothing'}."
                )
            with suppress(InputError):  # a damaged archive does not matter beside its folder
                unpacked = {file.name for file in files}
                packed = [r.name for r in self._archived(archive)] if files else []
                lacking = [name for name in packed if PurePosixPath(name).name not in unpacked]
                why = f"that the folder {part} lacks, since it is read in place of the archive"
                notices += left_out(lacking, why, "file")
            for recording in found:
                rows.append(Row(f"{part}-{PurePosixPath(recording.name).stem}", label))
                recordings.append((rows[-1].subject, recording))
        known = {recording.name.rpartition("/")[2] for _, recording in recordings}
        loose = [file.name for file in recordings_in(root, [".eea"]) if file.name not in known]
        # The authors count a person for each file, though some names look alike.
        rules = replace(self.rules, person=self.rules.person or AS_THEY_ARE)
        if rules.positive is None and rules.negative is None and not rules.question.score:
            rules = replace(rules, negative=LABELS["norm"], positive=LABELS["sch"])
        notices += left_out(loose, "outside the folders norm and sch", "file")
        return rules.listing(rows, recordings, "the archives' names", notices, {}, "label")

    def _archived(self, archive: Path | None) -> list[Recording]:
        """The files in one class's archive."""
        if archive is None:
            return []
        try:
            check_present(archive)
            with zipfile.ZipFile(archive) as opened:
                names = opened.namelist()
        except (InputError, zipfile.BadZipFile):
            raise self.absent(
                f"{archive} is not a complete ZIP archive. Download it again."
            ) from None
        return [
            Recording(f"{archive.name}/{name}", archive, {"member": name})
            for name in names
            if name.lower().endswith(".eea") and not PurePosixPath(name).name.startswith(".")
        ]

    def read(self, recording: Recording) -> "BaseRaw":
        if recording.path is None or "member" not in recording.details:
            return super().read(recording)
        with (
            opening(recording.path) as file,
            zipfile.ZipFile(file) as archive,
            archive.open(recording.details["member"]) as member,
        ):
            content = member.read(MOST_BYTES)
        return self.stretches_of(self._parsed(content))

    def load(self, path: Path) -> "BaseRaw":
        if suffix_of(path) != ".eea":
            return super().load(path)
        with opening(path) as file:
            return self._parsed(file.read_bytes())

    def _parsed(self, content: bytes) -> "BaseRaw":
        from asd_lightning.eeg.readers.arrays import as_raw

        expected = len(CHANNELS) * N_TIMES
        try:
            values = np.array(content.removeprefix(b"\xef\xbb\xbf").split(), float)
        except ValueError:
            raise InputError("it holds text that is not a number. Download it again.") from None
        # The channels follow each other, so in a file of another length they would be mixed up.
        if len(values) != expected:
            raise InputError(
                f"it holds {len(values):,} values, and a recording of this cohort has "
                f"{expected:,}. Download it again."
            )
        return as_raw([values.reshape(len(CHANNELS), -1)], SFREQ, CHANNELS, self.unit)
