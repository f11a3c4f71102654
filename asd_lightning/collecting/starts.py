"""What the stored weights that a run began from make of its row."""

from collections.abc import Mapping, Sequence
from typing import Any

from asd_lightning.collecting.finding import Found
from asd_lightning.collecting.naming import HIDDEN, key_of


def with_starts(
    settings: Mapping[Found, dict[str, Any]], cohorts: Sequence[Sequence[Found]]
) -> dict[Found, dict[str, Any]]:
    """Each run's settings, with what was started.

    No cohort can start from itself, so the source is no part of a method. It becomes one if runs
    of that method on one cohort differ in it, since those must not be averaged.
    """
    starts = {run: start for run in settings if (start := run.results.pipeline.start)}
    found = dict(settings)
    for run, start in starts.items():
        found[run] = found[run] | {"start": start.models, "start.shuffled": start.shuffled}
    methods = {run: key_of(found[run]) for run in starts}
    for method in {*methods.values()}:
        runs = [run for run in starts if methods[run] == method]
        sources = [{starts[run].source for run in runs if run in cohort} for cohort in cohorts]
        if any(len(own) > 1 for own in sources):
            named = {(starts[run].cohort, starts[run].source) for run in runs}
            names_tell = len({name for name, _ in named}) == len(named)
            for run in runs:
                start = starts[run]
                found[run]["start.from"] = start.cohort if names_tell else HIDDEN + start.source
    return found


def as_started(title: str, run: Found) -> str:
    """A method's title, from which a reader sees that it began from stored weights."""
    start = run.results.pipeline.start
    if start is None or "started" in title.casefold():
        return title
    has_both = run.results.pipeline.level and len(start.models) == 1
    what = f"{start.models[0]} started" if has_both else "started"
    return f"{title} ({what}{', frozen' if start.frozen else ''})"
