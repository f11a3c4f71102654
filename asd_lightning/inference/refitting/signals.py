"""A plan on its own cohort's signals after a removal. They lie in a folder that is then deleted."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asd_lightning.cache.store import key_of
from asd_lightning.cohort.subjects import Cohort, PreparedRecording, PreparedSubject
from asd_lightning.eeg.removal import Removal, power_of
from asd_lightning.runner.fold.extraction import joined
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.session import Session
from asd_lightning.samples import DataInfo, WindowRows, mapped, spread_evenly
from asd_lightning.storage import digest

MOST_SPECTRA = 32  # people, and windows of each, from whom the noise gets its spectrum


def size_of(cohort: Cohort) -> int:
    """The bytes that one copy of a cohort's signals takes."""
    windows = (r.windows for subject in cohort.subjects for r in subject.recordings)
    return sum(each.path.stat().st_size for each in windows if isinstance(each, WindowRows))


def typical_power(cohort: Cohort) -> np.ndarray:
    """The median person's spectrum. No label has a part in it."""
    people = (cohort.subjects[i] for i in spread_evenly(len(cohort.subjects), MOST_SPECTRA))
    windows = (subject.recordings[0].windows for subject in people)
    spectra = [power_of(own[spread_evenly(own.shape[0], MOST_SPECTRA)]) for own in windows]
    return np.asarray(np.median(spectra, axis=0))


def with_removal(plan: Plan, removal: Removal, folder: Path, session: Session) -> Plan:
    """The plan with the same people and the same windows, cut from the altered signals."""
    cohort, typical = plan.cohort, typical_power(plan.cohort)
    if removal.rereference and removal.normalize == "channel":
        cohort = _unscaled(plan, session)
    folder.mkdir(parents=True, exist_ok=True)
    key = key_of([_altered], removal, typical.sum(0), plan.config.seed)
    alter = partial(_altered, removal, cohort.info, typical, plan.config.seed, key, folder)
    cohort = replace(cohort, subjects=tuple(session.executor.map(alter, cohort.subjects)))
    prepared = replace(plan.prepared, cohort=cohort)
    return replace(plan, prepared=prepared, subjects=joined(session.extract(plan.config, prepared)))


def _unscaled(plan: Plan, session: Session) -> Cohort:
    """The same windows before each channel got its own scale. Only then does a reference cancel."""
    settings = replace(plan.config.preprocess, normalize=None, reject=None, max_windows=None)
    plain = session.prepare(replace(plan.config, preprocess=settings)).cohort
    windows = {(s.id, r.name, r.signature): r.windows for s in plain.subjects for r in s.recordings}

    def unscaled(name: str, own: PreparedRecording) -> PreparedRecording:
        other = windows[name, own.name, own.signature]
        assert isinstance(own.windows, WindowRows)
        assert isinstance(other, WindowRows)
        return replace(own, windows=replace(own.windows, path=other.path))

    subjects = (
        replace(s, recordings=tuple(unscaled(s.id, each) for each in s.recordings))
        for s in plan.cohort.subjects
    )
    return replace(plan.cohort, subjects=tuple(subjects))


def _altered(
    removal: Removal,
    info: DataInfo,
    typical: np.ndarray,
    seed: int,
    key: str,
    folder: Path,
    subject: PreparedSubject,
) -> PreparedSubject:
    def altered(recording: PreparedRecording) -> PreparedRecording:
        windows, own_key = recording.windows, digest(key, subject.id, recording.key)
        assert isinstance(windows, WindowRows)
        own_seed = int(digest(seed, subject.id, recording.signature), 16)
        signal = removal.applied(
            mapped(windows.path),
            recording.stretches,
            recording.interpolated,
            info,
            typical,
            own_seed,
        )
        np.save(path := folder / f"{own_key}.npy", signal)
        return replace(recording, key=own_key, windows=replace(windows, path=path))

    return replace(subject, recordings=tuple(map(altered, subject.recordings)))
