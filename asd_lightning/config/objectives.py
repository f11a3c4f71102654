"""The figures that a sweep may tune by, under the names that a sweep file and W&B use."""

import math
from dataclasses import dataclass
from difflib import get_close_matches

from asd_lightning.errors import InputError
from asd_lightning.evaluation.synthetic.figures import AUDIT, Goal
from asd_lightning.target import Binary, Continuous, Target

LOG_LOSS, BRIER, AUDITED = "val/log_loss", "val/brier", "synthetic/"
_EVERY_KIND = (Binary(), Continuous())  # several classes have no metric that two lack


@dataclass(frozen=True)
class Objective:
    """A figure to tune by.

    Attributes:
        words: What it is called within a sentence.
        worst: The :meth:`merit` of a trial that does not have it.
    """

    name: str
    words: str
    goal: Goal
    worst: float = -math.inf

    @property
    def is_audited(self) -> bool:
        """Whether it comes from the audit of a generator."""
        return self.name.startswith(AUDITED)

    def merit(self, figure: float | None) -> float:
        """The figure, turned so that higher is better."""
        if figure is None:
            return self.worst
        return figure if self.goal == "maximize" else -figure


def objectives(target: Target) -> dict[str, Objective]:
    """All that can be tuned by, starting with the primary metric."""
    goals: tuple[Goal, Goal] = ("maximize", "minimize")
    found = [
        Objective(f"val/{m.name}", m.words, goals[m.lower_is_better], m.merit(m.worst))
        for m in target.metrics
    ]
    if target.classes:
        found.append(Objective(LOG_LOSS, "log loss", "minimize"))
        found.append(Objective(BRIER, "Brier score", "minimize"))
    for name, figure in AUDIT.items():
        if figure.needs_classes and not target.classes:
            continue
        key = name if figure.goal else f"{name}_gap"
        found.append(Objective(AUDITED + key, AUDITED + key, figure.goal or "minimize"))
    return {objective.name: objective for objective in found}


def objective_of(target: Target | None, name: str | None, goal: str | None = None) -> Objective:
    """The objective that a sweep file's ``metric`` names. The default is the primary metric.

    Until the cohort is read there is no ``target``, and a metric of any target passes.
    """
    anywhere = {key: each for kind in _EVERY_KIND for key, each in objectives(kind).items()}
    known = objectives(target) if target else anywhere
    name = next(iter(known)) if name is None else name
    if f"{name}_gap" in known:
        raise InputError(
            f"The metric '{name}' can be too high as well as too low, so neither goal suits it. "
            f"Write 'metric: {{name: {name}_gap, goal: minimize}}', which is its distance from "
            "the ideal."
        )
    if name not in known:
        if "test" in name.lower():
            why = "is not allowed, since tuning on a test figure would inflate it."
        elif target and {name, f"{name}_gap"} & {*anywhere}:
            usual = f"{{name: {target.objective}, goal: maximize}}"
            why = f"has no meaning in {target.task}. Write 'metric: {usual}', or choose another."
        elif name.startswith(AUDITED) and name.endswith("_real"):
            why = "describes real samples, so it does not judge the generator."
        else:
            close = get_close_matches(name, known, 1)
            why = "is not known." + (f" Did you mean '{close[0]}'?" if close else "")
        ways = {way: [n for n in known if known[n].goal == way] for way in ("maximize", "minimize")}
        cure = " ".join(f"With 'goal: {way}', use {', '.join(n)}." for way, n in ways.items())
        raise InputError(f"The metric '{name}' {why} {cure}")
    if goal not in (None, right := known[name].goal):
        better = "higher" if right == "maximize" else "lower"
        raise InputError(
            f"'goal: {goal}' does not suit {name}, which is better when it is {better}. Write "
            f"'goal: {right}'."
        )
    return known[name]
