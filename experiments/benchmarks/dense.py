"""Rows that time ``recommended`` on a dense cap as a whole command, beside pyRiemann."""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from experiments.benchmarks.commands import data_flags, timed_fit
from experiments.benchmarks.measure import Row, Setting, Trial
from experiments.benchmarks.processes import time_command

PEOPLE, CHANNELS, SECONDS = 30, 128, 120
BESIDE = "pyRiemann's filter bank"


def _write(root: Path, people: int, channels: int, seconds: int) -> None:
    from asd_lightning.datasets.simulated import Simulated

    dataset = Simulated(subjects=people, n_channels=channels, seconds=seconds)
    for subject in dataset.scan().subjects:
        folder = root / ("ASD" if subject.label else "TD")
        folder.mkdir(parents=True, exist_ok=True)
        dataset.read(subject.recordings[0]).save(folder / f"{subject.id}_eeg.fif", verbose="ERROR")


def _cohort(setting: Setting, people: int) -> Path:
    """Write the recordings from another process, so that this one loads no library."""
    root = setting.scratch / f"people-{people}"
    with ProcessPoolExecutor(1, get_context("spawn")) as elsewhere:
        elsewhere.submit(_write, root, people, CHANNELS, SECONDS).result()
    return root


def _ours(setting: Setting, root: Path, **options: object) -> Trial:
    data = data_flags("folders", {"root": root, "positive": "ASD", "negative": "TD"})
    return timed_fit(setting, {"config": "recommended", **data, **options})[0]


def _work() -> str:
    return f"recommended, {PEOPLE} simulated people, {CHANNELS} channels, {SECONDS} s, 5 folds"


def dense(setting: Setting) -> Iterator[Row]:
    """Beside a filter bank of the same 22 bands, with our report and without it."""
    root, score = _cohort(setting, PEOPLE), setting.scratch / "auroc"
    note = "The script does not calibrate, store models, map the electrodes or write a report"
    whole, bare, theirs = [], [], []
    for seed in range(setting.repeats):
        whole.append(_ours(setting, root, seed=seed))
        bare.append(_ours(setting, root, seed=seed, report=False))
        script = Path(__file__).with_name("dense_peer.py")
        trial = time_command(sys.executable, script, root, score, seed)
        theirs.append(replace(trial, auroc=float(score.read_text())))
        yield Row(_work(), whole, BESIDE, theirs, note)
        yield Row("The same dense cap, with --report false", bare, BESIDE, theirs)


def dense_scale(setting: Setting) -> Iterator[Row]:
    """The same cohort beside one of ten times as many people, once each."""
    work, beside, trials = f"{_work()}, once", f"{10 * PEOPLE} people", []
    for people in (PEOPLE, 10 * PEOPLE):
        trials.append(_ours(setting, _cohort(setting, people)))
        yield Row(work, trials[:1], beside, trials[1:], "10 would be linear growth")
