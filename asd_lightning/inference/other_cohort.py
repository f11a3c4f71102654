"""Another cohort, read by its own options and preprocessed as a stored run's was."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from asd_lightning.cohort.assembly import Survey
from asd_lightning.cohort.labels.expected import aligned
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.own import MEMORY
from asd_lightning.config.resolve import Config, Plugin, choice, resolve, section
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.tree import Tree, flattened, interpolated, merge
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.evaluation.covariates.traits import row_of
from asd_lightning.inference.models import Models, Person
from asd_lightning.options import literal, options_of
from asd_lightning.runner.planning.plan import restricted
from asd_lightning.runner.session import Session
from asd_lightning.target import two_classes
from asd_lightning.text import listed

# The mains and the cap belong to the place of recording. All other preprocessing is the model's.
LOCAL = ("notch", "max_interpolated")
OPTIONS = (
    "data",
    "output",
    "cache",
    "report",
    "executor",
    "cv.groups",
    "cv.prevalence",
    "numbered_apart",
    *(f"preprocess.{name}" for name in LOCAL),
)
TIMING = ("tmin", "tmax", "baseline")
_RUNS_OWN = ("data", "executor", "wandb", "trainer", "report", "final")


@dataclass(frozen=True, eq=False)
class OtherCohort:
    """People for a stored run's models to score.

    Attributes:
        cohort: They themselves, preprocessed in the run's own way.
        people: The same people, as the models get them.
        survey: What was found in their recordings.
        preprocess: How they were preprocessed.
        data: The options with which they were read.
    """

    cohort: Cohort
    people: Sequence[Person]
    survey: Survey
    preprocess: Preprocess
    data: Mapping[str, Any]


def is_numbered_apart(given: Tree, flag: bool) -> bool:
    """Take ``numbered_apart`` out of the settings, where a file or the command line puts it."""
    value = given.pop("numbered_apart", flag)
    if not isinstance(value := literal(value), bool) or not isinstance(flag, bool):
        wrong = flag if isinstance(value, bool) else value
        raise InputError(f"--numbered_apart cannot be {wrong!r}. Give true or false.")
    return flag or value


def config_for(models: Models, given: Tree) -> Config:
    """The run's pipeline on the cohort that ``given`` describes.

    The run's ``--data`` options describe its own files and tables, so they do not carry over,
    except those that shape the model's input. The name of its dataset does, if no other is given.
    """
    given = interpolated(given)
    for key in flattened(given):
        if not any(key == name or key.startswith(f"{name}.") for name in OPTIONS):
            raise InputError(
                f"--{key} cannot be set for a model that is fitted already. Leave it out. You can "
                f"set: {', '.join(f'--{name}' for name in OPTIONS)}."
            )
    own = models.stored[0].config
    if not (data := given.get("data")) or ("name" not in data and own.data.name == MEMORY):
        raise InputError(
            "Name the other cohort, as in --data bids --data.root FOLDER, or with --config FILE."
        )
    data = {"name": own.data.own or own.data.name, **data}
    other = choice("data", data["name"])
    if is_tabular(own.features) != is_tabular(other):
        kinds = ["recordings", "a table of measures"]
        raise InputError(
            f"The model was fitted on {kinds[is_tabular(own.features)]}, and --data {other.name} "
            f"holds {kinds[is_tabular(other)]}. Give a cohort of the model's own kind."
        )
    data |= _events(own.data, other, data)
    data = _shaping(own.data, other, literal(data.get("event")) is not None) | data
    tree = {k: v for k, v in own.tree_with_objects().items() if k not in _RUNS_OWN}
    rest = {key: value for key, value in given.items() if key not in ("cv", "preprocess")}
    if "prevalence" in (cv := given.get("cv", {})):
        if literal(cv["prevalence"]) is not None:
            two_classes(models.run.results.target, "--cv.prevalence")
        rest["cv"] = {"prevalence": cv["prevalence"]}
    config = resolve(merge(tree, rest | {"data": data}))
    _check_timing(own.data, config.data)
    return config


def _shaping(own: Plugin, other: Plugin, has_events: bool) -> Tree:
    """Those options of the run's dataset that shape the model's input, and that the other has."""
    names = ["spectrum", *["columns"] * (own.name == other.name == "measures")]
    if own.options.get("tmin") is not None:
        names += TIMING
    elif has_events:
        names.append("event_seconds")
    is_built = other.own and other.own.held and other.name != MEMORY
    known = () if is_built else options_of(other.cls)
    return {name: own.options[name] for name in names if name in known and name in own.options}


def _events(own: Plugin, other: Plugin, given: Tree) -> Tree:
    """If no event is named, choose the run's among the conditions of ``Epochs`` in memory."""
    events = own.options.get("event")
    if not events or literal(given.get("event")) is not None:
        return {}
    held = other.own.held if other.own else None
    conditions = held.as_epoched({}).get("event", ()) if held and other.name == MEMORY else ()
    names = {part.casefold() for each in conditions for part in (each, *each.split("/"))}
    if found := [event for event in events if event.casefold() in names]:
        return {"event": found}
    if own.options.get("tmin") is not None and not conditions and not _has_event(other):
        raise InputError(
            f"The model was fitted on windows around the events {listed(events)}. Name the "
            "matching events of this cohort with --data.event."
        )
    return {}


