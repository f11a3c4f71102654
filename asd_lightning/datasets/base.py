"""The base classes of datasets."""

import json
import re
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from lightning import LightningDataModule

from asd_lightning.batches import Batches
from asd_lightning.cache.option_files import contents_of
from asd_lightning.cache.sources import code_digest
from asd_lightning.cache.store import Cache, default_cache
from asd_lightning.cohort.assembly import Survey, survey
from asd_lightning.cohort.classes import Choice, label_key
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.labels.rules import Rules, check_pattern
from asd_lightning.cohort.subjects import Cohort, Listing, Recording
from asd_lightning.cohort.survey import Mapper
from asd_lightning.cohort.tables.selection import Select, Selection
from asd_lightning.eeg.electrodes.montage import Montage
from asd_lightning.eeg.events.locking import BASELINE, Baseline, Locking, gentle, high_pass_notice
from asd_lightning.eeg.events.trials import lock
from asd_lightning.eeg.readers import Unit, read_recording
from asd_lightning.eeg.readers.files import companions, suffix_of
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import annotate_triggers, keep_events
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.splits.folds import share_size, split_by_size
from asd_lightning.options import Positive
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.storage import jsonable

if TYPE_CHECKING:
    from mne.io import BaseRaw

SHORT_STRETCH = 2.0  # seconds; stretches up to this long are most likely responses to their events
_NOT_OPTIONS = {"_loading", "_splits", "info", "listing_options", "onto"}


def _hashed(value: Any) -> str | None:
    import joblib

    return joblib.hash(value)


@dataclass(frozen=True)
class _Loading:
    """The arguments of :meth:`Dataset.configure`."""

    preprocess: Preprocess
    cache: Path | None
    batch_size: int
    validation: float
    test: float
    seed: int


