"""How intervals and tests hold when people are related, and how leave-one-out is biased.

Run ``python -m experiments.families``. Each simulated cohort goes through the package's own splits
and statistics, with the features and the linear model of ``experiments.intervals``.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from scipy.special import expit

from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.evaluation.metrics import estimate, metric
from asd_lightning.evaluation.paired import LEVEL, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import Split, make_splits
from experiments.intervals import POPULATION, Setting, draw, linear, true_auroc

PEOPLE = 84
LIKENESS = 0.7  # the correlation between relatives' features
# The sizes of the families, and the share of them whose members' labels are drawn singly.
COHORTS = {
    "42 pairs of one class": ([2] * 42, 0.0),
    "42 pairs, a quarter of them mixed": ([2] * 42, 0.5),
    "44 families of 1 to 4": ([1] * 20 + [2] * 12 + [3] * 8 + [4] * 4, 0.3),
    "14 groups of 6": ([6] * 14, 0.0),
}


def listed(label: np.ndarray) -> list[SimpleNamespace]:
    """People with these labels, named by their numbers."""
    return [SimpleNamespace(id=i, label=y, columns={}, n_windows=1) for i, y in enumerate(label)]


def related(name: str, effect: float, seed: int, folds: int | str = 5) -> list[list[float]]:
    """Counting people, and then groups: is the AUROC covered, the accuracy, and a gap claimed?"""
    rng, (sizes, singly) = np.random.default_rng(seed), COHORTS[name]
    family = np.repeat(np.arange(len(sizes)), sizes)
    alone = (rng.random(len(sizes)) < singly)[family]
    label = np.where(alone, rng.integers(2, size=PEOPLE), family % 2)
    setting, zeros = Setting(PEOPLE, 5, effect=effect), np.zeros(POPULATION, int)
    own = draw(replace(setting, effect=effect / (1 - LIKENESS) ** 0.5), label, zeros[:PEOPLE], rng)
    shared = draw(setting, zeros[:PEOPLE], zeros[:PEOPLE], rng)
    new_label = np.arange(POPULATION) % 2
    new_own = draw(replace(setting, effect=effect / (1 - LIKENESS) ** 0.5), new_label, zeros, rng)
    new = LIKENESS**0.5 * draw(setting, zeros, zeros, rng)[0] + (1 - LIKENESS) ** 0.5 * new_own[0]
    views = [
        LIKENESS**0.5 * a[family] + (1 - LIKENESS) ** 0.5 * b
        for a, b in zip(shared, own, strict=True)
    ]
    groups = dict(enumerate(map(str, family)))
    splits = make_splits(listed(label), seed, folds=folds, groups=groups)
    first, second, truths = [], [], []
    for split in splits:
        train, test = np.array([*split.train]), np.array([*split.test])
        models = [linear(x[train], label[train], rng) for x in views]
        for scores, model, x in zip((first, second), models, views, strict=True):
            scores.append(Scores.at(0.5, test, label[test], model(x[test])))
        negative, positive = (np.sort(models[0](new[new_label == c])) for c in (0, 1))
        balanced = (np.mean(negative < 0.5) + np.mean(positive >= 0.5)) / 2
        truths.append([true_auroc(negative, positive), balanced])
    if folds == "loo":
        first, second = [Scores.join(first)], [Scores.join(second)]
    rows, n_trained = [], len(splits[0].train)
    for counted in (None, groups):
        row = []
        for figure, truth in zip(("auroc", "balanced_accuracy"), np.mean(truths, 0), strict=True):
            found = estimate(first, figure, n_trained, groups=counted)
            row.append(found.low <= truth <= found.high)
        test = paired_test(first, second, "auroc", n_trained, groups=counted)
        rows.append([*row, test.p < LEVEL])
    return rows


def ridge(x: np.ndarray, y: np.ndarray, new: np.ndarray, penalty: float) -> np.ndarray:
    """Probabilities that shrink to the share of positives as the penalty grows."""
    centred = x - x.mean(0)
    weights = np.linalg.solve(centred.T @ centred + penalty * np.eye(x.shape[1]), centred.T @ y)
    return expit(4 * (new - x.mean(0)) @ weights + np.log(y.mean() / (1 - y.mean())))


def left_out(penalty: float, calibrate: bool, seed: int, people: int = 40) -> list[float]:
    """On noise: the AUROC and balanced accuracy of plain leave-one-out, and then of ours."""
    rng = np.random.default_rng(seed)
    label, x = np.arange(people) % 2, rng.normal(size=(people, 5))
    plain = [
        Split(0, i, 0, dict.fromkeys({*range(people)} - {i}), {}, {i: None}) for i in range(people)
    ]
    figures = []
    for splits in (plain, make_splits(listed(label), seed, folds="loo")):
        folds = []
        for split in splits:
            train, test = np.array([*split.train]), np.array([*split.test])
            probability = ridge(x[train], label[train], x[test], penalty)
            if calibrate:
                inner, unseen = np.empty(len(train), int), np.empty(len(train))
                inner[np.lexsort([rng.random(len(train)), label[train]])] = range(len(train))
                for held in (inner % 5 == k for k in range(5)):
                    rest = train[~held]
                    unseen[held] = ridge(x[rest], label[rest], x[train[held]], penalty)
                probability = Calibrator.fit(unseen, label[train])(probability)
            folds.append(Scores.at(label[train].mean(), test, label[test], probability))
        figures += [metric([Scores.join(folds)], name) for name in ("auroc", "balanced_accuracy")]
    return figures


def tables(runs: int) -> Iterator[str]:
    """The lines of two Markdown tables."""
    yield "| 84 people | AUROC covered | Balanced accuracy covered | False claims |"
    yield "|---|---|---|---|"
    for name, folds in [*((name, 5) for name in COHORTS), ("44 families of 1 to 4", "loo")]:
        rates = np.array(
            [np.mean([related(name, e, seed, folds) for seed in range(runs)], 0) for e in (0, 1)]
        )
        worse = 100 * np.column_stack([rates[..., :2].min(0), rates[..., 2].max(0)])
        cells = [f"{by_group:.0f} ({by_person:.0f})" for by_person, by_group in worse.T]
        yield f"| {name}{', leave one out' if folds == 'loo' else ''} | {' | '.join(cells)} |"
    yield "\n| 40 people, only noise | Plain leave-one-out | `--cv.folds loo` |"
    yield "|---|---|---|"
    models = {
        "Light penalty": (1, False),
        "Heavy penalty": (1000, False),
        "Light penalty, calibrated": (1, True),
    }
    for name, model in models.items():
        means = np.mean([left_out(*model, seed) for seed in range(runs)], axis=0)
        yield "| {} | {:.2f} ({:.2f}) | {:.2f} ({:.2f}) |".format(name, *means)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="cohorts for each setting (200)")
    for line in tables(parser.parse_args().runs):
        print(line, flush=True)
