"""Divide people into training, validation and test sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from asd_lightning.errors import InputError
from asd_lightning.evaluation.columns import as_numbers, column_values, sites_of
from asd_lightning.evaluation.groups import Groups, groups_by_class, numbered
from asd_lightning.evaluation.splits.dealing import deal
from asd_lightning.target import BINARY, Target
from asd_lightning.text import listed

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

# Maps each person in a set to the indices of their windows in it, or to None for all windows.
Part = Mapping[str, np.ndarray | None]


@dataclass(frozen=True, eq=False)
class Split:
    """One fold of one repeat.

    Attributes:
        seed: Seeds everything that is fitted in the fold.
        held_out: The site, group or person that it tests, if it was made for one.
    """

    repeat: int
    fold: int
    seed: int
    train: Part
    validation: Part
    test: Part
    held_out: str | None = None

    @property
    def name(self) -> str:
        """The name of the fold's folder."""
        return f"repeat{self.repeat}-fold{self.fold}"


def derived_seed(*parts: int) -> int:
    """Derive a seed from some numbers. Different numbers give independent seeds."""
    return int(np.random.SeedSequence([len(parts), *parts]).generate_state(1)[0] >> 1)


def make_splits(
    subjects: Sequence["PreparedSubject"],
    seed: int,
    *,
    folds: int | Literal["loo"] = 5,
    repeats: int = 1,
    stratify: Sequence[str] | None = None,
    column: str | None = None,
    holdout: float | None = None,
    validation: float = 0.0,
    by_window: bool = False,
    positive_subjects: int | None = None,
    most_folds: int | None = None,
    groups: Groups | None = None,
    target: Target = BINARY,
) -> list[Split]:
    """Split people as the ``--cv`` options of the same names say.

    Once a fold's test people are chosen, nothing about them affects its other two sets, except
    that their relatives are in neither. If ``column`` has more than ``most_folds`` values, several
    values share a fold. A split of windows ignores ``groups``.

    Leaving a person out tilts the training set against their class. Under ``loo``, people drawn at
    random therefore sit out too, so that every fold has the same number of each class (Austin,
    Pe'er and Korem, 2025, doi:10.1126/sciadv.adx6976).
    """
    units = _Units(subjects, stratify or (), by_window, None if by_window else groups, target)
    splits = []
    for repeat in range(repeats):
        rng = np.random.default_rng(derived_seed(seed, repeat))
        names: list[str] = []
        sizes = None
        if column:
            sites = by_column(subjects, column)
            n = min(len(sites), most_folds or len(sites))
            tests = [np.concatenate(sites[fold::n]) for fold in range(n)]
            values = np.unique(sites_of(subjects, column)).tolist()
            names = [" + ".join(values[fold::n]) for fold in range(n)]
            for name, test in zip(names, tests, strict=True):
                if not by_window and not all(units.class_sizes(np.setdiff1d(units.rows, test))):
                    raise InputError(
                        f"Everybody in one of the classes has {column} {name}, so --cv.column "
                        "would leave that fold without it to train on. Use ordinary folds, "
                        f"but note that a model may then detect the {column} and not the condition."
                    )
        elif holdout:
            units.require(units.rows, 2, "--cv.holdout", "Add people")
            tests = [units.share(units.rows, holdout, rng)]
        elif folds == "loo":
            units.require(units.rows, 2, "--cv.folds loo", "Add people")
            tests = [np.flatnonzero(units.group == group) for group in np.unique(units.group)]
            people = [units.ids[test[0]] for test in tests]
            names = [(groups or {}).get(person, person) for person in people]
            sizes = np.min([units.class_sizes(np.setdiff1d(units.rows, t)) for t in tests], axis=0)
        else:
            units.require(units.rows, folds, f"--cv.folds {folds}", "Use fewer folds")
            tests = units.folds(folds, rng)
        for fold, test in enumerate(tests):
            fold_seed = derived_seed(seed, repeat, fold)
            train, held = units.divided(test, validation, positive_subjects, fold_seed, sizes)
            parts = units.part(train), units.part(held), units.part(test)
            splits.append(Split(repeat, fold, fold_seed, *parts, names[fold] if names else None))
    return splits