class Dataset(LightningDataModule):
    """A cohort on disk. A subclass defines :meth:`scan`, and may override how files are read.

    Constructors do not touch the disk.

    Args:
        root: The cohort's folder.
        sfreq: Sampling rate in hertz, for files that do not say.
        channels: Channel names in the file's order, or one of MNE's montages, for files that do
            not say.
        unit: Unit of the values, for files that do not say; bare arrays default to uV.
        variable: The variable that holds the signal, for .mat files with several.
        event: Use only the stretches that begin at these events, or cut windows at them.
        event_seconds: Length of those stretches, in seconds. With null, a stretch lasts as long
            as its event, or until the next event if it has no duration.
        skip_unusable: Warn about recordings that cannot be used, and go on without them.
        tmin: Cut one window at each event, which starts this many seconds from it, such as -0.2.
        tmax: The end of that window, such as 0.8. Both ends are included.
        baseline: Start and end of the baseline in seconds, whose mean is subtracted from that
            window. A null start or end means the edge of the window. For no correction, give null
            in place of the pair.

    Attributes:
        reference: The cohort's publication.
        how_to_obtain: Instructions that are added to the error when the data is missing.
        listing_options: Attributes that choose people and labels, and never change what
            :meth:`read` returns. Every other attribute is part of the cache key.
        onto: The electrodes of a stored model that is to score this cohort.
        cut_first: Filter each event's stretch alone, because that model was fitted on such.
    """

    reference: ClassVar[str] = ""
    how_to_obtain: ClassVar[str] = ""
    listing_options: ClassVar[tuple[str, ...]] = ()
    onto: Montage | None = None
    cut_first = False
    _locking: Locking | None = None
    info: DataInfo

    def __init__(
        self,
        root: Path | None = None,
        sfreq: Positive | None = None,
        channels: tuple[str, ...] | None = None,
        unit: Unit | None = None,
        variable: str | None = None,
        event: tuple[str, ...] | None = None,
        event_seconds: Positive | None = None,
        skip_unusable: bool = False,
        tmin: float | None = None,
        tmax: float | None = None,
        baseline: Baseline = BASELINE,
    ) -> None:
        super().__init__()
        self.root = None if root is None else Path(root).expanduser()
        self.sfreq = sfreq
        self.channels = channels
        self.unit = unit
        self.variable = variable
        self.event = (event,) if isinstance(event, str) else event
        self.event_seconds = event_seconds
        self.skip_unusable = skip_unusable
        timing = {"tmin": tmin, "tmax": tmax, "baseline": baseline}
        vars(self).update(timing | vars(self))  # a subclass may have its own use for these names
        self._locking = Locking.of({"event": event, "event_seconds": event_seconds, **timing})
        self.configure()

    @property
    def locking(self) -> Locking | None:
        """How windows are locked to events, if they are."""
        return self._locking

    def scan(self) -> Listing:
        """List the people, with their labels and recordings, without reading any signal."""
        raise NotImplementedError(f"{type(self).__name__} must define scan().")

    def load(self, path: Path) -> "BaseRaw":
        """Read a whole file of this cohort's kind, in volts."""
        return read_recording(
            path, sfreq=self.sfreq, channels=self.channels, unit=self.unit, variable=self.variable
        )

    def read_file(self, path: Path) -> "BaseRaw":
        """Load a file, and apply :meth:`stretches_of`."""
        raw = self.load(Path(path))
        try:
            return self.stretches_of(raw)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def stretches_of(self, raw: "BaseRaw") -> "BaseRaw":
        """Mark everything outside the chosen events' stretches as BAD. This may change ``raw``.

        If windows are locked to the events, that is noted for preprocessing instead.
        """
        if self.locking:
            return lock(raw, self.locking)
        if not self.event:
            return raw
        annotate_triggers(raw, self.event)
        return keep_events(raw, self.event, self.event_seconds, cut_first=self.cut_first)

    def read(self, recording: Recording) -> "BaseRaw":
        """Read one of the recordings that :meth:`scan` listed, in volts."""
        if recording.path is None:
            raise NotImplementedError(f"{type(self).__name__} must define read(), or give paths.")
        return self.read_file(recording.path)

    def files(self, recording: Recording) -> list[Path]:
        """Every file that :meth:`read` depends on. The cache is keyed on their content."""
        path = recording.path
        return [] if path is None else [Path(path), *companions(Path(path)).values()]

    def reading_key(self, recording: Recording) -> Any:
        """What decides the signal that :meth:`read` returns, besides the files and the code."""
        skipped = {*_NOT_OPTIONS, *vars(LightningDataModule()), "skip_unusable"}
        for base in type(self).__mro__:
            skipped.update(vars(base).get("listing_options", ()))
        if recording.path is not None:
            skipped.add("root")
        options = {name: value for name, value in vars(self).items() if name not in skipped}
        which = recording.name if recording.path is None else suffix_of(Path(recording.path))
        described = json.dumps(
            jsonable([options, recording.details]), sort_keys=True, default=_hashed
        )
        # A folder is most likely the cohort's, whose recordings are keyed one by one.
        named = contents_of({**options, "root": None}, folders=False)
        return described, which, *sorted(named.items())

    def folder(self) -> Path:
        """Return ``root``, after checking that it is a folder."""
        if self.root is None:
            raise self.absent("This dataset needs --data.root, the cohort's folder.")
        if not self.root.is_dir():
            state = "is not a folder" if self.root.exists() else "does not exist"
            raise self.absent(f"{self.root} {state}. Give the cohort's folder with --data.root.")
        return self.root

    def absent(self, cause: str) -> InputError:
        """Make the error for missing data, with instructions for obtaining it."""
        return InputError(f"{cause} {self.how_to_obtain}".strip())

    def for_model(self, info: DataInfo, classes: tuple[str, str] | None) -> Self:
        """A copy whose people a stored model is to score. They may all be of one class.

        Args:
            info: Describes the windows that the model was fitted on.
            classes: The names of its classes; ``None`` to list everybody, without labels.
        """
        other = copy(self)
        other.onto = Montage.of(info.channels, info.positions)
        return other

    def survey(self, settings: Preprocess, cache: Path, run: Mapper = map) -> Survey:
        """Preprocess what can be, and report on everything. See :meth:`cohort`."""
        settings = self.locking.fitted(settings) if self.locking else settings
        settings.check()
        found = survey(self, self.scan(), settings, cache, run, self.skip_unusable)
        if self.locking or (self.event and (self.event_seconds or np.inf) <= SHORT_STRETCH):
            return replace(found, notices=(*high_pass_notice(settings), *found.notices))
        return found

    def cohort(self, settings: Preprocess, cache: Path, run: Mapper = map) -> Cohort:
        """The people with their windows, which stay on disk.

        Args:
            settings: How to preprocess.
            cache: The folder in which preprocessed signals are kept between runs.
            run: An ordered ``map``, perhaps parallel, that is given only the work not yet cached.
        """
        return self.survey(settings, cache, run).cohort()

    def configure(
        self,
        preprocess: Preprocess | None = None,
        *,
        cache: Path | None = None,
        batch_size: int = 64,
        validation: float = 0.2,
        test: float = 0.2,
        seed: int = 0,
    ) -> Self:
        """Set up dataloaders for a plain ``Trainer``, from one split of the people.

        ``validation`` and ``test`` are shares of each class. A share of 0 leaves that set empty.
        """
        if min(validation, test) < 0 or validation + test >= 1:
            raise InputError("The validation and test shares must leave people to train on.")
        settings = preprocess or Preprocess(**(gentle({}) if self.locking else {}))
        self._loading = _Loading(settings, cache, batch_size, validation, test, seed)
        self._splits: dict[str, Samples] = {}
        return self

    def prepare_data(self) -> None:
        """Fill the cache. Lightning calls this in one process only."""
        self.setup()

    def setup(self, stage: str | None = None) -> None:
        """Split the people, and set ``info``, from which a model is built."""
        if self._splits:
            return
        loading = self._loading
        cache = Path(loading.cache or default_cache())
        code_digest.cache_clear()
        # The windows stay in the cache, so no other run may drop them while this object lives.
        (in_use := ExitStack()).enter_context(Cache(cache).in_use())
        weakref.finalize(self, in_use.close)
        cohort = self.cohort(loading.preprocess, cache)
        self.info = cohort.info
        counts = cohort.target.counts([person.label for person in cohort.people]).tolist()
        validation = [share_size(loading.validation, n) for n in counts]
        test = [share_size(loading.test, n) for n in counts]
        for label, n in enumerate(counts):
            if validation[label] + test[label] >= n:
                raise InputError(
                    f"The class '{cohort.classes[label]}' has only {n} people, too few "
                    "to split. Lower the validation and test shares in configure()."
                )
        split = split_by_size(cohort.people, loading.seed, validation, test)
        samples = Samples.join(
            [
                Samples.real({"x": recording.windows}, subject.label, subject.id)
                for subject in cohort.subjects
                for recording in subject.recordings
            ]
        )
        for name in ("train", "validation", "test"):
            people = {first.person for first in cohort.people if first.id in getattr(split, name)}
            ids = [subject.id for subject in cohort.subjects if subject.person in people]
            self._splits[name] = samples.take(np.isin(samples.subject, ids))

    def _batches(self, name: str) -> Batches:
        self.setup()
        batches = Batches(self._splits[name], self._loading.batch_size, shuffle=name == "train")
        vars(batches)["_owner"] = self  # keeps the windows in the cache for as long as it is used
        return batches

    def train_dataloader(self) -> Batches:
        """Shuffled windows of the training people, as ``x`` and ``label``."""
        return self._batches("train")

    def val_dataloader(self) -> Batches:
        """Windows of the validation people."""
        return self._batches("validation")

    def test_dataloader(self) -> Batches:
        """Windows of the test people."""
        return self._batches("test")

    def predict_dataloader(self) -> Batches:
        """Windows of the test people."""
        return self._batches("test")


