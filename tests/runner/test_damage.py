"""Repeating a finished command mends its folder."""

import pytest

import asd_lightning
from asd_lightning import InputError
from asd_lightning.runner.progress import Progress
from tests.runs import LINEAR

pytestmark = pytest.mark.slow

QUICK = LINEAR | {"data.subjects": 12, "cv.calibrate": False}
MODEL = "folds/final/classifier/weights.safetensors"


class Heard(Progress):
    text = ""

    def say(self, text):
        self.text += text


def cut(path):
    """Cut a file at the end of a line, where what is left may still parse. Gives what it held."""
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.find(b"\n", len(whole) // 2) + 1])
    return whole


def test_fit_names_and_rewrites_each_cut_file(tmp_path):
    settings = QUICK | {"output": tmp_path}
    first = asd_lightning.fit(settings | {"final": True})
    for name in (MODEL, "predictions.csv", MODEL.replace("final", "repeat0-fold1")):
        whole = cut(tmp_path / name)
        assert asd_lightning.fit(settings, progress=(heard := Heard())).final
        assert (tmp_path / name).read_bytes() == whole
        assert name in heard.text
    whole = cut(tmp_path / "config.yaml")
    cut(tmp_path / "results.json")
    assert asd_lightning.fit(settings).metrics == first.metrics
    assert (tmp_path / "config.yaml").read_bytes() == whole
    asd_lightning.fit(settings, progress=(heard := Heard()))
    assert "This run is finished already" in heard.text
    cut(tmp_path / "run.json")
    with pytest.raises(InputError, match=r"run\.json that is damaged"):
        asd_lightning.fit(settings)


def test_a_report_that_is_cut_before_our_mark_is_drawn_again(tmp_path):
    settings = QUICK | {"output": tmp_path, "report": True}
    asd_lightning.fit(settings)
    wholes = {p: p.read_bytes() for p in (tmp_path / "report.html", min(tmp_path.glob("*/*.svg")))}
    for path, whole in wholes.items():
        path.write_bytes(whole[:40])
    asd_lightning.fit(settings)
    assert {path: path.read_bytes() for path in wholes} == wholes


def test_compare_mends_its_variants(tmp_path):
    settings = QUICK | {"augmenters": "none,oversample", "final": True, "output": tmp_path}
    asd_lightning.compare(settings)
    home = tmp_path / "variants/bandpower_logistic"
    wholes = {path: cut(path) for path in (home / MODEL, home / "predictions.csv")}
    cut(tmp_path / "results.json")
    assert len(asd_lightning.compare(settings).variants) == 2
    assert {path: path.read_bytes() for path in wholes} == wholes


def test_sweep_mends_its_tables_settings_and_model(tmp_path):
    (file := tmp_path / "grid.yaml").write_text(
        "method: grid\nparameters: {classifier.c: {values: [1, 2]}}"
    )
    settings = QUICK | {"cv.only": 0, "final": True, "output": (run := tmp_path / "run")}
    asd_lightning.sweep(file, settings)
    for names in (
        [MODEL],
        ["predictions.csv", "trials.csv", "best.yaml", "folds/final/config.yaml"],
    ):
        wholes = {name: cut(run / name) for name in names}
        asd_lightning.sweep(file, settings)
        assert {name: (run / name).read_bytes() for name in names} == wholes
