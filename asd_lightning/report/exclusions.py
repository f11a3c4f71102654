"""Sentences on who and what was left out."""

from collections import Counter
from collections.abc import Iterator, Sequence

from asd_lightning.cohort.exclusions import UNCOUNTED, number_of
from asd_lightning.cohort.subjects import PERSON, Exclusion
from asd_lightning.errors import Notice
from asd_lightning.text import listed


def exclusions_text(
    exclusions: Sequence[Exclusion] | None, warnings: Sequence[Notice]
) -> Iterator[str]:
    """How many people and recordings were left out, for each reason.

    Args:
        exclusions: Those of the cohort; ``None`` for a run that did not store them.
        warnings: The run's, which are all that such a run can tell.
    """
    if not exclusions:
        if any(warning.code in ("excluded", "duplicate") for warning in warnings):
            yield "These are the people who remained after some data had been left out."
        return
    counts = Counter((each.noun, each.reason) for each in exclusions if each != UNCOUNTED)
    people = {why: n for (noun, why), n in counts.most_common() if noun == PERSON}
    if total := sum(people.values()):
        start = "One more person was" if total == 1 else f"Another {total:,} people were"
        yield f"{start} left out: {_joined([f'{n:,} {why}' for why, n in people.items()])}."
    if things := [
        f"{number_of(n, noun)} {why}" for (noun, why), n in counts.most_common() if noun != PERSON
    ]:
        yield f"The analysis did not use {_joined(things)}."
    if UNCOUNTED in exclusions:
        yield f"Some data were left out {UNCOUNTED.reason}."


def _joined(parts: Sequence[str]) -> str:
    """A list whose items may hold commas of their own."""
    if len(parts) > 1 and any("," in part or " and " in part for part in parts):
        return f"{'; '.join(parts[:-1])}; and {parts[-1]}"
    return listed(parts, len(parts))
