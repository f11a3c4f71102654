"""What makes two runs the same method, and what makes them the same design."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from itertools import product
from typing import Any

from asd_lightning.collecting.cohorts import ACCESS, LISTING
from asd_lightning.collecting.finding import Found
from asd_lightning.collecting.naming import HIDDEN, differing
from asd_lightning.collecting.starts import with_starts
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import PLUGINS, Tree, flattened, load
from asd_lightning.errors import InputError
from asd_lightning.evaluation.ranking import title_of
from asd_lightning.results.run import PluginSummary, SweepResults
from asd_lightning.runner.supplied import OPTION_FILES
from asd_lightning.storage import jsonable, read_json

ROLES = ("features", "augmenter", "classifier")
# These make a column, or a mark on a row.
_DESIGN = (
    *("folds", "repeats", "stratify", "column", "holdout", "only", "groups"),
    *("positive_subjects", "split", "shuffle_labels"),
)
# These change what is reported, or where the work is done.
_INCIDENTAL = (
    *("seed", "cv.permutations", "cv.adjust_checks", "synthesis.audit", "trainer.accelerator"),
    *("trainer.logger", "trainer.profiler", "trainer.log_every_n_steps"),
    *("trainer.enable_progress_bar", "trainer.enable_model_summary", "cv.prevalence"),
)


def marks_of(run: Found) -> list[str]:
    """The codes of the reasons why its figures do not hold for a new person."""
    cv = run.results.settings.cv
    marks = {
        "leaky_split": cv.split == "window",
        "shuffled": cv.shuffle_labels,
        "tuned_on_cohort": "tuned_on_cohort" in run.codes,
    }
    return [code for code, holds in marks.items() if holds]


def marked(name: str, marks: list[str]) -> str:
    """A method's name with its marks."""
    name = f"{name} (tuned on this cohort)" if "tuned_on_cohort" in marks else name
    return title_of(name, "leaky_split" in marks, "shuffled" in marks)


def title_for(run: Found) -> str:
    """Its pipeline in a word or two. That of a sweep does not depend on which plugin won."""
    chosen = {*_swept(run)} & {"augmenter", "classifier"}
    return "tuned pipeline" if chosen else run.results.title


def settings_of(cohorts: Sequence[Sequence[Found]]) -> dict[Found, dict[str, Any]]:
    """All that decides each run's predictions, apart from the cohort, the design and the seed."""
    trees = {run: jsonable(run.results.settings) for cohort in cohorts for run in cohort}
    options: dict[tuple[str, str], set[str]] = {}
    for tree, role in product(trees.values(), PLUGINS):
        options.setdefault((role, tree[role]["name"]), set()).update(tree[role])
    for run, tree in trees.items():
        if any(options[role, tree[role]["name"]] - tree[role].keys() for role in PLUGINS):
            _add_later_options(tree, run)
    # An option of the dataset, such as a table's columns, belongs to the method if runs on one
    # cohort differ in it.
    read: set[str] = set()
    for cohort in cohorts:
        blocks = [trees[run]["data"] for run in cohort]
        shared = set.intersection(*(options["data", block["name"]] for block in blocks))
        read |= shared.intersection(differing(blocks)) - {*ACCESS, *LISTING}
    settings = {
        run: _deciding(run, flattened(tree))
        | {f"data.{k}": v for k, v in tree["data"].items() if k in read and v is not None}
        for run, tree in trees.items()
    }
    return with_starts(settings, cohorts)


def _add_later_options(tree: Tree, run: Found) -> None:
    """Give the options that a plugin has gained since a run the values that repeat the run."""
    with suppress(InputError):  # a plugin is not installed, or the file is gone
        today = resolve(load(run.folder / "config.yaml")).settings
        for role in PLUGINS:
            if (block := getattr(today, role))["name"] == tree[role]["name"]:
                tree[role] = block | tree[role]


