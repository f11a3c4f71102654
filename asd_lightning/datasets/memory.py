"""A cohort that is in memory already, as MNE objects or as arrays."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import mne

from asd_lightning.cohort.assembly import Survey
from asd_lightning.cohort.grouping import counts_in_words, head_count
from asd_lightning.cohort.labels.matching import Owned, Row
from asd_lightning.cohort.labels.question import Question
from asd_lightning.cohort.labels.rules import Rules, check_pattern
from asd_lightning.cohort.ordering import path_order
from asd_lightning.cohort.subjects import Listing, Recording
from asd_lightning.cohort.survey import Mapper
from asd_lightning.cohort.tables.selection import Selection
from asd_lightning.datasets.base import Dataset
from asd_lightning.eeg.electrodes import canonical_names
from asd_lightning.eeg.events.locking import BASELINE
from asd_lightning.eeg.readers.biosemi import apply_status
from asd_lightning.eeg.readers.trials import join_epochs
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, Notice
from asd_lightning.target import BINARY
from asd_lightning.text import listed

Signal: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs


@dataclass(frozen=True)
class Held(Recording):
    """A recording that carries its signal, so that a worker is sent this one alone."""

    signal: Any = None

    def order(self) -> Any:
        """By its file or else its signal, since its name only gives its place in a list."""
        files = getattr(self.signal, "filenames", None) or [getattr(self.signal, "filename", None)]
        with mne.use_log_level("ERROR"):
            return path_order(str(files[0])), joblib.hash(self.signal.copy().get_data())


@dataclass(frozen=True)
class Unlisted:
    """Rows and recordings that become a listing by the same rules as a table's do."""

    rows: Sequence[Row]
    recordings: Sequence[Owned]
    question: Question
    notices: Sequence[Notice] = ()

    def listing(self, person: str | None) -> Listing:
        """List them, given the pattern of ``--data.person``."""
        # A class may have nobody if a stored model is to score them. Training refuses that later.
        classes = self.question.classes
        rules = Rules(None, None, Selection(None), person, None, classes, question=self.question)
        return rules.listing(self.rows, self.recordings, "the labels", self.notices, {}, "label")


class Memory(Dataset):
    """Recordings that were given from Python, by ``from_mne`` or ``from_arrays``.

    Args:
        person: A regular expression whose first group is the part of an identifier that names the
            person. With null, identifiers that differ only in a run or a visit count as one person.
    """

    listing_options = ("listing", "person")
    listing: Listing | Unlisted | None = None

    def __init__(self, person: str | None = None, **options: Any) -> None:
        super().__init__(**options)
        check_pattern(person, "--data.person")
        self.person = person

    def holding(self, listing: Listing | Unlisted) -> "Memory":
        """Give it its people."""
        self.listing = listing
        return self

    def scan(self) -> Listing:
        if self.listing is None:
            raise InputError(
                "This cohort was in memory, and a run folder does not hold it. From Python, give "
                "what from_mne or from_arrays returns as 'data' again."
            )
        if isinstance(self.listing, Unlisted):
            return self.listing.listing(self.person)
        if not self.person or self.listing.identified:
            return self.listing
        subjects, classes = self.listing.subjects, self.listing.classes
        rows = [Row(each.id, classes[int(each.label)], each.columns) for each in subjects]
        owned = [(each.id, recording) for each in subjects for recording in each.recordings]
        rules = Rules(classes[0], classes[1], Selection(None), self.person, None)
        return rules.listing(rows, owned, "the labels", self.listing.notices, {}, "label")

    def read(self, recording: Recording) -> mne.io.BaseRaw:
        if isinstance(recording, Held):
            return read_signal(self, recording.signal)
        return super().read(recording)

    def reading_key(self, recording: Recording) -> Any:
        assert isinstance(recording, Held)
        own = recording.signal.copy()
        with mne.use_log_level("ERROR"):
            parts = [own.get_data(), dict(own.info)]
        parts += [getattr(own, name, None) for name in ("first_time", "events", "event_id", "tmin")]
        if marks := own.annotations:
            parts += [marks.onset, marks.duration, marks.description.tolist()]
            parts += [marks.ch_names.tolist(), [dict(extras) for extras in marks.extras]]
        return super().reading_key(recording), joblib.hash(parts)

    def survey(self, settings: Preprocess, cache: Path, run: Mapper = map) -> Survey:
        light = copy(self).holding(_Unsent(**vars(self.scan())))
        return Dataset.survey(light, settings, cache, run)

    def window_within(self, wanted: float | None, sfreq: float) -> float:
        """The default length of a window: that of the epochs, unless a model wants a shorter."""
        signals = [
            r.signal for s in self.scan().subjects for r in s.recordings if isinstance(r, Held)
        ]
        cut = [len(s.times) / s.info["sfreq"] for s in signals if isinstance(s, mne.BaseEpochs)]
        if not cut:
            return wanted or Preprocess.window
        shortest = int(min(cut) * sfreq + 1e-6) / sfreq
        return min(
            shortest, wanted or (shortest if len(cut) == len(signals) else Preprocess.window)
        )

    def as_epoched(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """If it holds only ``Epochs``, the options that lock windows as those are locked.

        Options that are ``given`` already are kept.
        """
        signals = [getattr(r, "signal", None) for s in self.scan().subjects for r in s.recordings]
        epochs = [signal for signal in signals if isinstance(signal, mne.BaseEpochs)]
        if len(epochs) < len(signals):
            return {}
        own: dict[str, Any] = {
            "event": tuple(dict.fromkeys(name for each in epochs for name in each.event_id)),
            "tmin": max(float(each.tmin) for each in epochs),
            "tmax": min(float(each.tmax) for each in epochs),
        }
        unset = {name: value for name, value in own.items() if given.get(name) is None}
        # Without samples before the event, there is no default baseline to take.
        late = (own | dict(given) | unset)["tmin"] >= 0 and given.get("baseline") == BASELINE
        return unset | ({"baseline": None} if late else {})

    def electrodes(self) -> list[str]:
        """The channels of the first recording, in its order and by their usual names."""
        first = self.scan().subjects[0].recordings[0]
        return canonical_names(first.signal.ch_names) if isinstance(first, Held) else []

    def __repr__(self) -> str:
        if isinstance(self.listing, Unlisted):
            listing = self.scan()
            counts = listed(counts_in_words(listing.target, listing.subjects))
            return f"<{head_count(listing.subjects)} in memory: {counts}>"
        labels = [subject.label for subject in self.listing.subjects] if self.listing else []
        positive = BINARY.counts_by_role(labels)["positive"]
        return f"<{len(labels)} people in memory, {positive} of them positive>"


class _Unsent(Listing):
    """A listing that stays behind when its dataset is sent to a worker."""

    def __reduce__(self) -> Any:
        return Listing, ((),)


def read_signal(dataset: Dataset, signal: Signal) -> mne.io.BaseRaw:
    """A copy of an MNE object, as the dataset would read it from a file."""
    with mne.use_log_level("ERROR"):
        own = signal.copy()
        raw = join_epochs(own) if isinstance(own, mne.BaseEpochs) else own.load_data()
    apply_status(raw)
    return dataset.stretches_of(raw)
