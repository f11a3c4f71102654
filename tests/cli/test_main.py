import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from asd_lightning.cli.main import COMMANDS, main
from tests.runs import LINEAR, flags, forked, write_cohort


def test_help_and_list_do_not_import_torch():
    script = (
        "import sys; from asd_lightning.cli.main import COMMANDS, main\n"
        "statuses = [main(['--help']), main(['list'])] + [main([c, '--help']) for c in COMMANDS]\n"
        "sys.exit(any(statuses) or any(m in sys.modules for m in ('torch', 'mne', 'numpy')))"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr
    assert all(f"usage: asd-lightning {command}" in shown.stdout for command in COMMANDS)


def test_list_gives_json(capsys):
    assert main(["list", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert list(listed) == ["datasets", "features", "augmenters", "classifiers"]
    assert "rest_hgcn" in listed["classifiers"]


def test_help_shows_a_named_plugins_options_and_their_docstring(capsys):
    assert main(["fit", "--augmenter", "debcwgan", "-h"]) == 0
    assert "--augmenter.penalty_weight NUMBER" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fitt", "Did you mean 'fit'"),
        ("fit --classifier eegnett", "Did you mean 'eegnet'"),
        ("fit --classifier eegnet --classifier.epoch 3", "Did you mean 'epochs'"),
        ("fit --clasifier eegnet", "Did you mean 'classifier'"),
        ("fit --cv.fold 3", "Did you mean 'folds'"),
        ("fit --cv.folds many", "--cv.folds cannot be 'many'"),
        ("fit --trainer.precission 16", "Did you mean 'precision'"),
        ("fit --executor rey", "Did you mean 'ray'"),
        ("fit --synthesis.amount lots", "'balance'"),
        ("fit --preprocess.bandpass 1 45", "1,45"),
        ("fit --preprocess.bandpass 1,90", "Nyquist"),
        ("fit settings.yaml", "--config settings.yaml"),
        ("fit --config absent.yaml", "absent.yaml"),
        ("fit --output", "needs a path"),
        (
            "fit --data bids --data.root absent --data.positive a --data.negative b",
            "does not exist",
        ),
        ("fit --data.subjects 8 --data.seconds 8", "Use fewer folds"),
        ("fit --data.subjects 20 --data.seconds 8 --cv.column sight", "Did you mean 'site'"),
        ("fit --data.subjects 20 --data.seconds 8 --cv.only 5", "0 to 4"),
        ("predict", "Usage"),
        ("report absent", "results.json"),
    ],
)
def test_a_mistake_ends_with_status_2_its_cause_and_no_run_folder(
    words, message, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main([*words.split(), *["--executor.workers=1"] * ("subjects" in words)]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_wrong_label_column_is_named_with_those_found(tmp_path, capsys):
    manifest = write_cohort(tmp_path / "cohort", 2)
    assert main(["fit", "--data=table", f"--data.root={manifest}", "--data.label=group"]) == 2
    assert "label" in capsys.readouterr().err


def test_off_a_terminal_the_output_is_a_few_plain_lines(tmp_path, capfd):
    assert (
        main(["fit", *flags(LINEAR, output=tmp_path, classifier="eegnet", classifier__epochs=1)])
        == 0
    )
    out, err = capfd.readouterr()
    assert not err
    assert not {"\x1b", "\r"} & set(out)
    assert len(out.splitlines()) < 25
    assert all(word in out for word in ("simulated", "AUROC", "not a diagnosis", str(tmp_path)))


@pytest.mark.slow
def test_on_a_terminal_it_shows_its_progress_and_makes_a_run_folder(tmp_path):
    screen, terminal = pty.openpty()

    def on_the_terminal():
        os.chdir(tmp_path)
        os.environ["TERM"] = "xterm"
        sys.stdout = os.fdopen(terminal, "w")

    run = forked(["fit", *flags(LINEAR, report=True, cache=tmp_path / "cache")], on_the_terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how Linux says that the other end has closed
        while part := os.read(screen, 4096):
            shown += part
    run.join()
    assert run.exitcode == 0
    assert b"Extracting features" in shown
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 1


def test_a_trial_that_its_agent_stops_does_not_count_as_failed():
    code = (
        "import signal, asd_lightning.cli.main as m\n"
        "m._dispatch = lambda _: signal.raise_signal(15)\n"
        "m.main()"
    )
    stopped = subprocess.run([sys.executable, "-c", code], env=os.environ | {"WANDB_SWEEP_ID": "a"})
    assert stopped.returncode == -15
