"""Rows that time whole commands on tables of measures, beside a script of scikit-learn's."""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from experiments.benchmarks.commands import data_flags, timed_fit
from experiments.benchmarks.measure import Row, Setting, Trial
from experiments.benchmarks.processes import time_command

PERMUTATIONS, WORKERS = 500, 2
PEOPLE, MEASURES = 5000, 80
BESIDE = "pandas and scikit-learn"


def _options(table: Path, prefix: str, seed: int) -> dict[str, object]:
    labels = {"label": "group", "positive": "ASD", "negative": "TD"}
    data = data_flags("measures", {"root": table, "columns": f"{prefix}*", **labels})
    return {**data, "classifier": "logistic", "executor.workers": WORKERS, "seed": seed}


def _peer(setting: Setting, table: Path, prefix: str, seed: int, n_permutations: int) -> Trial:
    script, score = Path(__file__).with_name("table_peer.py"), setting.scratch / "auroc"
    trial = time_command(
        sys.executable, script, table, prefix, score, seed, n_permutations, WORKERS
    )
    return replace(trial, auroc=float(score.read_text()))


def permutations(setting: Setting) -> Iterator[Row]:
    """The permutation test on szu-autism, which lies below the folder that ``DATA`` names."""
    table = Path(os.environ.get("DATA", "data"), "szu-autism", "measures.csv")
    work = f"{PERMUTATIONS} permutations of logistic, szu-autism, 5 folds, {WORKERS} workers"
    ours, theirs = [], []
    for seed in range(setting.repeats):
        flags = {**_options(table, "psd_", seed), "cv.permutations": PERMUTATIONS}
        ours.append(timed_fit(setting, flags)[0])
        theirs.append(_peer(setting, table, "psd_", seed, PERMUTATIONS))
        yield Row(work, ours, "scikit-learn's permutation_test_score", theirs)


def _write_table(path: Path) -> None:
    """People whose measures share five factors, and are slightly higher in one class."""
    import numpy as np

    rng = np.random.default_rng(0)
    label = rng.integers(2, size=PEOPLE)
    shared = rng.normal(size=(PEOPLE, 5)) @ rng.normal(0, 0.4, (5, MEASURES))
    values = shared + rng.normal(0.15 * label[:, None], 1, shared.shape)
    lines = [["subject", "group", "age", "sex", *(f"m_{k}" for k in range(MEASURES))]]
    for i, row in enumerate(values):
        traits = ["ASD" if label[i] else "TD", f"{rng.uniform(4, 18):.1f}", "FM"[rng.integers(2)]]
        lines.append([f"s{i:05}", *traits, *(f"{value:.5f}" for value in row)])
    path.write_text("".join(",".join(cells) + "\n" for cells in lines))


def large_table(setting: Setting) -> Iterator[Row]:
    """A large table, and then the same command again on its finished folder."""
    _write_table(table := setting.scratch / "table.csv")
    work = f"logistic on a table of {PEOPLE:,} people with {MEASURES} measures, 5 folds"
    note = "The script does not check the table, calibrate, store models or write a report"
    first, again, theirs = [], [], []
    for seed in range(setting.repeats):
        flags = {**_options(table, "m_", seed), "output": setting.scratch / f"run-{seed}"}
        for trials in (first, again):
            trials.append(timed_fit(setting, flags, setting.scratch / f"cache-{seed}")[0])
        theirs.append(_peer(setting, table, "m_", seed, 0))
        yield Row(work, first, BESIDE, theirs, note)
        yield Row("The same table, resumed with every fold finished", again, BESIDE, theirs)
