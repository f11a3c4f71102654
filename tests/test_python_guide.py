"""The script of docs/python.md and the notebook beside it."""

import ast
import json
import re
from contextlib import chdir
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


def run(code, space):
    """Run a cell as a notebook does, and give the value of its last line."""
    *body, last = ast.parse(code).body
    exec(compile(ast.Module(body, []), "<cell>", "exec"), space)
    return eval(compile(ast.Expression(last.value), "<cell>", "eval"), space)


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """Its variables, and what each cell shows."""
    cells = json.loads((DOCS / "notebook.ipynb").read_text(encoding="utf-8"))["cells"]
    space = {"__name__": "__main__"}
    with chdir(tmp_path_factory.mktemp("notebook")):
        values = [run("".join(c["source"]), space) for c in cells if c["cell_type"] == "code"]
    return space, values


@pytest.mark.slow
def test_the_example_of_a_plain_trainer_tests_a_loaded_network(tmp_path):
    text = (DOCS / "python.md").read_text("utf-8").partition("## Your own `Trainer`")[2]
    with chdir(tmp_path):
        exec(re.findall(r"```python\n(.*?)```", text, re.S)[0], given := {})
    assert given["model"].hparams.lr == 0.003
    assert sum(map(len, given["probabilities"])) == len(given["data"].test_dataloader().samples)


@pytest.mark.slow
def test_the_notebook_learns_its_effect_and_the_script_reaches_a_report(notebook, tmp_path):
    space, (_, fitted, compared, (weak, strong)) = notebook
    assert all("<table><tr><th>" in value._repr_html_() for value in notebook[1])
    assert fitted.metrics.auroc.value == 1
    assert [variant.metrics.auroc.value for variant in compared.finished] == [1, 1]
    assert weak.probability > strong.probability

    script = re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text("utf-8"), re.S)[0]
    assert len(script.splitlines()) <= 10
    given = {"__name__": "__main__", "raws": space["raws"], "labels": space["labels"]}
    with chdir(tmp_path):
        exec(script, given)
    assert "Sequential" in Path(given["results"].output, "report.html").read_text("utf-8")
