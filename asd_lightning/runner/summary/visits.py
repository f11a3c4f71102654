"""Each visit's figures, and the agreement between visits, from a plan's finished folds."""

from collections import Counter

from asd_lightning.evaluation.covariates.subgroups import Breakdown
from asd_lightning.evaluation.reliability import retest_icc
from asd_lightning.results.visits import VisitStudy
from asd_lightning.runner.planning.plan import Plan

FEWEST_AT_A_VISIT = 5


def visit_study(plan: Plan, breakdown: Breakdown) -> VisitStudy | None:
    """``None`` unless somebody came twice, and nobody's label changed."""
    subjects = plan.cohort.subjects
    people = len(plan.cohort.people)
    if people == len(subjects) or len({(s.person, s.label) for s in subjects}) > people:
        return None
    visits: dict[str, list[str]] = {}
    for subject in subjects:
        visits.setdefault(subject.visit or "", []).append(subject.id)
    members = {name: own for name, own in sorted(visits.items()) if len(own) >= FEWEST_AT_A_VISIT}
    person_of = plan.person_of
    tested = Counter(person_of[name] for name in {n for split in plan.splits for n in split.test})
    # Leave-one-out gives each person a model of their own, whose quirks would look reliable.
    folds = () if plan.config.cv.folds == "loo" else breakdown.folds
    return VisitStudy(
        each=breakdown.by("visit", members, [plan.cohort.target.primary.name]),
        returned=sum(n > 1 for n in tested.values()),
        icc=retest_icc(folds, person_of, plan.groups),
    )
