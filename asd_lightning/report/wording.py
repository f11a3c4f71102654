"""Figures and settings as a report words them."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from asd_lightning.cohort.grouping import has_visits
from asd_lightning.config.tree import flattened
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.report.document import Bar, Cell
from asd_lightning.results.cohort import SubjectSummary
from asd_lightning.samples import DataInfo
from asd_lightning.storage import jsonable
from asd_lightning.target import BINARY, Target
from asd_lightning.text import counted, listed, span

OTHER_WINDOWS = (
    "The command fit counts the same windows if it gets the same options. Many classifiers and "
    "presets bring their own window, stride or filter, so their count can differ. To see that "
    "count, give inspect the same --classifier or --config."
)


def number(value: float | None, form: str = ".2f", absent: str = "undefined") -> str:
    """A figure, or a word for its absence."""
    if value is None or math.isnan(value):
        return absent
    text = format(value, form)
    return text if text.strip("-0.%") else text.removeprefix("-")


def ends(estimate: Estimate, form: str = ".2f") -> str:
    """The ends of an interval."""
    if math.isnan(estimate.value):
        return "undefined"
    form = estimate.form(form)
    return f"{estimate.low:{form}} to {estimate.high:{form}}"


def with_interval(estimate: Estimate | None, form: str = ".2f") -> str:
    """A figure, and its interval in brackets."""
    if estimate is None or math.isnan(estimate.value):
        return "undefined"
    return f"{number(estimate.value, estimate.form(form))} ({ends(estimate, form)})"


def bar(estimate: Estimate | None, chance: float) -> Cell:
    """The drawing of an estimate, if it is defined."""
    if estimate is None or math.isnan(estimate.value):
        return ""
    # A bar starts at 0, and an R² may lie below that.
    value, low, high = (max(x, 0.0) for x in (estimate.value, estimate.low, estimate.high))
    return Bar(value, low, high, None if math.isnan(chance) else chance)


def p_value(p: float) -> str:
    """A p-value that is never rounded to zero."""
    return "<0.001" if p < 0.001 else number(p, ".3f")


def within_sites(column: str | None, target: Target = BINARY) -> str:
    """How the figures of held-out sites were computed, and which of them can be trusted."""
    if not target.classes:
        return f"Each figure is the mean over the values of {column} whose scores differ."
    every = "every class" if target.pairs else "both classes"
    return (
        f"Each figure is the mean over the values of {column} that hold {every}. Judge by "
        "the AUROC and the balanced accuracy. The accuracy can be high merely because a model "
        "recognises where one class is more common."
    )


def one_answer(metrics: Metrics[Estimate], classes: Sequence[str]) -> list[str]:
    """A remark if everybody was put into one class, which makes some figures look good."""
    if "specificity" not in metrics:
        return []
    recognised = metrics.specificity.value, metrics.sensitivity.value
    if recognised not in ((0, 1), (1, 0)):
        return []
    label = recognised.index(1)
    return [
        f"Everybody was classified as {classes[label]}. The accuracy is therefore only that "
        f"class's share, and the {'NPV' if label else 'PPV'} is undefined."
    ]


def windows_in_words(info: DataInfo, preprocess: Preprocess) -> str:
    """How the windows are cut, and what they hold."""
    said = f"Windows run {info.duration}."
    if info.tmin is None:
        window, stride = preprocess.window, preprocess.stride or preprocess.window
        overlap = f"they overlap by {window - stride:.4g} s"
        if stride >= window:
            overlap = "they do not overlap"
        said = f"Windows last {window:.4g} s and start every {stride:.4g} s, so {overlap}."
    if preprocess.max_windows:
        said += f" Each person gives at most {counted(preprocess.max_windows, 'window')}."
    electrodes = counted(info.n_channels, "electrode")
    return (
        f"{said} Each window holds {electrodes} at {info.sfreq:g} Hz: {listed(info.channels, 32)}."
    )


def pooling_text(subjects: Sequence[SubjectSummary]) -> Iterator[str]:
    """Whether people came several times, and whether their recordings were used together."""
    counts = [len(subject.recordings) for subject in subjects]
    if has_visits(subjects):
        visits = Counter(subject.person for subject in subjects).values()
        yield (
            f"The number of visits or conditions was {span(visits)} for each person. Each was "
            "scored by itself, and all of a person's stayed on one side of every split."
        )
        if max(counts) > 1:
            yield f"A visit had {span(counts)} recordings, which were used together."
    elif max(counts, default=0) > 1:
        yield (
            f"The {len(counts):,} people gave {sum(counts):,} recordings, {span(counts)} each, and "
            "a person's recordings were used together."
        )


def literal(value: Any) -> str:
    """A setting as one would give it on the command line."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def setting_rows(settings: Any, *, tabular: bool = False) -> list[tuple[str, str]]:
    """Settings by their dotted names. The data's path is left out, since a report is passed on."""
    flat = flattened(jsonable(settings))
    if flat.get("augmenter", "") is None:  # the name of the augmenter 'none' is read as a null
        flat["augmenter"] = "none"
    if tabular:  # a table is not preprocessed
        flat = {name: value for name, value in flat.items() if not name.startswith("preprocess.")}
    paths = ("data.root", "data.participants")
    return [(name, literal(value)) for name, value in flat.items() if name not in paths]


def cohort_name(data: Mapping[str, Any]) -> str:
    """The name of a known cohort, or else that of its folder."""
    if data["name"] == "measures" and (root := PurePath(data.get("root") or "")).suffix:
        return (root.parent.name if root.stem == "measures" else "") or root.name
    if data["name"] not in ("bids", "table", "folders", "measures") or not data.get("root"):
        return str(data["name"])
    root = PurePath(data["root"])
    return (root.parent.name if data["name"] == "table" and root.suffix else "") or root.name
