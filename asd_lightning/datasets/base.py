"""The base classes of datasets."""

import json
import re
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from lightning import LightningDataModule

from asd_lightning import registry
from asd_lightning.batches import Batches
from asd_lightning.cache.option_files import contents_of
from asd_lightning.cache.sources import forget_code
from asd_lightning.cache.store import Cache, default_cache
from asd_lightning.cohort.assembly import Survey, survey
from asd_lightning.cohort.classes import Choice, label_key
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.labels.question import Question
from asd_lightning.cohort.labels.rules import Rules, check_pattern
from asd_lightning.cohort.subjects import Cohort, Listing, Recording
from asd_lightning.cohort.survey import Mapper
from asd_lightning.cohort.tables.selection import Select, Selection
from asd_lightning.datasets.loading import Loading, Sets
from asd_lightning.eeg.electrodes.montage import Montage
from asd_lightning.eeg.events.locking import BASELINE, Baseline, Locking, gentle, high_pass_notice
from asd_lightning.eeg.events.trials import lock
from asd_lightning.eeg.readers import Unit, read_recording
from asd_lightning.eeg.readers.files import companions, suffix_of
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import annotate_triggers, keep_events
from asd_lightning.errors import InputError, Notice
from asd_lightning.model import Model
from asd_lightning.options import Positive
from asd_lightning.samples import DataInfo
from asd_lightning.storage import jsonable
from asd_lightning.target import Continuous

if TYPE_CHECKING:
    from mne.io import BaseRaw

SHORT_STRETCH = 2.0  # seconds; stretches up to this long are most likely responses to their events
_NOT_OPTIONS = {"_loading", "_question", "_sets", "info", "listing_options", "onto"}


def _hashed(value: Any) -> str | None:
    import joblib

    return joblib.hash(value)


