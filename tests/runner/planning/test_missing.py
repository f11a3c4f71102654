from types import SimpleNamespace

from asd_lightning.runner.planning.missing import missing_notices
from asd_lightning.target import Binary


def notices(lacking):
    subjects = [SimpleNamespace(label=i % 2, person=f"p{i}", visit=None) for i in range(24)]
    reasons = [{"peak": "no peak" if i in lacking else None, "slope": None} for i in range(24)]
    cohort = SimpleNamespace(subjects=subjects, target=Binary(("td", "asd")))
    return {notice.code: notice.message for notice in missing_notices(cohort, reasons)}


def test_missing_values_are_counted_with_their_reasons():
    assert notices(()) == {}
    (said,) = notices({0, 1, 2}).values()
    assert "3 of 48 values" in said
    assert said.endswith("Why: no peak (3 people).")


def test_values_that_are_missing_in_one_class_are_a_confound():
    assert "'peak' is missing for 100% of" in notices(range(1, 24, 2))["confound"]
