"""Real runs, made once, and copies of them that are bent to extremes."""

import shutil

import numpy as np
import pytest

import asd_lightning
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.report.writing import write_report
from asd_lightning.storage import jsonable, read_json, write_json, write_table
from tests.report.reading import FORMULA, MARKUP, edited
from tests.runs import LINEAR, SMALL

TUNED = """
method: grid
metric: {name: val/auroc, goal: maximize}
parameters:
  augmenter: {values: [none, oversample]}
"""


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    pipeline = {"classifier": "rest_hgcn", "augmenter": "debcwgan", "data.n_channels": 16}
    short = {"classifier.epochs": 2, "augmenter.epochs": 1, "preprocess.window": 5}
    asd_lightning.fit(SMALL | pipeline | short | {"report": True, "output": folder})
    return folder


@pytest.fixture(scope="session")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    variants = {
        MARKUP: {},
        FORMULA: {"augmenter": "oversample", "cv.permutations": 2},
        "_windows": {"cv.split": "window"},
        "impossible": {"preprocess.window": 100},
    }
    asd_lightning.compare(LINEAR | {"variants": variants, "report": True, "output": folder})
    return folder


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    home = tmp_path_factory.mktemp("sweep")
    (home / "sweep.yaml").write_text(TUNED)
    settings = LINEAR | {"cv.only": 0, "report": True, "output": home / "run"}
    asd_lightning.sweep(home / "sweep.yaml", settings)
    return home / "run"


@pytest.fixture(scope="session")
def inspected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inspect")
    asd_lightning.inspect(SMALL | {"report": True, "output": folder})
    with edited(folder / "cohort.json") as cohort:
        cohort["classes"] = [FORMULA, MARKUP]
        unread = {"name": MARKUP, "sfreq": None, "seconds": None, "problem": f"{MARKUP} is empty"}
        unread |= {"interpolated": [], "rejected": None}
        person = {"subject": MARKUP, "label": 1, "windows": 0}
        cohort["subjects"].append(cohort["subjects"][0] | person)
        cohort["recordings"].append({**person, "n_channels": 0, **unread})
    write_report(folder)
    return folder


@pytest.fixture
def copied(fitted, tmp_path):
    return shutil.copytree(fitted, tmp_path / "copy")


@pytest.fixture(scope="session")
def extreme(fitted, tmp_path_factory):
    """10,000 people and 125 channels, with names that HTML, XML and TeX would all misread."""
    folder = shutil.copytree(fitted, tmp_path_factory.mktemp("extreme") / "run")
    rng = np.random.default_rng(0)
    people = [MARKUP, FORMULA, "=1+1", "w" * 300, *(f"person-{i}" for i in range(9996))]
    label = np.arange(len(people)) % 2
    probability = rng.beta(2 + label, 3 - label)
    probability[:4] = 1 - label[:4]
    columns = jsonable([people, label, probability, (probability > 0.5).astype(int)])
    rows = [[*row, 0, i // 2 % 2] for i, row in enumerate(zip(*columns, strict=True))]
    header = ["subject", "label", "probability", "predicted", "repeat", "fold"]
    write_table(folder / "predictions.csv", header, rows)

    names, positions = standard_cap(125)
    cap = {"channels": [MARKUP, FORMULA, *names[2:]], "positions": [None, *positions[1:]]}
    for path in folder.glob("folds/*/fold.json"):
        fold = read_json(path)
        fold["inputs"] |= cap
        fold["explanation"] = {
            f"scalp:{MARKUP}": np.append([3, 3], rng.normal(size=123)),
            f"graph:{FORMULA}": rng.normal(size=(125, 125)),
            f"share:Attention:{MARKUP}": 0.3,
            "share:Attention:脳\x01": 0.7,
        }
        fold["curves"]["classifier"][FORMULA] = rng.random(5000)
        fold["preview"] = {"frequencies": np.arange(1, 46)}
        for side in ("real", "synthetic"):
            fold["preview"][f"{side}_spectrum_db"] = rng.normal(size=45) - np.arange(45)
            fold["preview"][f"{side}_correlation"] = rng.random((125, 125)).round(3)
        write_json(path, fold)
    with edited(folder / "results.json") as results:
        results["title"] = MARKUP
        results["cohort"]["classes"] = results["target"]["classes"] = [FORMULA, MARKUP]
        results["cohort"]["info"] |= cap
        first = results["cohort"]["subjects"][0]
        results["cohort"]["subjects"] = [first | {"label": y} for y in label.tolist()]
        results["settings"]["cv"]["split"] = results["split"] = "window"
        results["warnings"] += [
            {"code": "leaky_split", "message": "LEAKY: windows were split at random."},
            {"code": "excluded", "message": MARKUP + "x" * 2_000_000},
            *({"code": MARKUP, "message": f"</details><script>{i}"} for i in range(8)),
        ]
    write_report(folder)
    return folder
