"""The ranking of a comparison's variants, the tests between them, and what those come to."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import Estimate, metric
from asd_lightning.evaluation.paired import LEVEL, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.statistics import holm
from asd_lightning.storage import Number
from asd_lightning.target import BINARY, Metric, Target
from asd_lightning.text import listed, span

STEP_MARGIN = 1.02
MOST_NAMED = 3


def title_of(name: str, leaky: bool, shuffled: bool) -> str:
    """A variant's name, with what is wrong with its figures."""
    name = f"{name} (shuffled labels)" if shuffled else name
    return f"LEAKY: {name}" if leaky else name


@dataclass(frozen=True, eq=False)
class Entrant:
    """A finished variant.

    Attributes:
        folds: Its predictions for the test people of each fold.
        n_trained: How many people trained each fold's model.
        window_accuracy: The share of test windows that it got right; ``None`` for a score.
        settings: Its settings by block, which show the variants that differ in one respect only.
        augmented: Whether it has an augmenter.
        leaky: Whether its windows were split at random.
        shuffled: Whether its labels were shuffled, as a control.
        sites: Whether its folds are the values of a column.
        steps: The gradient steps that its classifier was allowed, over all folds.
        groups: The group of each person who has one.
        equal_steps: Whether it was asked to take as many steps as without synthetic samples.
    """

    name: str
    folds: Sequence[Scores]
    n_trained: float
    window_accuracy: float | None
    settings: Mapping[str, Any]
    augmented: bool
    leaky: bool
    shuffled: bool
    sites: bool
    steps: int = 0
    groups: Groups | None = None
    equal_steps: bool = False
    target: Target = BINARY

    @cached_property
    def score(self) -> float:
        """Its figure in the primary metric, or the lowest possible one if that is undefined."""
        primary = self.target.primary
        return primary.worst if np.isnan(figure := metric(self.folds, primary.name)) else figure

    @property
    def title(self) -> str:
        """Its name, as a sentence begins with it."""
        return title_of(self.name, self.leaky, self.shuffled)

    def pairs_with(self, other: "Entrant") -> bool:
        """Whether both were tested on the same people with the same labels, fold by fold."""
        return self.leaky == other.leaky and self._tested == other._tested

    def differs_only_in(self, other: "Entrant", *blocks: str) -> bool:
        """Whether both have the same settings outside these blocks."""
        return all(
            self.settings[key] == other.settings[key] for key in {*self.settings} - {*blocks}
        )

    @cached_property
    def _tested(self) -> list[Any]:
        return [(fold.subject.tolist(), fold.label.tolist()) for fold in self.folds]


@dataclass(frozen=True)
class Difference(Estimate):
    """The first variant's figure minus the second's, with its unadjusted 95% interval.

    Attributes:
        p_adjusted: The p-value after Holm's adjustment for all tests of this metric.
        detectable: The least true gap that this test could find four times in five.
    """

    first: str
    second: str
    metric: str
    leaky: bool
    p: float
    p_adjusted: float
    significant: bool
    detectable: Number

    def turned(self) -> Self:
        """The second variant's figure minus the first's."""
        swapped = replace(self, first=self.second, second=self.first)
        return replace(swapped, value=-self.value, low=-self.high, high=-self.low)


