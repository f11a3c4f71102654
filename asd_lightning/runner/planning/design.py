"""The folds that ``--cv`` asks for, and what a user should know about them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from asd_lightning.cohort.grouping import n_people
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.config.sections import CrossValidation
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key, sites_of
from asd_lightning.evaluation.groups import (
    FEW_GROUPS,
    disagreement_notices,
    group_notices,
    groups_of,
    keep_together,
    spelling_key,
    unused_family_notices,
)
from asd_lightning.evaluation.splits.folds import Split, make_splits
from asd_lightning.target import BINARY, Target
from asd_lightning.text import counted, listed

LEAKY = Notice(
    "leaky_split",
    "LEAKY: windows were split at random, so the same people are in training and test. A model "
    "can score well by recognising them. These figures do not hold for a new person.",
)
SHUFFLED = Notice(
    "shuffled",
    "Labels were shuffled between people, so there is nothing to learn. A score that is clearly "
    "above chance points to a leak.",
)
THESE_SITES_ONLY = (
    "Each fold tests one value of '{0}'. The intervals and tests hold for new people with these "
    "same values. They do not hold for a new {0}. To judge that, look at how much the folds' own "
    "figures differ."
)
LEAVE_ONE_OUT = (
    "With --cv.folds loo, the AUROC has to rank the scores of different models against each "
    "other. Leaving a person out makes their class rarer in training, which would bias their "
    "score. To prevent that, other people were left out at random too, so each fold kept {kept} "
    "of the {everybody} people. A weak model's AUROC can still come out a few hundredths low. "
    "Repeated cross-validation with ordinary folds avoids this."
)
LEAVE_ONE_SCORE_OUT = (
    "With --cv.folds loo, no correlation is given. Leaving out a high score lowers the training "
    "mean, so a correlation over different models would be far too low. The other metrics hold."
)


def splits_by(
    cv: CrossValidation, subjects: Sequence[PreparedSubject], seed: int, target: Target = BINARY
) -> list[Split]:
    """Every fold that these options make, whichever of them ``--cv.only`` asks for."""
    return make_splits(
        subjects,
        seed,
        folds=cv.folds,
        repeats=cv.repeats,
        stratify=cv.stratify,
        column=cv.column,
        holdout=cv.holdout,
        validation=cv.validation,
        by_window=cv.split == "window",
        positive_subjects=cv.positive_subjects,
        groups=groups_of(subjects, cv.groups),
        target=target,
    )


def _splits_with(
    cv: CrossValidation, subjects: Sequence[PreparedSubject], target: Target, **options: Any
) -> list[Split]:
    """The folds that other options would give; none if they would be refused."""
    try:
        return splits_by(replace(cv, repeats=1, **options), subjects, 0, target)
    except InputError:
        return []


def can_hold_out(
    name: str, subjects: Sequence[PreparedSubject], cv: CrossValidation, target: Target = BINARY
) -> bool:
    """Whether ``--cv.column`` would be accepted, and would have a fold with every class."""
    if cv.column or column_key(name) in map(column_key, cv.all_covariates):
        return False
    label = {subject.id: subject.label for subject in subjects}
    splits = _splits_with(cv, subjects, target, column=name)
    return any(target.is_learnable([label[person] for person in split.test]) for split in splits)


def only_folds(splits: Sequence[Split], cv: CrossValidation) -> list[Split]:
    """The splits that ``--cv.only`` asks for: by their number, or else by their site."""
    if cv.only is None:
        return list(splits)
    asked, last = str(cv.only), splits[-1].fold
    if asked.isdecimal() and int(asked) <= last:
        return [split for split in splits if split.fold == int(asked)]
    folds = f"0 to {last}"
    if cv.column:
        column, _, value = asked.partition("=")
        value = value if column.casefold() == cv.column.casefold() and value else asked
        sites = [*dict.fromkeys(str(split.held_out) for split in splits)]
        alike = [site for site in sites if spelling_key(site) == spelling_key(value)]
        if value in sites or len(alike) == 1:
            return [s for s in splits if s.held_out == (value if value in sites else alike[0])]
        folds += f", which hold out these values of '{cv.column}': {listed(sites, 30)}"
    raise InputError(f"--cv.only is {cv.only}, but the folds are {folds}.")


def design_notices(
    cv: CrossValidation,
    subjects: Sequence[PreparedSubject],
    splits: Sequence[Split],
    target: Target = BINARY,
) -> list[Notice]:
    """What the way of splitting means for the figures."""
    notices = []
    if cv.split == "window":
        notices.append(LEAKY)
    if cv.shuffle_labels:
        notices.append(SHUFFLED)
    if cv.column:
        notices.append(Notice("these_sites_only", THESE_SITES_ONLY.format(cv.column)))
        notices += _number_or_name(cv, cv.column, subjects, splits[0])
    if cv.folds == "loo":
        used_ids = {*splits[0].train, *splits[0].validation}
        kept = n_people(subject for subject in subjects if subject.id in used_ids)
        message = LEAVE_ONE_OUT.format(kept=kept, everybody=n_people(subjects))
        notices.append(Notice("leave_one_out", message if target.classes else LEAVE_ONE_SCORE_OUT))
    if cv.groups:
        few = len({*(groups_of(subjects, cv.groups) or {}).values()}) < FEW_GROUPS
        instead = few and can_hold_out(cv.groups, subjects, replace(cv, groups=None), target)
        notices += group_notices(subjects, cv.groups, instead)
        notices += _groups_apart(cv, subjects)
    used = [*cv.all_covariates, *(cv.stratify or ()), *filter(None, [cv.column])]
    notices += disagreement_notices(subjects, used)
    cure = partial(_for_families, cv, subjects, target)
    return [*notices, *unused_family_notices(subjects, [cv.groups, cv.column], cure)]


def _for_families(
    cv: CrossValidation, subjects: Sequence[PreparedSubject], target: Target, column: str
) -> str:
    """How this run could keep together the families of a column that it does not use."""
    if cv.split == "window":
        return "A split of windows cannot keep them together."
    if cv.groups:
        return f"The groups of '{cv.groups}' part some of them. Give relatives one value there."
    if not _splits_with(cv, subjects, target, groups=column):
        return "There are too few families to keep them together in these folds."
    return keep_together(column)


def _number_or_name(
    cv: CrossValidation, column: str, subjects: Sequence[PreparedSubject], chosen: Split
) -> list[Notice]:
    """Warn if ``--cv.only`` is the number of one fold and the name of another."""
    key = spelling_key(str(cv.only))
    sites = {spelling_key(site) for site in sites_of(subjects, column)}
    if cv.only is None or key not in sites or key == spelling_key(str(chosen.held_out)):
        return []
    message = (
        f"--cv.only {cv.only} is taken as the number of a fold, counted from 0. That fold tests "
        f"{column} {chosen.held_out}. To test {column} {cv.only}, give "
        f"--cv.only {column}={cv.only}."
    )
    return [Notice("fold_number", message)]


def _groups_apart(cv: CrossValidation, subjects: Sequence[PreparedSubject]) -> list[Notice]:
    """Say what happens where another option parts the people of a group."""
    if cv.split == "window":
        message = (
            "--cv.split window divides each person's windows between training and test, so it "
            f"cannot keep the groups of '{cv.groups}' together. The groups affect only the "
            "intervals and any shuffling of labels."
        )
        return [Notice("groups", message)]
    if not cv.column:
        return []
    groups = groups_of(subjects, cv.groups) or {}
    sites: dict[str, set[str]] = {}
    for s, site in zip(subjects, sites_of(subjects, cv.column), strict=True):
        if s.id in groups:
            sites.setdefault(groups[s.id], set()).add(site)
    if not (spread := [name for name, own in sites.items() if len(own) > 1]):
        return []
    message = (
        f"In {counted(len(spread), 'group')} of '{cv.groups}', people differ in '{cv.column}': "
        f"{listed(spread, 6)}. Each person is tested in the fold of their own value. The rest of "
        "their group is left out of that fold's training."
    )
    return [Notice("groups", message)]
