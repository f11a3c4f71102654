"""The tutorial's own files and commands, run in an empty folder on a few small recordings."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from asd_lightning.cli.main import main
from tests.datasets.published import ORDER, eea, write_archives
from tests.recordings import as_raw, save

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
FEWER = "--executor.workers 1 --cv.folds 2 --preprocess.max_windows 2 --trainer.max_epochs 1"
SHORTER = {
    **dict.fromkeys(("inspect", "biomarkers", "evaluate", "curve"), "--executor.workers 1"),
    **dict.fromkeys(("predict", "collect"), ""),
    "explain": "--executor.workers 1 --kinds band",
    "sweep": f"{FEWER} --sweep.trials 2",
}


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def commands(program):
    lines = "".join(blocks("bash")).replace("\\\n", " ").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith(program)]


def after(flag, words):
    return Path(words[words.index(flag) + 1])


def download(rng):
    """Write archives where the page's downloads would put them."""
    for archive in (after("-o", words) for words in commands("curl")):
        people = {f"{archive.stem}/{n}w": eea(rng.normal(0, 20, 16 * 7680)) for n in range(1, 6)}
        write_archives(archive.parent, people)


def record_own_cohort(rng):
    """Write six people into each folder of the page's layout, another cohort, and a new person."""
    layout, table = blocks("text")
    folders = sorted({Path(line).parent for line in layout.splitlines()})
    files = [folders[n // 6] / f"p{n + 1:02}.edf" for n in range(6 * len(folders))]
    others = [Path("data/other", ("ASD", "TD")[n % 2], f"q{n}.edf") for n in range(6)]
    for file in files + others:
        save(as_raw(rng.normal(0, 20, (4, 1024)), ["F3", "F4", "O1", "O2"]), file)
    rows = [f"{f.stem},{rng.uniform(6, 9):.1f},{'FM'[n % 2]},{n % 9}" for n, f in enumerate(files)]
    Path("data/people.csv").write_text("\n".join([table.splitlines()[0], *rows]), encoding="utf-8")
    save(as_raw(rng.normal(0, 20, (16, 1024)), ORDER), Path("data/new.edf"))


def run(words, capsys):
    more = SHORTER.get(words[0], FEWER).split()
    # Drawing costs more than all the rest, so one report stands for the others.
    if more and words[-2:] != ["--output", "runs/msu"]:
        more += ["--report", "false"]
    assert main([*words, *more]) == 0, (words, capsys.readouterr().err)


@pytest.mark.slow
def test_the_tutorial_leads_to_a_report_an_own_model_and_a_sweep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    download(rng)
    record_own_cohort(rng)
    for name, text in re.findall(r"Save this as `(\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL):
        Path(name).write_text(text, encoding="utf-8")

    for words in commands("asd-lightning"):
        run(words, capsys)

    Path("mine.yaml").write_text(re.findall(r"```yaml\n(.*?)```", README, re.S)[0], "utf-8")
    answers = re.findall(r"\? \| `asd-lightning (.*)` \|$", README, re.MULTILINE)
    assert len(answers) == README.count("| `asd-lightning") > 0
    for line in answers:
        run(shlex.split(line), capsys)

    listed = re.findall(r"^\| `([\w.]+)/?` \|", PAGE, re.MULTILINE)
    assert "report.html" in listed
    assert all(Path("runs/msu", name).exists() for name in listed)
    said = capsys.readouterr().out.replace("\\", "/")
    assert "data/new.edf" in said
    assert re.search(r"^Report: .*/runs/msu/report.html$", said, re.MULTILINE)
    assert Path("runs/tuned/trials.csv").exists()
    assert Path("runs/markers/effects.csv").exists()
    assert Path("runs/msu/explain/importance.csv").exists()
    for name, classifier in {"mine": "kernel_stack", "my-net": "MyNet", "best": "MyNet"}.items():
        results = json.loads(Path("runs", name, "results.json").read_text(encoding="utf-8"))
        assert results["settings"]["classifier"]["name"] == classifier
        assert sum(len(fold["test"]) for fold in results["folds"]) == (12 if name == "mine" else 10)