def _deciding(run: Found, settings: dict[str, Any]) -> dict[str, Any]:
    results = run.results
    for role, plugin in _plugins(run):
        if not _is_built_in(role, plugin):  # a user's code changes under the same name
            settings[f"{role}.code"] = HIDDEN + plugin.version
    with suppress(OSError, ValueError, AttributeError):
        files = read_json(run.folder / OPTION_FILES).items()
        settings |= {place: HIDDEN + content for place, content in files}
    swept = _swept(run)
    dropped = ["data", "start", *_INCIDENTAL, *(f"cv.{name}" for name in _DESIGN), *swept]
    if "classifier" in swept:  # it brings its own features
        dropped.append("features")
    if results.settings.augmenter["name"] == "none" and "augmenter" not in swept:
        dropped.append("synthesis")
    if results.pipeline.level != "signal" and not swept:
        dropped.append("synthesis.input_scale")
    has_epochs = any(key.endswith("classifier.epochs") for key in settings)
    if not (swept or has_epochs or any(key.endswith("classifier.code") for key in settings)):
        dropped.append("synthesis.equal_steps")
    if results.cohort.info.tabular:
        dropped.append("preprocess")
    prefixes = tuple(f"{name}." for name in dropped)
    kept = {key: value for key, value in settings.items() if not f"{key}.".startswith(prefixes)}
    return kept | _search(run)


def code_of(run: Found) -> tuple[str, ...]:
    """The versions of the plugins that the user fixed."""
    return tuple(plugin.version for role, plugin in _plugins(run) if role not in _swept(run))


def design_of(run: Found) -> str:
    """How its people were split, in words. Runs are averaged only if these are the same."""
    cv = run.results.settings.cv
    parts = ["leave one out" if cv.folds == "loo" else f"{cv.folds} folds"]
    if cv.holdout:
        parts = [f"holdout of {100 * cv.holdout:g}%"]
    if cv.column:
        parts = [f"a fold for each {cv.column}{'' if run.results.within_sites else ', pooled'}"]
    if cv.only is not None:
        parts.append(f"only fold {run.results.folds[0].fold}")
    if cv.repeats > 1:
        parts.append(f"{cv.repeats} repeats")
    has_diagnoses = len({subject.diagnosis for subject in run.results.cohort.subjects}) > 1
    if strata := [*["diagnosis"] * has_diagnoses, *(cv.stratify or ())]:
        parts.append(f"stratified by {' and '.join(strata)}")
    if cv.groups:
        parts.append(f"grouped by {cv.groups}")
    return ", ".join(parts)


def _plugins(run: Found) -> Iterator[tuple[str, PluginSummary]]:
    pipeline = run.results.pipeline
    yield from ((role, getattr(pipeline, role)) for role in ROLES)
    for name, member in pipeline.members.items():
        yield from ((f"classifier.members.{name}.{role}", each) for role, each in member.items())


@cache
def _built_in() -> set[tuple[str, str]]:
    entries = metadata.distribution("asd_lightning").entry_points
    return {(entry.group.rpartition(".")[2].rstrip("s"), entry.name) for entry in entries}


def _is_built_in(role: str, plugin: PluginSummary) -> bool:
    kind = role.rpartition(".")[2].rstrip("s")
    return all((kind, each.name) in _built_in() for each in plugin.parts or [plugin])


def _swept(run: Found) -> list[str]:
    """The options that a sweep searched. What won differs from seed to seed."""
    if not isinstance(results := run.results, SweepResults):
        return []
    trials = results.sweep.best, *results.sweep.chosen.values()
    return sorted({key.removesuffix(".name") for trial in trials for key in trial.settings})


def _search(run: Found) -> dict[str, Any]:
    """A sweep's search. Only a grid's trials show which values were allowed."""
    if not isinstance(results := run.results, SweepResults):
        return {}
    sweep = results.sweep
    search: dict[str, Any] = dict.fromkeys(_swept(run), "tuned")
    if sweep.method == "grid":
        with (
            suppress(OSError, ValueError, KeyError, TypeError, csv.Error),
            (run.folder / "trials.csv").open(encoding="utf-8-sig", newline="") as file,
        ):
            trials = [*csv.DictReader(file)]
            for key in sweep.best.settings:
                values = sorted({trial[key] for trial in trials})
                search[key.removesuffix(".name")] = " or ".join(values)
    sizes = {"method": sweep.method, "trials": sweep.trials, "inner_folds": sweep.inner_folds}
    sizes["metric"] = sweep.metric or results.target.objective
    return search | {f"sweep.{name}": value for name, value in sizes.items()}
