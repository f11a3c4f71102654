"""The fitted members of an ensemble, and the jobs that fit them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from asd_lightning.errors import InputError, Notice, about
from asd_lightning.evaluation.calibration import SMALLEST
from asd_lightning.evaluation.covariates.encoding import Covariate, Row
from asd_lightning.evaluation.splits.folds import Part, derived_seed
from asd_lightning.runner.fold.extraction import Store
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.runner.fold.pipeline import Pipeline
from asd_lightning.samples import DataInfo, Rows, Samples
from asd_lightning.storage import atomic, delete, read_json, write_json

MEMBERS = "members"
INPUTS = "inputs.json"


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
            folder=job.folder / MEMBERS / name,
        )
    return jobs


def member_inputs(folder: Path, name: str) -> DataInfo:
    """What a member's classifier reads, as noted in a fold's folder."""
    try:
        return DataInfo.from_json(read_json(folder / MEMBERS / name / INPUTS))
    except (OSError, ValueError):
        raise InputError(f"{folder} is missing or damaged. Copy the whole run folder.") from None


def _log_odds(probability: np.ndarray) -> np.ndarray:
    """Samples have single precision, in which a confident member's probabilities would all be 1."""
    clipped = probability.clip(SMALLEST, 1 - SMALLEST)
    return np.log(clipped / (1 - clipped)).astype(np.float32)


@dataclass(frozen=True)
class Committee(Pipeline):
    """An ensemble's pipeline. Its samples are people, described by the members' log odds.

    Its ``classifier`` weighs those. Its ``features`` are the first member's, which the result of
    a fold describes.
    """

    members: Mapping[str, Pipeline] = field(default_factory=dict)

    @property
    def covariates(self) -> list[Covariate]:
        return [covariate for member in self.members.values() for covariate in member.covariates]

    @property
    def per_subject(self) -> bool:
        return True

    @property
    def is_adjusted(self) -> bool:
        return any(member.is_adjusted for member in self.members.values())

    def samples_in(self, job: Job, part: Part, store: Store) -> Samples:
        columns = []
        for name, own in member_jobs(job).items():
            with about(f"The member '{name}'"):
                samples = own.samples(part)
                probability = self.members[name].predict(samples, store)
            columns.append([probability[samples.subject == person].mean() for person in part])
        label = [job.subjects[person].label for person in part]
        return Samples.real({"x": _log_odds(np.transpose(columns))}, label, [*part])

    def samples_of(self, windows: Rows, columns: Row | None = None) -> Samples:
        each = [m.predict(m.samples_of(windows, columns)).mean() for m in self.members.values()]
        return Samples.real({"x": _log_odds(np.array([each]))}, -1)

    def predict(self, samples: Samples, store: Store | None = None) -> np.ndarray:
        return np.asarray(self.classifier.predict(samples.unlabelled()), float)

    def caveats(self) -> list[Notice]:
        return [
            Notice(notice.code, f"The member '{name}': {notice.message}")
            for name, member in self.members.items()
            for notice in member.caveats()
        ]

    def save(self, folder: Path) -> None:
        for name, member in self.members.items():
            own = folder / MEMBERS / name
            for stale in ("features", "classifier"):
                delete(own / stale)
            member.save(own)
            write_json(own / INPUTS, member.classifier.info)
        with atomic(folder / "classifier") as scratch:
            scratch.mkdir()
            self.classifier.save(scratch)
