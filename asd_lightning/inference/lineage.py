"""Look for the people of several runs in one cohort: a model's own, and its ancestors'."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.eeg.preprocess import Prepared, prepare_recording
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.inference.origin import Origin
from asd_lightning.inference.recognition import Recognised, recognise, source_of
from asd_lightning.inference.relatives import Relatives, relatives_in
from asd_lightning.results.lineage import Exposure
from asd_lightning.runner.session import Session

if TYPE_CHECKING:
    from mne.io import BaseRaw

EARLIER = "{} of an earlier run"


def known_people(
    exposures: Sequence[Exposure],
    cohort: Cohort,
    config: Config,
    session: Session,
    *,
    numbered_apart: bool,
    classes: tuple[str, ...] | None = None,
    by: str | None = None,
    prepared_as: Preprocess | None = None,
) -> tuple[Recognised, Relatives]:
    """The people of a cohort whom a model has seen, and the relatives of such people.

    Args:
        exposures: Whom it has seen in its own run, and then in each run behind that.
        cohort: The people, on the model's electrodes.
        config: Describes where they were read from.
        session: Prepares them again for a run whose preprocessing was another.
        numbered_apart: Whether an equal identifier or group means nothing.
        classes: The classes that they were listed for; ``None`` if their labels mean nothing.
        by: The column of groups that was named for them.
        prepared_as: How they were preprocessed, if not as in the model's own run.
    """
    found = []
    for exposure in exposures:
        own = cohort
        if not _is_alike(exposure.preprocess, prepared_as or exposures[0].preprocess):
            own = _as_in(exposure, cohort, config, session, classes)
        origin = Origin(exposure, config)
        seen = recognise(own, origin, labelled=bool(classes), numbered_apart=numbered_apart)
        related = relatives_in(own, origin, seen.people, by, numbered_apart)
        seen = replace(seen, people=_as_people(seen.people, exposure))
        found.append((seen, replace(related, people=_as_people(related.people, exposure))))
    seen, relatives = found[0]
    for more, related in found[1:]:
        seen = Recognised(
            _earlier(more.people) | seen.people,
            [*dict.fromkeys([*seen.by_identifier, *more.by_identifier])],
            [*dict.fromkeys([*seen.doubts, *more.doubts])],
        )
        people = _earlier(related.people) | relatives.people
        relatives = Relatives(
            {name: own for name, own in people.items() if name not in seen.people},
            [*dict.fromkeys([*relatives.notices, *related.notices])],
            [*dict.fromkeys([*relatives.suspected, *related.suspected])],
            relatives.unknown or related.unknown,
        )
    return seen, relatives


def signal_source(
    exposures: Sequence[Exposure], raw: "BaseRaw", prepared: Prepared, name: str
) -> str | None:
    """Whose signal a lone recording is, which is ``prepared`` as in the model's own run."""
    for generation, run in enumerate(exposures):
        own = prepared
        if not _is_alike(run.preprocess, exposures[0].preprocess):
            settings = replace(run.preprocess, max_interpolated=1.0)
            with suppress(InputError):  # its signature can still tell it
                own = prepare_recording(raw, settings, run.cohort.info, name)
        if source := source_of(own.signature, own.windows, run.cohort, {*run.people}):
            (source,) = run.cohort.people_of([source])
            return EARLIER.format(source) if generation else source
    return None


def _is_alike(first: Preprocess, second: Preprocess) -> bool:
    """Whether two ways of preprocessing give a recording that both accept the same windows."""
    return replace(first, max_interpolated=second.max_interpolated) == second


def _as_people(found: dict[str, str], run: Exposure) -> dict[str, str]:
    """The same, naming the run's people in place of their visits."""
    person = {subject.subject: subject.person for subject in run.cohort.subjects}
    return {name: person.get(own, own) for name, own in found.items()}


def _earlier(people: dict[str, str]) -> dict[str, str]:
    return {name: EARLIER.format(own) for name, own in people.items()}


def _as_in(
    run: Exposure, cohort: Cohort, config: Config, session: Session, classes: tuple[str, ...] | None
) -> Cohort:
    """The cohort as that run would have preprocessed it, since only then does a copy look alike.

    Whoever cannot be preprocessed so keeps their windows, and is still known by their signature.
    """
    info = replace(run.cohort.info, target=cohort.target)  # that run may have had another
    dataset = config.data.build().for_model(info, classes)
    dataset.cut_first, dataset.skip_unusable = run.cut_first, True
    settings = replace(run.preprocess, max_interpolated=1.0)
    again = dataset.survey(settings, config.cache, session.map_recordings).subjects
    recordings = {subject.id: subject.recordings for subject in again}
    subjects = [
        replace(s, recordings=(*recordings.get(s.id, ()), *s.recordings)) for s in cohort.subjects
    ]
    return replace(cohort, subjects=tuple(subjects))
