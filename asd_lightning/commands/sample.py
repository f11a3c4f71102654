"""Synthetic data from the generator of one fold, written for other tools."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning import registry
from asd_lightning.augmenters.base import Augmenter, labels_of
from asd_lightning.cache.store import intact
from asd_lightning.config.resolve import Config, resolve
from asd_lightning.config.tree import Tree, normalised
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.splits.folds import derived_seed
from asd_lightning.inference.own_cohort import plan_again, settings_again, split_again
from asd_lightning.inference.stored import StoredFold, StoredRun
from asd_lightning.results.returned import SampleOutput
from asd_lightning.results.synthetic import Draw, write_arrays, write_bids
from asd_lightning.runner.fold.adjustment import adjustable
from asd_lightning.runner.fold.extraction import Store
from asd_lightning.runner.fold.features import fit_features
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.session import Session
from asd_lightning.runner.training.devices import device_of
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.storage import atomic, require_free
from asd_lightning.text import listed

WINDOWS_A_RECORDING = 30
CARRIED = (
    "memorisation",
    "collapse",
    "class_ignored",
    "unrealistic",
    "person_spread",
    "simulated",
    "leaky_split",
    "shuffled",
)
ADJUSTED = (
    "The generator learnt from features that were adjusted for {}. So these samples are adjusted "
    "features too, and not the features as they were measured."
)


def sample(
    run: str | Path | Mapping[str, Any],
    output: str | Path | None = None,
    *,
    n: int = 100,
    people: int | None = None,
    fold: int | None = None,
    repeat: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    plugins: Any = (),
) -> SampleOutput:
    """Write ``n`` synthetic samples of each class: signals as BIDS, features as arrays.

    Args:
        run: The folder of a finished ``fit`` or ``sweep``, or what that returned.
        output: A new folder; ``synthetic`` in the run folder by default.
        n: Samples of each class. For a score, ``n`` and ``people`` count all of them, and each
            sample has the score of the real one that it was made from.
        people: How many synthetic people of each class share those samples. By default a person
            has 30 windows of signal, and every sample of features is of another person.
        fold: Whose generator to use; the first that has one by default.
        repeat: The repeat of that fold.
        seed: The same seed gives the same samples.
        settings: New ``data`` and ``cache``, if the augmenter alters real samples and they moved.
            Give a cohort from ``from_mne`` or ``from_arrays`` as ``data`` again, unless this
            process has just fitted the run.
        progress: Is told how it goes. By default nothing is shown.
        plugins: The files, modules or objects of the run's own plugins, unless this process
            fitted it.

    Returns:
        What was written, with ``output`` and the run's ``warnings`` that bear on it.
    """
    with quiet(), registry.using(plugins), ExitStack() as stack:
        stored = StoredRun(run)
        target = Path(output or stored.folder / "synthetic").expanduser().absolute()
        require_free(target)
        if n < 1:
            raise InputError(f"--n cannot be {n}. Ask for at least one sample.")
        if people is not None and people not in range(1, n + 1):
            raise InputError(
                f"{n} samples cannot be shared by {people} people. Give --people a count from 1 "
                "to --n."
            )
        chosen = _with_generator(stored, fold, repeat)
        config = chosen.config
        features = config.features.build(chosen.info)
        on_signal = level_of(config, features) == "signal"
        if people not in (None, n) and features.per_subject and not on_signal:
            raise InputError(
                f"Each sample of {config.features.name} describes a whole person. Leave --people "
                "out, and give the number of people as --n."
            )
        info = chosen.info if on_signal else chosen.result.inputs
        with stored.using_models():
            augmenter = config.augmenter.build(info)
            augmenter.load(chosen.folder / "augmenter")
        if augmenter.epochs or not augmenter.cpu_only:
            augmenter.to(device_of({}))
        warnings = [warning for warning in stored.results.warnings if warning.code in CARRIED]
        if config.cv.adjust and adjustable(info.layout):
            warnings.append(Notice("adjusted", ADJUSTED.format(listed(config.cv.adjust))))
        about = SampleOutput(
            augmenter=config.augmenter.name,
            features=None if info.layout == "signal" else config.features.name,
            classes=stored.results.cohort.classes if info.target.classes else (),
            samples_per_class=n,
            fold=chosen.summary.fold,
            repeat=chosen.summary.repeat,
            seed=seed,
            synthetic_quality=chosen.summary.synthetic_quality,
            warnings=warnings,
            output=str(target),
        )
        real = _stand_in(info)
        if augmenter.reads_source:
            config = _with_data(config, stored, normalised(settings or {}))
            session = stack.enter_context(Session(config, progress))
            store = Store(Path(stack.enter_context(tempfile.TemporaryDirectory())))
            real = _real(session, stored, chosen, store)
        with atomic(target) as scratch:
            scratch.mkdir()
            if info.layout == "signal":
                write_bids(scratch, _people(augmenter, real, _sizes(n, people), seed), info, about)
            elif people and not features.per_subject:
                draws = _people(augmenter, real, _sizes(n, people), seed)
                write_arrays(scratch, draws, info, about, people=True)
            else:
                write_arrays(scratch, _draws(augmenter, real, n, seed), info, about)
    return about


def _with_generator(stored: StoredRun, fold: int | None, repeat: int | None) -> StoredFold:
    for each in stored.folds(fold, repeat):
        if any(each.summary.synthetic.values()):
            found = each.first_part
            if not intact(found.folder / "augmenter"):
                raise InputError(f"{each.folder} is missing or damaged. Copy the whole run folder.")
            return found
    raise InputError(
        f"{stored.folder} holds no generator{'' if fold is None else ' for that fold'}, because no "
        "samples were made. Fit with an --augmenter and a --synthesis.amount such as 2x."
    )


def _stand_in(info: DataInfo) -> Samples:
    """One empty sample of each class, for a generator that looks at no real one."""
    n = info.target.n_classes
    empty = {name: np.zeros((n, *shape), np.float32) for name, shape in info.shapes.items()}
    return Samples.real(empty, info.target.labels)


def _with_data(config: Config, stored: StoredRun, given: Tree) -> Config:
    """The settings with which the run's cohort is read again, on this machine."""
    config = resolve(settings_again(config, stored, given))
    if config.start:  # its cohort was mapped onto another run's electrodes
        cohort = stored.results.cohort
        start = replace(config.start, onto=cohort.info, classes=cohort.classes)
        config = replace(config, start=start)
    return config


