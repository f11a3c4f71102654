"""Synthetic data from the generator of one fold, written for other tools."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge, normalised
from asd_lightning.errors import InputError
from asd_lightning.evaluation.splits import derived_seed
from asd_lightning.results.synthetic import write_arrays, write_bids
from asd_lightning.runner.executors.devices import device_of
from asd_lightning.runner.fold.cache import intact
from asd_lightning.runner.fold.extraction import Store
from asd_lightning.runner.fold.job import FoldResult
from asd_lightning.runner.fold.stages import fitted_features
from asd_lightning.runner.fold.synthesis import StageOne
from asd_lightning.runner.folder import StoredRun
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.session import Session
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.storage import atomic

WINDOWS_A_RECORDING = 30
CARRIED = ("memorisation", "collapse", "class_ignored", "simulated", "leaky_split", "shuffled")


def sample(
    run: str | Path,
    output: str | Path | None = None,
    *,
    n: int = 100,
    fold: int | None = None,
    repeat: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write ``n`` synthetic samples of each class: signals as BIDS, features as arrays.

    Args:
        run: The folder of a finished ``fit``.
        output: A new folder; ``synthetic`` in the run folder by default.
        n: Samples of each class.
        fold: Whose generator to use; the first that has one by default.
        repeat: Likewise.
        seed: The same seed gives the same samples.
        settings: ``data`` and ``cache``, for an augmenter that alters real samples if they moved.
        progress: Told how it goes; silent by default.

    Returns:
        What was written, with ``output`` and the run's ``warnings`` that bear on it.
    """
    with quiet():
        stored = StoredRun.open(run)
        target = Path(output or stored.folder / "synthetic").expanduser().absolute()
        if target.exists() and (target.is_file() or any(target.iterdir())):
            raise InputError(f"{target} is not empty. Nothing was changed. Give another --output.")
        entry = _entry(stored, fold, repeat)
        home, level = stored.folder / entry["folder"], stored.results["pipeline"]["level"]
        result = FoldResult.load(home)
        if result is None or not intact(home / "augmenter"):
            raise InputError(f"{home} is missing or damaged. Copy the whole run folder.")
        info = DataInfo.from_json(stored.results["cohort"]["info"])
        if level == "signal":
            info = replace(info, shapes={"x": (info.n_channels, info.n_times)}, layout="signal")
        else:
            info = result.inputs
        augmenter = stored.config.augmenter.build(info)
        augmenter.load(home / "augmenter")
        augmenter.to(device_of({}))
        about = {
            "synthetic": True,
            "augmenter": stored.config.augmenter.name,
            "features": None if info.layout == "signal" else stored.config.features.name,
            "classes": stored.results["cohort"]["classes"],
            "samples_per_class": n,
            "fold": entry["fold"],
            "repeat": entry["repeat"],
            "seed": seed,
            "synthetic_quality": entry["synthetic_quality"],
            "warnings": [w for w in stored.results["warnings"] if w["code"] in CARRIED],
        }
        _check_writable(target)
        with tempfile.TemporaryDirectory() as spill, atomic(target) as scratch:
            real = _stand_in(info)
            if augmenter.reads_source:
                real = _real(stored, entry, settings or {}, Store(Path(spill)), progress)
            scratch.mkdir()
            write = write_bids if info.layout == "signal" else write_arrays
            write(scratch, _draws(augmenter, real, n, seed), info, about)
    return about | {"output": str(target)}


def _check_writable(target: Path) -> None:
    try:
        existing = next(path for path in (target, *target.parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {target}: {error.strerror}. Give another --output."
        ) from None


def _entry(stored: StoredRun, fold: int | None, repeat: int | None) -> Mapping[str, Any]:
    for entry in stored.folds(fold, repeat):
        if any(entry["synthetic"].values()):
            return entry
    raise InputError(
        f"{stored.folder} holds no generator{'' if fold is None else ' for that fold'}, because no "
        "samples were made. Fit with an --augmenter and a --synthesis.amount such as 2x."
    )


def _stand_in(info: DataInfo) -> Samples:
    """One empty sample of each class, for a generator that looks at no real one."""
    return Samples.real(
        {k: np.zeros((2, *shape), np.float32) for k, shape in info.shapes.items()}, [0, 1]
    )


def _real(
    stored: StoredRun,
    entry: Mapping[str, Any],
    settings: Mapping[str, Any],
    store: Store,
    progress: Progress | None,
) -> Samples:
    """The samples that the fold's augmenter was fitted on."""
    here = normalised({"executor": "local"})
    config = resolve(merge(load(stored.folder / "config.yaml"), here, normalised(settings)))
    people: Sequence[str] = [s["subject"] for s in stored.results["cohort"]["subjects"]]
    with Session(config, progress) as session:
        plan = session.plan(config, set(people))
    if plan.fingerprint != stored.results["fingerprint"]:
        raise InputError(
            f"{config.augmenter.name} alters real samples, and the cohort has changed since the "
            "run. Point --data.root at the cohort as it was, or fit again."
        )
    (split,) = (s for s in plan.splits if (s.repeat, s.fold) == (entry["repeat"], entry["fold"]))
    job = plan.job(split, store.folder)
    return StageOne(job, *fitted_features(job, store)).real


def _draws(
    augmenter: Augmenter, real: Samples, n: int, seed: int
) -> Iterator[tuple[int, np.ndarray]]:
    for label in (0, 1):
        for start in range(0, n, WINDOWS_A_RECORDING):
            count = min(WINDOWS_A_RECORDING, n - start)
            yield label, augmenter.sample(count, label, real, derived_seed(seed, label, start)).x
