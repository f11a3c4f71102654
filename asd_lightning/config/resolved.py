"""A whole, checked configuration, as ``resolve`` gives it."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from asd_lightning import registry
from asd_lightning.config.legacy import REVISION
from asd_lightning.config.own import Own
from asd_lightning.config.sections import (
    EXECUTIONS,
    CrossValidation,
    Execution,
    Synthesis,
    Wandb,
)
from asd_lightning.config.start import Start
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.trainer import TrainerOptions
from asd_lightning.config.tree import PLUGINS, Tree, feature_parts
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, about
from asd_lightning.storage import jsonable

MEMBER = "classifier.members."


@dataclass(frozen=True)
class Plugin:
    """A chosen plugin with all its options. It has an ``own`` unless a package registers it.

    An ensemble has ``members``: the ``features`` and the ``classifier`` of each, by its name.
    Joined features have ``parts``, whose options stand under their names.
    ``files`` has a hash of the content that an option names, for each that names a file or folder.
    """

    kind: str
    name: str
    options: Mapping[str, Any]
    own: Own | None = None
    members: Mapping[str, Mapping[str, "Plugin"]] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    parts: Mapping[str, "Plugin"] = field(default_factory=dict)

    @property
    def each(self) -> list["Plugin"]:
        """The features that it joins, or else itself alone."""
        return [*self.parts.values()] or [self]

    @property
    def cls(self) -> Any:
        """Its class."""
        if self.parts:
            from asd_lightning.features.joined import Joined

            return Joined
        return self.own.cls if self.own else registry.load(self.kind, self.name)

    @property
    def version(self) -> str:
        """Changes with its code."""
        if self.parts:
            return ",".join(part.version for part in self.each)
        return self.own.record.version if self.own else registry.version(self.kind, self.name)

    @property
    def key(self) -> Any:
        """Its name, options, files and code: all that decides its output, besides its input."""
        members = [plugin.key for member in self.members.values() for plugin in member.values()]
        members += [part.key for part in self.parts.values()]
        return self.name, self.options, self.version, *members, *sorted(self.files.items())

    @property
    def block(self) -> dict[str, Any]:
        """Its name and options, as a config file holds them."""
        return dict(jsonable({"name": self.name, **self.options}))

    def options_among(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Keep the items of ``values`` whose names are options of this plugin."""
        return {name: value for name, value in values.items() if name in self.options}

    def build(self, *info: Any) -> Any:
        """A new instance."""
        if self.parts:
            return self.cls(*info, {name: _built(part, *info) for name, part in self.parts.items()})
        return self.own.build(info, self.options) if self.own else self.cls(*info, **self.options)


def _built(part: Plugin, *info: Any) -> Any:
    """Joined features would refuse a part's option under the name that it has alone."""
    try:
        return part.build(*info)
    except InputError as error:
        said = str(error).replace("--features.", f"--features.{part.name}.")
        raise InputError(f"The features {part.name}: {said}") from error


@dataclass(frozen=True)
class Settings:
    """The settings that decide a result. A plugin's block holds its ``name`` and its options.

    ``start`` is a hash of the stored weights that the run began from, if there were any.
    """

    data: dict[str, Any]
    preprocess: Preprocess
    features: dict[str, Any]
    augmenter: dict[str, Any]
    synthesis: Synthesis
    classifier: dict[str, Any]
    cv: CrossValidation
    trainer: dict[str, Any]
    seed: int
    start: str | None = None

    @property
    def trained(self) -> "Settings":
        """Those on which the folds depend. The prevalence only changes what is reported."""
        return replace(self, cv=replace(self.cv, prevalence=None))


