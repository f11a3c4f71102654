"""Whether anything but the brain gives the label away.

Each column and each trait of the recordings predicts the label on its own, by cross-validation. It
is flagged if its figure reaches ``LEAST_AUROC`` or ``LEAST_R2`` and a permutation test agrees. The
test agrees if Holm's adjustment leaves its p-value within ``LEVEL``, or if the figure beats all
permutations. Identifiers and paths are not tried.

One column at a time misses combinations. Of a quantity it only asks whether one class has higher
values, so it misses a difference in spread.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import (
    CAP,
    as_numbers,
    column_key,
    is_identifier,
    names_things,
)
from asd_lightning.evaluation.covariates.traits import TRIALS, traits_of
from asd_lightning.evaluation.groups import groups_by_class, groups_of, numbered
from asd_lightning.evaluation.splits.dealing import deal
from asd_lightning.evaluation.splits.shuffling import donors_by_person
from asd_lightning.evaluation.statistics import holm, permutation_p
from asd_lightning.storage import Number, only_with
from asd_lightning.target import BINARY, Target

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

VISIT = "visit"
FOLDS = 5
PERMUTATIONS = 1999
LEVEL = 0.02
LEAST_AUROC = 0.65
LEAST_R2 = 0.05  # about what a difference of that AUROC explains, on unseen people
MOST_SUBJECTS = 1000
MANY = 100  # columns
ENOUGH_REACHED = 3
TAIL = 0.02  # the share of the permutations from which a smaller p-value is estimated


@dataclass(frozen=True)
class Confound:
    """How well one thing predicts the label of unseen people.

    Attributes:
        name: The column, or the trait of the recordings.
        source: ``column`` or ``recording``.
        auroc: Cross-validated; 0.5 is chance. Among several classes, it is that of the class
            which is best told from the rest. For a score, it is NaN.
        p: From a permutation test, adjusted for the number of things tried.
        flagged: Whether it is well beyond chance.
        r2: For a score, the cross-validated R².
        of_class: Among several classes, the one that the AUROC is of.
    """

    name: str
    source: str
    auroc: Number
    p: float
    flagged: bool = False
    r2: float | None = field(default=None, metadata=only_with("r2"))
    of_class: str | None = field(default=None, metadata=only_with("of_class"))

    @property
    def value(self) -> float:
        """Its AUROC, or for a score its R²."""
        return self.auroc if self.r2 is None else self.r2

    @property
    def is_strong(self) -> bool:
        """Whether that is high enough to matter, if it is not chance."""
        return self.value >= (LEAST_AUROC if self.r2 is None else LEAST_R2)

    @property
    def is_usual_suspect(self) -> bool:
        """Whether it is a trait of the recordings, the cap, or a column such as the site."""
        return self.source != "column" or self.name == CAP or names_things(self.name)

    def notice(
        self, covariates: Collection[str] = (), *, cure: str = "", target: Target = BINARY
    ) -> Notice:
        """The warning to give if it is flagged, in a run that has these covariates."""
        what = f"The {self.name}" + ("" if "recording" in self.name else " of the recordings")
        if self.name == TRIALS:
            what = "A person's number of trials"
        if self.source == "column":
            what = f"The column '{self.name}'"
            if column_key(self.name) in map(column_key, covariates):
                figure = f"{target.primary.words} {target.alike}"
                cure = f"It is a covariate of this run, so rely on the {figure}."
        does, instead = "predicts the label of unseen people with AUROC", "condition"
        if self.of_class:
            does = f"tells unseen people labelled {self.of_class} from the rest with AUROC"
        elif self.r2 is not None:
            does, instead = "predicts the score of unseen people with R²", "score"
        message = (
            f"{what} alone {does} {self.value:.2f}, so a model may detect that instead of the "
            f"{instead}. {cure}"
        )
        return Notice("confound", message.strip())


def unexplained(
    confounds: Sequence[Confound], allowed_for: Iterable[str | None], measured: Collection[str] = ()
) -> list[str]:
    """The names of those that are flagged, apart from what a run allows for.

    Of those names, the ``measured`` ones are properties of the recordings, and the rest columns.
    """
    known = {("recording" if n in measured else "column", column_key(n)) for n in allowed_for if n}
    return [c.name for c in confounds if c.flagged and (c.source, column_key(c.name)) not in known]


def audit_confounds(
    subjects: Sequence["PreparedSubject"],
    seed: int,
    groups: str | None = None,
    target: Target = BINARY,
) -> list[Confound]:
    """Try each column of the subject table and each trait of the recordings, best first.

    A person's visits stay in one fold, and trade labels together. So do people who share a value of
    the column ``groups``, unless a class has fewer groups than there are folds.
    """
    rng = np.random.default_rng(seed)
    if len(subjects) > MOST_SUBJECTS:  # enough to find any that matters
        subjects = [subjects[i] for i in rng.choice(len(subjects), MOST_SUBJECTS, replace=False)]
    label = np.array([subject.label for subject in subjects], int if target.classes else float)
    people = [subject.person for subject in subjects]
    group = numbered(people, None)
    fewest = FOLDS if target.classes else 2 * FOLDS
    if not target.is_learnable(label) or min(groups_by_class(group, label, target)) < fewest:
        return []
    if joined := groups_of(subjects, groups):
        family = numbered([subject.id for subject in subjects], joined)
        group = family if min(groups_by_class(family, label, target)) >= FOLDS else group
    fold, labels = _folds_and_shuffles(label, people, group, rng, target)

    found, candidates = [], _candidates(subjects)
    for (source, name), values in candidates.items():
        if len(set(values)) > 1:
            each = partial(_figures, _design(name, values), fold=fold, target=target)
            value, p = _tested(each, labels, len(candidates) > MANY)
            own = Confound(name, source, value, p)
            if target.pairs:
                own = replace(own, of_class=target.classes[each(labels[:1]).argmax()])
            found.append(own if target.classes else replace(own, auroc=math.nan, r2=value))
    adjusted = holm([max(confound.p, 1 / len(labels)) for confound in found])
    # Many columns put LEVEL out of the permutations' reach, so beating them all must do. Among
    # very many, some do that by chance, and a wider margin is needed.
    crowd = [1 if c.is_usual_suspect else max(1, len(found) / MANY) for c in found]
    found = [
        replace(c, p=p, flagged=c.is_strong and (p <= LEVEL or c.p * n < 1 / PERMUTATIONS))
        for c, p, n in zip(found, adjusted, crowd, strict=True)
    ]
    return sorted(found, key=lambda confound: -confound.value)


def _tested(
    test: Callable[[np.ndarray], np.ndarray], labels: np.ndarray, early: bool
) -> tuple[float, float]:
    """The highest of the figures for the true labels, and its p-value.

    If ``early``, the permutations stop once enough of them have reached it (Besag and Clifford
    1991). Among so many columns, such a p-value is adjusted to about 1 in any case.
    """
    figures = np.zeros(0)
    for stop in (20, 200, len(labels)) if early else (len(labels),):
        figures = np.append(figures, test(labels[len(figures) : stop]).max(0))
        if np.count_nonzero(figures[1:] >= figures[0]) >= ENOUGH_REACHED:
            break
    observed, *null = figures.tolist()
    p = permutation_p(observed, null)
    return observed, min(p, _beyond(observed, null)) if observed > max(null) else p


def _beyond(observed: float, null: Sequence[float]) -> float:
    """The p-value of a figure that no permutation reached, if their tail falls exponentially."""
    if observed >= 1:
        return 0.0
    start, *top = sorted(null)[-1 - math.ceil(TAIL * len(null)) :]
    excess = np.mean(top) - start
    return TAIL * math.exp((start - observed) / excess) if excess > 0 else 1.0


def _folds_and_shuffles(
    label: np.ndarray,
    people: Sequence[str],
    group: np.ndarray,
    rng: np.random.Generator,
    target: Target,
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's fold, and the true labels followed by a row for each permutation."""
    if group.max() + 1 < len(label):
        fold = deal(group, target.class_of(label), [1] * FOLDS, rng)
        donors = donors_by_person(target.ideal(label), people, group, rng, PERMUTATIONS)
        return fold, np.vstack([label, label[donors]])
    fold = np.empty(len(label), int)
    fold[np.lexsort([rng.random(len(label)), label])] = np.arange(len(label)) % FOLDS
    # Shuffled within folds, so that every fold keeps every class.
    labels = np.tile(label, (1 + PERMUTATIONS, 1))
    for k in range(FOLDS):
        labels[1:, fold == k] = rng.permuted(labels[1:, fold == k], axis=1)
    return fold, labels


