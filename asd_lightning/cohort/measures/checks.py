"""What can make a table of measures give a wrong answer: gaps, copies, and the label itself.

The tests of a measure against the label compare two classes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from asd_lightning.cohort.measures.outsiders import outsiders
from asd_lightning.cohort.subjects import naming
from asd_lightning.errors import InputError, Notice
from asd_lightning.target import BINARY, Binary
from asd_lightning.text import counted, listed

LEVEL = 0.01
NEAR_PERFECT = 0.98
FEW_VALUES = 6
BY_CHANCE = 1e-4
_NO_EEG = re.compile(
    r"(^|_)(age|sex|gender|male|female|site|[fvpn]?s?v?iq|ados\d?|adi|srs\d?|scq|cars|aq|vineland|"
    r"diagnosis|dx|group|label|severity|id|index|unnamed:?)($|_)"
)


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


def disguises(names: Sequence[str], values: np.ndarray, label: np.ndarray) -> Iterator[Notice]:
    """Refuse a measure that is the label, and warn of those that may not be from the EEG."""
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    known = np.isfinite(values)
    n, n_positive = known.sum(0), known[label == 1].sum(0)
    wins = np.nansum(ranks[label == 1], 0) - n_positive * (n_positive + 1) / 2
    pairs = n_positive * (n - n_positive)
    perfect = []
    for i in np.flatnonzero(np.maximum(wins, pairs - wins) >= 0.9 * pairs).tolist():
        auroc, p = _separation(values[:, i], label)
        kinds = len(np.unique(values[known[:, i], i]))
        if auroc == 1 and kinds <= min(FEW_VALUES, n[i] / 3):
            raise InputError(
                f"The measure '{names[i]}' is the label in another form: its {kinds} values tell "
                "the classes apart without error. Choose --data.columns so that it is left out."
            )
        if (auroc >= NEAR_PERFECT or kinds == 2) and p * len(names) < LEVEL:
            perfect.append(f"{names[i]} (AUROC {auroc:.2f})")
    if perfect:
        start = "Each of these measures alone tells the classes apart almost without error"
        cure = (
            "No EEG measure is known to do that. Check that it is not a symptom score, a row "
            "number, or a trace of how each group was recorded or processed."
        )
        yield naming("confound", start, perfect, cure, most=6)
    if others := [name for name in names if _NO_EEG.search(name) and not name.endswith("_index")]:
        start = "These count as measures, although their names suggest that they are not from EEG"
        cure = (
            "The result may then come from them instead of the EEG. Leave them out of "
            "--data.columns."
        )
        yield naming("confound", start, others, cure, most=6)
    yield from outsiders(names, values, label)


def gaps(
    names: Sequence[str], values: np.ndarray, label: np.ndarray, target: Binary
) -> Iterator[Notice]:
    """Count the missing values, and warn if being missing goes with the class."""
    missing = np.isnan(values)
    if not missing.any():
        return
    counts = missing.sum(0)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    worst = listed([f"{names[i]} ({counts[i]})" for i in order], 5)
    yield Notice(
        "missing",
        f"{counts.sum():,} of {missing.size:,} values ({missing.mean():.1%}) are missing, in "
        f"{counted(int(missing.any(1).sum()), 'person', 'people')}: {worst}. Each model "
        "fills them in with the median of its training people.",
    )
    if not target.is_learnable(label):
        return
    # Measures that are missing in the same people are one test.
    patterns, first = np.unique(missing[:, order], axis=1, return_index=True)
    lacking, positive = patterns.sum(0), patterns[label == 1].sum(0)
    draws = stats.hypergeom(len(label), target.counts(label)[1], lacking)
    p = 2 * np.minimum(draws.cdf(positive), draws.sf(positive - 1)) * len(first)
    if p.min() < LEVEL:
        i = order[first[p.argmin()]]
        what, shares = f"'{names[i]}' is missing", missing[:, i]
    elif _separation(missing.mean(1), label)[1] < LEVEL:
        what, shares = "values are missing", missing.mean(1)
    else:
        return
    said = [f"{shares[label == c].mean():.0%} of the {name} class" for c, name in target.shown]
    yield Notice(
        "confound",
        f"The missing values predict the label: {what} for {' and '.join(said)}. A "
        "model can recognise filled-in values, and so score without the EEG. Repeat the run with "
        "only the measures, or only the people, that have no missing values.",
    )
