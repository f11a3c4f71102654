"""Rows for the short commands, where people wait for the start more than for the work."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments.benchmarks.commands import data_flags, msu_rest, timed_fit, words_of
from experiments.benchmarks.measure import Row, Setting, Trial
from experiments.benchmarks.processes import OURS, time_command


def startup(setting: Setting) -> Iterator[Row]:
    """The commands that should answer at once."""
    for word in ("--help", "list"):
        trials = [time_command(*OURS, word) for _ in range(3 * setting.repeats + 1)][1:]
        yield Row(f"`{word}`", [Trial(trial.seconds, trial.cpu_seconds) for trial in trials])


def cached(setting: Setting) -> Iterator[Row]:
    """``recommended`` on msu-rest: a run on a warm cache, beside the first."""
    flags = {"config": "recommended", **data_flags("bids", msu_rest(setting))}
    first, other = [], []
    for seed in range(setting.repeats):
        with tempfile.TemporaryDirectory(dir=setting.scratch) as cache:
            first.append(timed_fit(setting, {**flags, "seed": seed}, Path(cache))[0])
            other.append(timed_fit(setting, {**flags, "seed": seed + 1}, Path(cache))[0])
            yield Row("`recommended` on msu-rest, then another seed", other, "the first run", first)


def predict(setting: Setting) -> Iterator[Row]:
    """One recording, scored by the five models of a run."""
    assert setting.data
    recording = min(setting.data.glob("sub-*/eeg/*.edf"))
    for name, pipeline in (
        ("`recommended`", {"config": "recommended"}),
        ("EEGNet", {"classifier": "eegnet", "classifier.epochs": 1}),
    ):
        run = setting.scratch / name.strip("`")
        flags = {**pipeline, **data_flags("bids", msu_rest(setting)), "report": False}
        timed_fit(setting, {**flags, "output": run})
        trials = []
        for _ in range(setting.repeats):
            trials.append(time_command(*OURS, "predict", run, recording))
            yield Row(f"`predict` on one file of msu-rest, {name}", trials)


def inspect(setting: Setting) -> Iterator[Row]:
    """A first look at msu-rest, and a second one."""
    first: list[Trial] = []
    second: list[Trial] = []
    for _ in range(setting.repeats):
        with tempfile.TemporaryDirectory(dir=setting.scratch) as folder:
            folders = {"cache": Path(folder, "cache"), "output": Path(folder, "seen")}
            words = words_of({**data_flags("bids", msu_rest(setting)), **folders})
            for trials, which in ((first, "with an empty cache"), (second, "a second time")):
                trials.append(time_command(*OURS, "inspect", *words))
                yield Row(f"`inspect` on msu-rest, {which}", trials)
