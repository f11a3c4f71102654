"""A session that checks each start against its cohort before anything is trained."""

import shutil
from dataclasses import replace
from pathlib import Path

import torch
from torch.nn.parameter import is_lazy

from asd_lightning.cohort.classes import label_key
from asd_lightning.cohort.labels.expected import contradicts
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.config.start import Start
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.inference.lineage import known_people
from asd_lightning.inference.recognition import by_person
from asd_lightning.inference.starting.ancestor import PARTS, Ancestor
from asd_lightning.inference.starting.settings import Starts, differing_options, is_frozen
from asd_lightning.model import set_up
from asd_lightning.runner.failures import as_in_a_job
from asd_lightning.runner.fold.starting import load_weights
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.planning.prepared import Prepared
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.storage import digest
from asd_lightning.target import Binary, Continuous, Target
from asd_lightning.text import counted, listed


class LeakError(InputError):
    """The stored weights have seen people of this cohort, or their relatives."""


class StartingSession(Session):
    """The session of a command that trains. ``starts`` has resolved its settings."""

    def __init__(self, config: Config, progress: Progress | None, starts: Starts) -> None:
        super().__init__(config, progress, trains=True)
        self.ancestors = starts.ancestors
        self._doubts: dict[str, list[Notice]] = {}

    @as_in_a_job()
    def plan(self, config: Config, prepared: Prepared) -> Plan:
        if (start := config.start) is None:
            return super().plan(config, prepared)
        ancestor = self.ancestors[start.run]
        _check_classes(prepared.cohort)
        _check_timing(prepared.cohort, ancestor)
        notices = [*self._strangers(config, start), *_notices(config, prepared.cohort, ancestor)]
        if not _is_same(prepared.cohort.target, ancestor.target):
            start, said = _across(start, config, prepared.cohort.target, ancestor.target)
            notices.append(said)
        # Every worker can see the cache, and the stored run may change while the folds wait.
        folder = self.cache.ensure("starts", ancestor.content, lambda new: _copy(ancestor, new))
        config = replace(config, start=replace(start, folder=folder))
        plan = super().plan(config, prepared)
        if "augmenter" in start.parts:
            _check_generator(plan, ancestor, is_alone="classifier" not in start.parts)
        for role in ancestor.trained:
            if role in start.parts:
                _check_weights(plan, ancestor, role, folder / role)
        summary = ancestor.summary(start, frozen=is_frozen(config))
        return replace(plan, start=summary, ancestors=ancestor.exposures, start_notices=notices)

    def _strangers(self, config: Config, start: Start) -> list[Notice]:
        """Refuse a cohort that holds anybody whom the weights know, and give any doubts."""
        cohort, groups = self.cohort(config), config.cv.groups  # its labels are not shuffled
        key = digest(id(cohort), start.run, start.numbered_apart, groups)
        if key in self._doubts:
            return self._doubts[key]
        seen, relatives = known_people(
            self.ancestors[start.run].exposures,
            cohort,
            config,
            self,
            classes=start.classes,
            by=groups,
            numbered_apart=start.numbered_apart,
            prepared_as=config.preprocess,
        )
        related = [*by_person(cohort, dict.fromkeys([*relatives.people, *relatives.suspected], ""))]
        if seen.people or related:
            by_name = bool(seen.by_identifier or (related and not seen.people))
            raise LeakError(_leak(start, by_person(cohort, seen.people), related, by_name))
        unknown = relatives.notices if relatives.unknown else []
        self._doubts[key] = [
            Notice("start_people", f"Against the run of --start: {notice.message}")
            for notice in (*seen.doubts, *unknown)
        ]
        return self._doubts[key]


def _is_same(now: Target, then: Target) -> bool:
    """Whether each output of a stored head means what it must mean now."""
    if isinstance(now, Continuous) and isinstance(then, Continuous):
        return column_key(now.name) == column_key(then.name)
    names = [[*map(label_key, target.classes)] for target in (now, then)]
    return now.kind == then.kind and (isinstance(now, Binary) or names[0] == names[1])


def _across(start: Start, config: Config, now: Target, then: Target) -> tuple[Start, Notice]:
    """Keep only a classifier's body, since a head and a generator belong to their target."""
    differ = f"The model of --start was trained in {then.task}, and this run is {now.task}."
    if "classifier" not in start.parts:
        raise InputError(
            f"{differ} A generator cannot be started for another target, and "
            f"{config.classifier.name} has no stored weights. Leave --start out, or start from a "
            "run with the same classes in the same order."
        )
    message = f"{differ} The classifier keeps the stored body, and gets a new head."
    message += " The generator begins anew." * ("augmenter" in start.parts)
    parts = tuple(role for role in start.parts if role != "augmenter")
    return replace(start, parts=parts, other_target=then), Notice("start_head", message)


