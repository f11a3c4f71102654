"""The own plugins of a run and the files that its options name: noted, and found again."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from asd_lightning import registry
from asd_lightning.cache.identities import identity
from asd_lightning.config.own import MEMORY, Own, Record, adopted, form_of, refreshed
from asd_lightning.config.resolved import MEMBER, Config, with_own
from asd_lightning.config.tree import PLUGINS, Tree, flattened
from asd_lightning.errors import InputError, Notice
from asd_lightning.registry.parcels import Parcel
from asd_lightning.samples import DataInfo
from asd_lightning.storage import read_json, typed, write_json

FILE = "plugins.json"
OPTION_FILES = "option_files.json"
MOST_REMEMBERED = 32
MOST_COHORTS = 4
_LIBRARY_OF = {"network": "torch", "estimator": "scikit-learn"}
_PLACE = re.compile(rf"({re.escape(MEMBER)}[\w-]+\.)?({'|'.join(PLUGINS)})(:\w+)?$")


def _owns(config: Config) -> dict[str, Own]:
    return {place: plugin.own for place, plugin in config.plugins.items() if plugin.own}


def _files(config: Config) -> dict[str, str]:
    """The content that a prediction depends on, by the place of the option that names it."""
    plugins = {place: p for place, p in config.plugins.items() if place != "augmenter"}
    return {
        f"{place.replace(':', '.')}.{k}": v
        for place, p in plugins.items()
        for k, v in p.files.items()
    }


def file_notices(config: Config, folder: Path) -> list[Notice]:
    """Warn of each option of a stored run whose file is no longer as the run read it."""
    if not (folder / OPTION_FILES).exists():
        return []
    try:
        stored = read_json(folder / OPTION_FILES).items()
    except (OSError, ValueError, AttributeError):
        raise InputError(
            f"{folder / OPTION_FILES} is damaged. Copy the whole run folder."
        ) from None
    now, settings = _files(config), flattened(config.tree())
    notices = []
    for place, content in stored:
        # An estimator that nobody supplied has no parameters to look at.
        if place not in now and not any(f"{key}.".startswith(f"{place}.") for key in settings):
            continue
        # A bare word may only have happened to be a name in the folder where the run was started.
        if place not in now and re.fullmatch(r"[\w-]+", str(settings.get(place, ""))):
            continue
        if now.get(place) != content:
            value = f" ({settings[place]})" if place in settings else ""
            state = "has changed" if place in now else "is missing"
            message = (
                f"A file or folder that {place} names{value} {state} since the run was fitted, so "
                "its probabilities may be wrong. Put it back as it was, or fit again."
            )
            notices.append(Notice("plugin_changed", message))
    return notices


def note_plugins(config: Config, folder: Path) -> None:
    """Write which own plugins a run has and which files they read, and remember the plugins."""
    if files := _files(config):
        write_json(folder / OPTION_FILES, files)
    if owns := _owns(config):
        write_json(folder / FILE, {place: own.record for place, own in owns.items()})
    remember_plugins(config)


def remember_plugins(config: Config) -> None:
    """Keep a run's own plugins for a ``predict`` in this process."""
    memory = registry.remembered()
    for place, own in _owns(config).items():
        role = place.partition(":")[0].rpartition(".")[2]
        if own.record.form == "dataset":  # its class will do, and a cohort is large
            own = replace(own, parcel=Parcel((own.cls, None)))
        memory.pop(key := (role, own.record.name, own.record.identity), None)
        memory[key] = own
    for key in list(memory)[:-MOST_REMEMBERED]:
        del memory[key]


def remember_cohort(config: Config, fingerprint: str) -> None:
    """Keep a cohort that was given as an object, for a later command in this process.

    A run folder holds no signals, and only the last few are kept, since they are large.
    """
    if (own := config.data.own) and own.held is not None:
        memory = registry.remembered()
        memory.pop(("cohort", fingerprint), None)
        memory["cohort", fingerprint] = own
        for key in [key for key in memory if key[0] == "cohort"][:-MOST_COHORTS]:
            del memory[key]


def remembered_cohort(fingerprint: str) -> Own | None:
    """The cohort object of the run with this fingerprint, if this process still has it."""
    return registry.remembered().get(("cohort", fingerprint))