def _real(session: Session, stored: StoredRun, fold: StoredFold, store: Store) -> Samples:
    """The samples that the fold's augmenter was fitted on."""
    plan, split = plan_again(session, session.config, stored), split_again(fold.summary, stored)
    if stored.results.split == "window":  # a run stores each fold's people, but not their windows
        split = next(own for own in plan.splits if own.name == split.name)
    job = plan.job(split, stored.folder, "inner")
    if plan.level == "signal":
        return job.samples(split.train, signal=True)
    _, real = fit_features(job, store)
    return real


def _sizes(n: int, people: int | None) -> list[int]:
    """How many samples each synthetic person of a class gets."""
    if people:
        return [len(part) for part in np.array_split(np.arange(n), people)]
    return [min(WINDOWS_A_RECORDING, n - start) for start in range(0, n, WINDOWS_A_RECORDING)]


def _people(augmenter: Augmenter, real: Samples, sizes: list[int], seed: int) -> Iterator[Draw]:
    for label in range(augmenter.info.target.n_outputs):
        first = derived_seed(seed, label) % 2**16  # the donors take turns from a random one on
        for index, count in enumerate(sizes):
            own_seed = derived_seed(seed, label, sum(sizes[:index]))
            made = augmenter.sample_person(count, label, real, own_seed, first + index)
            yield labels_of(augmenter, made, label, real, one_person=True), made.x


def _draws(augmenter: Augmenter, real: Samples, n: int, seed: int) -> Iterator[Draw]:
    for label in range(augmenter.info.target.n_outputs):
        for start in range(0, n, WINDOWS_A_RECORDING):
            count = min(WINDOWS_A_RECORDING, n - start)
            made = augmenter.sample(count, label, real, derived_seed(seed, label, start))
            yield labels_of(augmenter, made, label, real), made.x