def _candidates(subjects: Sequence["PreparedSubject"]) -> dict[tuple[str, str], list[str]]:
    candidates = {}
    for name in dict.fromkeys(name for subject in subjects for name in subject.columns):
        values = [subject.columns.get(name, "") for subject in subjects]
        if not is_identifier(name, values):
            candidates["column", name] = values
    if any(subject.id != subject.person for subject in subjects):
        visits = [subject.visit or "" for subject in subjects]
        # A visit that fixes the label is what the user asked about, as with rest against a task.
        labels = ([s.label for s in subjects], [s.diagnosis or s.id for s in subjects])
        is_asked = any(len({*zip(visits, own, strict=True)}) == len({*visits}) for own in labels)
        if not is_asked and not is_identifier(VISIT, visits):
            candidates["recording", VISIT] = visits
    traits = [*map(traits_of, subjects)]
    return candidates | {("recording", name): [own[name] for own in traits] for name in traits[0]}


def _design(name: str, values: Sequence[str]) -> np.ndarray:
    """Numbers by their rank and whether they are missing, categories one-hot."""
    numbers = as_numbers(values, name)
    if numbers is None or len(set(values)) <= 6:
        return np.equal.outer(np.array(values), np.unique(values)).astype(float)
    missing = ~np.isfinite(numbers)
    known = np.sort(numbers[~missing])
    rank = (np.searchsorted(known, numbers) + np.searchsorted(known, numbers, "right")) / len(known)
    return np.stack([np.where(missing, 0, 2 * (rank - 1)), missing], axis=1)


