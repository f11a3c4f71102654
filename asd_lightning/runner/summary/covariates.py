"""Whether the EEG adds anything to the covariates, from a plan's finished folds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from asd_lightning.errors import Notice
from asd_lightning.evaluation.covariates.matching import FEWEST_PAIRS
from asd_lightning.evaluation.covariates.traits import measured_among
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.fold import FoldResult
from asd_lightning.runner.fold.adjustment import adjustable
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.target import BINARY, Target
from asd_lightning.text import listed

_OF_THE_CONDITION = re.compile(
    r"(^|[^a-z])(fs|nv|[vp])?[id]q([^a-z]|$)|ados|adi[_-]?r|srs|scq|vineland|vabs|mullen|wisc|wasi"
    r"|language|cognit|intellig|severity",
    re.IGNORECASE,
)


def _primary(plan: Plan, folds: Sequence[Scores]) -> Estimate:
    return plan.figures(folds)[plan.cohort.target.primary.name]


def covariate_study(plan: Plan, folds: Sequence[FoldResult]) -> CovariateStudy | None:
    """The figure between matched people, and the outcome of the checks of ``--cv.adjust``."""
    if not plan.covariates:
        return None
    cv, rows = plan.config.cv, plan.covariates
    names, labels = cv.all_covariates, {s.id: s.label for s in plan.cohort.subjects}
    sites = _ranked_apart(plan)
    scored = plan.scored([fold.subjects for fold in folds])
    checks = {
        name: _primary(plan, [fold.checks[name] for fold in folds])
        for name in folds[0].checks
        if all(name in fold.checks for fold in folds)
    }
    layouts = [config.features.cls.layout for config in plan.config.parts.values()]
    adjusted = cv.adjust if any(map(adjustable, layouts)) else None
    return replace(
        CovariateStudy.of(
            names,
            rows,
            scored,
            labels,
            plan.n_trained,
            groups=plan.groups,
            sites=sites,
            diagnoses=plan.diagnoses,
            person_of=plan.person_of,
        ),
        adjusted=list(adjusted or ()),
        unadjusted=checks.get("unadjusted"),
        shuffled=checks.get("shuffled"),
        matched_within=cv.column if sites else None,
        measured=tuple(measured_among(names, plan.cohort.subjects)),
    )


def _ranked_apart(plan: Plan) -> list[list[str]]:
    """The people of each held-out site that has a figure of its own."""
    if not plan.config.cv.column:
        return []
    sites = dict.fromkeys(tuple(split.test) for split in plan.splits)
    return [[*site] for site in sites if len({plan.subjects[name].label for name in site}) > 1]


def study_notices(study: CovariateStudy | None, target: Target = BINARY) -> Iterator[Notice]:
    """What the study found to be wrong."""
    if study is None:
        return
    metric = target.primary.words
    if study.shuffled and study.shuffled.low > target.primary.chance:
        yield Notice(
            "confound_leakage",
            f"With the features shuffled between people, the model still scores {metric} "
            f"{study.shuffled}. Either regressing out {listed(study.adjusted)} has leaked those "
            "covariates into the features, or the model reads them directly. Do not report its "
            f"{metric} as independent of them. Report the {metric} {target.alike} instead.",
        )
    if study.matched is None:
        need = f" to be matched. That takes at least {FEWEST_PAIRS * 2} such people in each class"
        more = ", or add people who resemble the other class in them"
        need, more = (need, more) if target.classes else ("", "")
        yield Notice(
            "no_overlap",
            f"{study.too_few(target)} in {study.matched_on}{need}. This cohort cannot show whether "
            "the EEG adds anything to the covariates, even by adjusting. Name fewer "
            f"covariates{more}.",
        )
    if entangled := [name for name in study.adjusted if _OF_THE_CONDITION.search(name)]:
        yield Notice(
            "overadjustment",
            f"Adjusting for {listed(entangled)} can remove part of the condition itself, since "
            "such measures belong to it in many people. Report the unadjusted figure as well.",
        )