class Ranking:
    """What a comparison shows.

    Attributes:
        ranked: The variants with a rank, best first. All were tested on the same folds: those of
            the baseline, or else the most common ones. A leaky variant never has a rank, and a
            shuffled control has one only if all variants are shuffled.
        entrants: Those with a rank, then the other honest ones, then the leaky ones.
        differences: The tests of all pairs that share their folds, or of each with the baseline.
    """

    def __init__(self, entrants: Sequence[Entrant], baseline: str | None) -> None:
        self.target = entrants[0].target
        all_shuffled = all(entrant.shuffled for entrant in entrants)
        honest = [e for e in entrants if not e.leaky and e.shuffled == all_shuffled]
        rivals = max(
            ([other for other in honest if entrant.pairs_with(other)] for entrant in honest),
            key=lambda g: (any(e.name == baseline for e in g), len(g)),
            default=[],
        )
        self.entrants = sorted(
            entrants, key=lambda e: (e not in rivals, e.leaky, e.shuffled, -e.score)
        )
        self.ranked = self.entrants[: len(rivals)]
        self._apart = [entrant.name for entrant in honest if entrant not in rivals]
        pairs = [
            (b, a) if a.name == baseline else (a, b)
            for a, b in itertools.combinations(self.entrants, 2)
            if baseline in (None, a.name, b.name) and a.pairs_with(b)
        ]
        self.differences = [
            row for m in self.target.compared for row in differences_in(pairs, m.name)
        ]
        both_ways = [*self.differences, *(row.turned() for row in self.differences)]
        self._tests = {(row.first, row.second, row.metric): row for row in both_ways}

    def notices(self) -> list[Notice]:
        """What makes the comparison unfair."""
        return [*self._different_folds(), *self._unequal_steps()]

    def _unequal_steps(self) -> list[Notice]:
        """Name the variants that owe more steps, or fewer, to their synthetic samples."""
        ratios = {
            e.name: f"{e.name} took {e.steps / other.steps:.2f} times as many as {other.name}"
            for e in self.entrants
            for other in self.entrants
            if e.steps > STEP_MARGIN * other.steps > 0
            and e.differs_only_in(other, "augmenter", "synthesis")
        }
        if not ratios:
            return []
        message = (
            f"The classifiers differ in their gradient steps: {listed([*ratios.values()], 3)}. "
            f"More steps alone can raise the {self.target.primary.words}, and the synthetic "
            "samples would get the credit."
        )
        if not all(e.equal_steps for e in self.entrants if e.name in ratios):
            message += " Add --synthesis.equal_steps true."
        return [Notice("unequal_steps", message)]

    def _different_folds(self) -> list[Notice]:
        """Name the variants that lack a rank only because their folds differ."""
        if not self._apart:
            return []
        message = (
            f"{listed(self._apart)} cannot be ranked or tested against {self.ranked[0].name}, "
            "because the folds differ. The split alone can move a figure by several hundredths. "
            "To compare them, give all variants the same values of --cv.folds, --cv.repeats, "
            "--cv.holdout, --cv.stratify, --cv.groups, --cv.column and --cv.only."
        )
        return [Notice("different_folds", message)]

    def conclusions(self) -> list[str]:
        """The ranking in sentences. Claims rest on the primary metric alone."""
        remarks = [say(e) for e in self.entrants for say in (self._augmentation, self._leak)]
        return [self._lead(), *filter(None, remarks)]

    def _lead(self) -> str:
        best = self.entrants[0]
        rivals = [entrant for entrant in self.entrants if entrant.pairs_with(best)]
        scores = {entrant.name: entrant.score for entrant in rivals}
        titles = {entrant.name: entrant.title for entrant in rivals}
        said = in_words(self.target.primary, scores, titles, self.differences, len(self.entrants))
        return " ".join(said)

    def _augmentation(self, entrant: Entrant) -> str | None:
        primary, second = self.target.compared
        for plain in self.entrants:
            gain, also = (
                self._tests.get((entrant.name, plain.name, m.name)) for m in (primary, second)
            )
            twins = entrant.differs_only_in(plain, "augmenter", "synthesis")
            if gain and also and twins and entrant.augmented and not plain.augmented:
                effect, power = "helped" if gain.value > 0 else "did harm", ""
                if not gain.significant:
                    effect = "made no measurable difference"
                    power = (
                        f" This study could reliably find only a gap of {gain.detectable:.2f} "
                        "or more."
                    )
                return (
                    f"{entrant.title}: augmentation {effect}. Compared with {plain.name}, the "
                    f"{primary.words} changed by {gain:+} (adjusted p {gain.p_adjusted:.2g}), and "
                    f"the {second.words} by {also:+}.{power}"
                )
        return None

    def _leak(self, entrant: Entrant) -> str | None:
        twins = [e for e in self.entrants if not e.leaky and e.differs_only_in(entrant, "cv")]
        twins = [twin for twin in twins if twin.shuffled == entrant.shuffled]
        if not (entrant.leaky and twins):
            return None
        seen, unseen = (
            f"has {self.target.primary.words} {entrant.score:.2f}",
            f"{twins[0].score:.2f}",
        )
        if entrant.window_accuracy is not None:
            seen = f"classifies {entrant.window_accuracy:.0%} of the windows correctly"
            unseen = f"{twins[0].window_accuracy:.0%}"
        return (
            f"{entrant.name} is LEAKY. It {seen} when it was trained on the same people, and "
            f"{unseen} when it has never seen them. Only the second figure holds for a new person."
        )


