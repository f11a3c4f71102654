"""The warnings on confounds. Each advises only what this run could do and does not do yet."""

from collections.abc import Sequence

from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import CAP, column_key, is_family_column
from asd_lightning.evaluation.covariates.confounds import TRAITS, TRIALS, Confound
from asd_lightning.evaluation.covariates.encoding import Encoding
from asd_lightning.runner.fold.adjustment import adjustable
from asd_lightning.runner.planning.design import can_hold_out

EXPECTED = "That is expected if the column measures the condition itself."
OTHER_CAPS = "The classes were recorded with different caps, and interpolation does not hide that."
PEOPLE_A_NUMBER = 4  # covariates need two training people a number, and half may be tested


def confound_notices(
    confounds: Sequence[Confound],
    subjects: Sequence[PreparedSubject],
    config: Config | None = None,
    *,
    matched_on: Sequence[str] = (),
) -> list[Notice]:
    """A warning for each of these that is flagged. With no ``config``, nothing is to be fitted."""
    named = config.cv.all_covariates if config else matched_on
    return [c.notice(named, cure=_cure(c, subjects, config)) for c in confounds if c.flagged]


def _cure(found: Confound, subjects: Sequence[PreparedSubject], config: Config | None) -> str:
    if found.source == "column":
        return _for_column(found.name, subjects, config) if config else _cause(found.name)
    if found.name == TRAITS["reference"] and config and not config.preprocess.reference:
        return "Give all recordings one reference, as with --preprocess.reference average."
    if found.name != TRIALS:
        return "Check that both classes were recorded alike, or preprocess the difference away."
    cause = "A mean of fewer trials is noisier, and so has larger peaks."
    if not config:
        return cause
    if limit := config.preprocess.max_windows:
        fewest = min(subject.n_windows for subject in subjects)
        return f"{cause} Lower the limit of {limit} windows to {fewest}, which everybody has."
    return f"{cause} Give everybody the same number with --preprocess.max_windows."


def _cause(column: str) -> str:
    return OTHER_CAPS if column_key(column) == CAP else EXPECTED


def _for_column(name: str, subjects: Sequence[PreparedSubject], config: Config) -> str:
    cv, key = config.cv, column_key(name)
    if key == column_key(cv.column or ""):
        return "This run holds out each of its values, and scores within those with both classes."
    if key == column_key(cv.groups or ""):
        return "This run keeps people who share a value on one side of every split."
    if cv.split == "window" or is_family_column(name):
        return _cause(name)
    rows = [subject.columns for subject in subjects]
    encoding, ways = Encoding.fit([*cv.all_covariates, name], rows), []
    if PEOPLE_A_NUMBER * len(encoding.names) <= len(subjects):
        if cv.all_covariates:
            ways.append("add it to the covariates of this run")
        else:
            ways.append("see whether the EEG adds anything to it (--cv.covariates)")
            if any(adjustable(each.features.cls.layout) for each in config.parts.values()):
                ways.append("regress it out (--cv.adjust)")
    if encoding.covariates[-1].categories and can_hold_out(name, subjects, cv):
        ways.append("hold out each of its values in turn (--cv.column)")
    lead = "You can" if key == CAP else "Otherwise,"
    return f"{_cause(name)} {lead} {', or '.join(ways)}." if ways else _cause(name)