def _figures(x: np.ndarray, labels: np.ndarray, fold: np.ndarray, target: Target) -> np.ndarray:
    """A column for each row of ``labels``, with a row for each class that is set against the rest.

    A mean over the classes would hide a single class that was, say, recorded elsewhere.
    """
    if not target.classes:
        return _r2s(x, labels, fold)[None]
    classes = target.labels if target.pairs else [1]
    return np.array([_aurocs(x, (labels == c).astype(int), fold) for c in classes])


def _hat(x: np.ndarray, test: np.ndarray) -> np.ndarray:
    """What turns the training labels into a ridge regression's predictions, less their mean."""
    centred = x - x[~test].mean(0)
    train = centred[~test]
    return centred[test] @ np.linalg.solve(train.T @ train + np.eye(x.shape[1]), train.T)


def _r2s(x: np.ndarray, scores: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """Cross-validated R² of a ridge regression, for all rows of ``scores`` at once."""
    error, plain = np.zeros((2, len(scores)))
    for test in (fold == k for k in range(FOLDS)):
        centred = scores - scores[:, ~test].mean(1, keepdims=True)
        error += np.square(centred[:, test] - centred[:, ~test] @ _hat(x, test).T).sum(1)
        plain += np.square(centred[:, test]).sum(1)
    return 1 - np.divide(error, plain, out=np.ones(len(scores)), where=plain > 0)


def _aurocs(x: np.ndarray, labels: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """Cross-validated AUROC of a ridge regression, for all rows of ``labels`` at once."""
    from scipy.stats import rankdata  # slow to import, and reports read this file

    total, n_folds = np.zeros(len(labels)), np.zeros(len(labels))
    for k in range(FOLDS):
        test = fold == k
        score = (labels[:, ~test] @ _hat(x, test).T).round(9)
        sizes = labels[:, test].sum(1)
        wins = (rankdata(score, axis=1) * labels[:, test]).sum(1) - sizes * (sizes + 1) / 2
        pairs = sizes * (test.sum() - sizes)
        total += wins / pairs.clip(1)
        n_folds += pairs > 0
    return np.where(n_folds > 0, total / np.maximum(n_folds, 1), 0.5)
