"""How the runs in this folder were made, from the repository's root. Never remake them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import asd_lightning

HERE = Path("tests/stored_runs/format2")
STUDY = Path("/home/researcher/study")

rng, person = np.random.default_rng(0), np.repeat(np.arange(18), 2)
label, score = person % 3, rng.normal(size=18)[person] + rng.normal(0, 0.3, 36)
x = np.column_stack([2 * np.eye(3)[label], 2 * score]) + rng.normal(0, 0.7, (36, 4))
pd.DataFrame(x.round(3), columns=["m0", "m1", "m2", "m3"]).assign(
    subject=[f"{i:03}" for i in person],
    visit=["pre", "post"] * 18,
    group=np.array(["control", "autistic", "adhd"])[label],
    ados=(10 + 3 * score).round(1),
).to_csv(HERE / "people.csv", index=False)

# The runs must work without the table that they name.
STUDY.mkdir(parents=True)
table = Path(shutil.copy(HERE / "people.csv", STUDY))
data = {"name": "measures", "root": table, "columns": "m?", "label": "group"}
small = {"cv.folds": 2, "final": True, "report": False, "wandb.mode": "disabled"}
for name, classifier, asked in [
    ("classes", "logistic", {"classes": ["control", "autistic", "adhd"], "select": "visit=pre"}),
    ("score", "ridge", {"score": "ados", "visit": "visit"}),
]:
    asd_lightning.fit(
        small | {"data": data | asked, "classifier": classifier, "output": HERE / name}
    )
    (HERE / name / ".lock").unlink()
shutil.rmtree(table.parent)
