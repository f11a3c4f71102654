"""Rows that time whole commands, from the start of the interpreter to its exit."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import Any

from experiments.benchmarks.measure import Row, Setting, Trial
from experiments.benchmarks.peer_environment import BRAINDECODE, peer_python
from experiments.benchmarks.processes import OURS, time_command

BATCH_SIZE = 64
Options = Mapping[str, object]


def words_of(options: Options) -> list[str]:
    """Options as flags."""
    return [f"--{key}={value}" for key, value in options.items()]


def timed_fit(setting: Setting, options: Options, cache: Path | None = None) -> tuple[Trial, Any]:
    """Run ``fit`` into a new folder, on an empty cache unless one is given."""
    with tempfile.TemporaryDirectory(dir=setting.scratch) as folder:
        folders = {"output": Path(folder, "run"), "cache": cache or Path(folder, "cache")}
        flags = {"wandb.mode": "disabled", **folders, **options}
        trial = time_command(*OURS, "fit", *words_of(flags))
        results = json.loads(Path(str(flags["output"]), "results.json").read_text())
    return replace(trial, auroc=results["metrics"]["auroc"]["value"]), results


def _fit(setting: Setting, options: Options, cache: Path | None = None) -> tuple[Trial, Any]:
    """Train a network, EEGNet unless another is named, without early stopping."""
    training = {"classifier.epochs": setting.epochs, "classifier.batch_size": BATCH_SIZE}
    training["fair_start"] = False  # the peer has the plain scale, batches and learning rate
    flags = {"classifier": "eegnet", **training, "cv.validation": 0, **options}
    return timed_fit(setting, flags, cache)


def msu_rest(setting: Setting) -> dict[str, object]:
    """The options that read msu-rest."""
    return {"root": setting.data, "positive": "schizophrenia", "negative": "control"}


def data_flags(name: str, options: Options) -> dict[str, object]:
    """The options of ``fit`` that choose a dataset."""
    return {"data": name, **{f"data.{key}": value for key, value in options.items()}}


def _files(name: str, options: Options, folder: Path) -> dict[str, dict[str, Any]]:
    """Each person's label and file. Simulated recordings are written out, before any timing."""
    from asd_lightning import registry

    dataset = registry.load("datasets", name)(**options)
    found: dict[str, dict[str, Any]] = {"files": {}, "labels": {}}
    for subject in dataset.scan().subjects:
        (recording,) = subject.recordings
        path = recording.path or folder / f"{subject.id}_eeg.fif"
        if recording.path is None:
            dataset.read(recording).save(path, overwrite=True, verbose="ERROR")
        found["files"][subject.id], found["labels"][subject.id] = str(path), subject.label
    return found


def _beside_peer(
    setting: Setting, work: str, network: str, data: str, options: Options
) -> Iterator[Row]:
    python = peer_python(setting.peer)
    # Libraries that this process had loaded would take a share of our pages, and not of the peer's.
    with ProcessPoolExecutor(1, get_context("spawn")) as elsewhere:
        files = elsewhere.submit(_files, data, options, setting.scratch).result()
    job_file, scores_file = setting.scratch / "job.json", setting.scratch / "scores.json"
    work, beside = f"{work}, 5 folds of {setting.epochs} epochs", f"braindecode {BRAINDECODE}"
    ours, theirs, gaps, note = [], [], [], ""
    for seed in range(setting.repeats):
        flags = {**data_flags(data, options), "classifier": network, "seed": seed}
        trial, results = _fit(setting, flags)
        ours.append(trial)
        yield Row(work, ours, beside, theirs, note)
        job = {"network": network, "epochs": setting.epochs, "batch_size": BATCH_SIZE}
        job_file.write_text(json.dumps({**job, **files, "seed": seed, "folds": results["folds"]}))
        peer = time_command(python, Path(__file__).with_name("peer.py"), job_file, scores_file)
        scores = json.loads(scores_file.read_text())
        theirs.append(replace(peer, auroc=mean(scores)))
        gaps += [f["metrics"]["auroc"] - s for f, s in zip(results["folds"], scores, strict=True)]
        note = f"AUROC of a fold, ours minus theirs: {min(gaps):+.2f} to {max(gaps):+.2f}"
        yield Row(work, ours, beside, theirs, note)


def eegnet(setting: Setting) -> Iterator[Row]:
    """EEGNet on msu-rest."""
    yield from _beside_peer(setting, "EEGNet, msu-rest", "eegnet", "bids", msu_rest(setting))


def eegnet_64(setting: Setting) -> Iterator[Row]:
    """EEGNet on 60 simulated people of 64 channels."""
    work = "EEGNet, 64 simulated channels"
    yield from _beside_peer(setting, work, "eegnet", "simulated", {"n_channels": 64})


def shallow_convnet(setting: Setting) -> Iterator[Row]:
    """ShallowConvNet on msu-rest."""
    work = "ShallowConvNet, msu-rest"
    yield from _beside_peer(setting, work, "shallow_convnet", "bids", msu_rest(setting))


def explain(setting: Setting) -> Iterator[Row]:
    """The whole command ``explain``, beside the run that it explains."""
    ours: list[Trial] = []
    runs: list[Trial] = []
    for seed in range(setting.repeats):
        run = setting.scratch / f"explained-{seed}"
        flags = {**data_flags("bids", msu_rest(setting)), "config": "recommended", "seed": seed}
        cache = run.with_name(f"{run.name}-cache")
        runs.append(timed_fit(setting, {**flags, "output": run}, cache)[0])
        ours.append(time_command(*OURS, "explain", run, f"--cache={cache}"))
        yield Row("explain, recommended on msu-rest, 105 refits", ours, "its fit", runs)


def workers(setting: Setting) -> Iterator[Row]:
    """Two workers beside one, on a number of folds that two can share evenly."""
    cache = setting.scratch / "workers"
    flags = {**data_flags("bids", msu_rest(setting)), "executor.threads": 1, "report": False}
    _fit(setting, {**flags, "classifier.epochs": 1, "cv.only": 0}, cache)
    work = f"EEGNet, cached msu-rest, 10 folds of {setting.epochs} epochs, 2 workers"
    two: list[Trial] = []
    one: list[Trial] = []
    for seed in range(setting.repeats):
        for trials, n in ((two, 2), (one, 1)):
            own = {"cv.folds": 10, "executor.workers": n, "seed": seed}
            trials.append(_fit(setting, flags | own, cache)[0])
            yield Row(work, two, "one worker with one thread", one)


def scale(setting: Setting) -> Iterator[Row]:
    """A tenth of a large cohort beside the whole of it, once each."""
    few, many = setting.people // 10, setting.people
    work = f"{few} simulated people, 128 channels, 3 min, EEGNet, 5 folds of 1 epoch"
    trials = []
    for n in (few, many):
        cohort = data_flags("simulated", {"subjects": n, "n_channels": 128, "seconds": 180})
        trials.append(_fit(setting, {**cohort, "classifier.epochs": 1})[0])
        yield Row(work, trials[:1], f"{many} people", trials[1:], "10 would be linear growth")
