"""What can make a table of measures give a wrong answer: gaps, copies, and the label itself."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from asd_lightning.cohort.exclusions import number_of
from asd_lightning.cohort.measures.contrasts import (
    Contrast,
    against_the_rest,
    contrasts,
    rank_correlation,
)
from asd_lightning.cohort.measures.outsiders import outsiders
from asd_lightning.cohort.subjects import PERSON, naming
from asd_lightning.errors import InputError, Notice
from asd_lightning.target import BINARY, Continuous, Target
from asd_lightning.text import listed

LEVEL = 0.01
NEAR_PERFECT = 0.98
CLOSE_CORRELATION = 0.95
FEWEST_TO_RANK = 12  # fewer people may be in the order of a score by chance
FEW_VALUES = 6
BY_CHANCE = 1e-4
UNEVEN = "The missing values predict"
_NO_EEG = re.compile(
    r"(^|_)(age|sex|gender|male|female|site|[fvpn]?s?v?iq|ados\d?|adi|srs\d?|scq|cars|aq|vineland|"
    r"diagnosis|dx|group|label|severity|id|index|unnamed:?)($|_)"
)


def units(people: Sequence[str], side: np.ndarray) -> np.ndarray:
    """A number for each row, which the visits of one person on one side share."""
    numbers: dict[tuple[str, int], int] = {}
    pairs = zip(people, side.tolist(), strict=True)
    return np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs])


def copies(values: np.ndarray) -> list[list[int]]:
    """Groups of people who have the same values, more of them than chance could explain."""
    rows = defaultdict(list)
    for person, row in enumerate(values):
        rows[row.tobytes()].append(person)
    n, found = len(values), []
    for group in (group for group in rows.values() if len(group) > 1):
        known = np.isfinite(own := values[group[0]])
        shares = (values[:, known] == own[known]).mean(0)
        if n * np.prod(shares) < BY_CHANCE or np.count_nonzero(shares == len(group) / n) >= 3:
            found.append(group)
    return found


def _separation(column: np.ndarray, label: np.ndarray) -> tuple[float, float]:
    """The AUROC of one measure in its better direction, and the p-value of that."""
    negative, positive = (column[np.isfinite(column) & (label == side)] for side in BINARY.labels)
    if not len(negative) or not len(positive) or np.nanmin(column) == np.nanmax(column):
        return 0.5, 1.0
    test = stats.mannwhitneyu(positive, negative, method="asymptotic")
    auroc = test.statistic / (len(negative) * len(positive))
    return max(auroc, 1 - auroc), test.pvalue


def _separating(names: Sequence[str], values: np.ndarray, label: np.ndarray) -> Iterator[str]:
    """The measures that all but separate two sides. One that is their label is refused."""
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    known = np.isfinite(values)
    n, n_positive = known.sum(0), known[label == 1].sum(0)
    wins = np.nansum(ranks[label == 1], 0) - n_positive * (n_positive + 1) / 2
    pairs = n_positive * (n - n_positive)
    for i in np.flatnonzero(np.maximum(wins, pairs - wins) >= 0.9 * pairs).tolist():
        auroc, p = _separation(values[:, i], label)
        kinds = len(np.unique(values[known[:, i], i]))
        if auroc == 1 and kinds <= min(FEW_VALUES, n[i] / 3):
            raise InputError(
                f"The measure '{names[i]}' is the label in another form: its {kinds} values tell "
                "the classes apart without error. Choose --data.columns so that it is left out."
            )
        if (auroc >= NEAR_PERFECT or kinds == 2) and p * len(names) < LEVEL:
            yield f"{names[i]} (AUROC {auroc:.2f})"


def _following(names: Sequence[str], values: np.ndarray, score: np.ndarray) -> Iterator[str]:
    """The measures that follow a score closely. One that is the score is refused."""
    for name, column in zip(names, values.T, strict=True):
        known = np.isfinite(column)
        if known.sum() < FEWEST_TO_RANK:
            continue
        if abs(r := rank_correlation(column, score)) >= CLOSE_CORRELATION:
            own = np.sign(r) * column[known]
            if (np.diff(own[np.lexsort([own, score[known]])]) >= 0).all():
                raise InputError(
                    f"The measure '{name}' is the score in another form: it puts the people in "
                    "the same order without error. Choose --data.columns so that it is left out."
                )
            yield f"{name} (rank correlation {r:.2f})"


def disguises(
    names: Sequence[str],
    values: np.ndarray,
    label: np.ndarray,
    target: Target = BINARY,
    diagnoses: Sequence[str | None] = (),
    people: Sequence[str] = (),
) -> Iterator[Notice]:
    """Refuse a measure that is the label or the score, and warn of any that may not be EEG.

    ``people`` says whose each row is, if some are visits.
    """
    if people:  # the tests take their rows for independent, so a person counts once in each class
        once = np.sort(np.unique(units(people, target.class_of(label)), return_index=True)[1])
        values, label, people = values[once], label[once], [people[i] for i in once]
        diagnoses = diagnoses and [diagnoses[i] for i in once]
    divisions = of_classes = contrasts(label, target)
    cure = (
        "No EEG measure is known to do that. Check that it is not a symptom score, a row "
        "number, or a trace of how each group was recorded or processed."
    )
    if isinstance(target, Continuous):
        groups, group = np.unique([name or "" for name in diagnoses], return_inverse=True)
        of_classes = against_the_rest(group, groups.tolist()) if len(groups) > 1 else []
        if close := [*_following(names, values, label)]:
            start = f"Each of these measures alone gives {target.name} almost without error"
            yield naming("confound", start, close, cure, most=6)
    if perfect := [name for c in of_classes for name in _separating(names, values, c.side)]:
        what = "the classes" if len(of_classes) == 1 else "a class and the others"
        start = f"Each of these measures alone tells {what} apart almost without error"
        yield naming("confound", start, [*dict.fromkeys(perfect)], cure, most=6)
    if others := [name for name in names if _NO_EEG.search(name) and not name.endswith("_index")]:
        start = "These count as measures, although their names suggest that they are not from EEG"
        cure = (
            "The result may then come from them instead of the EEG. Leave them out of "
            "--data.columns."
        )
        yield naming("confound", start, others, cure, most=6)
    sides = (contrast.side for contrast in divisions)
    yield from outsiders(names, values, *sides, scored=not target.classes, people=people)


def gaps(
    names: Sequence[str],
    values: np.ndarray,
    label: np.ndarray,
    target: Target,
    noun: str = PERSON,
    people: Sequence[str] = (),
) -> Iterator[Notice]:
    """Count the missing values, and warn if being missing goes with the class or the score."""
    missing = np.isnan(values)
    if not missing.any():
        return
    counts = missing.sum(0)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    worst = listed([f"{names[i]} ({counts[i]})" for i in order], 5)
    yield Notice(
        "missing",
        f"{counts.sum():,} of {missing.size:,} values ({missing.mean():.1%}) are missing, in "
        f"{number_of(int(missing.any(1).sum()), noun)}: {worst}. Each model "
        "fills them in with the median of its training people.",
    )
    if said := uneven_gaps(names, missing, label, target, people):
        yield Notice(
            "confound",
            f"{said} A model can recognise filled-in values, and so score without the EEG. Repeat "
            "the run with only the measures, or only the people, that have no missing values.",
        )


def uneven_gaps(
    names: Sequence[str],
    missing: np.ndarray,
    label: np.ndarray,
    target: Target,
    people: Sequence[str] = (),
) -> str:
    """A sentence on how being missing goes with the class or the score, if it does.

    ``people`` says whose each row is, if some are visits.
    """
    if not (missing.any() and target.is_learnable(label)):
        return ""
    counts, divisions = missing.sum(0), contrasts(label, target)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    by_person = (_by_person(missing, each, people) for each in divisions)
    said = max(_uneven(names, own, order, each, len(divisions)) for own, each in by_person)[1]
    return said and f"{UNEVEN} the {'label' if target.classes else 'score'}: {said}."


def _by_person(
    missing: np.ndarray, contrast: Contrast, people: Sequence[str]
) -> tuple[np.ndarray, Contrast]:
    """The share of each person's visits that lack each measure, with those people's sides."""
    unit = units(people, contrast.side) if people else np.arange(len(missing))
    _, first, n_visits = np.unique(unit, return_index=True, return_counts=True)
    np.add.at(lacking := np.zeros((len(first), missing.shape[1])), unit, missing)
    return lacking / n_visits[:, None], replace(contrast, side=contrast.side[first])


def _uneven(
    names: Sequence[str], missing: np.ndarray, order: np.ndarray, contrast: Contrast, n_tests: int
) -> tuple[float, str]:
    """How much the gaps differ between two sides, and that in words, if it is beyond chance."""
    label, level = contrast.side, LEVEL / n_tests
    # Measures that are missing in the same people are one test.
    patterns, first = np.unique(missing[:, order], axis=1, return_index=True)
    negative, positive = (patterns[label == side].sum(0).round() for side in BINARY.labels)
    draws = stats.hypergeom(len(label), label.sum(), negative + positive)
    p = 2 * np.minimum(draws.cdf(positive), draws.sf(positive - 1)) * len(first)
    if p.min() < level:
        i = order[first[p.argmin()]]
        what, shares = f"'{names[i]}' is missing", missing[:, i]
    elif _separation(missing.mean(1), label)[1] < level:
        what, shares = "values are missing", missing.mean(1)
    else:
        return 0, ""
    one, other = (shares[label == side].mean() for side in (1, 0))
    said = f"{what} for {one:.0%} of {contrast.first} and {other:.0%} of {contrast.second}"
    return abs(one - other), said
