"""Displays that must not say more than the figures do."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from asd_lightning.cli.main import main
from asd_lightning.evaluation.covariates.confounds import Confound
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.pages.compare import ForestRow, _forest
from asd_lightning.report.pages.fit import _remarks
from asd_lightning.report.plots.canvas import (
    Canvas,
    class_label,
    class_margins,
    legend_above,
    styled,
)
from asd_lightning.report.plots.head_plots import _area, _reach
from asd_lightning.report.plots.predictions import SubjectScores
from asd_lightning.report.sections.cohort import confounds_section
from asd_lightning.report.writing import write_report
from asd_lightning.results.files import read_results
from asd_lightning.results.predictions import read_predictions
from asd_lightning.results.run import Document, PermutationTest
from tests.report.reading import text_of
from tests.runs import LINEAR, fit, flags


@pytest.mark.slow
def test_a_stored_comparison_with_no_difference_names_no_winner(tmp_path):
    stored = Path(__file__).parents[1] / "stored_runs/format1-compare"
    text = text_of(write_report(shutil.copytree(stored, tmp_path / "old")).parent)
    assert text.index("no measurable difference in AUROC between the 5") < text.index("csp")
    assert "first" not in text[: text.index("Ranking")]
    assert text.count(" tied ") == 5


@pytest.mark.slow
def test_the_terminal_gives_the_verdict_before_the_ranking(tmp_path, capsys):
    settings = {key: value for key, value in LINEAR.items() if key != "classifier"}
    both = {"classifiers": "bandpower_logistic,logcov_logistic", "output": tmp_path}
    assert main(["compare", *flags(settings | both)]) == 0
    shown = capsys.readouterr().out
    assert shown.index("There is no measurable difference") < shown.index("Rank")
    assert shown.count("\ntied ") == 2
    assert not any(more in shown for more in ("Window accuracy", "CPU seconds", "Adjusted p"))
    table = (tmp_path / "comparison.md").read_text("utf-8")
    rows = [line for line in table.splitlines() if line.startswith("| tied")]
    assert {row.split()[3]: "n/a" in row for row in rows} == {
        "bandpower_logistic": False,
        "logcov_logistic": True,
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("classifier", "by_window"), [("bandpower_logistic", True), ("logcov_logistic", False)]
)
def test_only_windows_stand_under_windows(tmp_path, classifier, by_window):
    results = fit(tmp_path, LINEAR, classifier=classifier, cv__calibrate=False, report=True)
    text, windows = text_of(tmp_path), results.window_metrics.f1
    assert ("Per window" in text) == by_window
    assert (f"{windows.value:.3f} [{windows.low:.2f}, {windows.high:.2f}]" in text) == by_window


def test_confounds_state_their_threshold_and_show_no_auroc_below_chance():
    found = [Confound("mains", "recording", 0.66, 0.05), Confound("sex", "column", 0.19, 1)]
    section = confounds_section(Document(command="fit", warnings=[], confounds=found))
    assert "at least 0.65 and its adjusted p is at most 0.02" in section.lead
    near, balanced = section.tables[0].rows
    assert near[4] == "high, but could be chance"
    assert (balanced[1], balanced[2].value) == ("0.5 or less", 0.5)


def test_no_line_of_a_forest_plot_touches_a_label():
    labels = [["short"], ["a" * 40, "b" * 40], ["gy" * 25]]
    rows = [ForestRow(label, Estimate(0.6, 0.4, 0.9), leaky=False) for label in labels]
    with styled():
        axes = _forest(Canvas(), "AUROC", rows, 0.5)
        axes.figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.texts]
    paths = [(p, c.get_transform()) for c in axes.collections for p in c.get_paths()]
    paths += [(line.get_path(), line.get_transform()) for line in axes.lines]
    assert len(boxes) == 4
    assert not any(p.transformed(t).intersects_bbox(b, False) for p, t in paths for b in boxes)


def test_a_legend_of_long_class_names_stays_inside_its_figure():
    with styled():
        axes = Canvas().axes(margins=class_margins(2))
        for name in ("_ADHD_part1 + ADHD_part2 + ADHD_part3", "Typically developing children"):
            axes.plot([0, 1], label=class_label(name, 1000))
        legend_above(axes, columns=1)
        axes.figure.draw_without_rendering()
        box = axes.get_legend().get_window_extent()
    assert len(axes.get_legend().get_texts()) == 2
    assert axes.figure.bbox.contains(box.x1, box.y1)


def test_a_scalp_map_covers_the_convex_hull_of_its_electrodes():
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (19, 2))
    hull = ConvexHull(points)
    assert {*map(tuple, _reach(points))} == {*map(tuple, points[hull.vertices])}
    assert _area(_reach(points)) == pytest.approx(hull.volume)


@pytest.mark.parametrize(
    ("p", "low", "said"), [(0.02, 0.48, True), (0.2, 0.48, False), (0.02, 0.52, False)]
)
def test_a_permutation_test_that_the_interval_contradicts_is_explained(swept, p, low, said):
    results = read_results(swept)
    metrics = replace(results.metrics, auroc=Estimate(0.63, low, 0.75))
    results = replace(results, metrics=metrics, permutation_test=PermutationTest(p, 0.63, [0.5]))
    remarks = _remarks(results, SubjectScores.of(Scores.join(read_predictions(swept))))
    assert ("borderline" in remarks[0]) == said