def _has_event(data: Plugin) -> bool:
    """Whether a dataset names events itself, by default or because it is built already."""
    if data.own and data.own.held:
        return bool(getattr(data.own.held, "event", None))
    return bool((option := options_of(data.cls).get("event")) and option.default)


def _check_timing(own: Plugin, other: Plugin) -> None:
    """Refuse windows that lie otherwise around their events than those of the model."""
    if own.options.get("tmin") is None and other.options.get("tmin") is None:
        return
    for name in TIMING:
        if (then := own.block.get(name)) != (now := other.block.get(name)):
            raise InputError(
                f"--data.{name} is {now}, but the model was fitted with {then}. Leave it out, or "
                "give the model's."
            )


def read_cohort(session: Session, models: Models, given: Tree, *, labelled: bool) -> OtherCohort:
    """Read the session's cohort, and lay it on the models' electrodes."""
    config, classes = session.config, models.run.results.cohort.classes
    local = vars(section(Preprocess, given.get("preprocess", {}), "preprocess"))
    changes = {name: local[name] for name in given.get("preprocess", {})}
    looser = config.data.cls.preprocess_defaults.get("max_interpolated", 0)
    if looser > models.preparations[0][0].max_interpolated:
        changes.setdefault("max_interpolated", looser)
    surveys = []
    for settings, info in models.preparations:
        dataset = config.data.build().for_model(info, classes if labelled else None)
        dataset.cut_first = models.run.cut_first
        surveys.append(
            dataset.survey(replace(settings, **changes), config.cache, session.map_recordings)
        )
    cohorts = [_cohort(survey) for survey in surveys]
    by_name = [{subject.id: subject for subject in cohort.subjects} for cohort in cohorts]
    cohort = restricted(cohorts[0], set(by_name[0]).intersection(*by_name))
    cohort = aligned(cohort, models.target) if labelled else cohort
    people = [
        Person(
            subject.id,
            [each[subject.id].windows for each in by_name],
            row_of(subject, models.run.results.measured),
        )
        for subject in cohort.subjects
    ]
    preprocess = replace(models.preparations[0][0], **changes)
    return OtherCohort(cohort, people, surveys[0], preprocess, config.data.options)


def _cohort(survey: Survey) -> Cohort:
    try:
        return survey.cohort()
    except InputError as error:
        if "--preprocess." in str(error):
            error.add_note(
                f"A fitted model's preprocessing is fixed, except for --preprocess.{LOCAL[0]} and "
                f"--preprocess.{LOCAL[1]}. To change another option, fit the run again with it."
            )
        raise
