import json
import re

import pytest
from sklearn.metrics import confusion_matrix

from tests.runs import LINEAR, fit


@pytest.mark.slow
def test_a_window_split_gives_the_confusion_matrix_of_windows(tmp_path):
    results = fit(tmp_path, LINEAR, cv__split="window", data__effect=0.3, report=True)
    tests = [json.loads(path.read_text())["test"] for path in tmp_path.glob("folds/*/fold.json")]
    expected = sum(confusion_matrix(test["label"], test["predicted"]) for test in tests)
    assert expected.sum() == 20 * 6
    assert results["window_confusion"] == expected.tolist()
    table = (tmp_path / "report.html").read_text().partition("Windows predicted as")[2]
    shown = re.findall(r">(\d+)<", table.partition("</table>")[0])
    assert shown == [*map(str, expected.ravel())]
