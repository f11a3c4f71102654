"""Whether anything but the brain gives the label away."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import as_numbers, column_key, is_identifier
from asd_lightning.evaluation.groups import groups_by_class, groups_of, numbered
from asd_lightning.evaluation.splits.dealing import deal
from asd_lightning.evaluation.splits.shuffling import shuffled_by_group
from asd_lightning.evaluation.statistics import holm, permutation_p
from asd_lightning.target import BINARY, Binary, Target

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

TRAITS = {
    "seconds": "recording length",
    "sfreq": "sampling rate",
    "channels": "channel set",
    "reference": "reference",
    "mains_power": "mains power",
    "amplitude_uv": "amplitude",
    "clipped": "share clipped",
    "rejected": "share rejected",
}
TRIALS = "number of trials"
FOLDS = 5
PERMUTATIONS = 1999
LEVEL = 0.02
LEAST_AUROC = 0.65
MOST_SUBJECTS = 1000
MANY = 100  # columns
ENOUGH_REACHED = 3


@dataclass(frozen=True)
class Confound:
    """How well one thing predicts the label of unseen people.

    Attributes:
        name: The column, or the trait of the recordings.
        source: ``column`` or ``recording``.
        auroc: Cross-validated; 0.5 is chance.
        p: From a permutation test, adjusted for the number of things tried.
        flagged: Whether it is well beyond chance.
    """

    name: str
    source: str
    auroc: float
    p: float
    flagged: bool = False

    def notice(self, covariates: Collection[str] = (), *, cure: str = "") -> Notice:
        """The warning to give if it is flagged, in a run that has these covariates."""
        what = f"The {self.name}" + ("" if "recording" in self.name else " of the recordings")
        if self.name == TRIALS:
            what = "A person's number of trials"
        if self.source == "column":
            what = f"The column '{self.name}'"
            if column_key(self.name) in map(column_key, covariates):
                cure = "It is a covariate of this run, so rely on the AUROC between matched people."
        message = (
            f"{what} alone predicts the label of unseen people with AUROC {self.auroc:.2f}, so a "
            f"model may detect that instead of the condition. {cure}"
        )
        return Notice("confound", message.strip())


def unexplained(confounds: Sequence[Confound], allowed_for: Iterable[str | None]) -> list[str]:
    """The names of those that are flagged, apart from the columns that a run allows for."""
    known = {("column", column_key(name)) for name in allowed_for if name}
    return [c.name for c in confounds if c.flagged and (c.source, column_key(c.name)) not in known]


def audit_confounds(
    subjects: Sequence["PreparedSubject"],
    seed: int,
    groups: str | None = None,
    target: Target = BINARY,
) -> list[Confound]:
    """Try each column of the subject table and each trait of the recordings, best first.

    People who share a value of the column ``groups`` stay in one fold, and trade labels together.
    If a class has fewer groups than there are folds, people are split singly.
    """
    rng = np.random.default_rng(seed)
    if len(subjects) > MOST_SUBJECTS:  # enough to find any that matters
        subjects = [subjects[i] for i in rng.choice(len(subjects), MOST_SUBJECTS, replace=False)]
    label = np.array([subject.label for subject in subjects], int)
    if not isinstance(target, Binary) or target.counts(label).min() < FOLDS:
        return []
    group = np.arange(len(label))
    if joined := groups_of(subjects, groups):
        group = numbered([subject.id for subject in subjects], joined)
    fold, labels = _folds_and_shuffles(label, group, rng)

    found, candidates = [], _candidates(subjects)
    for (source, name), values in candidates.items():
        if len(set(values)) > 1:
            test = partial(_aurocs, _design(name, values), fold=fold)
            found.append(Confound(name, source, *_tested(test, labels, len(candidates) > MANY)))
    adjusted = holm([confound.p for confound in found])
    found = [
        # A table of many columns puts LEVEL out of the permutations' reach.
        replace(c, p=p, flagged=c.auroc >= LEAST_AUROC and (p <= LEVEL or c.p < 1 / PERMUTATIONS))
        for c, p in zip(found, adjusted, strict=True)
    ]
    return sorted(found, key=lambda confound: -confound.auroc)


def _tested(
    test: Callable[[np.ndarray], np.ndarray], labels: np.ndarray, early: bool
) -> tuple[float, float]:
    """The figure for the true labels, and its p-value.

    If ``early``, the permutations stop once enough of them have reached it (Besag and Clifford
    1991). Among so many columns, such a p-value is adjusted to about 1 in any case.
    """
    figures = np.zeros(0)
    for stop in (20, 200, len(labels)) if early else (len(labels),):
        figures = np.append(figures, test(labels[len(figures) : stop]))
        if np.count_nonzero(figures[1:] >= figures[0]) >= ENOUGH_REACHED:
            break
    observed, *null = figures.tolist()
    return observed, permutation_p(observed, null)


def _folds_and_shuffles(
    label: np.ndarray, group: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each person's fold, and the true labels followed by a row for each permutation."""
    if group.max() + 1 < len(label) and min(groups_by_class(group, label)) >= FOLDS:
        fold = deal(group, label, [1] * FOLDS, rng)
        return fold, np.vstack([label, shuffled_by_group(label, group, rng, PERMUTATIONS)])
    fold = np.empty(len(label), int)
    fold[np.lexsort([rng.random(len(label)), label])] = np.arange(len(label)) % FOLDS
    # Shuffled within folds, so that every fold keeps both classes.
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
    for trait, title in TRAITS.items():
        candidates["recording", title] = [_trait(subject, trait) for subject in subjects]
    if any(
        "events" in recording.traits for subject in subjects for recording in subject.recordings
    ):
        candidates["recording", TRIALS] = [str(subject.n_windows) for subject in subjects]
    return candidates


