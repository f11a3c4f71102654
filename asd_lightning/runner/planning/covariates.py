"""The covariates of a run, checked before anything is trained."""

from collections.abc import Mapping, Sequence

from asd_lightning.cohort.covariates import suspect_notice
from asd_lightning.cohort.grouping import counts_in_words, head_count, n_people
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.config.sections import CrossValidation
from asd_lightning.errors import InputError, Notice, suggest
from asd_lightning.evaluation.columns import Column, column_key
from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding, Row, cell
from asd_lightning.evaluation.covariates.traits import (
    TRAITS,
    TRIALS,
    measured_among,
    row_of,
    traits_among,
)
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.runner.fold.adjustment import adjustable
from asd_lightning.text import listed


def covariates_of(cohort: Cohort, cv: CrossValidation, splits: Sequence[Split]) -> dict[str, Row]:
    """Each person's values of the named covariates. Those that cannot work are refused."""
    names = cv.all_covariates
    if not names:
        return {}
    known = {column_key(name): name for subject in cohort.subjects for name in subject.columns}
    known |= {column_key(t): t for t in traits_among([*TRAITS.values(), TRIALS], cohort.subjects)}
    measured = measured_among(names, cohort.subjects)
    whole = {s.id: row_of(s, measured) for s in cohort.subjects}
    rows: dict[str, Row] = {i: {n: cell(row, n) for n in names} for i, row in whole.items()}
    for name in names:
        if column_key(name) not in known:
            raise InputError(
                f"The subject table has no covariate '{name}'. The label and identifiers cannot "
                f"be covariates. {suggest(name, known.values())}"
            )
        if column_key(name) == column_key(cv.column or ""):
            raise InputError(
                f"'{name}' cannot be a covariate while --cv.column holds each of its values out: "
                "the effect of a value that no training person has cannot be learnt. Leave it out "
                "of --cv.adjust and --cv.covariates."
            )
        if len({row[name].casefold() for row in rows.values()} - {""}) < 2:
            raise InputError(
                f"The covariate '{name}' does not vary between the people, so it explains "
                "nothing. Fill it in, or leave it out of --cv.adjust and --cv.covariates."
            )
    encoding = Encoding.fit(names, [*rows.values()])
    fewest = min(n_people(s for s in cohort.subjects if s.id in split.train) for split in splits)
    if 2 * len(encoding.names) > fewest:
        raise InputError(
            f"The covariates need {len(encoding.names)} numbers, which is too many to learn from "
            f"{fewest} training people. They were read as {listed(encoding.in_words())}. Name "
            "fewer, merge rare categories, or mend the words in a column of numbers."
        )
    return rows


def covariate_notices(
    config: Config, cohort: Cohort, rows: Mapping[str, Row], splits: Sequence[Split]
) -> list[Notice]:
    """What is doubtful about the covariates."""
    notices = []
    models, metric = config.parts, cohort.target.primary.words
    unadjusted = [name for name, own in models.items() if not adjustable(own.features.cls.layout)]
    cure = " To get that figure without this warning, give --cv.covariates instead of --cv.adjust."
    if len(unadjusted) < len(models):  # the other members need --cv.adjust
        cure = ""
    elif config.cv.covariates:
        cure = " To be rid of this warning, move the adjusted columns to the other covariates."
    for name in unadjusted if config.cv.adjust else ():
        whom = " for one member" if name else ""
        message = (
            f"Nothing was regressed out{whom}, because {name or config.classifier.name} reads the "
            f"signals themselves. Its {metric} may still come from the covariates, so judge it by "
            f"the {metric} {cohort.target.alike}.{cure}"
        )
        notices.append(Notice("not_adjusted", message))
    names = config.cv.all_covariates
    measured = measured_among(names, cohort.subjects)
    for name in traits_among(names, cohort.subjects):
        if name not in measured:
            message = (
                f"The covariate '{name}' is read from the subject table. To use the property that "
                "is measured on the recordings instead, give the table's column another name."
            )
            notices.append(Notice("column_or_property", message))
    for name in names:
        covariate = Covariate.fit(name, [*rows.values()])
        notices += _missing(covariate, cohort, rows)
        notices += _unseen(name, rows, splits) if covariate.categories else []
        notices += _suspect(_column(name, rows), cohort)
    return notices


def _missing(covariate: Covariate, cohort: Cohort, rows: Mapping[str, Row]) -> list[Notice]:
    target = cohort.target
    if not (lacking := [s for s in cohort.subjects if not covariate.knows(rows[s.id])]):
        return []
    metric = target.primary.words
    figure = f"matched {metric}" if target.classes else f"{metric} {target.alike}"
    message = (
        f"'{covariate.name}' is missing for {head_count(lacking)} "
        f"({', '.join(counts_in_words(target, lacking))}). They count as average, so they are "
        f"not adjusted for it, and the {figure} leaves them out."
    )
    return [Notice("missing_covariate", message)]


def _column(name: str, rows: Mapping[str, Row]) -> Column:
    return Column.read(name, [row[name] for row in rows.values()])


def _suspect(column: Column, cohort: Cohort) -> list[Notice]:
    if not column.suspect.any():
        return []
    # The cohort's warning may be cut short, or be about more people than this run has.
    named = f"the_column_'{column_key(column.name)}'"
    said = (column_key(n.message) for n in cohort.notices if n.code == "suspect_values")
    notice = suspect_notice(column, (subject.person for subject in cohort.subjects))
    notices = [] if any(text.startswith(named) for text in said) else [notice]
    if column.kind != "category":
        message = (
            f"The covariate '{column.name}' holds suspect values, such as "
            f"{listed(column.suspect_values[:3])}. They can dominate a regression, so do not "
            "trust the adjusted or the matched figure until you have checked them."
        )
        notices.append(Notice("extreme_covariate", message))
    return notices


def _unseen(name: str, rows: Mapping[str, Row], splits: Sequence[Split]) -> list[Notice]:
    values = set()
    for split in splits:
        covariate = Covariate.fit(name, [rows[person] for person in split.train])
        values |= {rows[p][name] for p in split.test if not covariate.knows(rows[p])} - {""}
    message = (
        f"In some folds, a test person has a value of '{name}' that no training person has: "
        f"{listed(sorted(values), 6)}. Such a person counts as average. Check the spelling, or "
        "merge rare categories."
    )
    return [Notice("rare_covariate", message)] if values else []
