"""The pipeline of an ensemble, whose members are pipelines of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Self

import numpy as np

from asd_lightning.config.resolved import MEMBER, Config, about_part
from asd_lightning.errors import InputError, Notice, about
from asd_lightning.evaluation.covariates.encoding import Covariate, Row
from asd_lightning.evaluation.splits.folds import Part, derived_seed
from asd_lightning.results.fold import Curves
from asd_lightning.runner.fold.classifier import build_classifier
from asd_lightning.runner.fold.extraction import (
    Store,
)
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.runner.fold.pipeline import Pipeline, Trained, windows_info
from asd_lightning.runner.fold.single import Single
from asd_lightning.samples import Arrays, DataInfo, Rows, Samples
from asd_lightning.storage import atomic, delete, read_json, write_json

INPUTS = "inputs.json"


def form_of(config: Config) -> type[Pipeline]:
    """The form of the pipeline that these settings describe."""
    return Committee if config.members else Single


def part_folder(fold: Path, name: str) -> Path:
    """Where a fold keeps a part of its pipeline. A part without a name has all of it."""
    return fold / "members" / name if name else fold


def member_jobs(job: Job) -> dict[str, Job]:
    """The fold as each member would run it alone. One that repeats another gets a new seed."""
    jobs, keys = {}, []
    for name, config in job.config.parts.items():
        keys.append(key := (config.features.key, config.classifier.key))
        repeat = keys.count(key) - 1
        jobs[name] = replace(
            job,
            config=config,
            subjects={i: replace(s, arrays=s.parts[name]) for i, s in job.subjects.items()},
            split=replace(job.split, seed=derived_seed(job.split.seed, repeat))
            if repeat
            else job.split,
            level=level_of(config, config.features.build(job.info)),
            folder=part_folder(job.folder, name),
        )
    return jobs


def member_inputs(folder: Path, name: str) -> DataInfo:
    """What a member's classifier reads, as noted in a fold's folder."""
    try:
        return DataInfo.from_json(read_json(part_folder(folder, name) / INPUTS))
    except (OSError, ValueError):
        raise InputError(f"{folder} is missing or damaged. Copy the whole run folder.") from None


def _with_its_flags(message: str, member: str) -> str:
    """An ensemble would refuse a member's option under the name that it has alone."""
    return message.replace("--classifier.", f"--{MEMBER}{member}.classifier.")


@dataclass(frozen=True)
class Committee(Pipeline):
    """An ensemble's pipeline. Its samples are people, described by the members' outputs.

    Its ``classifier`` weighs those. Its ``features`` are the first member's, which the result of
    a fold describes.
    """

    members: Mapping[str, Pipeline]

    @classmethod
    def fit(cls, job: Job, store: Store) -> Trained:
        """Train every member. Learned weights come from their predictions in the inner folds."""
        if not job.config.learns_weights:
            return cls._fit_members(job, store)
        if not job.inner:
            each = ", in each class" if job.info.target.classes else ""
            raise InputError(
                f"Learning an ensemble's weights needs three training people, or groups{each}. "
                "Give --classifier.weights equal."
            )
        parts = []
        for inner in job.inner_jobs(store.folder):
            with about("In an inner fold, which --classifier.weights equal would not need"):
                members = cls._fit_members(inner, store).pipeline
                parts.append(members.samples_in(inner, inner.split.test, store))
        trained, votes = cls._fit_members(job, store), Samples.join(parts)
        trained.pipeline.classifier.prepare(votes)
        unseen = job.scores(votes, trained.pipeline.predict(votes))
        return replace(trained, prior=job.info.target.prior(votes.label), unseen=unseen)

    @classmethod
    def _fit_members(cls, job: Job, store: Store) -> Trained:
        """Run both stages for each member of an ensemble. Their weights are not learned yet."""
        members, first, priors, steps = {}, None, [], 0
        curves: dict[str, Curves] = {}
        unused: dict[str, list[str]] = {}
        for name, own in member_jobs(job).items():
            with about_part(name):
                trained = Single.fit(own, store)
            members[name], first, steps = trained.pipeline, first or trained, steps + trained.steps
            priors.append(trained.prior)
            unused[name] = trained.unused[""]
            for stage, lines in trained.curves.items():
                curves.setdefault(stage, {}).update({f"{name} {k}": v for k, v in lines.items()})
        assert first is not None
        pipeline = cls(first.pipeline.features, build_classifier(job, job.info), members)
        means = tuple(map(fmean, np.atleast_2d(np.transpose(priors))))
        prior = means if isinstance(first.prior, tuple) else means[0]
        return replace(
            first, pipeline=pipeline, curves=curves, steps=steps, prior=prior, unused=unused
        )

    @classmethod
    def load(cls, folder: Path, config: Config, inputs: DataInfo) -> Self:
        members = {
            name: Single.load(part_folder(folder, name), own, member_inputs(folder, name))
            for name, own in config.parts.items()
        }
        classifier = config.classifier.build(windows_info(inputs))
        classifier.load(folder / "classifier")
        return cls(next(iter(members.values())).features, classifier, members)

    @property
    def covariates(self) -> list[Covariate]:
        return [covariate for member in self.members.values() for covariate in member.covariates]

    @property
    def per_subject(self) -> bool:
        return True

    @property
    def is_adjusted(self) -> bool:
        return any(member.is_adjusted for member in self.members.values())

    @property
    def reads_stretches(self) -> bool:
        return any(member.reads_stretches for member in self.members.values())

    def samples_in(self, job: Job, part: Part, store: Store) -> Samples:
        columns = []
        for name, own in member_jobs(job).items():
            with about_part(name):
                samples = own.samples(part)
                probability = self.members[name].predict(samples, store)
            columns.append([probability[samples.subject == person].mean(0) for person in part])
        label = [job.subjects[person].label for person in part]
        return Samples.real(
            self._votes(np.swapaxes(columns, 0, 1)), label, [*part], job.info.target
        )

    def samples_of(self, windows: Rows, columns: Row | None = None) -> Samples:
        each = [m.predict(m.samples_of(windows, columns)).mean(0) for m in self.members.values()]
        return Samples.real(self._votes(np.array([each])), -1)

    def missing(self, windows: Rows) -> dict[str, str]:
        return {k: why for m in self.members.values() for k, why in m.missing(windows).items()}

    def _votes(self, predictions: np.ndarray) -> Arrays:
        """Samples have single precision, in which a confident member's probabilities would be 1."""
        return {"x": self.classifier.info.target.linear(predictions).astype(np.float32)}

    def predict(self, samples: Samples, store: Store | None = None) -> np.ndarray:
        return np.asarray(self.classifier.predict(samples.unlabelled()), float)

    def caveats(self) -> list[Notice]:
        return [
            Notice(notice.code, f"The member '{name}': {_with_its_flags(notice.message, name)}")
            for name, member in self.members.items()
            for notice in member.caveats()
        ]

    def save(self, folder: Path) -> None:
        for name, member in self.members.items():
            own = part_folder(folder, name)
            for stale in ("features", "classifier"):
                delete(own / stale)
            member.save(own)
            write_json(own / INPUTS, member.classifier.info)
        with atomic(folder / "classifier") as scratch:
            scratch.mkdir()
            self.classifier.save(scratch)
