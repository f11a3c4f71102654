"""What the Methods say of a cohort with a score or with visits."""

from dataclasses import replace
from types import SimpleNamespace

from asd_lightning.report.methods.data import cohort_text
from asd_lightning.results.cohort import CohortSummary, SubjectSummary
from asd_lightning.samples import DataInfo
from asd_lightning.target import Continuous, Multiclass


def text(target, labels, diagnoses=(None,) * 3):
    visits = zip(("ada", "ada", "ben"), "121", labels, diagnoses, strict=True)
    subjects = [
        SubjectSummary(f"{person}@{k}", label, 1, [], person=person, visit=k, diagnosis=diagnosis)
        for person, k, label, diagnosis in visits
    ]
    info = replace(DataInfo.of_measures(["alpha"]), target=target)
    results = SimpleNamespace(cohort=CohortSummary(target.classes, info, subjects), warnings=[])
    run = SimpleNamespace(
        settings=SimpleNamespace(data={"name": "measures"}),
        pipeline=SimpleNamespace(data=SimpleNamespace(reference="")),
    )
    return cohort_text(results, run, lambda source: "")


def test_diagnoses_count_people_and_the_score_is_summed_up_over_visits():
    said = text(Continuous("ados"), [4.0, 6.0, 8.0], ["ASD", "ASD", "TD"])
    assert "of 2 people with 3 visits: 1 labelled ASD and 1 labelled TD." in said
    assert "a mean of 6 (SD 2) and ranged from 4 to 8." in said
    assert "visits or conditions was 1 to 2 for each person" in said


def test_classes_that_count_visits_say_so():
    said = text(Multiclass(("a", "b", "c")), [0, 1, 1])
    assert "Of the visits, there were 1 labelled a, 2 labelled b and 0 labelled c." in said