@dataclass(frozen=True)
class Config:
    """Every setting of one pipeline on one cohort.

    Attributes:
        ignored: Options that were given for another plugin than the chosen one.
        tuned_on: Marks of the people on whom a sweep chose these settings.
        start: The stored model that it begins from.
        given_cv: The ``--cv`` options that were stated, and do not follow from others.
        notes: What the user is told of the defaults that were chosen.
    """

    data: Plugin
    preprocess: Preprocess
    features: Plugin
    augmenter: Plugin
    synthesis: Synthesis
    classifier: Plugin
    cv: CrossValidation
    trainer: Mapping[str, Any]
    executor: Execution
    wandb: Wandb
    seed: int
    output: Path | None
    cache: Path
    report: bool
    ignored: frozenset[str] = field(default_factory=frozenset)
    final: bool = False
    tuned_on: str | None = None
    start: Start | None = None
    given_cv: frozenset[str] = field(default=frozenset(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def title(self) -> str:
        """The pipeline in a word or two."""
        if self.augmenter.cls.levels:
            return f"{self.augmenter.name}+{self.classifier.name}"
        return self.classifier.name

    @property
    def members(self) -> dict[str, "Config"]:
        """Each member of an ensemble as a pipeline of its own. Other classifiers have none."""
        return {
            name: replace(self, features=member["features"], classifier=member["classifier"])
            for name, member in self.classifier.members.items()
        }

    @property
    def parts(self) -> dict[str, "Config"]:
        """What is trained: an ensemble's members by name, or else this pipeline, with no name."""
        return self.members or {"": self}

    @property
    def learns_weights(self) -> bool:
        """Whether it is an ensemble that needs inner folds."""
        return bool(self.classifier.members) and self.classifier.options["weights"] == "learned"

    @property
    def settings(self) -> Settings:
        """The settings that decide the result."""
        return Settings(
            **{role: getattr(self, role).block for role in PLUGINS},
            preprocess=self.preprocess,
            synthesis=self.synthesis,
            cv=self.cv,
            trainer=jsonable(self.trainer),
            seed=self.seed,
            start=self.start.content if self.start else None,
        )

    def tree(self) -> Tree:
        """All settings but the folders, so that they repeat the run anywhere."""
        name = next(name for name, cls in EXECUTIONS.items() if type(self.executor) is cls)
        executor = {"name": name, **asdict(self.executor)}
        rest = {
            "wandb": self.wandb,
            "report": self.report,
            "final": self.final,
            "revision": REVISION,
        }
        if self.tuned_on:
            rest["tuned_on"] = self.tuned_on
        trainer = TrainerOptions.of(self.trainer).stated
        tree = vars(self.settings) | {"trainer": trainer, "executor": executor} | rest
        del tree["start"]
        if self.start:
            tree |= {"start": self.start.run, "numbered_apart": self.start.numbered_apart}
        return jsonable(tree | ({"preprocess": {}} if is_tabular(self.features) else {}))

    @property
    def plugins(self) -> dict[str, Plugin]:
        """Every plugin by its place in the settings. The last word of a place is the role.

        One of several joined features has its name after that, as in ``features:wpli``.
        """
        plugins = {role: getattr(self, role) for role in PLUGINS}
        for name, member in self.classifier.members.items():
            plugins |= {f"{MEMBER}{name}.{role}": plugin for role, plugin in member.items()}
        parts = {
            f"{at}:{name}": p for at, whole in plugins.items() for name, p in whole.parts.items()
        }
        return plugins | parts

    def tree_with_objects(self) -> Tree:
        """As :meth:`tree`, with the own plugins themselves, which that can only name."""
        tree = self.tree()
        for place, plugin in self.plugins.items():
            if plugin.own:
                tree = with_own(tree, place, plugin.own)
        return tree


def with_own(tree: Tree, place: str, own: Own) -> Tree:
    """Settings in which the plugin at this place is ``own``."""
    first, _, rest = place.partition(".")
    first, _, part = first.partition(":")
    block = tree.get(first, {})
    if part:
        parts = [own if each == part else each for each in feature_parts(block["name"])]
        return {**tree, first: {**block, "name": parts}}
    return {**tree, first: with_own(block, rest, own) if rest else {**block, "name": own}}


def about_part(name: str) -> AbstractContextManager[None]:
    """Say which part of a pipeline any ``InputError`` in the block is about, if it has several."""
    return about(f"The member '{name}'") if name else nullcontext()
