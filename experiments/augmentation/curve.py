"""Draw the runs of `make augmentation` as learning curves, and print each generator's mean gain."""

import math
import sys
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asd_lightning.evaluation.paired import PairedTest, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.variance import Variance, satterthwaite
from asd_lightning.results.files import read_results
from asd_lightning.results.predictions import read_predictions
from asd_lightning.results.run import RunResults

STYLES = {"none": ("#555555", "o-"), "oversample": ("#E69F00", "^:")}
GENERATOR = ("#0072B2", "s--")


@dataclass(frozen=True)
class Run:
    """One pipeline on one cohort, with one number of positive people."""

    cohort: str
    classifier: str
    augmenter: str
    positives: int
    auroc: float
    n_trained: int
    folds: list[Scores]


def read_runs(root: Path) -> list[Run]:
    """Every variant under ``root``, whose folders are named COHORT/COMPARISON."""
    runs = []
    for file in sorted(root.glob("*/*/variants/*/results.json")):
        results = read_results(file.parent)
        assert isinstance(results, RunResults)
        settings = results.settings
        names = file.parents[3].name, settings.classifier["name"], settings.augmenter["name"]
        figures = settings.cv.positive_subjects or 0, results.metrics.auroc.value
        n_trained = len(results.folds[0].train)
        runs.append(Run(*names, *figures, n_trained, read_predictions(file.parent)))
    return sorted(runs, key=lambda run: run.positives)


def gain(runs: list[Run], augmenter: str, over: str = "none") -> PairedTest:
    """The mean gain of one augmenter over another. Each number of positives counts as a repeat."""
    added, plain = (
        [f for r in runs if r.augmenter == a for f in r.folds] for a in (augmenter, over)
    )
    test = paired_test(added, plain, "auroc", sum(run.n_trained for run in runs) / len(runs))
    assert test is not None
    return test


def over_cohorts(tests: list[PairedTest]) -> PairedTest:
    """The mean of gains that were measured on different people."""
    parts = [Variance((test.error / len(tests)) ** 2, test.df) for test in tests]
    return PairedTest(
        sum(test.value for test in tests) / len(tests),
        math.sqrt(sum(part.value for part in parts)),
        satterthwaite(parts),
        sum(test.n_subjects for test in tests),
    )


def worded(test: PairedTest) -> str:
    """A gain with its 95% interval."""
    return "{:+.3f} [{:+.3f}, {:+.3f}]".format(test.value, *test.interval)


def draw(axes: Axes, runs: list[Run]) -> None:
    """Draw one classifier on one cohort, with each augmenter's gain in the legend."""
    for name in sorted({run.augmenter for run in runs}, key=lambda name: name != "none"):
        label = "no augmentation" if name == "none" else f"{name}: {worded(gain(runs, name))}"
        colour, line = STYLES.get(name, GENERATOR)
        points = [(run.positives, run.auroc) for run in runs if run.augmenter == name]
        axes.plot(*zip(*points, strict=True), line, color=colour, label=label)
    sizes = sorted({run.positives for run in runs})
    axes.set_xscale("log")
    axes.set_xticks(sizes, [*map(str, sizes)])
    axes.minorticks_off()
    axes.set(title=f"{runs[0].classifier} on {runs[0].cohort}", ylim=(0.35, 1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8.5, loc="lower right")


def main(root: Path, picture: Path) -> None:
    """Write the figure, with a row for each cohort and a column for each classifier."""
    runs = read_runs(root)
    if not runs:
        sys.exit(f"{root} holds no finished comparison. Run `make augmentation` first.")
    cohorts, classifiers = sorted({r.cohort for r in runs}), sorted({r.classifier for r in runs})
    figure = Figure((3.6 * len(classifiers), 3 * len(cohorts)), layout="constrained")
    grid = figure.subplots(len(cohorts), len(classifiers), sharey=True, squeeze=False)
    for column, classifier in zip(grid.T, classifiers, strict=True):
        panels = [[r for r in runs if (r.cohort, r.classifier) == (c, classifier)] for c in cohorts]
        for axes, panel in zip(column, panels, strict=True):
            draw(axes, panel)
        names = sorted(
            {run.augmenter for run in panels[0]}, key=lambda name: (name == "none", name in STYLES)
        )
        for name, over in combinations(names, 2):
            mean = over_cohorts([gain(panel, name, over) for panel in panels])
            power = f"p {mean.p:.3f}, could find {mean.detectable():.3f}"
            print(f"{classifier}, {name} over {over}: {worded(mean)}, {power}")
    figure.supxlabel("Positive people in training, beside all the controls")
    figure.supylabel("AUROC on unseen people")
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
