"""Stage one of a fold: fit the augmenter on the training people, and sample."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.splits import derived_seed
from asd_lightning.features.base import Features
from asd_lightning.runner.executors.devices import device_of
from asd_lightning.runner.fold.cache import cached, intact
from asd_lightning.runner.fold.extraction import MEMORY_BUDGET, Store, extracted, transformed
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.training import Curves, Recorder, reseed, train
from asd_lightning.samples import Samples
from asd_lightning.storage import atomic, digest, read_json, write_json

DRAW_BYTES = 64 * 2**20
AUDIT_SAMPLES = 256
FITTING, SAMPLING, AUDITING = range(3)


class StageOne:
    """The augmenter of one fold.

    Args:
        job: The fold.
        features: Its fitted features.
        train: Its real training samples, as the classifier gets them.
    """

    def __init__(self, job: Job, features: Features, train: Samples) -> None:
        self.job, self.features = job, features
        self.on_signal = job.level == "signal"
        self.real = job.samples(job.split.train, signal=True) if self.on_signal else train
        self.info = job.info.of(self.real.arrays, "signal" if self.on_signal else features.layout)
        self.augmenter: Augmenter = job.config.augmenter.build(self.info)
        self.curves: Curves = {}
        self.reused = False

    def fit(self, recorder: Recorder) -> None:
        """Train the augmenter, unless this fold or another run has, and load it afresh.

        Loading in either case makes a reused generator give the same samples as a new one.
        """
        own = self.job.folder / "augmenter"
        home = own if intact(own) else self.job.config.cache / "generators" / self._key()
        self.reused = cached(home, lambda folder: self._train(folder, recorder))
        if self.job.whole and home != own:
            shutil.rmtree(own, ignore_errors=True)
            with atomic(own) as scratch:
                shutil.copytree(home, scratch)
        self.augmenter = self.job.config.augmenter.build(self.info)
        self.augmenter.load(home)
        self.augmenter.to(device_of(self.job.config.trainer))
        self.curves = read_json(home / "curves.json")

    def _key(self) -> str:
        job, config = self.job, self.job.config
        members = [(job.members[who], rows) for who, rows in job.split.train.items()]
        people = [(member.id, member.key, member.label, rows) for member, rows in members]
        features = None if self.on_signal else config.features.key
        return digest(people, features, config.augmenter.key, config.trainer, job.split.seed)

    def _train(self, folder: Path, recorder: Recorder) -> None:
        config = self.job.config
        reseed(derived_seed(self.job.split.seed, FITTING))
        augmenter, real = config.augmenter.build(self.info), self.real.loaded(MEMORY_BUDGET)
        augmenter.prepare(real)
        curves: Curves = {}
        if augmenter.epochs:
            # A GAN's players take turns, which DDP's averaging of gradients does not allow for.
            devices = config.trainer.get("devices")
            one = {"strategy": "auto", "devices": devices[:1] if isinstance(devices, list) else 1}
            curves = train(
                augmenter, augmenter.batches(real), None, {**config.trainer, **one}, recorder
            )
        augmenter.save(folder)
        write_json(folder / "curves.json", curves)

    def draws(self, n: int, label: int, seed: int, group: int = 1) -> Iterator[Samples]:
        """``n`` groups of samples at the augmenter's level, in parts that fit the memory."""
        step = max(1, DRAW_BYTES // (self.real.row_bytes * group))
        for start in range(0, n, step):
            count = min(step, n - start) * group
            reseed(part_seed := derived_seed(seed, label, start))
            made = self.augmenter.sample(count, label, self.real, part_seed)
            x = np.asarray(made.x, np.float32)
            if x.shape != (count, *self.info.shape) or not np.isfinite(x).all():
                raise InputError(
                    f"The augmenter {self.job.config.augmenter.name} did not give {count} finite "
                    f"samples of shape {self.info.shape}. If it learns, lower --augmenter.lr."
                )
            lent = self.real.take(made.source)
            arrays = {**lent.arrays, "x": x}
            yield Samples(arrays, np.full(count, label), lent.subject, np.ones(count, bool))

    def synthesise(self, counts: tuple[int, int], store: Store) -> Samples:
        """So many classifier's samples of each class."""
        seed, group = derived_seed(self.job.split.seed, SAMPLING), 1
        if self.on_signal and self.features.per_subject:  # a synthetic person of the usual length
            group = int(np.median(np.unique(self.real.subject, return_counts=True)[1]))
        return Samples.join(
            [
                store.keep(self._featured(part, group) if self.on_signal else part)
                for label, n in enumerate(counts)
                for part in self.draws(n, label, seed, group)
            ]
        )

    def _featured(self, windows: Samples, group: int) -> Samples:
        x = np.asarray(windows.arrays["x"])
        people = np.split(x, len(x) // group) if self.features.per_subject else [x]
        parts = [extracted(self.features, person) for person in people]
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        rows = windows.take(np.arange(0, len(x), group))
        return transformed(self.features, replace(rows, arrays=arrays))

    def audit(self, store: Store) -> tuple[dict[str, float], dict[str, Any], list[Notice]]:
        """Judge a draw of both classes against the test people, after they have been predicted."""
        from asd_lightning.evaluation.quality import audit_synthetic, preview

        seed = derived_seed(self.job.split.seed, AUDITING)
        n = max(32, min(AUDIT_SAMPLES, DRAW_BYTES // self.real.only("x").row_bytes))
        drawn = Samples.join([part.only("x") for c in (0, 1) for part in self.draws(n, c, seed)])
        unseen = self.job.samples(self.job.split.test, signal=self.on_signal)
        if not self.on_signal:
            unseen = transformed(self.features, unseen, store)
        real = self.real.only("x")
        figures, notices = audit_synthetic(real, drawn, unseen.only("x"), self.info, seed)
        return figures, preview(real, drawn, self.info), notices
