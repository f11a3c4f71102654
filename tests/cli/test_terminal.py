"""How a command shows its progress, and how it ends."""

import io
import json
import re
import sys
from types import SimpleNamespace

import pytest

from asd_lightning.cli import terminal
from asd_lightning.cli.main import main
from asd_lightning.cli.terminal import Terminal
from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.runner.run import Run
from asd_lightning.runner.session import Session
from tests.runs import LINEAR, fit, flags


class Screen(io.StringIO):
    def isatty(self):
        return True


def ending(capsys, folder, **more):
    """The lines of a fit from its verdict on, and its stored results."""
    assert main(["fit", *flags(LINEAR, output=folder, **more)]) == 0
    said = capsys.readouterr().out
    assert "fold0" not in said
    lines = [" ".join(line.split()) for line in said[said.index("On simulated") :].splitlines()]
    return [*filter(None, lines)], json.loads((folder / "results.json").read_text())


@pytest.mark.slow
def test_a_fit_ends_with_its_verdict_four_metrics_its_warnings_and_its_file(tmp_path, capsys):
    (_, header, *rows, warnings, disclaimer, path), stored = ending(capsys, tmp_path)
    assert header == "Metric Unseen people [95%]"
    names = ["auroc", "balanced_accuracy", "sensitivity", "specificity"]
    assert [row.partition(" [")[0].lower() for row in rows] == [
        f"{name.replace('_', ' ')} {stored['metrics'][name]['value']:.3f}" for name in names
    ]
    assert warnings.startswith("Read the warnings above: simulated")
    assert (disclaimer, path) == (DISCLAIMER, f"Results: {tmp_path / 'results.json'}")


@pytest.mark.slow
@pytest.mark.parametrize("effect", [0, 3])
def test_what_an_option_asked_for_is_said_once_whatever_the_verdict(tmp_path, capsys, effect):
    asked = {"cv.permutations": 1, "cv.covariates": "age", "cv.prevalence": 0.02}
    lines, stored = ending(capsys, tmp_path, **asked, data__effect=effect, cv__calibrate=False)
    said = " ".join(lines)
    assert ("includes chance" in said) == (not effect)
    (gain,) = re.findall(r"Adding the EEG to age changes the AUROC by (\S+)", said)
    assert float(gain) == pytest.approx(stored["added_value"]["value"], abs=0.0051)
    assert f"p = {stored['permutation_test']['p']:g}, 1 refit" in said
    assert "At a prevalence of 2%, the PPV" in said


@pytest.mark.slow
def test_a_split_by_window_marks_its_figures_and_gives_that_of_the_papers(tmp_path, capsys):
    lines, stored = ending(capsys, tmp_path, cv__split="window", cv__calibrate=False)
    accuracy = stored["window_metrics"]["accuracy"]["value"]
    assert lines[1].startswith(f"The LEAKY accuracy over single windows is {accuracy:.3f}")
    assert lines[2].startswith("Metric LEAKY")


@pytest.mark.slow
def test_the_bar_has_the_folds_in_their_order_whichever_ends_first(tmp_path, monkeypatch):
    outcomes, record, seen = Session._outcomes, Run.record, []

    def backwards(*arguments):
        yield from reversed([*outcomes(*arguments)])

    def watched(run, *arguments):
        record(run, *arguments)
        seen.append(run.standing())

    monkeypatch.setattr(Session, "_outcomes", backwards)
    monkeypatch.setattr(Run, "record", watched)
    results = fit(tmp_path, LINEAR, data__effect=0.3, cv__calibrate=False)
    first, second = (f"{fold.metrics['auroc']:.2f}" for fold in results.folds)
    assert first != second
    assert seen == [f"1 of 2 folds, AUROC {second}", f"2 of 2 folds, AUROC {first} {second}"]


def test_the_last_line_is_the_report_and_a_late_warning_is_not_pointed_to(tmp_path, capsys):
    for name in ("report.html", "results.json"):
        (tmp_path / name).touch()
    Terminal().close([Notice("late", "Mind this.")], tmp_path)
    assert capsys.readouterr().out.splitlines() == [
        "Warning (late): Mind this.",
        DISCLAIMER,
        f"Report: {tmp_path / 'report.html'}",
    ]


@pytest.mark.parametrize(
    ("stream", "name", "value"),
    [(io.StringIO, "FORCE_COLOR", "1"), (Screen, "JPY_PARENT_PID", "1"), (Screen, "TERM", "dumb")],
)
def test_a_log_of_many_short_steps_shows_progress_in_few_plain_lines(
    monkeypatch, stream, name, value
):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(terminal, "time", clock)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv(name, value)
    monkeypatch.setattr(sys, "stdout", log := stream())
    shown = Terminal()
    for trial in range(1, 901):  # an hour
        shown.begin(f"Trial {trial} of 900", 4)
        for done in range(1, 5):
            clock.now += 1
            shown.update(done, f"{done} of 4 fits")
        shown.end()
    assert not {"\x1b", "\r"} & set(log.getvalue())
    trials = [int(line.split()[1]) for line in log.getvalue().splitlines()]
    assert trials == sorted(trials)
    assert (trials[0], trials[-1] > 750) == (1, True)
    assert 10 < len(trials) < 30


def test_a_narrow_table_breaks_an_interval_at_a_space_and_keeps_a_name_whole(capsys):
    terminal, name = Terminal(), "relative_power_alpha_occipital"
    terminal.console.width = 50
    terminal.table(["Measure", "Difference"], [[name, "-0.0728 [-0.1102, -0.0354]"]])
    assert {name, "-0.0728", "[-0.1102,", "-0.0354]"} <= set(capsys.readouterr().out.split())
