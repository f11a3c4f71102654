"""The warnings on confounds. Each advises only what this run could do and does not do yet."""

import shlex
from collections.abc import Sequence

from asd_lightning.cohort.grouping import n_people
from asd_lightning.cohort.subjects import PreparedSubject, naming
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import CAP, Column, column_key, is_family_column, names_things
from asd_lightning.evaluation.covariates.confounds import TRAITS, TRIALS, Confound
from asd_lightning.evaluation.covariates.encoding import Encoding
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
    target: Target = BINARY,
) -> list[Notice]:
    """The warnings for those that are flagged. With no ``config``, nothing is to be fitted."""
    named = config.cv.all_covariates if config else matched_on
    flagged = [found for found in confounds if found.flagged]
    # The items of one questionnaire would otherwise bury the warning about a site.
    rest = [found for found in flagged if not found.is_usual_suspect][MOST_COLUMNS:]
    notices = [
        c.notice(named, cure=_cure(c, subjects, config, target), target=target)
        for c in flagged
        if c not in rest
    ]
    if rest:
        start = f"These columns also predict the {'label' if target.classes else 'score'} alone"
        notices.append(naming("confound", start, [c.name for c in rest], _cause("", target)))
    return notices


def _cure(
    found: Confound, subjects: Sequence[PreparedSubject], config: Config | None, target: Target
) -> str:
    if found.source == "column":
        cause = _cause(found.name, target)
        if config and _may_be_diagnosis(found.name, subjects, config, target):
            cause = (
                f"If it is the diagnosis, give --data.label {shlex.quote(found.name)} to see "
                "whether the model follows the score within each group."
            )
        return _for_column(found.name, cause, subjects, config, target) if config else cause
    if found.name == TRAITS["reference"] and config and not config.preprocess.reference:
        return "Give all recordings one reference, as with --preprocess.reference average."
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
    rows = [subject.columns for subject in subjects]
    encoding, ways = Encoding.fit([*cv.all_covariates, name], rows), []
    if PEOPLE_A_NUMBER * len(encoding.names) <= n_people(subjects):
        if cv.all_covariates:
            ways.append("add it to the covariates of this run")
        else:
            ways.append("see whether the EEG adds anything to it (--cv.covariates)")
            if any(adjustable(each.features.cls.layout) for each in config.parts.values()):
                ways.append("regress it out (--cv.adjust)")
    if encoding.covariates[-1].categories and can_hold_out(name, subjects, cv, target):
        ways.append("hold out each of its values in turn (--cv.column)")
    lead = "You can" if key == CAP else "Otherwise,"
    return f"{cause} {lead} {', or '.join(ways)}." if ways else cause
