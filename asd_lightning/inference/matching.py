"""Whether a fixed model still works between new people who are alike in the run's covariates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.errors import Notice
from asd_lightning.evaluation.covariates.encoding import Covariate, Row, cell
from asd_lightning.evaluation.covariates.traits import row_of
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.run import RunResults
from asd_lightning.text import counted, listed

# A fixed model does not vary with the people whom it is tested on, as if it were trained on
# infinitely many others. That takes the overlap of training and test out of the intervals.
FIXED = math.inf


def matched_study(
    run: RunResults,
    subjects: Sequence[PreparedSubject],
    scores: Scores,
    groups: Groups | None,
    diagnoses: Mapping[str, str],
) -> tuple[CovariateStudy | None, list[Notice]]:
    """The matched primary metric of these unseen people, and what kept anybody out of it."""
    if run.covariates is None or not scores.is_scorable:
        return None, []
    names, labels = run.covariates.names, {s.id: s.label for s in subjects}
    metric = run.cohort.target.primary.title
    whole = {s.id: row_of(s, run.measured) for s in subjects}
    rows: dict[str, Row] = {i: {n: cell(row, n) for n in names} for i, row in whole.items()}
    if absent := [name for name in names if not any(row[name] for row in rows.values())]:
        message = (
            f"This cohort has no values of {listed(absent)}, so its people could not be matched "
            f"on the run's covariates. The {metric} may come from those instead of the condition. "
            "Add them to the subject table, under the same names."
        )
        return None, [Notice("not_matched", message)]
    person_of = {s.id: s.person for s in subjects}
    study = CovariateStudy.of(
        names,
        rows,
        [scores],
        labels,
        FIXED,
        groups=groups,
        diagnoses=diagnoses,
        person_of=person_of,
    )
    # The model was adjusted by the run's values, and the people are matched by these.
    suspect = tuple(name for name in names if name in (*run.covariates.suspect, *study.suspect))
    study = replace(study, adjusted=run.covariates.adjusted, suspect=suspect, measured=run.measured)
    notices = [notice for name in names for notice in _missing(name, rows, metric)]
    if study.matched is None:
        message = (
            f"{study.too_few(scores.target)} in {study.matched_on} to be matched. "
            "This cohort cannot show whether the EEG adds anything to the covariates. Add people "
            f"who resemble {'the other class' if scores.target.classes else 'each other'} in them."
        )
        notices.append(Notice("no_overlap", message))
    return study, notices


def _missing(name: str, rows: dict[str, Row], metric: str) -> list[Notice]:
    covariate = Covariate.fit(name, [*rows.values()])
    people = [person for person, row in rows.items() if not covariate.knows(row)]
    message = (
        f"The matched {metric} leaves out {counted(len(people), 'person', 'people')} with no "
        f"value of '{name}': {listed(people, 8)}."
    )
    return [Notice("missing_covariate", message)] if people else []
