"""The warnings of ``biomarkers``. They speak of differences, since no model is trained."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import spearmanr

from asd_lightning.cohort.grouping import counts_in_words, head_count
from asd_lightning.cohort.measures.checks import UNEVEN, uneven_gaps
from asd_lightning.cohort.subjects import naming
from asd_lightning.config.sections import CrossValidation
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import Column, column_key, is_family_column
from asd_lightning.evaluation.covariates.confounds import Confound, unexplained
from asd_lightning.evaluation.effects import left_over
from asd_lightning.evaluation.groups import (
    disagreement_notices,
    group_notices,
    keep_together,
    unused_family_notices,
)
from asd_lightning.evaluation.strays import lies_apart
from asd_lightning.results.biomarkers import EFFECTS, WITHIN, Effect
from asd_lightning.runner.biomarkers.comparing import Design
from asd_lightning.runner.biomarkers.measuring import Panel
from asd_lightning.text import counted, listed

LEAST_LEFT = 0.2  # of the predictor's variance, beyond the covariates
UNEQUAL = 1.1  # the ratio between two sides' amounts of data that is worth a warning
INSEPARABLE = "No adjustment can separate the two."
_AMOUNT = re.compile(
    r"(n|num|number|usable|clean|good|kept|accepted|retained)_(.*_)?"
    r"(epochs?|trials?|segments?|segs|windows?|seconds|secs|minutes)(_.*)?"
)


def design_notices(design: Design, cv: CrossValidation, found: Sequence[Confound]) -> list[Notice]:
    """What is doubtful about the people and their covariates, the gravest first."""
    subjects = design.cohort.subjects

    def cure(column: str) -> str:
        return f"Here they would make the intervals too narrow. {keep_together(column)}"

    return [
        *_confounds(design, cv, found),
        *_amounts(design, cv),
        *_covariates(design),
        *(group_notices(subjects, cv.groups) if cv.groups else ()),
        *unused_family_notices(subjects, [cv.groups], cure),
        *disagreement_notices(subjects, cv.all_covariates),
        # Those on missing values say how a model fills them in.
        *(n for n in design.cohort.notices if n.code != "missing" and UNEVEN not in n.message),
    ]


def _confounds(design: Design, cv: CrossValidation, found: Sequence[Confound]) -> Iterator[Notice]:
    left = unexplained(found, cv.all_covariates)
    what = "the group" if design.cohort.target.classes else "the score"
    columns = [c.name for c in found if c.name in left and c.source == "column"]
    if columns := [name for name in columns if not is_family_column(name)]:
        start = f"An effect may come from these columns, since each of them predicts {what}"
        able = [*filter(design.can_adjust, columns)]
        cure = f"Add {listed(able, 8)} to --cv.adjust, unless that measures the condition itself."
        yield naming("confound", start, columns, cure if able else INSEPARABLE, most=8)
    if traits := [c.name for c in found if c.name in left and c.source != "column"]:
        start = f"An effect may come from these traits of the recordings, which predict {what}"
        cure = "Check that everybody was recorded alike, or preprocess the difference away."
        yield naming("confound", start, traits, cure)


def _amounts(design: Design, cv: CrossValidation) -> Iterator[Notice]:
    """Warn of each column that counts clean data, if that goes with the group or the score."""
    subjects, target = design.cohort.subjects, design.cohort.target
    contrasts = [each for each in design.contrasts if not each.name.endswith(WITHIN)]
    for name in dict.fromkeys(name for subject in subjects for name in subject.columns):
        amount = Column.read(name, [s.columns.get(name, "") for s in subjects]).numbers
        if amount is None or not _AMOUNT.fullmatch(column_key(name)):
            continue
        said = []
        for contrast in contrasts:
            rows = np.isfinite(contrast.x + amount)
            x, own = contrast.x[rows], amount[rows]
            if min(len(set(x)), len(set(own))) < 2:
                continue
            high, low = own[x > x.mean()].mean(), own[x <= x.mean()].mean()
            is_large = max(high, low) > UNEQUAL * min(high, low)
            if is_large and spearmanr(x, own).pvalue * len(contrasts) < 0.05:
                sides = contrast.name if target.classes else f"high and low {contrast.name}"
                said.append(f"{high:.3g} against {low:.3g} ({sides})")
        cure = f"Add {name} to --cv.adjust." if said and design.can_adjust(name) else INSEPARABLE
        if column_key(name) in map(column_key, cv.all_covariates):
            cure = "It is adjusted for, but only along a straight line."
        if not design.cohort.info.tabular:
            fewest = min(subject.n_windows for subject in subjects)
            cure += f" With --preprocess.max_windows {fewest}, everybody gives the same amount."
        if said:
            yield Notice(
                "clean_data",
                f"The amount of clean data differs: {name} averages {listed(said, 3)}. Less data "
                f"makes a measure noisier, and can shift it or hide a peak. {cure}",
            )


def _covariates(design: Design) -> Iterator[Notice]:
    subjects, target = design.cohort.subjects, design.cohort.target
    for covariate in design.encoding.covariates:
        if lacking := [s for s in subjects if not covariate.knows(s.columns)]:
            start = (
                f"'{covariate.name}' is missing for {head_count(lacking)} "
                f"({', '.join(counts_in_words(target, lacking))}), so no effect counts them"
            )
            names = listed([subject.id for subject in lacking])
            cure = "Fill it in, or leave it out of --cv.adjust."
            yield Notice("missing_covariate", f"{start}: {names}. {cure}")
    for contrast in design.contrasts:
        if (left := left_over(contrast.x, contrast.covariates)) < LEAST_LEFT:
            yield Notice(
                "collinear",
                f"For {contrast.name}, the covariates explain {1 - left:.0%} of the variance of "
                f"the {'group' if target.classes else 'score'}. Little is left to compare, so the "
                "intervals are wide and rest on straight lines beyond the data.",
            )


def measure_notices(design: Design, panel: Panel, effects: Sequence[Effect]) -> Iterator[Notice]:
    """Warn of missing values, of values that lie apart, and of what could not be tested."""
    subjects, names = design.cohort.subjects, [measure.column for measure in panel.measures]
    values, label = panel.values, np.array([subject.label for subject in subjects])
    missing = np.isnan(values) & np.isfinite(values).any(0)
    people = [subject.person for subject in subjects]
    if said := uneven_gaps(names, missing, label, design.cohort.target, people):
        harm = "An effect describes only those who have a value, and may not hold for the others."
        yield Notice("confound", f"{said} {harm}")
    if missing.any():
        lacking = [subject for subject, own in zip(subjects, missing, strict=True) if own.any()]
        yield Notice(
            "missing",
            f"{missing.sum():,} of {missing.size:,} values are missing, in {head_count(lacking)}. "
            "Nothing is filled in: each effect rests on those who have its measure.",
        )
    apart = np.array([lies_apart(own) for own in values.T]).T & np.isfinite(values)
    if strays := [
        f"{subject.id} ({listed([names[i] for i in np.flatnonzero(own)], 2)})"
        for subject, own in zip(subjects, apart, strict=True)
        if own.any()
    ]:
        yield Notice(
            "suspect_values",
            f"Some values lie far from everybody else's: {listed(strays, 4)}. They are used as "
            "they are, and one of them can hide an effect or lower a reliability. Check them.",
        )
    untested = defaultdict(list)
    for effect in effects:
        untested[effect.reason].append(effect.measure)
    if said_of := [
        f"{reason} ({listed([*dict.fromkeys(own)], 3)})"
        for reason, own in untested.items()
        if reason
    ]:
        n = counted(sum(bool(effect.reason) for effect in effects), "effect")
        message = f"{n} could not be tested: {'; '.join(said_of[:5])}. {EFFECTS} gives each reason."
        yield Notice("not_tested", message)
