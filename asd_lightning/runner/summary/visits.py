"""Each visit's figures, and the agreement between visits, from a model's predictions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from asd_lightning.cohort.grouping import n_people
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.evaluation.covariates.subgroups import Breakdown
from asd_lightning.evaluation.reliability import retest_icc
from asd_lightning.evaluation.scores import rankable
from asd_lightning.results.visits import VisitStudy

FEWEST_AT_A_VISIT = 5


def visit_study(
    subjects: Sequence[PreparedSubject], breakdown: Breakdown, *, one_out: bool = False
) -> VisitStudy | None:
    """``None`` unless somebody came twice, and nobody's label changed."""
    people = n_people(subjects)
    if people == len(subjects) or len({(s.person, s.label) for s in subjects}) > people:
        return None
    visits: dict[str, list[str]] = {}
    for subject in subjects:
        visits.setdefault(subject.visit or "", []).append(subject.id)
    members = {name: own for name, own in sorted(visits.items()) if len(own) >= FEWEST_AT_A_VISIT}
    person_of = breakdown.person_of
    tested = Counter(person_of[name] for name in {n for f in breakdown.folds for n in f.subject})
    # Leave-one-out gives each person a model of their own, whose quirks would look reliable.
    folds = () if one_out else breakdown.folds
    if breakdown.sites:  # a visit's figures rest on the same sites as the run's
        breakdown = replace(breakdown, folds=rankable(breakdown.folds) or breakdown.folds)
    return VisitStudy(
        each=breakdown.by("visit", members, [breakdown.target.primary.name]),
        returned=sum(n > 1 for n in tested.values()),
        icc=retest_icc(folds, person_of, breakdown.groups),
    )
