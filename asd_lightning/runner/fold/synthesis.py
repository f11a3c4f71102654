"""Stage one of a fold: fit the augmenter on the training people, and sample."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from asd_lightning.augmenters.base import Augmenter, Synthetic, donors_in_turn, labels_of
from asd_lightning.cache.store import Cache, intact, key_of
from asd_lightning.errors import InputError
from asd_lightning.evaluation.splits.folds import derived_seed
from asd_lightning.features.base import Features
from asd_lightning.features.raw import SIGNAL_LAYOUTS
from asd_lightning.model import validates
from asd_lightning.results.fold import Curves, FoldResult
from asd_lightning.runner.fold.cost import cost_of, costed
from asd_lightning.runner.fold.extraction import MEMORY_BUDGET, Store, extracted, transformed
from asd_lightning.runner.fold.features import fit_features
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.loudness import turned_down
from asd_lightning.runner.fold.needs import is_cpu_only
from asd_lightning.runner.fold.sampling_options import as_trained, check_sampling_options
from asd_lightning.runner.fold.starting import generators_start, prepare
from asd_lightning.runner.fold.transforms import Nature, nature_of
from asd_lightning.runner.training.devices import device_of
from asd_lightning.runner.training.loggers import replay, store_journal
from asd_lightning.runner.training.loop import Recorder, run_epochs
from asd_lightning.runner.training.resuming import seconds_spent
from asd_lightning.runner.training.seeds import Seed, reseed
from asd_lightning.samples import COVARIATES, DataInfo, Samples
from asd_lightning.storage import atomic, read_json, write_json

DRAW_BYTES = 64 * 2**20
AUDIT_SAMPLES = 256
AUDIT_PEOPLE = 12
AUDIT_WINDOWS = 8


def train_augmenter(
    job: Job,
    real: Samples,
    info: DataInfo,
    store: Store,
    folder: Path,
    validation: Samples | None = None,
    checkpoint: Path | None = None,
) -> None:
    """Fit a new augmenter on ``real``, and store it in ``folder``.

    Only its ``validation_step`` gets ``validation``. A killed training goes on from ``checkpoint``.
    """
    trainer = job.config.trainer
    reseed(derived_seed(job.split.seed, Seed.GENERATOR))
    augmenter = job.config.augmenter.build(info)
    real = real.loaded(MEMORY_BUDGET)
    if info.layout == "signal":
        real = turned_down(real, job.config.synthesis.input_scale)
    prepare(augmenter, job.config, "augmenter", real)
    curves: Curves = {}
    if augmenter.epochs:
        recorder = Recorder("augmenter", (0, 0.5), store.folder)
        batches = augmenter.batches(real)
        held = None if validation is None else augmenter.validation_batches(validation)
        curves = run_epochs(
            augmenter, batches, held, trainer, recorder, fold=job.home, checkpoint=checkpoint
        )
        store_journal(job.home, store.folder, "augmenter", folder)
    augmenter.float().save(folder)
    write_json(folder / "curves.json", curves)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)


class Generator:
    """The fitted augmenter of one fold. It is trained unless the fold or the cache holds it.

    For a score, everybody is of class 0, and a synthetic sample has the score of its source.

    Args:
        job: The fold.
        features: Its fitted features.
        train: Its real training samples, as the classifier gets them.
        store: Holds what does not fit the memory.
    """

    def __init__(self, job: Job, features: Features, train: Samples, store: Store) -> None:
        self.job = job
        self.features = features
        self.store = store
        self.on_signal = job.level == "signal"
        self.real = job.samples(job.split.train, signal=True) if self.on_signal else train
        self.info = job.info.of(self.real.arrays, "signal" if self.on_signal else features.layout)
        self.classes = self.info.target.class_of(self.real.label)
        self.reused = True
        self.validation = job.split.validation if validates(job.config.augmenter.cls) else {}
        is_rehearsal = job.config.trainer.get("fast_dev_run")
        self.cache = Cache(store.folder if is_rehearsal else job.config.cache)
        check_sampling_options(job.config.augmenter, self.info)
        own = home = job.folder / "augmenter"
        if not intact(own):
            home = self.cache.ensure("generators", self._key(), self._train)
        if home != own and not job.scores_only:
            shutil.rmtree(own, ignore_errors=True)
            with atomic(own) as scratch:
                shutil.copytree(home, scratch)
        # Loading even a new generator makes it give the same samples as a reused one.
        self.augmenter: Augmenter = job.config.augmenter.build(self.info)
        self.augmenter.load(home)
        if not is_cpu_only(job.config):
            self.augmenter.to(device_of(job.config.trainer))
        store.spared.setdefault(self._key(), cost_of(home) if self.reused else 0.0)
        self.curves: Curves = read_json(home / "curves.json")
        if self.reused and self.curves and job.home:
            replay(job.home, "augmenter", self.curves, job.config.trainer, home)

    def _key(self) -> str:
        job, config = self.job, self.job.config
        people = {**job.split.train, **self.validation}
        subjects = [(job.subjects[name], rows) for name, rows in people.items()]
        windows = [(subject.id, subject.key, subject.label, rows) for subject, rows in subjects]
        features = (
            None
            if self.on_signal
            else key_of([extracted, fit_features], config.features.key, job.without)
        )
        if job.covariates:
            adjust = None if self.on_signal else config.cv.adjust
            features = key_of([], features, adjust, [job.covariates[n] for n in people])
        if self.real.groups:
            features = key_of([], features, self.real.groups)
        settings = (
            as_trained(config.augmenter).key,
            config.trainer,
            config.synthesis.input_scale,
            job.split.seed,
            [*self.validation],
            generators_start(config, on_signal=self.on_signal),
        )
        return key_of([train_augmenter], windows, features, settings)

    def _train(self, folder: Path) -> None:
        self.reused = False
        held, checkpoint = self._held_out(), self.cache.checkpoint("generators", self._key())
        with costed(folder, seconds_spent(checkpoint)):
            train_augmenter(self.job, self.real, self.info, self.store, folder, held, checkpoint)

    def _held_out(self) -> Samples | None:
        """The validation people's samples, in the form of the training samples."""
        if not self.validation:
            return None
        held = self.job.samples(self.validation, signal=self.on_signal)
        held = held if self.on_signal else transformed(self.features, held, self.store)
        return held.loaded(MEMORY_BUDGET / 4)

    def draws(self, n: int, label: int, seed: int) -> Iterator[Samples]:
        """Generate ``n`` unrelated samples of one class, in parts that fit the memory."""
        step = max(1, DRAW_BYTES // self.real.row_bytes)
        for start in range(0, n, step):
            count = min(step, n - start)
            reseed(part_seed := derived_seed(seed, label, start))
            made = self.augmenter.sample(count, label, self.real, part_seed)
            yield self._checked(made, count, label)

    def people(self, n: int, label: int, seed: int, most: int | None = None) -> Iterator[Samples]:
        """Generate ``n`` people of one class, each with as many samples as their donor has."""
        counts = np.unique(self.real.subject[self.classes == label], return_counts=True)[1]
        for index, number in enumerate(donors_in_turn(len(counts), n, derived_seed(seed, label))):
            count = int(min(counts[number], most or counts[number]))
            reseed(own_seed := derived_seed(seed, label, index))
            made = self.augmenter.sample_person(count, label, self.real, own_seed, number)
            yield self._checked(made, count, label, one_person=True)

    def _checked(
        self, made: Synthetic, count: int, label: int, one_person: bool = False
    ) -> Samples:
        x = np.asarray(made.x, np.float32)
        if x.shape != (shape := (count, *self.info.shape)):
            raise InputError(
                f"The augmenter {self.job.config.augmenter.name} gave the shape {x.shape} where "
                f"{shape} was asked for. Make its sample method return n samples of info.shape."
            )
        if not np.isfinite(x).all():
            raise InputError(
                f"The augmenter {self.job.config.augmenter.name} did not give {count} finite "
                f"samples of shape {self.info.shape}. If it learns, lower --augmenter.lr."
            )
        lent = self.real.take(made.source)
        arrays = {**lent.arrays, "x": x}
        labels = labels_of(self.augmenter, made, label, self.real, one_person=one_person)
        return Samples(arrays, labels, lent.subject, np.ones(count, bool), lent.groups)

    def synthesise(self, counts: list[int]) -> Samples:
        """Generate ``counts[label]`` samples of each class, in the classifier's input format."""
        seed = derived_seed(self.job.split.seed, Seed.SAMPLING)
        make = self.people if self.on_signal and self.features.per_subject else self.draws
        return Samples.join(
            [
                self.store.keep(self._featured(part) if self.on_signal else part)
                for label, n in enumerate(counts)
                for part in make(n, label, seed)
            ]
        )

    def _featured(self, windows: Samples) -> Samples:
        arrays = extracted(self.features, np.asarray(windows.arrays["x"]))
        rows = windows.take(np.arange(len(arrays["x"])))
        carried = rows.only(COVARIATES).read() if self.job.covariates else {}
        return transformed(self.features, replace(rows, arrays=arrays | carried))

    @cached_property
    def nature(self) -> Nature:
        """Whether it generates, transforms or repeats. Asking draws samples, so ask last."""
        return nature_of(self.augmenter, self.real, derived_seed(self.job.split.seed, Seed.AUDIT))

    def audited(self, result: FoldResult, real: Samples, given: Samples) -> FoldResult:
        """Add a judgement of new samples against unseen people, who are predicted already.

        Args:
            result: The fold's result so far.
            real: The real training samples, as the classifier got them.
            given: The synthetic samples that it got.
        """
        from asd_lightning.evaluation.synthetic.quality import audit_synthetic, preview
        from asd_lightning.evaluation.synthetic.realism import judge_received

        seed = derived_seed(self.job.split.seed, Seed.AUDIT)
        n = max(32, min(AUDIT_SAMPLES, DRAW_BYTES // self.real.only("x").row_bytes))
        labels = range(self.info.target.n_outputs)
        drawn = Samples.join([part.only("x") for c in labels for part in self.draws(n, c, seed)])
        unseen = self.job.samples(self.job.unseen, signal=self.on_signal)
        train, people = self.real.only("x"), self._audited_people(n, seed)
        received = None
        if not self.on_signal:
            unseen = transformed(self.features, unseen, self.store)
        elif self.features.layout not in SIGNAL_LAYOUTS:
            if not self.features.per_subject:  # only a person's windows have a known donor
                windows, donors = people
                donor = np.array([donors[name] for name in windows.subject])
                given = self._featured(replace(windows, subject=donor).loaded())
            received = judge_received(real, given, result.inputs, seed)
        generated = self.nature is Nature.GENERATOR
        figures, notices = audit_synthetic(
            train,
            drawn,
            unseen.only("x"),
            self.info,
            seed,
            people,
            received,
            generated=generated,
            person_of=self.job.person_of,
        )
        shown = preview(train, drawn, self.info)
        return replace(result, quality=figures, preview=shown, notices=(*result.notices, *notices))

    def _audited_people(self, n: int, seed: int) -> tuple[Samples, dict[str, str]]:
        """Up to ``n`` samples a class, as people with names of their own, and each one's donor."""
        parts: list[Samples] = []
        for label in range(self.info.target.n_outputs):
            count = len(np.unique(self.real.subject[self.classes == label]))
            if self.features.per_subject and not self.on_signal:  # a sample is a person
                drawn = Samples.join([*self.draws(count, label, seed)])
                parts += [drawn.take(np.array([row])) for row in range(count)]
            else:
                count = min(max(count, AUDIT_PEOPLE), n // AUDIT_WINDOWS)
                parts += self.people(count, label, seed, AUDIT_WINDOWS)
        donors = {f"synthetic {i}": str(part.subject[0]) for i, part in enumerate(parts)}
        names = np.repeat([*donors], [len(part) for part in parts])
        kept = ("x", COVARIATES) if self.job.covariates else ("x",)
        return replace(Samples.join(parts).only(*kept), subject=names), donors
