"""Weights that make two classes alike in their covariates, as matching does.

Each person weighs as much as the covariates make them look like the other class. These are the
overlap weights of Li, Morgan and Zaslavsky (2018, doi:10.1080/01621459.2016.1260466). Pairs that
are matched within a tolerance still differ in one direction, which passes for a sign in the EEG.
The weights leave no such difference in the means, and they use everybody who has a counterpart.
Several classes are matched two at a time, since their mean AUROC is a mean over pairs.

Spreads, products and shapes are matched too, as long as there are ``PEOPLE_A_TERM`` people for each
term. Shapes matter if, say, the controls come from two school years and the cases are of any age.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding, Row
from asd_lightning.evaluation.crediting import both_ways, pair_views
from asd_lightning.evaluation.groups import Groups, People, people_among
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.variance import Credits
from asd_lightning.storage import Number
from asd_lightning.target import BINARY, Target

FEWEST_PAIRS = 4
PEOPLE_A_TERM = 10  # with fewer, squares and products would tell the classes apart by chance
MOST_KNOTS = 6


@dataclass(frozen=True)
class Balance:
    """A quantity's mean or a category's share, in each class in the order of their labels."""

    name: str
    is_share: bool
    before: tuple[Number, ...]
    after: tuple[Number, ...] | None


def matching_weights(
    names: Sequence[str],
    rows: Mapping[str, Row],
    labels: Mapping[str, int],
    sites: Sequence[Sequence[str]] = (),
    person_of: People = None,
) -> dict[str, float]:
    """Each person's weight; none at all if the classes overlap too little to be matched.

    Somebody with a missing covariate has none. The weights serve only to score predictions that
    are already made, so they may use everybody's label.

    Args:
        names: The covariates.
        rows: Each person's values of them.
        labels: Each person's class.
        sites: Sets of people who are ranked only against each other. Each is matched on its own,
            since classes that are alike in the whole cohort can still differ at every site.
        person_of: The person of each of them who is a visit.
    """
    from sklearn.linear_model import LogisticRegression

    encoding, weights = Encoding.fit(names, [*rows.values()]), dict[str, float]()
    for site in sites or [[*rows]]:
        people = [person for person in site if not encoding.unknown(rows[person])]
        label = np.array([labels[person] for person in people], int)
        if not BINARY.is_learnable(label):
            continue
        x = encoding([rows[person] for person in people]).astype(float)
        x = with_curvature(x, encoding, people_among(people, person_of))
        # The penalty is only large enough to give a solution when the classes can be separated.
        model = LogisticRegression(C=1000, solver="newton-cholesky", max_iter=200)
        chance = model.fit(x, label).predict_proba(x)
        weights |= zip(people, chance[np.arange(len(label)), 1 - label].tolist(), strict=True)
    return weights if pairs_worth(weights, labels, person_of) >= FEWEST_PAIRS else {}


def pairs_worth(
    weights: Mapping[str, float], labels: Mapping[str, int], person_of: People
) -> float:
    """How many matched pairs of people these weights are worth. Further visits add nobody."""
    owner = {name: ((person_of or {}).get(name, name), labels[name]) for name in weights}
    visits = Counter(owner.values())
    return sum(weight / visits[owner[name]] for name, weight in weights.items()) / 2


def matched_credits(
    folds: Sequence[Scores], weights: Mapping[str, float], groups: Groups | None = None
) -> Credits | None:
    """The AUROC in which each pair of a fold counts by the product of its people's weights."""
    kept = [
        fold.take(np.array([weights.get(s, 0) > 0 for s in fold.subject], bool)) for fold in folds
    ]
    if not (kept := rankable(kept)):
        return None
    shares, credits = [], []
    for fold in kept:
        weight, positive = np.array([weights[s] for s in fold.subject]), fold.label == 1
        wins = (1 + np.sign(fold.probability[positive, None] - fold.probability[~positive])) / 2
        credit = np.empty(len(weight))
        credit[positive] = np.average(wins, 1, weight[~positive])
        credit[~positive] = np.average(wins, 0, weight[positive])
        shares.append(weight * np.where(positive, weight[~positive].sum(), weight[positive].sum()))
        credits.append(credit)
    share = np.concatenate(shares)
    number = np.repeat(np.arange(len(kept)), [*map(len, shares)])
    rows = Scores.join(kept)
    return Credits(rows, number, share / share.sum(), np.concatenate(credits), {}, groups)


