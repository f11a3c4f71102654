"""From predictions to figures with intervals.

The AUROC and the average precision are averaged over the folds, which count equally. The other
metrics pool the folds, unless those are sites. Small folds raise the average precision, so guessing
scores a little over the share of positives.

A share gets Wilson's interval, for the number of independent people who would give its
:mod:`variance`. That number is never more than the people who were tested. The average precision
follows Boyd, Eng and Page (2013, doi:10.1007/978-3-642-40994-3_29). The MCC and the G-mean get
their intervals from those of the two rates (Zou and Donner, 2008, doi:10.1002/sim.3095).

Wilson's interval is our own, because SciPy's takes only whole counts. So is the search for a
threshold, because scikit-learn's needs an estimator.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from statistics import NormalDist, fmean, stdev
from typing import Annotated, Any, Self, TypeVar, cast, get_args

import numpy as np
from pydantic import GetCoreSchemaHandler, PlainValidator, TypeAdapter

from asd_lightning.evaluation.crediting import CREDITS, credits_of
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.imbalance import OF_RANKS, OF_RATES, of_rates
from asd_lightning.evaluation.scales import SCALES, SHARE
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.statistics import t_quantile
from asd_lightning.evaluation.variance import Credits
from asd_lightning.storage import Number
from asd_lightning.target import BINARY, Binary, Target

T = TypeVar("T", covariant=True)
Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    """A figure's ``value``, and its 95% interval from ``low`` to ``high``.

    It prints as ``0.912 [0.78, 0.97]``, and the format ``+`` adds signs.
    """

    value: Number
    low: Number
    high: Number

    def __format__(self, sign: str) -> str:
        if math.isnan(self.value):
            return "undefined"
        value, end = (f"{sign}z{self.form(usual)}" for usual in (".3f", ".2f"))
        return f"{self.value:{value}} [{self.low:{end}}, {self.high:{end}}]"

    def form(self, usual: str) -> str:
        """The ``usual`` decimals, unless they would hide it, or hide that it excludes zero."""
        if 0 < self.low <= self.high < 0.02:  # such as an error in a large unit
            return usual.replace("f", "g")
        clear = max(self.low, -self.high, 0)
        forms = (usual, *(f"{usual[:-2]}{decimals}f" for decimals in (3, 4)))
        return next((form for form in forms if float(f"{clear:{form}}")), usual)

    def among(self, n_tried: int, limits: tuple[float, float] = SHARE) -> "Estimate":
        """The interval, so wide that those of ``n_tried`` figures all hold at once.

        That is Bonferroni's allowance. For a share, it takes the number of people that Wilson's
        interval implies.
        """
        return self._at(NormalDist().inv_cdf(1 - 0.025 / n_tried), limits) if n_tried > 1 else self

    def people_factor(self, width: float, limits: tuple[float, float] = SHARE) -> float:
        """How many times as many people would give this figure an interval of this width."""
        factors = np.logspace(-2, 6, 1601).tolist()
        intervals = ((factor, self._at(Z / math.sqrt(factor), limits)) for factor in factors)
        return float(next((k for k, e in intervals if e.high - e.low <= width), factors[-1]))

    def _at(self, z: float, limits: tuple[float, float]) -> "Estimate":
        """The interval that reaches this many standard errors to each side."""
        if not limits[0] < self.low < self.value:
            return self
        if scale := SCALES.get(limits):
            half = (scale.onto(self.value) - scale.onto(self.low)) * z / Z
            return Estimate(self.value, *scale.ends(self.value, half))
        n = Z**2 * self.low * (1 - self.low) / (self.value - self.low) ** 2
        return wilson(self.value, n, z)


UNDEFINED = Estimate(math.nan, 0.0, 1.0)


@dataclass(frozen=True)
class Figure(Estimate):
    """An estimate with the ``mean`` and the standard deviation ``sd`` of the folds' own figures.

    The mean differs from ``value`` for a metric that pools the people of all folds.
    """

    sd: Number = math.nan
    mean: Number = math.nan


class Metrics(Mapping[str, T]):
    """A figure or an :class:`Estimate` for each metric of a target, by key or as an attribute."""

    def __new__(cls, **figures: T) -> Self:
        return super().__new__(cast(Any, BinaryMetrics) if "sensitivity" in figures else cls)

    def __init__(self, **figures: T) -> None:
        vars(self).update({name: each for name, each in figures.items() if each is not None})

    def __getitem__(self, name: str) -> T:
        return self.known[name]

    def __getattr__(self, name: str) -> T:
        raise AttributeError(f"There is no metric '{name}', but only {', '.join(self)}.")

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __repr__(self) -> str:
        return f"Metrics({', '.join(f'{name}={figure!r}' for name, figure in self.items())})"

    @property
    def known(self) -> dict[str, T]:
        """Those that were computed, by name."""
        return dict(vars(self))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        """Read it as an object with a key for each metric."""
        figures = TypeAdapter[Any](dict[str, get_args(source)[0]])  # type: ignore[misc, arg-type]

        optional = {field.name for field in fields(BinaryMetrics) if field.default is None}

        def read(stored: Any) -> Metrics[Any]:
            if not (stored and isinstance(stored, Mapping)):
                raise ValueError("it holds no metrics")
            known = {k: v for k, v in stored.items() if v is not None or k not in optional}
            return cls(**figures.validate_python(known))

        return handler.generate_schema(Annotated[Any, PlainValidator(read)])


@dataclass(frozen=True, init=False, repr=False, eq=False)
class BinaryMetrics(Metrics[T]):
    """Those of two classes are also a dataclass, since users' programs may treat them as one.

    The last three are ``None`` in a run that was stored before they were computed.
    """

    auroc: T
    accuracy: T
    balanced_accuracy: T
    sensitivity: T
    specificity: T
    ppv: T
    npv: T
    f1: T
    average_precision: T | None = None
    mcc: T | None = None
    g_mean: T | None = None


METRICS = tuple(field.name for field in fields(BinaryMetrics))


def _names(target: Target) -> list[str]:
    own = [metric.name for metric in target.metrics]
    return sorted(own, key=(*METRICS, *own).index)


def columns(figures: Metrics[Figure]) -> dict[str, float]:
    """The figures as the flat columns ``auroc``, ``auroc_low``, ``auroc_high`` and so on."""
    return {
        name if part == "value" else f"{name}_{part}": number
        for name, figure in figures.known.items()
        for part, number in vars(figure).items()
    }


def metric(
    folds: Sequence[Scores], name: str = Binary.primary.name, *, within: bool = False
) -> float:
    """One of the target's metrics over these folds; NaN where it is undefined.

    ``within`` averages the folds' own figures, as ranking metrics always do, instead of pooling.
    """
    if name in CREDITS:
        credits = credits_of(folds, name, within=within)
        return math.nan if credits is None else _rounded(credits)
    if name in OF_RATES:
        sets = rankable(folds if within else [Scores.join(folds)])
        figures = [of_rates(name, rows) for rows in sets]
    else:
        figures = [OF_RANKS[name](rows) for rows in rankable(folds)]
    return round(fmean(figures), 14) if figures else math.nan


def metrics(scores: Scores) -> Metrics[float]:
    """Every metric of the target, for one fold."""
    return Metrics(**{name: metric([scores], name) for name in _names(scores.target)})


def primary_of(folds: Sequence[Scores], *, sites: bool = False) -> float:
    """The value that :func:`estimates` gives the primary metric."""
    folds = (rankable(folds) or folds) if sites else folds
    return metric(folds, folds[0].target.primary.name, within=sites)


def estimate(
    folds: Sequence[Scores],
    name: str,
    n_trained: float,
    *,
    by_pairs: bool = False,
    within: bool = False,
    groups: Groups | None = None,
) -> Estimate:
    """One metric over all folds, with its interval.

    Args:
        folds: The test rows of every fold of every repeat.
        name: One of the target's metrics.
        n_trained: How many people trained each fold's model.
        by_pairs: Weigh each fold's AUROC by its number of pairs, instead of all folds equally.
        within: Average the folds' own figures, as the AUROC always does, instead of pooling.
        groups: The group of each person who has one. The interval then counts groups.
    """
    if name in CREDITS:
        credits = credits_of(folds, name, by_pairs=by_pairs, within=within, groups=groups)
        undefined = UNDEFINED if folds[0].target.classes else Estimate(*[math.nan] * 3)
        return with_interval(credits, n_trained) if credits else undefined
    if math.isnan(value := metric(folds, name, within=within)):
        return UNDEFINED
    if name in OF_RANKS:
        return _of_positives(value, rankable(folds), n_trained, groups)
    sensitivity, specificity = (
        estimate(folds, rate, n_trained, within=within, groups=groups)
        for rate in ("sensitivity", "specificity")
    )
    share = float(Scores.join(folds).label.mean())
    return _recovered(name, value, sensitivity, specificity, share)


def _of_positives(
    value: float, folds: Sequence[Scores], n_trained: float, groups: Groups | None
) -> Estimate:
    """The interval of a share of the positive people (Boyd, Eng and Page, 2013).

    Their number is cut for the overlap of training and test sets, as in :mod:`variance`.
    """
    positives = credits_of(folds, "sensitivity", within=True, groups=groups)
    assert positives is not None
    overlap = min(1.0, len(set(positives.rows.subject)) / n_trained)
    return wilson(value, positives.effective_subjects() / (1 + overlap))


def _recovered(name: str, value: float, a: Estimate, b: Estimate, share: float) -> Estimate:
    """The interval of a rising function of two rates, from theirs (Zou and Donner, 2008)."""
    of, (lowest, highest) = OF_RATES[name], BINARY.metric(name).limits
    middle = of(a.value, b.value, share)
    down, up = (
        math.hypot(of(end_a, b.value, share) - middle, of(a.value, end_b, share) - middle)
        for end_a, end_b in ((a.low, b.low), (a.high, b.high))
    )
    return Estimate(value, max(lowest, value - down), min(highest, value + up))


def with_interval(credits: Credits, n_trained: float) -> Estimate:
    """The figure that these credits add up to, with its interval."""
    value = _rounded(credits)
    if not (scale := SCALES.get(credits.limits)):
        return wilson(value, people_worth(credits, n_trained))
    if not credits.limits[0] < value < credits.limits[1]:
        return Estimate(value, value, value)
    variance = credits.variance(n_trained)
    # No figure is known to better than one person.
    error = max(math.sqrt(variance.value) * scale.slope(value), 1 / credits.effective_subjects())
    return Estimate(value, *scale.ends(value, t_quantile(variance.df, 0.975) * error))


def people_worth(credits: Credits, n_trained: float) -> float:
    """How many independent answers of yes or no would give a share as precise as this one."""
    value, variance = _rounded(credits), credits.variance(n_trained)
    # People who all score alike show no variance, so the count of people sets a limit.
    n = credits.effective_subjects()
    if variance.value > 1e-20:
        squared_error = variance.value * (t_quantile(variance.df, 0.975) / Z) ** 2
        n = min(n, value * (1 - value) / squared_error)
    return n


def estimates(
    folds: Sequence[Scores], n_trained: float, *, sites: bool = False, groups: Groups | None = None
) -> Metrics[Estimate]:
    """Every metric of the target, as :func:`estimate` gives it.

    If the folds are ``sites``, each is scored on its own. Pooled, a model that only recognises the
    site would be right wherever one class is the more common.
    """
    folds = (rankable(folds) or folds) if sites else folds
    names = _names(folds[0].target)
    return Metrics(**{m: estimate(folds, m, n_trained, within=sites, groups=groups) for m in names})


def with_spread(estimates: Metrics[Estimate], folds: Sequence[Metrics[float]]) -> Metrics[Figure]:
    """The estimates with the standard deviation over those folds in which each is defined."""

    def figure(name: str) -> Figure:
        own = [fold[name] for fold in folds if not math.isnan(fold[name])]
        spread = {"sd": stdev(own), "mean": fmean(own)} if len(own) > 1 else {}
        return Figure(**vars(estimates[name]), **spread)

    return Metrics(**{name: figure(name) for name in estimates})


def _rounded(credits: Credits) -> float:
    """The figure without the last digit's noise, so that a perfect one is exactly 1."""
    return round(credits.value, 14)


def wilson(share: float, n: float, z: float = Z) -> Estimate:
    """Wilson's interval for a share of ``n`` people, where ``n`` need not be whole."""
    centre = (n * share + z**2 / 2) / (n + z**2)
    half = z * math.sqrt(n * share * (1 - share) + z**2 / 4) / (n + z**2)
    low, high = min(share, centre - half), max(share, centre + half)
    return Estimate(share, max(0.0, float(low)), min(1.0, float(high)))


def best_threshold(scores: Scores) -> float:
    """The threshold with the best balanced accuracy; of equal ones, the nearest to 0.5."""
    values = np.unique(scores.probability)
    candidates = np.append((values[1:] + values[:-1]) / 2, 0.5)
    negative, positive = (np.sort(scores.probability[scores.label == c]) for c in (0, 1))
    below = [np.searchsorted(side, candidates) / len(side) for side in (negative, positive)]
    score = below[0] - below[1]
    best = candidates[score >= score.max() - 1e-12]
    return float(best[np.argmin(np.abs(best - 0.5))])