def split_without_test(
    subjects: Sequence["PreparedSubject"],
    seed: int,
    validation: float,
    positive_subjects: int | None = None,
    groups: Groups | None = None,
    target: Target = BINARY,
) -> Split:
    """Divide all people between training and validation, leaving the test set empty."""
    units = _Units(subjects, (), by_window=False, groups=groups, target=target)
    train, held = units.divided(np.arange(0), validation, positive_subjects, seed)
    return Split(0, 0, seed, units.part(train), units.part(held), {})


def split_by_size(
    subjects: Sequence["PreparedSubject"], seed: int, validation: Sequence[int], test: Sequence[int]
) -> Split:
    """Draw ``validation[label]`` and ``test[label]`` people of each class. The others train.

    A seed must keep drawing the same people, or a user's saved model could be tested on its own.
    """
    rng = np.random.default_rng(seed)
    split: list[dict[str, None]] = [{}, {}, {}]
    for label, sizes in enumerate(zip(test, validation, strict=True)):
        names = rng.permutation([subject.id for subject in subjects if subject.label == label])
        for part, drawn in zip(split, np.split(names, np.cumsum(sizes)), strict=True):
            part |= dict.fromkeys(drawn.tolist())
    return Split(0, 0, seed, split[2], split[1], split[0])


def share_size(share: float, n: int) -> int:
    """How many of ``n`` people make up a share. Any share above zero takes at least one."""
    return max(1, round(share * n)) if share else 0


def by_column(subjects: Sequence["PreparedSubject"], name: str) -> list[np.ndarray]:
    """The indices of the people with each value of a column."""
    values = np.array(sites_of(subjects, name))
    if blank := [subject.id for subject, value in zip(subjects, values, strict=True) if not value]:
        raise InputError(
            f"The column '{name}' is empty for {', '.join(blank[:10])}, so --cv.column cannot "
            "give them a fold. Fill it in."
        )
    if len(set(values)) < 2:
        raise InputError(f"--cv.column needs two values, but '{name}' is '{values[0]}' for all.")
    return [np.flatnonzero(values == value) for value in np.unique(values)]


