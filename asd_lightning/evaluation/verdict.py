"""The tests between the variants of a comparison, and what they come to in words."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asd_lightning.evaluation.paired import LEVEL, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.statistics import holm
from asd_lightning.text import span

TESTED = ("auroc", "balanced_accuracy")


@dataclass(frozen=True, eq=False)
class Entrant:
    """A finished variant, with its ``results.json`` and its folds' predictions for people."""

    name: str
    results: dict[str, Any]
    folds: Sequence[Scores]
    n_trained: float

    @property
    def leaky(self) -> bool:
        """Whether its windows were split at random."""
        return bool(self.results["split"] == "window")

    @property
    def shuffled(self) -> bool:
        """Whether its labels were shuffled, as a control."""
        return bool(self.results["settings"]["cv"]["shuffle_labels"])

    def value(self, metric: str = "auroc") -> float:
        """One of its figures."""
        return float(self.results["metrics"][metric]["value"] or 0)

    def settings(self, *without: str) -> dict[str, Any]:
        """Its settings but for some blocks."""
        return {key: part for key, part in self.results["settings"].items() if key not in without}

    def pairs_with(self, other: "Entrant") -> bool:
        """Whether both were tested on the same people, fold by fold."""
        mine, theirs = (
            [entrant.leaky, *((f.subject.tolist(), f.label.tolist()) for f in entrant.folds)]
            for entrant in (self, other)
        )
        return mine == theirs


def rivals(entrants: Sequence[Entrant], baseline: str | None) -> list[Entrant]:
    """The variants that get a rank: those that were tested on one and the same set of folds.

    These are the baseline's folds, or else the most common ones. A leaky variant never gets a
    rank, and a shuffled control only if all the others are shuffled too.
    """
    honest = [entrant for entrant in entrants if not entrant.leaky]
    groups = [[other for other in honest if entrant.pairs_with(other)] for entrant in honest]
    return max(
        groups,
        key=lambda g: (not g[0].shuffled, any(e.name == baseline for e in g), len(g)),
        default=[],
    )


def ranked(entrants: Sequence[Entrant], ranking: Sequence[Entrant]) -> list[Entrant]:
    """Those with a rank, then the other honest ones, then the leaky ones; each best first."""
    return sorted(entrants, key=lambda e: (e not in ranking, e.leaky, e.shuffled, -e.value()))


def differences(entrants: Sequence[Entrant], baseline: str | None) -> list[dict[str, Any]]:
    """Paired tests of all pairs, or of each against the baseline; Holm-adjusted for each metric."""
    pairs = [
        (b, a) if a.name == baseline else (a, b)
        for a, b in itertools.combinations(entrants, 2)
        if baseline in (None, a.name, b.name) and a.pairs_with(b)
    ]
    rows = []
    for metric in TESTED:
        tests = {}
        for a, b in pairs:
            n_trained, sites = min(a.n_trained, b.n_trained), a.results["settings"]["cv"]["column"]
            if test := paired_test(a.folds, b.folds, metric, n_trained, sites=bool(sites)):
                tests[a, b] = test
        adjusted = holm([test.p for test in tests.values()])
        for ((a, b), test), p in zip(tests.items(), adjusted, strict=True):
            names = {"first": a.name, "second": b.name, "metric": metric, "leaky": a.leaky}
            low, high = test.interval
            rows.append(
                names
                | {"value": test.value, "low": low, "high": high, "p": test.p, "p_adjusted": p}
                | {"significant": p < LEVEL, "detectable": test.detectable(len(tests))}
            )
    return rows


def conclusions(entrants: Sequence[Entrant], rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """What a ranked comparison shows. Claims rest on the AUROC alone."""
    tests = {}
    for row in rows:
        turned = {**row, "value": -row["value"], "low": -row["high"], "high": -row["low"]}
        tests[row["first"], row["second"], row["metric"]] = row
        tests[row["second"], row["first"], row["metric"]] = turned
    best = entrants[0]
    lead = f"{'LEAKY: ' * best.leaky}{best.name} ranks first, with AUROC {best.value():.3f}."
    if len(entrants) > 1 and not any(best.pairs_with(other) for other in entrants[1:]):
        lead = lead.replace("ranks first, with", "has") + " No other variant shares its folds."
    against = {
        e.name: tests[key] for e in entrants if (key := (best.name, e.name, "auroc")) in tests
    }
    if beaten := [name for name, test in against.items() if test["significant"]]:
        lead += f" It is measurably better than {_listed(beaten)}."
    if level := [name for name in against if name not in beaten]:
        gaps = span((against[name]["detectable"] for name in level), ".2f")
        lead += (
            f" These data cannot tell it from {_listed(level)}. They could have found a true gap "
            f"of about {gaps} in AUROC, four times in five; a smaller one may well exist."
        )
    sentences = [lead]
    for entrant in entrants:
        sentences += _augmentation(entrant, entrants, tests) + _leak(entrant, entrants)
    return sentences


def _listed(names: Sequence[str]) -> str:
    return (
        ", ".join(names) if len(names) <= 6 else f"{', '.join(names[:5])} and {len(names) - 5} more"
    )


def _augmentation(
    entrant: Entrant, entrants: Sequence[Entrant], tests: Mapping[Any, Any]
) -> list[str]:
    if not entrant.results["pipeline"]["level"]:
        return []
    for plain in entrants:
        same = plain.settings("augmenter", "synthesis") == entrant.settings(
            "augmenter", "synthesis"
        )
        key = (entrant.name, plain.name)
        if same and not plain.results["pipeline"]["level"] and (*key, "auroc") in tests:
            auroc, balanced = (tests[*key, metric] for metric in TESTED)
            effect = "helped" if auroc["value"] > 0 else "did harm"
            effect = effect if auroc["significant"] else "made no measurable difference"
            power = f" A gap of about {auroc['detectable']:.2f} in AUROC could have been found."
            power = "" if auroc["significant"] else power
            figure = "{value:+z.3f} [{low:+z.2f}, {high:+z.2f}]".format_map
            return [
                f"{'LEAKY: ' * entrant.leaky}{entrant.name}: augmentation {effect}. Against "
                f"{plain.name}, AUROC {figure(auroc)}, adjusted p {auroc['p_adjusted']:.2g}; "
                f"balanced accuracy {figure(balanced)}.{power}"
            ]
    return []


def _leak(entrant: Entrant, entrants: Sequence[Entrant]) -> list[str]:
    twins = [e for e in entrants if not e.leaky and e.settings("cv") == entrant.settings("cv")]
    if not (entrant.leaky and twins):
        return []
    leaky, honest = (e.results["window_metrics"]["accuracy"]["value"] for e in (entrant, twins[0]))
    return [
        f"{entrant.name} is LEAKY: it gets {leaky:.0%} of windows right, against {honest:.0%} for "
        "people it has never seen. Only the second figure holds for a new person."
    ]
