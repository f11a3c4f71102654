"""Whether the EEG adds anything to the covariates, from a plan's finished folds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.covariates.encoding import Encoding
from asd_lightning.evaluation.covariates.matching import (
    FEWEST_PAIRS,
)
from asd_lightning.evaluation.metrics import Estimate, estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.fold import FoldResult
from asd_lightning.runner.fold.adjustment import adjustable
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.text import listed

_OF_THE_CONDITION = re.compile(
    r"(^|[^a-z])(fs|nv|[vp])?[id]q([^a-z]|$)|ados|adi[_-]?r|srs|scq|vineland|vabs|mullen|wisc|wasi"
    r"|language|cognit|intellig|severity",
    re.IGNORECASE,
)


def covariates_only(plan: Plan) -> Estimate | None:
    """The AUROC of a logistic regression on the covariates alone, in the same folds."""
    if not plan.covariates:
        return None
    return _primary(plan, [_from_covariates(plan, split) for split in plan.splits])


def _primary(plan: Plan, folds: Sequence[Scores]) -> Estimate:
    name = plan.cohort.target.primary.name
    return estimate(plan.scored(folds), name, plan.n_trained, groups=plan.groups)


def _from_covariates(plan: Plan, split: Split) -> Scores:
    from sklearn.linear_model import LogisticRegression

    train, test = ([plan.covariates[name] for name in part] for part in (split.train, split.test))
    known, truth = ([plan.subjects[n].label for n in part] for part in (split.train, split.test))
    encoding = Encoding.fit(plan.config.cv.all_covariates, train)
    model = LogisticRegression(class_weight="balanced", max_iter=2000).fit(encoding(train), known)
    probability = plan.cohort.target.prediction(model.predict_proba(encoding(test)))
    return Scores.at(0.5, np.array([*split.test]), np.array(truth), probability)


def covariate_study(plan: Plan, folds: Sequence[FoldResult]) -> CovariateStudy | None:
    """The AUROC between matched people, and the outcome of the checks of ``--cv.adjust``."""
    if not plan.covariates:
        return None
    cv, rows = plan.config.cv, plan.covariates
    names, labels = cv.all_covariates, {s.id: int(s.label) for s in plan.cohort.subjects}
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
            names, rows, scored, labels, plan.n_trained, groups=plan.groups, sites=sites
        ),
        adjusted=list(adjusted or ()),
        unadjusted=checks.get("unadjusted"),
        shuffled=checks.get("shuffled"),
        matched_within=cv.column if sites else None,
    )


def _ranked_apart(plan: Plan) -> list[list[str]]:
    """The people of each held-out site that has an AUROC of its own."""
    if not plan.config.cv.column:
        return []
    sites = dict.fromkeys(tuple(split.test) for split in plan.splits)
    return [[*site] for site in sites if len({plan.subjects[name].label for name in site}) > 1]


def study_notices(study: CovariateStudy | None) -> Iterator[Notice]:
    """What the study found to be wrong."""
    if study is None:
        return
    if study.shuffled and study.shuffled.low > 0.5:
        yield Notice(
            "confound_leakage",
            "With the features shuffled between people, the model still scores AUROC "
            f"{study.shuffled}. Either regressing out {listed(study.adjusted)} has leaked those "
            "covariates into the features, or the model reads them directly. Do not report its "
            "AUROC as independent of them. Report the AUROC between matched people instead.",
        )
    if study.matched is None:
        yield Notice(
            "no_overlap",
            f"Too few people of the two classes are alike in {study.matched_on} to be matched. "
            f"That takes at least {FEWEST_PAIRS * 2} such people in each class. This cohort cannot "
            "show whether the EEG adds anything to the covariates, even by adjusting. Name fewer "
            "covariates, or add people who resemble the other class in them.",
        )
    if entangled := [name for name in study.adjusted if _OF_THE_CONDITION.search(name)]:
        yield Notice(
            "overadjustment",
            f"Adjusting for {listed(entangled)} can remove part of the condition itself, since "
            "such measures belong to it in many people. Report the unadjusted figure as well.",
        )
