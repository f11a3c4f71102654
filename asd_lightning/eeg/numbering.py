"""Warnings about channels that have a number in place of an electrode's name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from asd_lightning.eeg.findings import Outcome
from asd_lightning.errors import Notice
from asd_lightning.text import counted, listed

_NUMBER = re.compile(r"(eeg|exg|eeg ch(annel)?|exg channel|ch|chan|channel|)[ _-]?\d+", re.I)


def _has_only_numbers(outcome: Outcome) -> bool:
    return all(map(_NUMBER.fullmatch, outcome.facts.channels))


def numbering_notices(outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    """Warn if the numbers of a cohort's channels may not mean the same in every recording."""
    by_size = defaultdict(list)
    for outcome in filter(_has_only_numbers, outcomes):
        by_size[len(outcome.facts.channels)].append(outcome.name)
    if len(by_size) < 2:
        return
    sizes = "; ".join(f"{size} in {listed(names, 3)}" for size, names in sorted(by_size.items()))
    yield Notice(
        "channels",
        f"The channels have no names, and their number differs: {sizes}. They are matched by their "
        "place in the file, so different electrodes may be taken for the same one. Save every "
        "recording with the same channels in the same order, and name them with --data.channels.",
    )


def surplus_notices(outcomes: Sequence[Outcome], used: Sequence[str]) -> Iterator[Notice]:
    """Warn of numbered recordings that have more channels than a stored model has ``used``."""
    longer = [
        f"{outcome.name} has {len(outcome.facts.channels)}"
        for outcome in filter(_has_only_numbers, outcomes)
        if len(outcome.facts.channels) > len(used)
    ]
    if longer:
        yield Notice(
            "channels",
            f"The model uses {counted(len(used), 'numbered channel')}, but {listed(longer)}. "
            "Channels are matched by their number alone. Check that each number is the same "
            "electrode as in the training files.",
        )
