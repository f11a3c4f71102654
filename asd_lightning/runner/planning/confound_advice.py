"""The warnings on confounds. Each advises only what this run could do and does not do yet."""

import shlex
from collections.abc import Sequence

from asd_lightning.cohort.grouping import n_people
from asd_lightning.cohort.subjects import PreparedSubject, naming
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import CAP, Column, column_key, is_family_column, names_things
from asd_lightning.evaluation.covariates.confounds import VISIT, Confound
from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding
from asd_lightning.evaluation.covariates.traits import TRAITS, TRIALS, measured_among, row_of
from asd_lightning.runner.fold.adjustment import adjustable
from asd_lightning.runner.planning.design import can_hold_out
from asd_lightning.target import BINARY, Target

EXPECTED = "That is expected if the column measures the condition itself."
OTHER_CAPS = "{} were recorded with different caps, and interpolation does not hide that."
MOST_COLUMNS = 5  # weaker ones share one warning
PEOPLE_A_NUMBER = 4  # covariates need two training people a number, and half may be tested


def confound_notices(
    confounds: Sequence[Confound],
    subjects: Sequence[PreparedSubject],
    config: Config | None = None,
    *,
    matched_on: Sequence[str] = (),
    measured: Sequence[str] = (),
    target: Target = BINARY,
) -> list[Notice]:
    """The warnings for those that are flagged. With no ``config``, nothing is to be fitted."""
    named = config.cv.all_covariates if config else matched_on
    measured = measured_among(named, subjects) if config else measured
    named = [name for name in named if name not in measured]
    flagged = [found for found in confounds if found.flagged]
    # The items of one questionnaire would otherwise bury the warning about a site.
    rest = [found for found in flagged if not found.is_usual_suspect][MOST_COLUMNS:]
    notices = [
        c.notice(named, cure=_cure(c, subjects, config, target, measured), target=target)
        for c in flagged
        if c not in rest
    ]
    if rest:
        start = f"These columns also predict the {'label' if target.classes else 'score'} alone"
        notices.append(naming("confound", start, [c.name for c in rest], _cause("", target)))
    return notices


def _cure(
    found: Confound,
    subjects: Sequence[PreparedSubject],
    config: Config | None,
    target: Target,
    measured: Sequence[str],
) -> str:
    if found.source == "column":
        cause = _cause(found.name, target)
        if config and _may_be_diagnosis(found.name, subjects, config, target):
            cause = (
                f"If it is the diagnosis, give --data.label {shlex.quote(found.name)} to see "
                "whether the model follows the score within each group."
            )
        return _for_column(found.name, cause, subjects, config, target) if config else cause
    if column_key(found.name) in map(column_key, measured):
        return (
            f"It is a covariate of this run, so rely on the {target.primary.words} {target.alike}."
        )
    cure = _at_the_source(found, subjects, config, target)
    if not config or config.cv.split == "window" or not measured_among([found.name], subjects):
        return cure
    if ways := _as_covariate(found.name, subjects, config):
        name = column_key(found.name)
        return f"{cure} Otherwise, under the name {name}, {', or '.join(ways)}."
    return cure


def _at_the_source(
    found: Confound, subjects: Sequence[PreparedSubject], config: Config | None, target: Target
) -> str:
    """How to be rid of a difference between the recordings."""
    if found.name == TRAITS["reference"] and config and not config.preprocess.reference:
        return "Give all recordings one reference, as with --preprocess.reference average."
    if found.name == VISIT:
        return "To rule that out, choose a single visit with --data.select."
    if found.name != TRIALS:
        whom = "both classes were" if target.n_classes == 2 else "everybody was"
        return f"Check that {whom} recorded alike, or preprocess the difference away."
    cause = "A mean of fewer trials is noisier, and so has larger peaks."
    if not config:
        return cause
    if limit := config.preprocess.max_windows:
        fewest = min(subject.n_windows for subject in subjects)
        return f"{cause} Lower the limit of {limit} windows to {fewest}, which everybody has."
    return f"{cause} Give everybody the same number with --preprocess.max_windows."


def _cause(column: str, target: Target) -> str:
    if column_key(column) == CAP:
        return OTHER_CAPS.format("The classes" if target.classes else "High and low scorers")
    return EXPECTED if target.classes else "That is expected if the column measures the same thing."


def _may_be_diagnosis(
    name: str, subjects: Sequence[PreparedSubject], config: Config, target: Target
) -> bool:
    """Whether a score has no diagnosis beside it, and this column could be named as one."""
    if target.classes or any(s.diagnosis for s in subjects) or "label" not in config.data.options:
        return False
    column = Column.read(name, [subject.columns.get(name, "") for subject in subjects])
    return column.kind == "category" and not names_things(name)


def _for_column(
    name: str, cause: str, subjects: Sequence[PreparedSubject], config: Config, target: Target
) -> str:
    cv, key = config.cv, column_key(name)
    if key == column_key(cv.column or ""):
        which = "both classes" if target.n_classes == 2 else "every class"
        which = which if target.classes else "different scores"
        return f"This run holds out each of its values, and scores within those with {which}."
    if key == column_key(cv.groups or ""):
        return "This run keeps people who share a value on one side of every split."
    if cv.split == "window" or is_family_column(name):
        return cause
    ways = _as_covariate(name, subjects, config)
    covariate = Covariate.fit(name, [subject.columns for subject in subjects])
    if covariate.categories and can_hold_out(name, subjects, cv, target):
        ways.append("hold out each of its values in turn (--cv.column)")
    lead = "You can" if key == CAP else "Otherwise,"
    return f"{cause} {lead} {', or '.join(ways)}." if ways else cause


def _as_covariate(name: str, subjects: Sequence[PreparedSubject], config: Config) -> list[str]:
    """The ways to allow for a column or a property, if there are enough people."""
    names = [*config.cv.all_covariates, name]
    measured = measured_among(names, subjects)
    encoding = Encoding.fit(names, [row_of(subject, measured) for subject in subjects])
    if PEOPLE_A_NUMBER * len(encoding.names) > n_people(subjects):
        return []
    if config.cv.all_covariates:
        return ["add it to the covariates of this run"]
    ways = ["see whether the EEG adds anything to it (--cv.covariates)"]
    if any(adjustable(each.features.cls.layout) for each in config.parts.values()):
        ways.append("regress it out (--cv.adjust)")
    return ways