class _Units:
    """The rows that are divided among the sets: one for each subject, or for each window.

    Their ``label`` is the class that every set needs. For a score, that is one class of everybody.
    """

    def __init__(
        self,
        subjects: Sequence["PreparedSubject"],
        stratify: Sequence[str],
        by_window: bool,
        groups: Groups | None,
        target: Target,
    ) -> None:
        self.target = target
        self.ids = [subject.id for subject in subjects]
        self.by_window = by_window
        counts = [subject.n_windows if by_window else 1 for subject in subjects]
        self.subject = np.repeat(np.arange(len(subjects)), counts)
        self.rows = np.arange(len(self.subject))
        self.window = np.concatenate([np.arange(count) for count in counts])
        labels = [subject.label for subject in subjects]
        self.label = target.class_of(labels)[self.subject]
        columns = (column_values(subjects, name, "--cv.stratify") for name in stratify)
        own = target.strata(labels, (subject.diagnosis for subject in subjects))
        self.strata = [each[self.subject] for each in (*own, *map(_strata, columns))]
        self.group = numbered(self.ids, groups) if groups else self.rows
        self.grouped = self.group.max() + 1 < len(self.rows)
        self.subjects = subjects

    def class_sizes(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(self.label[rows], minlength=self.target.n_outputs)

    def require(self, rows: np.ndarray, least: int, cause: str, cure: str) -> None:
        counts = groups_by_class(self.group[rows], self.label[rows], self.target)
        if min(counts) < least:
            noun = "windows" if self.by_window else "people"
            if self.grouped:
                are_people = self.group.max() + 1 == len({s.person for s in self.subjects})
                noun = "people" if are_people else "groups of --cv.groups"
            need, found = f"{least}", f"{counts[0]}"
            if roles := self.target.roles:
                need += " in each class"
                found = listed([f"{n} {name}" for n, name in zip(counts, roles, strict=True)])
            raise InputError(
                f"Too few {noun}: {cause} needs at least {need}, and there are {found}. {cure}."
            )

    def ordered(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Sort by label and strata, breaking ties at random. Every nth row is then stratified."""
        keys = [rng.random(len(rows)), *(s[rows] for s in reversed(self.strata)), self.label[rows]]
        return rows[np.lexsort(keys)]

    def dealt(
        self, rows: np.ndarray, shares: Sequence[float], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Sets of whole groups, of about these relative sizes."""
        strata = [stratum[rows] for stratum in self.strata]
        home = deal(self.group[rows], self.label[rows], shares, rng, strata)
        return [rows[home == place] for place in range(len(shares))]

    def folds(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Divide all rows into stratified folds."""
        if self.grouped:
            return self.dealt(self.rows, [1] * n, rng)
        order = self.ordered(self.rows, rng)
        return [order[fold::n] for fold in range(n)]

    def share(self, rows: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
        """Draw a share of each class. At least one row is drawn, and at least one is left."""
        if self.grouped:
            return self.dealt(rows, [share, 1 - share], rng)[0]
        order, chosen = self.ordered(rows, rng), []
        for label in range(self.target.n_outputs):
            own = order[self.label[order] == label]
            n = min(share_size(share, len(own)), len(own) - 1)
            chosen.append(own[((np.arange(n) + rng.random()) * len(own) / n).astype(int)])
        return np.concatenate(chosen)

    def divided(
        self,
        test: np.ndarray,
        validation: float,
        positives: int | None,
        seed: int,
        sizes: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The training and the validation rows that go with these test rows.

        They hold at most ``sizes[label]`` rows of a class, and those of ``positives`` positive
        people.
        """
        rng = np.random.default_rng(seed)
        rows = self.rows[~np.isin(self.group, self.group[test])]
        self.require(rows, 1, "a fold's training set", "Choose other folds, or add people")
        for label, size in enumerate(() if sizes is None else sizes):
            rows = np.setdiff1d(rows, self.drawn(rows, label, rng)[size:])
        if positives:
            positive = self.drawn(rows, 1, rng)
            owners = [self.subjects[i].person for i in self.subject[positive]]
            if len(people := [*dict.fromkeys(owners)]) < positives:
                raise InputError(
                    f"--cv.positive_subjects is {positives}, but a fold has only {len(people)} "
                    "positive people outside its test set. Ask for fewer."
                )
            rows = np.setdiff1d(rows, positive[~np.isin(owners, people[:positives])])
        if not validation:
            return rows, rows[:0]
        self.require(rows, 2, "a fold with a validation set", "Use --cv.validation 0")
        held = self.share(rows, validation, rng)
        return np.setdiff1d(rows, held), held

    def drawn(self, rows: np.ndarray, label: int, rng: np.random.Generator) -> np.ndarray:
        """The rows of a class in random order. Each group gives one before any gives a second."""
        drawn = rng.permutation(rows[self.label[rows] == label])
        if not self.grouped:
            return drawn
        order = np.argsort(self.group[drawn], kind="stable")
        group = self.group[drawn][order]
        turn = np.empty(len(drawn), int)
        turn[order] = np.arange(len(drawn)) - np.searchsorted(group, group)
        return drawn[np.argsort(turn, kind="stable")]

    def part(self, rows: np.ndarray) -> Part:
        rows = np.sort(rows)
        subjects, starts = np.unique(self.subject[rows], return_index=True)
        names = [self.ids[subject] for subject in subjects.tolist()]
        if not (self.by_window and names):
            return dict.fromkeys(names)
        return dict(zip(names, np.split(self.window[rows], starts[1:]), strict=True))


def _strata(values: Sequence[str]) -> np.ndarray:
    """Number the strata of a column: its categories, or the quartiles of its numbers."""
    numbers = as_numbers(values)
    if numbers is None or len(set(values)) <= 4:
        return np.unique(values, return_inverse=True)[1]
    quartiles = np.nanquantile(numbers, [0.25, 0.5, 0.75])
    return np.digitize(np.nan_to_num(numbers, nan=np.inf), quartiles)