def in_words(
    primary: Metric,
    scores: Mapping[str, float],
    titles: Mapping[str, str],
    differences: Sequence[Difference],
    n_variants: int,
) -> list[str]:
    """What a comparison shows, in sentences. The first one says who won, if any did.

    A variant is called the best only if it is measurably better than each of the others.

    Args:
        primary: The metric by which they are ranked.
        scores: That of each variant that shares the first one's folds, highest first.
        titles: How a sentence begins with each of them.
        differences: The tests that were made.
        n_variants: The number of variants, on whichever folds.
    """
    best, *others = scores
    first = f"{titles[best]} has {primary.words} {scores[best]:.3f}."
    if not others:
        return [first, "No other variant shares its folds."] if n_variants > 1 else [first]
    tests = [
        d for d in differences if d.metric == primary.name and {d.first, d.second} <= {*scores}
    ]
    if not tests:
        return ["The variants could not be tested against each other.", first]
    wins = [test if test.value > 0 else test.turned() for test in tests if test.significant]
    level = [test for test in tests if not test.significant]
    beaten = {name: [win.second for win in wins if win.first == name] for name in scores}
    better = [
        f"{titles[name]} is measurably better than {listed(losers, 6)}."
        for name, losers in beaten.items()
        if losers
    ]
    figures = f"The {primary.words}s are {listed([f'{v:.3f} for {n}' for n, v in scores.items()])}."
    if len(scores) > MOST_NAMED:
        figures = f"The {primary.words}s run from {span(scores.values(), '.3f')}."
    if len(beaten[best]) == len(others):
        return [better[0], figures]

    shared = [name for name in scores if all(name in (t.first, t.second) for t in tests)]
    baseline = shared[0] if shared and len(others) > 1 else None
    if wins:
        said = ["No variant is measurably better than all the others.", *better[:MOST_NAMED]]
    elif baseline:
        said = [f"No variant differs measurably in {primary.words} from {titles[baseline]}."]
    else:
        names = [titles[name] for name in scores]
        which = listed(names) if len(names) <= MOST_NAMED else f"the {len(names)} variants"
        said = [f"There is no measurable difference in {primary.words} between {which}."]
    said.append(figures)
    if baseline:
        said.append(f"Each variant was tested only against {baseline}.")
    if gaps := span((test.detectable for test in level), ".2f"):
        said.append(
            f"This study could reliably find only a true gap of about {gaps} or more in "
            f"{primary.words}, so a smaller one may well exist."
        )
    return said


def differences_in(pairs: Sequence[tuple[Entrant, Entrant]], name: str) -> list[Difference]:
    """Test each pair in one metric, with an adjustment for the number of pairs."""
    tests = {
        (a, b): test
        for a, b in pairs
        if (
            test := paired_test(
                a.folds,
                b.folds,
                name,
                min(a.n_trained, b.n_trained),
                sites=a.sites,
                groups=a.groups or b.groups,
            )
        )
    }
    adjusted = holm([test.p for test in tests.values()])
    return [
        Difference(
            test.value,
            *test.interval,
            first=a.name,
            second=b.name,
            metric=name,
            leaky=a.leaky,
            p=test.p,
            p_adjusted=p,
            significant=p < LEVEL,
            detectable=test.detectable(len(tests)),
        )
        for ((a, b), test), p in zip(tests.items(), adjusted, strict=True)
    ]
