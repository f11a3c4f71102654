"""Read the parts of a W&B sweep file that can be run without W&B."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

from asd_lightning.config.files import read_tree
from asd_lightning.config.flags import parse_flags, without_plugins
from asd_lightning.config.objectives import objective_of
from asd_lightning.config.tree import Tree, merge, normalised
from asd_lightning.errors import InputError, suggest
from asd_lightning.options import literal

METHODS = ("grid", "random", "bayes")
KEYS: tuple[str, ...] = ("method", "metric", "parameters", "command", "run_cap", "program")
KEYS += ("name", "description", "project", "entity")
TUNABLE = ("preprocess", "features", "augmenter", "synthesis", "classifier", "trainer")
# The keys that each distribution takes. Most have a quantised form, which takes a step ``q`` too.
_RANGES = ("uniform", "log_uniform", "log_uniform_values")
_QUANTISABLE = dict.fromkeys(_RANGES, ("min", "max")) | {
    "normal": ("mu", "sigma"),
    "log_normal": ("mu", "sigma"),
    "beta": ("a", "b"),
}
DISTRIBUTIONS: dict[str, tuple[str, ...]] = {
    "constant": ("value",),
    **dict.fromkeys(("categorical", "categorical_w_probabilities"), ("values", "probabilities")),
    **dict.fromkeys(("int_uniform", "inv_log_uniform", "inv_log_uniform_values"), ("min", "max")),
    **_QUANTISABLE,
    **{f"q_{name}": (*keys, "q") for name, keys in _QUANTISABLE.items()},
}
DEFAULTS = {"mu": 0.0, "sigma": 1.0, "a": 1.0, "b": 1.0, "q": 1.0}


@dataclass(frozen=True)
class Parameter:
    """One swept option.

    Attributes:
        values: Its values, if they can be listed for a grid.
        quantile: Maps a number between 0 and 1 to that quantile of its distribution. It is
            ``None`` if ``values`` are unordered and equally likely.
    """

    values: tuple[Any, ...] | None
    quantile: Callable[[float], Any] | None = None


@dataclass(frozen=True)
class SweepFile:
    """What to search, and how.

    Attributes:
        settings: What every trial shares: the flags of ``command``, and constant parameters.
        metric: The name of the figure to tune by; ``None`` for the primary metric.
    """

    method: str
    parameters: Mapping[str, Parameter]
    settings: Tree
    run_cap: int | None
    content: Mapping[str, Any]
    metric: str | None = None


def read_sweep(path: Path) -> SweepFile:
    """Read and check a sweep file."""
    content = read_tree(path)
    for key in content.keys() - set(KEYS):
        raise InputError(f"{path}: the key '{key}' is not supported. {suggest(key, KEYS)}")
    method = str(content.get("method"))
    if method not in METHODS:
        raise InputError(
            f"{path}: the method '{method}' is not supported. {suggest(method, METHODS)}"
        )
    try:
        metric = _metric(content.get("metric") or {})
        found = _parameters(content.get("parameters"), "")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    constants = {key: p.values[0] for key, p in found.items() if p.values and len(p.values) == 1}
    swept = {key: parameter for key, parameter in found.items() if key not in constants}
    if not swept:
        raise InputError(f"{path}: no parameter has more than one value. Use 'fit' instead.")
    for key, parameter in swept.items():
        if key.split(".")[0] not in TUNABLE:
            raise InputError(
                f"{path}: '{key}' cannot be swept, since all trials share the people, the folds "
                f"and the seed. Give it one value. Sweep options of: {', '.join(TUNABLE)}."
            )
        if method == "grid" and parameter.values is None:
            raise InputError(f"{path}: a grid needs 'values' for '{key}'. Or use 'method: random'.")
    cap = literal(content.get("run_cap"))
    if cap is not None and not (isinstance(cap, int) and cap > 0):
        raise InputError(f"{path}: run_cap must be a whole number above 0, not {cap!r}.")
    settings = merge(_command(path, content.get("command") or []), normalised(constants))
    return SweepFile(method, swept, settings, cap, content, metric)


def _metric(block: Any) -> str | None:
    if not isinstance(block, Mapping):
        raise InputError("write 'metric' as in {name: val/auroc, goal: maximize}.")
    for key in block.keys() - {"name", "goal"}:
        raise InputError(f"'metric.{key}' is not supported. Give only 'name' and 'goal'.")
    name, goal = (str(block[key]) if key in block else None for key in ("name", "goal"))
    objective_of(None, name, goal)
    return name


def _command(path: Path, command: Any) -> Tree:
    if not isinstance(command, list):
        raise InputError(f"{path}: 'command' must be a list with one word a line.")
    words = [str(word) for word in command if not str(word).startswith("${args")]
    first = next((i for i, word in enumerate(words) if word.startswith("--")), len(words))
    if macros := [word for word in words[first:] if "${" in word]:
        raise InputError(f"{path}: {macros[0]} in 'command' is not supported. Write its value out.")
    # A file runs no code: whoever starts the sweep gives --plugin.
    return parse_flags(without_plugins(words[first:])[0]).tree


def _parameters(block: Any, prefix: str) -> dict[str, Parameter]:
    if not isinstance(block, Mapping) or not block:
        raise InputError(f"'{prefix}parameters' must map options to their values.")
    found: dict[str, Parameter] = {}
    for name, spec in block.items():
        if not isinstance(spec, Mapping):
            raise InputError(f"write '{prefix}{name}' as 'value: X', 'values: [...]' or a range.")
        if "parameters" in spec:
            found |= _parameters(spec["parameters"], f"{prefix}{name}.")
        else:
            found[prefix + name] = _parameter(prefix + name, dict(spec))
    return found


def _parameter(name: str, spec: dict[str, Any]) -> Parameter:
    whole = all(isinstance(literal(spec.get(end)), int) for end in ("min", "max"))
    implied = "int_uniform" if whole else "uniform"
    implied = "constant" if "value" in spec else "categorical" if "values" in spec else implied
    kind = str(spec.pop("distribution", implied))
    if not (takes := DISTRIBUTIONS.get(kind)):
        hint = suggest(kind, DISTRIBUTIONS)
        raise InputError(f"the distribution '{kind}' is not supported. {hint}")
    for key in spec.keys() - set(takes):
        raise InputError(f"the key '{key}' of '{name}' is not supported. {suggest(key, takes)}")
    if missing := [k for k in takes if k not in (*spec, *DEFAULTS, "probabilities")]:
        raise InputError(f"'{name}' needs '{missing[0]}'.")
    if kind == "constant":
        return Parameter((spec["value"],))
    if kind.startswith("categorical"):
        return _categorical(name, spec["values"], literal(spec.get("probabilities")))
    numbers = DEFAULTS | literal(spec)
    if not all(isinstance(number, int | float) for number in numbers.values()):
        raise InputError(f"{', '.join(spec)} of '{name}' must be numbers, with decimal points.")
    positive = ["sigma", "a", "b", "q"]
    if kind.endswith("_values"):
        positive.append("min")
    if numbers.get("min", 0) >= numbers.get("max", 1) or min(numbers[k] for k in positive) <= 0:
        raise InputError(f"'{name}' needs min below max, and {', '.join(positive)} above 0.")
    return _numeric(kind, numbers)


def _categorical(name: str, values: Any, weights: Any) -> Parameter:
    if not isinstance(values, list) or not values:
        raise InputError(f"'values' of '{name}' must be a list, such as [1, 2].")
    if weights is None:
        return Parameter(tuple(values))
    numeric = isinstance(weights, list) and all(isinstance(w, int | float) for w in weights)
    if not numeric or len(weights) != len(values) or abs(sum(weights) - 1) > 1e-6:
        raise InputError(f"'probabilities' of '{name}' must give one for each value, summing to 1.")
    edges = [sum(weights[:i]) for i in range(1, len(weights))]
    return Parameter(tuple(values), lambda share: values[sum(share >= edge for edge in edges)])


def _numeric(kind: str, n: Mapping[str, Any]) -> Parameter:
    shape, low, high = kind.removeprefix("q_"), n.get("min", 0), n.get("max", 1)

    def quantile(share: float) -> Any:
        share = min(max(share, 1e-6), 1 - 1e-6)
        if shape == "int_uniform":
            return math.floor(low + share * (high + 1 - low))
        if shape.endswith("_values"):  # log-uniform, and so is its inverse
            x = low * (high / low) ** share
        elif shape == "beta":
            from scipy.special import betaincinv

            x = float(betaincinv(n["a"], n["b"], share))
        else:
            normal = NormalDist(n["mu"], n["sigma"])
            x = normal.inv_cdf(share) if shape.endswith("normal") else low + share * (high - low)
            x = math.exp(-x if shape.startswith("inv") else x) if "log" in shape else x
        if shape == kind:
            return float(f"{x:.6g}")
        step = round(round(x / n["q"]) * n["q"], 12)
        return int(step) if float(n["q"]).is_integer() else step

    step = {"int_uniform": 1, "q_uniform": n["q"]}.get(kind)
    count = math.floor((high - low) / step + 1e-9) + 1 if step else 0
    if not step or count > 10**4:
        return Parameter(None, quantile)
    return Parameter(tuple(round(low + i * step, 12) for i in range(count)), quantile)