def with_plugins(
    tree: Tree,
    folder: Path,
    versions: Mapping[str, str],
    inputs: DataInfo,
    inputs_of: Callable[[str], DataInfo] | None = None,
) -> tuple[Tree, list[Notice]]:
    """Stored settings with their own plugins in place of the names, and warnings about those.

    ``versions`` are those that the run was fitted under. ``inputs`` describes what the classifier
    reads, and ``inputs_of`` does so for a member.
    """
    if not (folder / FILE).exists():
        return tree, []
    try:
        stored = read_json(folder / FILE)
        records = {place: typed(Record, stored[place]) for place in stored if _PLACE.match(place)}
    except (OSError, ValueError, TypeError):
        raise InputError(f"{folder / FILE} is damaged. Copy the whole run folder.") from None
    notices = []
    for place, record in records.items():
        member, _, role = place.partition(":")[0].removeprefix(MEMBER).rpartition(".")
        own = _found(role, record, inputs_of(member) if member and inputs_of else inputs)
        if role != "augmenter" and not own.is_of(record):
            notices.append(_difference(own, record, versions))
        tree = with_own(tree, place, own)
    return tree, notices


def _difference(own: Own, record: Record, versions: Mapping[str, str]) -> Notice:
    """Why a plugin's hash is not the recorded one. It is called changed only if that is certain."""
    python = versions.get("python", sys.version).split(".")[:2]
    is_object = not (inspect.isclass(own.held) or inspect.isroutine(own.held))
    library = _LIBRARY_OF.get(record.form, "") if is_object else ""
    if python != sys.version.split(".")[:2]:  # which has other bytecode
        under = f"Python {'.'.join(python)}"
    elif library in versions and versions[library] != metadata.version(library):
        under = f"{library} {versions[library]}"  # whose objects may hold other attributes
    elif not identity(own.hashed, record.scheme).is_sure:
        under = "another version of asd_lightning"
    else:
        message = (
            f"The code or the settings of {record.name} differ from those that the run was "
            "fitted with, so its probabilities may be wrong. Supply it as it was, or fit again."
        )
        return Notice("plugin_changed", message)
    message = (
        f"The run was fitted under {under}, so {record.name} cannot be compared with the run's "
        "record of it. If you have edited its code or its settings since, fit again."
    )
    return Notice("plugin_unchecked", message)


def _found(role: str, record: Record, inputs: DataInfo) -> Own:
    kind = PLUGINS[role]
    if record.form == "dataset" and record.name in (MEMORY, *registry.names(kind)):
        from asd_lightning.datasets.memory import Memory

        cls = Memory if record.name == MEMORY else registry.load(kind, record.name)
        return Own(record, Parcel((cls, None)))
    candidates = list(_candidates(kind, record, inputs))
    same = [own for own in candidates if own.is_of(record)]
    if found := same or [own for own in candidates if own.record.name == record.name]:
        return found[0]
    if known := registry.remembered().get((role, record.name, record.identity)):
        return refreshed(known)
    if record.form == "estimator":  # its file holds all of it
        from asd_lightning.classifiers.given import Estimator

        return Own(record, Parcel((Estimator, None)))
    flag = f"--plugin {record.origin}" if record.origin else "--plugin and a file that defines it"
    absent = (
        f"This run needs your own {registry.noun(kind)} {record.name}, and a run folder never runs "
        f"code. If you trust it, add {flag}. From Python, give plugins=[FILE_OR_OBJECT]."
    )
    return Own(record, None, absent)


def _candidates(kind: str, record: Record, inputs: DataInfo) -> Iterator[Own]:
    """What the user has supplied and could be this plugin."""
    from asd_lightning.classifiers.network import made

    forms = ("class", "dataset") if kind == "datasets" else (record.form,)
    for name, item, origin in registry.offered():
        if form_of(kind, item) in forms:
            with suppress(InputError):
                yield (own := adopted(kind, item, name, origin))
                is_class = isinstance(item, type) and own.record.name == record.name
                if is_class and record.form == "network":  # the run may have been given an instance
                    yield adopted(kind, made(item, inputs), name, origin)