class Dataset(LightningDataModule):
    """A cohort on disk. A subclass defines :meth:`scan`, and may override how files are read.

    The base class reads, preprocesses and caches the recordings. For a format of your own,
    override :meth:`load`, which ``predict`` uses too. If reading opens further files, name them in
    :meth:`files`. Constructors do not touch the disk.

    Args:
        root: The cohort's folder.
        sfreq: Sampling rate in hertz, for files that do not say.
        channels: Channel names in the file's order, or one of MNE's montages, for files that do
            not say.
        unit: Unit of the values, for files that do not say; bare arrays default to uV.
        variable: The variable that holds the signal, for .mat files with several.
        event: Use only the stretches that begin at these events, or cut windows at them. Give a
            description, a code, or column=value from events.tsv. The second column of FieldTrip's
            trialinfo is named as in trialinfo2=5.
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
        preprocess_defaults: Its defaults for ``--preprocess``, where a model has none.
        onto: The electrodes of a stored model that is to score this cohort.
        cut_first: Filter each event's stretch alone, because that model was fitted on such.
    """

    reference: ClassVar[str] = ""
    how_to_obtain: ClassVar[str] = ""
    listing_options: ClassVar[tuple[str, ...]] = ()
    preprocess_defaults: ClassVar[Mapping[str, Any]] = {}
    onto: Montage | None = None
    cut_first = False
    _locking: Locking | None = None
    _question = Question()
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
        """List the people, with their labels and recordings, without reading any signal.

        Give all of a person's recordings to one ``Subject``, since the folds are split by it. To
        score each visit by itself, give it a ``Subject`` that names the person in ``visit_of``.
        """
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

    def for_model(self, info: DataInfo, classes: tuple[str, ...] | None) -> Self:
        """A copy whose people a stored model is to score. They may all be of one class.

        Args:
            info: Describes the windows that the model was fitted on.
            classes: The names of its classes, which a score has none of; ``None``
                to list everybody, without labels.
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

    def window_within(self, wanted: float | None, sfreq: float) -> float:
        """The default length of a window, given the one that a model asks for."""
        return wanted or Preprocess.window

    def configure(
        self,
        preprocess: Preprocess | None = None,
        *,
        classifier: str | type | None = None,
        features: str | type | None = None,
        feature_options: Mapping[str, Any] | None = None,
        cache: Path | None = None,
        batch_size: int | None = None,
        validation: float = 0.2,
        test: float = 0.2,
        seed: int = 0,
    ) -> Self:
        """Set up dataloaders for a plain ``Trainer``, from one split of the people.

        Features are fitted on the training people. ``Trainer.fit`` also calls the model's
        ``prepare`` on them, if this is its ``datamodule``. With other loaders, call that yourself.

        Args:
            preprocess: By default, what the classifier and the features ask for.
            classifier: The name or class of the classifier whose default input to give.
            features: The name or class of other features. Without either, samples are windows.
            feature_options: Options of the features.
            cache: The folder that keeps preprocessed signals.
            batch_size: Samples in a batch; by default the model's own, or else 64.
            validation: The share of each class to validate on. With 0, that set is empty.
            test: The share of each class to test on.
            seed: Decides the split.
        """
        if min(validation, test) < 0 or validation + test >= 1:
            raise InputError("The validation and test shares must leave people to train on.")
        inputs = classifier, features, feature_options or {}
        self._loading = Loading(preprocess, cache, batch_size, validation, test, seed, *inputs)
        self._sets: Sets | None = None
        return self

    def prepare_data(self) -> None:
        """Fill the cache. Lightning calls this in one process only."""
        self._split()

    def setup(self, stage: str | None = None) -> None:
        """Set ``info``, from which a model is built. In ``Trainer.fit``, prepare that model."""
        sets = self._split()
        if stage and (model := self._running_model()) is not None:
            sets.meet(model, fitting=stage == "fit")

    def _split(self) -> Sets:
        if self._sets is None:
            cache = Path(self._loading.cache or default_cache())
            forget_code()
            # The windows stay in the cache, so no other run may drop them while this object lives.
            (in_use := ExitStack()).enter_context(Cache(cache).in_use())
            weakref.finalize(self, in_use.close)
            settings = self._loading.preprocess or self._default_preprocess()
            self._sets = Sets(self.cohort(settings, cache), self._loading)
            self.info = self._sets.info
        return self._sets

    def _default_preprocess(self) -> Preprocess:
        wanted = {**self.preprocess_defaults, **self._loading.preprocess_defaults}
        if self.locking:
            return Preprocess(**gentle(wanted))
        settings = Preprocess(**wanted)
        return replace(settings, window=self.window_within(wanted.get("window"), settings.sfreq))

    def _running_model(self) -> Model | None:
        """The classifier or augmenter that a Trainer is running on this dataset."""
        running = self.trainer is not None and self.trainer.state.status == "running"
        module = self.trainer.lightning_module if self.trainer and running else None
        return module if isinstance(module, Model) else None

    def _batches(self, name: str) -> Any:
        if self._sets is None:
            self.setup()
        model = self._running_model()
        samples = self._split().samples(name, model)
        if name == "train" and isinstance(model, registry.base("augmenters")):
            return model.batches(samples)
        size = self._loading.batch_size or getattr(model, "batch_size", 64)
        batches = Batches(samples, size, shuffle=name == "train")
        vars(batches)["_owner"] = self  # keeps the windows in the cache for as long as it is used
        return batches

    def train_dataloader(self) -> Batches:
        """Shuffled samples of the training people. A generator gets the batches it asks for."""
        return self._batches("train")

    def val_dataloader(self) -> Batches:
        """Samples of the validation people."""
        return self._batches("validation")

    def test_dataloader(self) -> Batches:
        """Samples of the test people."""
        return self._batches("test")

    def predict_dataloader(self) -> Batches:
        """Samples of the test people."""
        return self._batches("test")


class Labelled(Dataset):
    """A dataset whose people have labels in words, from which the classes are chosen.

    Args:
        positive: The label, or labels, of the positive class, or a range of scores such as '>=13'.
            Usual words such as ASD need not be named.
        negative: The label, or labels, of the negative class, or a range such as '<7' or 0..6.
            Usual words such as control need not be named.
        select: Keep the recordings that match, by a BIDS entity or a column of the tables, as in
            ses=pre,site=A or 'age>=8,site!=B'. A key may take several values, as in ses=pre,post.
            desc=n/a keeps those that have no desc.
        person: A regular expression whose first group is the part of an identifier that names the
            person. With null, identifiers that differ only in a run or a visit count as one person.
        label_pattern: A regular expression whose first group is the part of an identifier that
            gives the label, for cohorts that state it nowhere else.
        classes: Three or more labels to tell apart, in place of a positive and a negative class.
            Each may also be a range such as 7..12, or several labels joined by +.
        score: A column of numbers to predict, in place of classes. The label is then optional.
        visit: The column, or the BIDS entity such as session or task, that tells a person's visits
            or conditions apart. Each is scored by itself. With null, they are pooled. A visit
            that lacks a sex, a site or a family takes that of the person's other visits.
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
        classes: tuple[str, ...] | None = None,
        score: str | None = None,
        visit: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.positive = positive
        self.negative = negative
        check_pattern(person, "--data.person")
        check_pattern(label_pattern, "--data.label_pattern")
        self._question = Question.of(classes, score, visit, negative, positive)
        rules = Rules(negative, positive, Selection(select), person, label_pattern)
        self._rules = replace(rules, question=self._question)

    @property
    def rules(self) -> Rules:
        """The user's choice of people, labels and recordings."""
        return replace(self._rules, negative=self.negative, positive=self.positive)

    def for_model(self, info: DataInfo, classes: tuple[str, ...] | None) -> Self:
        other = super().for_model(info, classes)
        rules, target = self.rules, info.target
        question = rules.question
        if classes is None:
            question = Question(visit=question.visit)
        elif not (question.classes or question.score or rules.negative or rules.positive):
            score = target.name if isinstance(target, Continuous) else None
            question = Question(classes if classes[2:] else None, score, question.visit)
        other._rules = replace(
            rules, expected=classes, labelled=classes is not None, question=question
        )
        return other

    def reworded(self, label: str, control: str) -> str:
        """Replace the cohort's own word for controls by "control", unless the user gave it."""
        classes = self.rules.question.classes
        named = re.findall(r"\w+", label_key(f"{self.positive} {self.negative} {classes}"))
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
        """Match labels with recordings by the user's rules. See :meth:`Rules.listing`."""
        return self.rules.listing(rows, [*recordings], where, notices, levels or {}, column)
