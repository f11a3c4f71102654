"""Whether another cohort numbers its people as a run's did, so that a namesake is that person.

It does if it lies where the run's did, if it still holds the data that the run was fitted on, or
if namesakes resemble each other. Many unrelated cohorts have a ``sub-01``, so nothing else counts.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from asd_lightning.cohort.measures.summary import kept_values, values_of
from asd_lightning.cohort.subjects import Cohort, Subject
from asd_lightning.config.resolve import Config
from asd_lightning.datasets.base import Dataset
from asd_lightning.eeg.preprocess import prepare_recording
from asd_lightning.errors import InputError
from asd_lightning.evaluation.novelty import profile
from asd_lightning.options import Quoted, resolve_options
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.results.lineage import Exposure

BY_CHANCE = 1e-3
NEAREST = 0.25  # the usual namesake must be among this nearest share of their class
FEWEST_TO_CENTRE = 10
MOST_READ = 3  # people whose recordings are read again
_PLACES = ("root", "participants", "sheet")


@dataclass(frozen=True, eq=False)
class Origin:
    """The table or folder that ``config`` reads, held against that of ``run``."""

    run: Exposure
    config: Config

    @cached_property
    def is_the_runs(self) -> bool:
        """Whether it is the run's own, although it may have been moved, copied or extended."""
        if _is_one_place(self.run.data, self.config.data.block):
            return True
        with suppress(InputError, OSError):  # another cohort need not fit the run's options
            return self._holds_the_runs_data()
        return False

    @cached_property
    def earlier(self) -> Sequence[Subject]:
        """The people whom the run's own options, such as its selection, find here."""
        with suppress(InputError, OSError):
            return self._as_the_run.scan().subjects if self._as_the_run else ()
        return ()

    @cached_property
    def everybody(self) -> Sequence[Subject]:
        """The people whom it holds if nothing is selected."""
        data = self.config.data
        whole = data.options_among({"select": None}) if not (data.own and data.own.held) else {}
        with suppress(InputError, OSError):
            dataset = replace(data, options={**data.options, **whole}).build()
            return dataset.for_model(self.run.cohort.info, None).scan().subjects
        return ()

    @cached_property
    def _as_the_run(self) -> Dataset | None:
        own, data = self.run.data, self.config.data
        if own["name"] != data.name or not data.options.get("root") or (data.own and data.own.held):
            return None
        places = {name: data.options[name] for name in _PLACES if name in data.options}
        stored = {k: Quoted(v) if isinstance(v, str) else v for k, v in own.items() if k != "name"}
        options = resolve_options(data.cls, stored | places, "data.", data.name)
        dataset: Dataset = replace(data, options=options).build()
        dataset = dataset.for_model(self.run.cohort.info, None)
        dataset.cut_first = self.run.cut_first
        return dataset

    def _holds_the_runs_data(self) -> bool:
        if (dataset := self._as_the_run) is None:
            return False
        settings, info = self.run.preprocess, self.run.cohort.info
        subjects = self.run.cohort.subjects
        known = {s.subject: {r.signature for r in s.recordings} for s in subjects}
        if info.tabular:
            people = dataset.survey(settings, self.config.cache).subjects
            same = [s.recordings[0].signature in known[s.id] for s in people if s.id in known]
            return 2 * sum(same) > len(same)  # a few coarse values may agree by chance
        for subject in [s for s in self.earlier if s.id in known][:MOST_READ]:
            for recording in subject.recordings:
                with suppress(InputError):
                    raw = dataset.read(recording)
                    signature = prepare_recording(raw, settings, info, recording.name).signature
                    if signature in known[subject.id]:
                        return True
        return False


def _is_one_place(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether two datasets' options take their identifiers from one folder or table."""
    if not (then.get("root") and now.get("root")) or then.get("sheet") != now.get("sheet"):
        return False
    columns = {each["subject"] for each in (then, now) if each.get("subject")}
    return Path(then["root"]).resolve() == Path(now["root"]).resolve() and len(columns) < 2


def namesakes_are_alike(other: Cohort, cohort: CohortSummary, names: Mapping[str, str]) -> bool:
    """Whether people resemble their namesakes in a run, whom ``names`` gives, beyond chance."""
    if cohort.info.tabular:
        kept, known = kept_values(cohort.measures)
        new = values_of(other.subjects)[:, kept]
    else:
        known = np.array([np.mean([r.profile for r in s.recordings], 0) for s in cohort.subjects])
        new = np.array([profile(s.recordings[0].windows, cohort.info) for s in other.subjects])
    place = {subject.subject: i for i, subject in enumerate(cohort.subjects)}
    rows = {s.person: i for i, s in enumerate(other.subjects) if s.id in names}  # one visit each
    pairs = {i: place[names[other.subjects[i].id]] for i in rows.values()}
    label = cohort.grouping.numbers(cohort.subjects)
    return bool(known.size and pairs) and are_paired(new, known, label, pairs)


def are_paired(
    new: np.ndarray, known: np.ndarray, label: np.ndarray, pairs: Mapping[int, int]
) -> bool:
    """Whether each new row of ``pairs`` tends to lie nearer to its known row than to the others.

    It is ranked among the known rows of one ``label``, since a class is alike without being one
    person. Between strangers those ranks are uniform, and Fisher's method combines them.
    """
    before, after = np.ma.masked_invalid(known), np.ma.masked_invalid(new)
    centre = np.ma.median(after if len(new) >= FEWEST_TO_CENTRE else before, 0)
    known = ((before - np.ma.median(before, 0)) / before.std(0)).filled(0).clip(-3, 3)
    new = ((after - centre) / before.std(0)).filled(0).clip(-3, 3)
    ranks = []
    for row, own in pairs.items():
        distances = np.square(known - new[row]).sum(1)
        ranks.append(np.mean(distances[label == label[own]] <= distances[own]))
    return bool(np.median(ranks) <= NEAREST and stats.combine_pvalues(ranks).pvalue < BY_CHANCE)
