"""Who is trained on, who validates and who is tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from asd_lightning.errors import InputError, suggest
from asd_lightning.evaluation.columns import as_numbers
from asd_lightning.samples import CLASS_NAMES

# Each person in a part, with the windows of theirs that it holds: None for all of them.
Part = Mapping[str, np.ndarray | None]


class Person(Protocol):
    """What splitting may know of a person."""

    @property
    def id(self) -> str: ...
    @property
    def label(self) -> int: ...
    @property
    def columns(self) -> Mapping[str, str]: ...
    @property
    def n_windows(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Split:
    """One fold of one repeat. ``seed`` seeds all that is fitted in it."""

    repeat: int
    fold: int
    seed: int
    train: Part
    validation: Part
    test: Part

    @property
    def name(self) -> str:
        """The name of its folder."""
        return f"repeat{self.repeat}-fold{self.fold}"


def derived_seed(*parts: int) -> int:
    """A seed that is independent of those derived from other numbers."""
    return int(np.random.SeedSequence([len(parts), *parts]).generate_state(1)[0] >> 1)


def make_splits(
    people: Sequence[Person],
    seed: int,
    *,
    folds: int = 5,
    repeats: int = 1,
    stratify: Sequence[str] | None = None,
    column: str | None = None,
    holdout: float | None = None,
    validation: float = 0.0,
    by_window: bool = False,
    positive_subjects: int | None = None,
    most_folds: int | None = None,
) -> list[Split]:
    """Split people as the ``--cv`` options of the same names say.

    Given a fold's test people, the rest of it depends on nothing that is known about them. If
    ``column`` has more than ``most_folds`` values, several values share a fold.
    """
    units = _Units(people, stratify or (), by_window)
    everybody = np.arange(len(units.label))
    splits = []
    for repeat in range(repeats):
        rng = np.random.default_rng(derived_seed(seed, repeat))
        if column:
            sites = by_column(people, column)
            n = min(len(sites), most_folds or len(sites))
            tests = [np.concatenate(sites[fold::n]) for fold in range(n)]
        elif holdout:
            units.require(everybody, 2, "--cv.holdout", "Add people")
            tests = [units.share(everybody, holdout, rng)]
        else:
            units.require(everybody, folds, f"--cv.folds {folds}", "Use fewer folds")
            order = units.ordered(everybody, rng)
            tests = [order[fold::folds] for fold in range(folds)]
        for fold, test in enumerate(tests):
            fold_seed = derived_seed(seed, repeat, fold)
            train, held = units.divided(test, validation, positive_subjects, fold_seed)
            parts = (units.part(rows) for rows in (train, held, test))
            splits.append(Split(repeat, fold, fold_seed, *parts))
    return splits


def split_without_test(
    people: Sequence[Person], seed: int, validation: float, positive_subjects: int | None = None
) -> Split:
    """All people as training and validation people."""
    units = _Units(people, (), False)
    train, held = units.divided(np.arange(0), validation, positive_subjects, seed)
    return Split(0, 0, seed, units.part(train), units.part(held), {})


def _column(people: Sequence[Person], name: str, flag: str) -> list[str]:
    known = {key.casefold(): key for person in people for key in person.columns}
    if name.casefold() not in known:
        hint = suggest(name, known.values())
        raise InputError(f"The subject table has no column '{name}' for {flag}. {hint}")
    return [person.columns.get(known[name.casefold()], "") for person in people]


def by_column(people: Sequence[Person], name: str) -> list[np.ndarray]:
    """The indices of the people with each value of a column."""
    values = np.array(_column(people, name, "--cv.column"))
    if blank := [person.id for person, value in zip(people, values, strict=True) if not value]:
        raise InputError(
            f"The column '{name}' is empty for {', '.join(blank[:10])}, so --cv.column cannot "
            "give them a fold. Fill it in."
        )
    if len(set(values)) < 2:
        raise InputError(f"--cv.column needs two values, but '{name}' is '{values[0]}' for all.")
    return [np.flatnonzero(values == value) for value in np.unique(values)]


class _Units:
    """What gets dealt out: people, or their windows."""

    def __init__(self, people: Sequence[Person], stratify: Sequence[str], by_window: bool) -> None:
        self.ids = [person.id for person in people]
        self.by_window = by_window
        counts = [person.n_windows if by_window else 1 for person in people]
        self.person = np.repeat(np.arange(len(people)), counts)
        self.window = np.concatenate([np.arange(count) for count in counts])
        self.label = np.array([person.label for person in people])[self.person]
        columns = (_column(people, name, "--cv.stratify") for name in stratify)
        self.strata = [_strata(values)[self.person] for values in columns]

    def require(self, rows: np.ndarray, least: int, cause: str, cure: str) -> None:
        counts = np.bincount(self.label[rows], minlength=2)
        if counts.min() < least:
            noun = "windows" if self.by_window else "people"
            found = " and ".join(f"{n} {name}" for n, name in zip(counts, CLASS_NAMES, strict=True))
            raise InputError(
                f"Too few {noun}: {cause} needs at least {least} in each class, and there are "
                f"{found}. {cure}."
            )

    def ordered(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Sorted by label and strata, at random within them: dealing this out stratifies."""
        keys = [rng.random(len(rows)), *(s[rows] for s in reversed(self.strata)), self.label[rows]]
        return rows[np.lexsort(keys)]

    def share(self, rows: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
        """That share of each class: at least one of it, and never all."""
        order, chosen = self.ordered(rows, rng), []
        for label in (0, 1):
            members = order[self.label[order] == label]
            n = min(max(1, round(share * len(members))), len(members) - 1)
            chosen.append(members[((np.arange(n) + rng.random()) * len(members) / n).astype(int)])
        return np.concatenate(chosen)

    def divided(
        self, test: np.ndarray, validation: float, positives: int | None, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The training and the validation rows that go with these test rows."""
        rng = np.random.default_rng(seed)
        rows = np.setdiff1d(np.arange(len(self.label)), test)
        self.require(rows, 1, "a fold's training set", "Choose other folds, or add people")
        if positives:
            positive = rng.permutation(rows[self.label[rows] == 1])
            if len(positive) < positives:
                raise InputError(
                    f"--cv.positive_subjects is {positives}, but a fold has only {len(positive)} "
                    "positive people outside its test set. Ask for fewer."
                )
            rows = np.setdiff1d(rows, positive[positives:])
        if not validation:
            return rows, rows[:0]
        self.require(rows, 2, "a fold with a validation set", "Use --cv.validation 0")
        held = self.share(rows, validation, rng)
        return np.setdiff1d(rows, held), held

    def part(self, rows: np.ndarray) -> Part:
        rows = np.sort(rows)
        people, starts = np.unique(self.person[rows], return_index=True)
        windows = np.split(self.window[rows], starts[1:]) if len(rows) else []
        return {
            self.ids[person]: chosen if self.by_window else None
            for person, chosen in zip(people, windows, strict=True)
        }


def _strata(values: Sequence[str]) -> np.ndarray:
    """Categories as they are, and numbers by their quartile."""
    numbers = as_numbers(values)
    if numbers is None or len(set(values)) <= 4:
        return np.unique(values, return_inverse=True)[1]
    return np.digitize(
        np.nan_to_num(numbers, nan=np.inf), np.nanquantile(numbers, [0.25, 0.5, 0.75])
    )