def _leak(start: Start, seen: dict[str, str], related: list[str], by_name: bool) -> str:
    names = [name if name == own else f"{name} (as {own})" for name, own in seen.items()]
    whom = [
        f"{relation}{counted(len(people), 'person', 'people')} of this cohort ({listed(people, 8)})"
        for relation, people in (("", names), ("relatives of ", related))
        if people
    ]
    apart = " If each cohort numbers its own people and families, give --numbered_apart true."
    return (
        f"The weights of --start {start.run} have seen {', and '.join(whom)}. A test on them would "
        "be too good. Start from a run on other people, or leave these out with --data.select."
        f"{apart if by_name and not start.numbered_apart else ''}"
    )


def _copy(ancestor: Ancestor, new: Path) -> None:
    for role in PARTS:
        if (ancestor.folder / role).is_dir():
            shutil.copytree(ancestor.folder / role, new / role)


def _notices(config: Config, cohort: Cohort, ancestor: Ancestor) -> list[Notice]:
    """Say where less is started than the user may think, or the wrong way round."""
    notices, classes = [], ancestor.results.cohort.classes
    if not ancestor.results.final:
        message = (
            "The run of --start has no final model, so the weights are those of its first fold. "
            "To start from a model of all its people, fit that run with --final true."
        )
        notices.append(Notice("start_fold", message))
    learns = "epochs" in config.augmenter.options and "augmenter" not in ancestor.trained
    if learns and config.augmenter.name == ancestor.names["augmenter"]:
        message = (
            f"The model of --start needed no synthetic samples, so it has no weights for "
            f"{config.augmenter.name}, which begins anew. Fit that run with --synthesis.amount 2x."
        )
        notices.append(Notice("start_generator", message))
    pairs = enumerate(cohort.classes) if len(classes) == len(cohort.classes) == 2 else ()
    if any(contradicts(name, classes, label, False) for label, name in pairs):
        message = (
            f"The positive class is '{cohort.classes[1]}' here and '{classes[1]}' in the run of "
            "--start, so the weights begin the wrong way round. Check --data.positive."
        )
        notices.append(Notice("start_classes", message))
    return notices


def _check_classes(cohort: Cohort) -> None:
    """A cohort that is mapped onto a stored model may lack a class, but training needs each."""
    target, labels = cohort.target, [subject.label for subject in cohort.subjects]
    flags = "--data.classes" if target.pairs else "--data.positive and --data.negative"
    for name in target.absent(labels):
        raise InputError(f"Nobody is in the class '{name}'. Check {flags}.")
    if not target.is_learnable(labels):
        raise InputError(
            "Everybody has the same score, so there is nothing to learn. Check --data.score."
        )


def _check_timing(cohort: Cohort, ancestor: Ancestor) -> None:
    now, then = cohort.info, ancestor.info
    if (now.tmin, now.n_times) != (then.tmin, then.n_times):
        cure = "Give --data.event, and the stored run's --data.tmin and --data.tmax."
        raise InputError(
            f"The weights of --start were fitted on windows {then.duration}, and this cohort "
            f"gives windows {now.duration}. "
            f"{'Leave out --data.tmin and --data.tmax.' if then.tmin is None else cure}"
        )


def _check_generator(plan: Plan, ancestor: Ancestor, *, is_alone: bool) -> None:
    if plan.level != (level := ancestor.results.pipeline.level):
        raise InputError(
            f"The generator of --start works on the {level}, and this one on the {plan.level}. "
            f"Give --synthesis.level {level}."
        )
    synthesis, target = plan.config.synthesis, plan.cohort.target
    labels = (job.samples(job.split.train).label for job in plan.jobs(Path()))
    sizes = (target.counts_by_role(label).values() for label in labels)
    if is_alone and not any(any(synthesis.counts(*each)) for each in sizes):
        raise InputError(
            f"Only the generator would begin from --start, and --synthesis.amount "
            f"{synthesis.amount} calls for no synthetic samples. Ask for a multiple such as 2x."
        )


def _check_weights(plan: Plan, ancestor: Ancestor, role: str, folder: Path) -> None:
    """Load them once here, so that no fold trains a generator for a classifier that cannot."""
    config, info = plan.config, plan.cohort.info
    if config.start and config.start.other_target:
        info = replace(info, target=config.start.other_target)
    if role == "classifier" or plan.level == "features":
        info = replace(info, shapes=ancestor.inputs.shapes, layout=ancestor.inputs.layout)
    with torch.random.fork_rng(devices=[]):
        model = getattr(config, role).build(info)
        try:
            load_weights(model, folder)
        except InputError:
            if not (flags := differing_options(config, ancestor, role)):
                raise
            raise InputError(
                f"The weights of --start do not fit this {role}, whose layers have other sizes. "
                f"Leave out the options that shape it, or give {listed(flags)}."
            ) from None
        loaded = {name: p.clone() for name, p in model.named_parameters() if not is_lazy(p)}
        set_up(model)
    if not all(model.get_parameter(name).equal(values) for name, values in loaded.items()):
        raise InputError(
            f"{getattr(config, role).name} builds its layers anew whenever a Trainer sets it up, "
            "which would discard the weights of --start. Build them only if they are not there yet."
        )