def matched_pair(
    names: Sequence[str],
    rows: Mapping[str, Row],
    folds: Sequence[Scores],
    labels: Mapping[str, int],
    pair: tuple[int, int],
    groups: Groups | None = None,
    sites: Sequence[Sequence[str]] = (),
    person_of: People = None,
) -> Credits | None:
    """The AUROC between two of several classes, once those two are matched."""
    own = {person: int(label == pair[1]) for person, label in labels.items() if label in pair}
    sites = [[person for person in site if person in own] for site in sites]
    weights = matching_weights(
        names, {person: rows[person] for person in own}, own, sites, person_of
    )
    a, b = (matched_credits(views, weights, groups) for views in pair_views(folds, pair))
    return a and b and both_ways(a, b)


def mean_of_pairs(target: Target, credits: Sequence[Credits]) -> Credits:
    """The mean of all the target's pairs. A person has a row for each pair that they are in."""
    mean = np.mean([own.value for own in credits])
    rows = [
        replace(own.rows, label=np.array(pair)[own.rows.label], target=target)
        for pair, own in zip(target.pairs, credits, strict=True)
    ]
    return replace(
        credits[0],
        rows=Scores.join(rows),
        fold=np.concatenate([own.fold for own in credits]),
        weight=np.concatenate([own.weight for own in credits]) / len(credits),
        credit=np.concatenate([own.credit - own.value + mean for own in credits]),
    )


def with_curvature(
    x: np.ndarray, encoding: Encoding, n_people: int, fitted: np.ndarray | None = None
) -> np.ndarray:
    """Add squares, products and then splines, as far as the number of people allows.

    Spreads, combinations and shapes, such as two bands of age, are then matched as well. If
    ``fitted`` is given, only those rows place the knots.
    """
    owner = [covariate for covariate in encoding.covariates for _ in covariate.names]
    quantities = [x[:, i] for i, covariate in enumerate(owner) if not covariate.categories]
    pairs = zip(*np.triu_indices(len(owner), 1), strict=True)
    products = [x[:, i] * x[:, j] for i, j in pairs if owner[i] is not owner[j]]
    room, added = n_people // PEOPLE_A_TERM - x.shape[1], list[np.ndarray]()
    for terms in ([quantity**2 for quantity in quantities], products):
        if len(terms) <= room:
            room, added = room - len(terms), added + terms
    if quantities and (knots := min(MOST_KNOTS, room // len(quantities))) > 0:
        added += [_splines(quantity, knots, fitted) for quantity in quantities]
    return np.column_stack([x, *added])


def _splines(quantity: np.ndarray, n_knots: int, fitted: np.ndarray | None) -> np.ndarray:
    """Quadratic splines, with as many people between each two knots. A knot costs one term."""
    from sklearn.preprocessing import SplineTransformer

    known = quantity if fitted is None else quantity[fitted]
    knots = np.unique(np.quantile(known, np.linspace(0, 1, n_knots + 2)))
    if len(knots) < 2:
        return quantity
    return SplineTransformer(degree=2, knots=knots[:, None]).fit_transform(quantity[:, None])


def balance(
    names: Sequence[str],
    rows: Mapping[str, Row],
    labels: Mapping[str, int],
    weights: Mapping[str, float],
    target: Target = BINARY,
) -> list[Balance]:
    """How the classes differ in each covariate, before and after they are matched."""
    label = np.array([labels[person] for person in rows])
    matched = np.array([weights.get(person, 0.0) for person in rows])

    def means(values: np.ndarray, weight: np.ndarray) -> tuple[float, ...]:
        return tuple(
            float(np.average(values[own], weights=weight[own])) if weight[own].any() else np.nan
            for c in target.labels
            for own in [(label == c) & np.isfinite(values)]
        )

    found = []
    for name in names:
        covariate = Covariate.fit(name, [*rows.values()])
        columns = np.array([covariate.values(row) for row in rows.values()]).T
        for title, values in zip(covariate.names, columns, strict=True):
            after = means(values, matched) if weights else None
            before = means(values, np.ones(len(label)))
            found.append(Balance(title, bool(covariate.categories), before, after))
    return found
