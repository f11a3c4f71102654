"""What is compared with what, and each measure's effect in each comparison."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from asd_lightning.cohort.grouping import diagnoses_of
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.sections import CrossValidation
from asd_lightning.errors import InputError, suggest
from asd_lightning.evaluation.columns import column_key
from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding, cell
from asd_lightning.evaluation.effects import TINY, Slope, left_over, slopes
from asd_lightning.evaluation.groups import groups_of, numbered
from asd_lightning.evaluation.reliability import retest_icc
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.statistics import holm
from asd_lightning.results.biomarkers import WITHIN, Biomarker, Effect
from asd_lightning.runner.biomarkers.measuring import Panel
from asd_lightning.target import Continuous
from asd_lightning.text import listed


@dataclass(frozen=True, eq=False)
class Contrast:
    """One regression. ``x`` is the score or the side, and NaN for whoever takes no part."""

    name: str
    x: np.ndarray
    covariates: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """The regressions of a cohort.

    Attributes:
        groups: The family or the person of each subject who shares one.
    """

    cohort: Cohort
    encoding: Encoding
    groups: dict[str, str] | None
    contrasts: list[Contrast]

    @classmethod
    def of(cls, cohort: Cohort, cv: CrossValidation) -> "Design":
        """Check the covariates and the groups, before anything is measured."""
        encoding = _encoding(cohort, cv.all_covariates)
        numbers = np.hstack([np.zeros((len(cohort.subjects), 0)), *_each(encoding, cohort)])
        label, target = np.array([s.label for s in cohort.subjects], float), cohort.target
        contrasts = [
            Contrast(
                f"{name} - {other}", np.select([label == b, label == a], [1, 0], np.nan), numbers
            )
            for (a, other), (b, name) in combinations(enumerate(target.classes), 2)
        ]
        if isinstance(target, Continuous):
            contrasts = [Contrast(target.name, label, numbers)]
        _check_collinear(contrasts, encoding, cohort)
        rows = [{"diagnosis": f"group {s.diagnosis}" * bool(s.diagnosis)} for s in cohort.subjects]
        if known := diagnoses_of(cohort.subjects):
            diagnosis = Covariate.fit("diagnosis", rows)
            label = np.where([s.id in known for s in cohort.subjects], label, np.nan)
            both = np.hstack([numbers, [*map(diagnosis.read, rows)]])
            contrasts.append(Contrast(f"{contrasts[0].name}{WITHIN}", label, both))
        return cls(cohort, encoding, groups_of(cohort.subjects, cv.groups), contrasts)

    def can_adjust(self, column: str) -> bool:
        """Whether anything would be left to compare with this further covariate."""
        (own,) = _each(
            Encoding.fit([column], [s.columns for s in self.cohort.subjects]), self.cohort
        )
        return any(left_over(c.x, np.hstack([c.covariates, own])) > TINY for c in self.contrasts)

    def slopes(self, values: np.ndarray, contrast: Contrast) -> list[Slope]:
        """The slope of each column of subjects by measures."""
        unit = numbered([subject.id for subject in self.cohort.subjects], self.groups)
        are_groups = bool(self.cohort.target.classes)
        return slopes(values, contrast.x, contrast.covariates, unit, groups=are_groups)

    def effects(self, panel: Panel) -> list[Effect]:
        """Every measure in every contrast, with p-values that are adjusted over all of them."""
        values, effects = panel.values, []
        for contrast in self.contrasts:
            for each, slope in zip(panel.measures, self.slopes(values, contrast), strict=True):
                own = Counter(getattr(p.values[each.column], "reason", "") for p in panel.people)
                reason = slope.reason if "" in own else own.most_common(1)[0][0]
                figures = vars(replace(slope, reason=reason))
                effects.append(Effect(**figures, measure=each.column, contrast=contrast.name))
        adjusted = iter(holm([effect.cautious_p for effect in effects if not effect.reason]))
        return [e if e.reason else replace(e, p_adjusted=next(adjusted)) for e in effects]

    def with_retest(self, panel: Panel) -> list[Biomarker]:
        """The measures with their reliability between visits, where enough people came again."""
        person_of = {subject.id: subject.person for subject in self.cohort.subjects}
        ids, measures = np.array([*person_of]), []
        for each, values in zip(panel.measures, panel.values.T, strict=True):
            known = np.isfinite(values)
            own = values[known] / (np.abs(values[known]).max(initial=0) or 1)  # in any unit
            retest = retest_icc([Scores(ids[known], own, own, own)], person_of, self.groups)
            measures.append(replace(each, retest=retest if known.any() else None))
        return measures


def _encoding(cohort: Cohort, names: Sequence[str]) -> Encoding:
    rows = [subject.columns for subject in cohort.subjects]
    known = {column_key(name): name for row in rows for name in row}
    for name in names:
        if column_key(name) not in known:
            raise InputError(
                f"The subject table has no covariate '{name}'. The label, its copies, the measures "
                f"and identifiers cannot be covariates. {suggest(name, known.values())}"
            )
        if len({cell(row, name).casefold() for row in rows} - {""}) < 2:
            raise InputError(
                f"The covariate '{name}' does not vary between the people, so it explains "
                "nothing. Fill it in, or leave it out of --cv.adjust."
            )
    return Encoding.fit(names, rows)


def _each(encoding: Encoding, cohort: Cohort) -> list[np.ndarray]:
    """Each covariate's numbers, with NaN where it is missing."""
    return [np.array([c.read(s.columns) for s in cohort.subjects]) for c in encoding.covariates]


def _check_collinear(contrasts: Sequence[Contrast], encoding: Encoding, cohort: Cohort) -> None:
    def decide(numbers: np.ndarray) -> bool:
        return not any(left_over(contrast.x, numbers) > TINY for contrast in contrasts)

    if not (encoding.covariates and decide(contrasts[0].covariates)):
        return
    each = zip(encoding.in_words(), _each(encoding, cohort), strict=True)
    alone = [words for words, numbers in each if decide(numbers)]
    what = "group" if cohort.target.classes else "score"
    raise InputError(
        f"Among the people who have {listed(alone[:1] or encoding.in_words())}, that gives the "
        f"{what} without error, so the two cannot be told apart. Fill in any missing values, or "
        f"leave {'it' if alone else 'some of these'} out of --cv.adjust. Any effect may then be "
        "one of that covariate."
    )
