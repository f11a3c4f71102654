"""Marks of the people who chose a sweep's settings, by which a later run knows them again.

The marks travel in the config, so they survive a copy. They are hashes, and no part of the settings
that results and W&B get.
"""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from asd_lightning.cohort.grouping import n_people
from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.subjects import Cohort, PreparedSubject
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice
from asd_lightning.storage import digest

MARK_LETTERS = 12
MOST_MARKS = 10_000  # more would not fit a config file; a sample still shows an overlap
_TELL_APART = ("sex", "gender", "site")


def _marks(subject: PreparedSubject, config: Config) -> set[str]:
    """One for each recording, and one for the person's place in their table or folder.

    The last finds another visit, or other measures, of the same person.
    """
    signs: list[object] = [recording.signature for recording in subject.recordings]
    if root := config.data.options.get("root"):
        traits = {
            k.casefold(): v for k, v in subject.columns.items() if k.casefold() in _TELL_APART
        }
        signs.append([Path(root).resolve(), subject_key(subject.person), traits])
    return {digest(sign)[:MARK_LETTERS] for sign in signs}


def tuned_on(config: Config, cohort: Cohort, names: Collection[str] | None = None) -> Config:
    """The settings, marked as chosen on a cohort or on these people of it."""
    people = [subject for subject in cohort.subjects if names is None or subject.id in names]
    marks = {mark for subject in people for mark in _marks(subject, config)}
    marks.update((config.tuned_on or "").split())
    return replace(config, tuned_on=" ".join(sorted(marks)[:MOST_MARKS]))


def tuned_notices(config: Config, cohort: Cohort) -> list[Notice]:
    """Warn if any of these people had a part in choosing the settings."""
    if not config.tuned_on:
        return []
    known = set(config.tuned_on.split())
    shared = n_people(s for s in cohort.subjects if not known.isdisjoint(_marks(s, config)))
    if not shared:
        return []
    message = (
        f"A sweep chose these settings on {shared} of these {len(cohort.people)} people, so the "
        "figures of this run are optimistic. Report the sweep's own figure, or test on people who "
        "took no part in it."
    )
    return [Notice("tuned_on_cohort", message)]