class Labelled(Dataset):
    """A dataset whose people have labels in words, from which the two classes are chosen.

    Args:
        positive: The label, or labels, of the positive class, or a range of scores such as '>=13'.
            Usual words such as ASD need not be named.
        negative: The label, or labels, of the negative class, or a range such as '<7' or 0..6.
            Usual words such as control need not be named.
        select: Keep the recordings that match, by a BIDS entity or a column of the tables, as in
            ses=pre,site=A. A key may take several values, as in ses=pre,post.
        person: A regular expression whose first group is the part of an identifier that names the
            person. With null, identifiers that differ only in a run or a visit count as one person.
        label_pattern: A regular expression whose first group is the part of an identifier that
            gives the label, for cohorts that state it nowhere else.
    """

    listing_options: ClassVar[tuple[str, ...]] = ("positive", "negative", "_rules")

    def __init__(
        self,
        positive: Choice = None,
        negative: Choice = None,
        *,
        select: Select = None,
        person: str | None = None,
        label_pattern: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.positive = positive
        self.negative = negative
        check_pattern(person, "--data.person")
        check_pattern(label_pattern, "--data.label_pattern")
        self._rules = Rules(negative, positive, Selection(select), person, label_pattern)

    @property
    def rules(self) -> Rules:
        """The user's choice of people, labels and recordings."""
        return replace(self._rules, negative=self.negative, positive=self.positive)

    def for_model(self, info: DataInfo, classes: tuple[str, str] | None) -> Self:
        other = super().for_model(info, classes)
        other._rules = replace(self._rules, expected=classes, labelled=classes is not None)
        return other

    def reworded(self, label: str, control: str) -> str:
        """Replace the cohort's own word for controls by "control", unless the user gave it."""
        named = re.findall(r"\w+", label_key(f"{self.positive} {self.negative}"))
        return "control" if label_key(label) == control and control not in named else label

    def join(
        self,
        rows: Sequence[Row],
        recordings: Iterable[tuple[str, Recording]],
        where: str,
        notices: Sequence[Notice] = (),
        levels: Mapping[str, str] | None = None,
        column: str = "label",
    ) -> Listing:
        """Match labels with recordings by the user's rules. See :func:`match_labels`."""
        return self.rules.listing(rows, [*recordings], where, notices, levels or {}, column)
