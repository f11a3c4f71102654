import numpy as np
import pandas as pd
import pytest

import asd_lightning
from asd_lightning import InputError
from tests.runs import probabilities

EYES = {eyes: {"data.select": f"eyes={eyes}"} for eyes in ("open", "closed")}


def rows():
    """Only ``alpha`` with closed eyes differs between the classes. p00 has no open eyes."""
    who = np.tile(np.arange(40), 2)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["alpha", "theta"])
    frame["alpha"] += 4 * (who % 2) * (np.arange(80) < 40)
    return frame.assign(
        subject=[f"p{i:02}" for i in who],
        group=np.where(who % 2, "asd", "td"),
        eyes=np.repeat(["closed", "open"], 40),
    ).drop(40)


def compare(folder, frame, variants):
    frame.to_csv(path := folder / "eeg.csv", index=False)
    data = {"name": "measures", "root": path, "columns": "alpha,theta", "label": "group"}
    data |= {"positive": "asd", "negative": "td"}
    base = {"data": data, "classifier": "logistic", "cv.folds": 2, "executor.workers": 1}
    return asd_lightning.compare(base | {"variants": variants, "output": folder / "run"})


@pytest.mark.slow
def test_variants_that_read_other_data_share_their_people_and_folds(tmp_path):
    one = {name: EYES["closed"] | {"data.columns": name} for name in ("alpha", "theta")}
    results = compare(tmp_path, rows(), EYES | one)
    good = {variant.name for variant in results.finished if variant.primary.value > 0.9}
    assert good == {"closed", "alpha"}
    first = [{*probabilities(tmp_path / "run" / v.folder, fold=0)} for v in results.finished]
    assert all(own == first[0] for own in first)
    assert any("no usable data" in w.message and "p00" in w.message for w in results.warnings)
    assert "also differ in" not in results.verdict.headline
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "For open: The data were chosen by" in page
    asd_lightning.collect([tmp_path / "run"], output=tmp_path / "all")


def test_variants_must_agree_in_the_labels_and_in_the_rest_of_the_data(tmp_path):
    frame = rows()
    frame.loc[41, "group"] = "td"
    with pytest.raises(InputError, match="open and closed give other labels to p01"):
        compare(tmp_path, frame, EYES)
    with pytest.raises(InputError, match=r"'data\.label' must be the same"):
        compare(tmp_path, frame, EYES | {"other": {"data.label": "eyes"}})
