"""Which variants a comparison's folder holds, so that more can be added and none is mixed up."""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.errors import InputError
from asd_lightning.results.comparison import ROSTER, ComparisonResults
from asd_lightning.runner.folder import RunFolder, holds_work
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.storage import delete, read_json, typed, write_json
from asd_lightning.text import counted, listed

_HOME = re.compile(r"variants/[\w+][\w+.-]*")


@dataclass(frozen=True)
class Entry:
    """A variant's folder within the comparison's, and the identity of its plan."""

    home: str
    identity: str


@dataclass(frozen=True)
class Roster:
    """The people whom all variants share, and the variants by name."""

    people: list[str]
    variants: dict[str, Entry]


def enrol(folder: RunFolder, plans: Mapping[str, Plan]) -> dict[str, Path]:
    """Give each variant its folder within the comparison's.

    A variant that has finished a fold must be among ``plans``, unchanged. Leaving it out would
    also hide a rival from the verdicts of the others.
    """
    root, earlier = folder.path, _read(folder.path)
    people = sorted(next(iter(plans.values())).subjects)
    kept = {name: e for name, e in earlier.variants.items() if holds_work(root / e.home)}
    if kept and people != earlier.people:
        raise _other_people(root, earlier, people, [name for name in plans if name not in kept])
    _check_unchanged(root, kept, plans)
    same = {
        name: entry
        for name, entry in earlier.variants.items()
        if name in plans and entry.identity == plans[name].identity
    }
    entries = dict(same)
    for name in (new := [name for name in plans if name not in same]):
        home = _home(name, [entry.home for entry in entries.values()])
        if holds_work(root / home):
            raise InputError(
                f"{root} already holds {home}, which this run did not write. Nothing was changed. "
                "Give another --output, or move that folder away."
            )
        entries[name] = Entry(home, plans[name].identity)
    if gone := [name for name in earlier.variants if name not in same]:
        folder.progress.say(f"No finished fold is stored for the earlier {listed(gone)}.")
        delete(root / ComparisonResults.file)  # it would describe folders that now hold others
    for entry in [*(earlier.variants[name] for name in gone), *(entries[name] for name in new)]:
        delete(root / entry.home)
    if kept and new:
        folder.progress.say(f"Adding {listed(new)} to {counted(len(kept), 'stored variant')}.")
    if (roster := Roster(people, entries)) != earlier:
        write_json(root / ROSTER, roster)
    return {name: Path(entry.home) for name, entry in entries.items()}


def _read(root: Path) -> Roster:
    try:
        roster = typed(Roster, read_json(root / ROSTER))
        if all(_HOME.fullmatch(e.home) for e in roster.variants.values()):
            return roster
    except FileNotFoundError:
        return Roster([], {})
    except (OSError, ValueError):
        pass
    raise InputError(
        f"{root / ROSTER} is damaged, so the variants in that folder cannot be known. Nothing was "
        "changed. Restore it from a copy, or give another --output."
    )


def _check_unchanged(root: Path, kept: Mapping[str, Entry], plans: Mapping[str, Plan]) -> None:
    dropped = [name for name in kept if name not in plans]
    changed = [n for n in kept if n in plans and kept[n].identity != plans[n].identity]
    if names := changed or dropped:
        what = (
            f"another run of {listed(changed)}, made with other settings, other data or other code"
            if changed
            else f"another run, with {listed(dropped)}, which this command does not run"
        )
        cure = (
            "To compare old and new settings, keep the old variant and add one with a new name."
            if changed
            else "To add a variant, name the stored ones too."
        )
        raise InputError(
            f"{root} already holds {what}. Nothing was changed. {cure} Otherwise give another "
            f"--output, or move {listed([kept[name].home for name in names])} out of that folder."
        )


def _other_people(root: Path, earlier: Roster, people: list[str], new: list[str]) -> InputError:
    lost, gained = sorted({*earlier.people} - {*people}), sorted({*people} - {*earlier.people})
    changes = [f"{verb} {listed(who)}" for verb, who in (("lose", lost), ("gain", gained)) if who]
    why = f" The preprocessing of {listed(new)} may leave them no window." if new and lost else ""
    return InputError(
        f"{root} already holds another run, on other people. This one would {' and '.join(changes)}"
        f".{why} All variants must see the same people. Nothing was changed. Give another "
        "--output, to train them all on the people whom they share."
    )


def _home(name: str, taken: Collection[str]) -> str:
    slug = re.sub(r"[^a-z0-9_+]+", "-", name.lower()).strip("-")[:80] or "variant"
    numbered = (f"variants/{slug}.{index}" for index in itertools.count(len(taken)))
    return next(h for h in itertools.chain([f"variants/{slug}"], numbered) if h not in taken)