def _trait(subject: "PreparedSubject", name: str) -> str:
    values = [r.traits[name] for r in subject.recordings if r.traits.get(name) is not None]
    if not values:
        return ""
    if isinstance(values[0], str):
        return " + ".join(sorted(set(values)))
    if isinstance(values[0], list | tuple):
        return " ".join(sorted(map(str, values[0])))
    return f"{np.sum(values) if name == 'seconds' else np.mean(values):.6g}"


def _design(name: str, values: Sequence[str]) -> np.ndarray:
    """Numbers by their rank and whether they are missing, categories one-hot."""
    numbers = as_numbers(values, name)
    if numbers is None or len(set(values)) <= 6:
        return np.equal.outer(np.array(values), np.unique(values)).astype(float)
    missing = ~np.isfinite(numbers)
    known = np.sort(numbers[~missing])
    rank = (np.searchsorted(known, numbers) + np.searchsorted(known, numbers, "right")) / len(known)
    return np.stack([np.where(missing, 0, 2 * (rank - 1)), missing], axis=1)


def _aurocs(x: np.ndarray, labels: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """Cross-validated AUROC of a ridge regression, for all rows of ``labels`` at once."""
    total, n_folds = np.zeros(len(labels)), np.zeros(len(labels))
    for k in range(FOLDS):
        test = fold == k
        centred = x - x[~test].mean(0)
        train = centred[~test]
        hat = centred[test] @ np.linalg.solve(train.T @ train + np.eye(x.shape[1]), train.T)
        score = (labels[:, ~test] @ hat.T).round(9)
        sizes = labels[:, test].sum(1)
        score = np.take_along_axis(score, np.argsort(-labels[:, test], axis=1), axis=1)
        for n in set(sizes.tolist()) - {0, test.sum()}:
            own = score[sizes == n]
            wins = [np.sign(own[:, [i]] - own[:, n:]).mean(1) for i in range(n)]
            total[sizes == n] += (1 + np.mean(wins, axis=0)) / 2
            n_folds[sizes == n] += 1
    return np.where(n_folds > 0, total / np.maximum(n_folds, 1), 0.5)
