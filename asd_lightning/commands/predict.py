"""Predictions for new recordings or for a cohort's people, from a run folder alone."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning import registry
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.config.tree import ConfigSource, Tree, load, merge
from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.measures import TABLES
from asd_lightning.eeg.preprocess import Prepared, prepare_recording
from asd_lightning.eeg.references import differ
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.covariates.traits import traits_in, with_traits
from asd_lightning.evaluation.novelty import profile, unlike
from asd_lightning.inference.differences import differences
from asd_lightning.inference.inherited import inherited
from asd_lightning.inference.lineage import known_people, signal_source
from asd_lightning.inference.models import Models, Person
from asd_lightning.inference.other_cohort import config_for, is_numbered_apart, read_cohort
from asd_lightning.inference.reader import Reader, Source, named
from asd_lightning.inference.stored import StoredRun
from asd_lightning.results.predicted import FoldPrediction, Prediction, Predictions
from asd_lightning.results.run import FoldSummary, RunResults
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.session import Session
from asd_lightning.target import Binary, Continuous, Prior, Target


def predict(
    run: str | Path | Mapping[str, Any],
    recordings: Source | Iterable[Source] | Mapping[Any, Source] | Dataset | None = None,
    *,
    fold: int | None = None,
    repeat: int | None = None,
    data: Mapping[str, Any] | Dataset | None = None,
    numbered_apart: bool = False,
    plugins: Any = (),
    config: ConfigSource = None,
    progress: Progress | None = None,
) -> Predictions:
    """Apply a run's final model, or else its folds' models, to new EEG. This is no diagnosis.

    Args:
        run: The folder of a finished ``fit`` or ``sweep``, or what that returned.
        recordings: Files, each read as the run's dataset reads its own, or MNE's ``Raw`` and
            ``Epochs``. Give one, a list, or a mapping that names them. Or give a cohort, as
            ``from_mne`` returns it, for one prediction a person. For a run that was fitted on
            measures, give a table's file, or what ``from_measures`` returns.
        fold: Use only this fold's model.
        repeat: Use only this repeat's models.
        data: Options of the dataset to override, such as ``sfreq`` for a bare array. Without
            ``recordings`` it describes a cohort, as for ``fit``, which needs no labels.
        numbered_apart: The cohort or table numbered its own people and families, so an identifier
            or a group that the run has too means nothing.
        plugins: The files, modules or objects of the run's own plugins, unless this process
            fitted it.
        config: For a cohort, further settings as ``evaluate`` takes them, such as ``cache``.
        progress: Is told how the work on a cohort goes. By default nothing is shown.

    Returns:
        For each recording, person or visit, the mean over the models. Two classes give the
        ``probability`` of the positive one, more give ``probabilities`` and the ``predicted``
        class, and a score gives ``predicted``. Each also has its spread ``std``, ``low`` and
        ``high``; each model's figure under ``folds``; which ``model`` that was; ``warnings``.
    """
    is_cohort = recordings is None or isinstance(recordings, Dataset)
    sources = [] if is_cohort else named(recordings)
    cohort = load({"data": recordings if is_cohort else None})
    given = merge(load(config), cohort, load({"data": data}))
    apart = is_numbered_apart(given, numbered_apart)
    if not is_cohort and (extra := sorted(given.keys() - {"data"})):
        raise InputError(f"--{extra[0]} does not apply to single recordings. Leave it out.")
    if not is_cohort and "name" in given["data"]:
        raise InputError("Give either recordings or a cohort with --data, and not both.")
    with quiet(), registry.using(plugins):
        models = Models(StoredRun(run), fold, repeat)
        if sources and models.run.results.cohort.info.tabular:
            return Predictions(_tables(models, sources, given, apart, progress))
        if is_cohort:
            return Predictions(_people(models, given, apart, progress))
        return Predictions(_recordings(models, sources, given["data"]))


def _recordings(
    models: Models, sources: Sequence[tuple[str, Source]], options: Mapping[str, Any]
) -> Iterator[Prediction]:
    results = models.run.results
    reader = Reader(models.stored[0].config.data, results.cohort, options)
    reader.dataset.cut_first = models.run.cut_first
    for name, source in sources:
        raw = reader.recording(source, name)
        prepared = [prepare_recording(raw, *way, name) for way in models.preparations]
        own = prepared[0]
        columns = with_traits({}, traits_in([own.traits], len(own.windows)), results.measured)
        person = Person(name, [each.ordered for each in prepared], columns)
        seen = signal_source(models.exposures, raw, own, name)
        doubts = [*_doubts(results, own, name), *own.notices]
        doubts += models.covariate_notices([person]) if columns else []
        yield _prediction(models, person, seen, doubts)


def _tables(
    models: Models,
    sources: Sequence[tuple[str, Source]],
    given: Tree,
    apart: bool,
    progress: Progress | None,
) -> Iterator[Prediction]:
    for name, source in sources:
        if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() not in TABLES:
            raise InputError(
                f"This run was fitted on a table of measures, so it cannot score recordings such "
                f"as {name}. Give a CSV, TSV or xlsx table with the same measures."
            )
        data = {**given["data"], "name": "measures", "root": source}
        yield from _people(models, given | {"data": data}, apart, progress)


def _people(
    models: Models, given: Tree, apart: bool, progress: Progress | None
) -> Iterator[Prediction]:
    results = models.run.results
    with Session(config_for(models, given), progress) as session:
        other = read_cohort(session, models, given, labelled=False)
        seen, related = known_people(
            models.exposures, other.cohort, session.config, session, numbered_apart=apart
        )
        relatives = related.people
        shared = [*differences(results, other)[1], *other.cohort.notices, *seen.doubts]
        shared += models.covariate_notices(other.people)
        for person, subject in zip(other.people, other.cohort.subjects, strict=True):
            name = person.name
            own = [_related(subject.person, relatives[name])] if name in relatives else []
            yield _prediction(models, person, seen.people.get(name), [*own, *shared], subject)


def _related(name: str, relative: str) -> Notice:
    message = (
        f"{name} is in one group with {relative}, who was part of the training data. The model "
        "may recognise their family instead of the condition."
    )
    return Notice("relatives", message)


def _prediction(
    models: Models,
    person: Person,
    seen_as: str | None,
    doubts: Sequence[Notice],
    subject: PreparedSubject | None = None,
) -> Prediction:
    results, values = models.run.results, models.probabilities(person)
    summaries = [each.summary for each in models.stored]
    places = [(s.repeat, s.fold) if isinstance(s, FoldSummary) else (None, None) for s in summaries]
    notices, target = inherited(results, "between_groups"), models.target
    n, noun = (
        sum(seen_as in own for own in models.people),
        "probability" if target.classes else "score",
    )
    if seen_as and not n:
        message = (
            f"{person.name} was part of the training data, as {seen_as}. This run began from "
            f"weights that were fitted on it, so its {noun} is no test."
        )
        notices.append(Notice("seen_in_training", message))
    elif seen_as:
        which = f"{n} of these {len(summaries)} models were" if summaries[1:] else "the model was"
        message = (
            f"{person.name} was part of the training data, as {seen_as}: {which} fitted on it. "
            f"The run's predictions.csv has its {noun} from a model that never saw it."
        )
        notices.append(Notice("seen_in_training", message))
    said, is_binary = (
        _said(target, values.mean(0), models.used.threshold),
        isinstance(target, Binary),
    )
    spread = values[:, target.classes.index(said["predicted"])] if target.pairs else values
    return Prediction(
        recording=person.name,
        positive_class=target.classes[1] if is_binary else None,
        score_name=target.name if isinstance(target, Continuous) else None,
        mae=error.value if (error := results.metrics.get("mae")) else None,
        **said,
        std=float(spread.std()),
        low=float(spread.min()),
        high=float(spread.max()),
        windows=person.windows[0].shape[0],
        folds=[
            FoldPrediction(
                repeat=repeat,
                fold=fold,
                threshold=np.asarray(summary.threshold).item() if is_binary else None,
                **_said(target, value, summary.threshold),
            )
            for (repeat, fold), value, summary in zip(places, values, summaries, strict=True)
        ],
        warnings=[
            *dict.fromkeys(
                [*notices, *doubts, *models.missing_notices([person]), *models.run.notices]
            )
        ],
        model=models.used,
        subject=subject.person if subject else None,
        visit=subject.visit if subject else None,
    )


def _said(target: Target, prediction: np.ndarray, threshold: Prior) -> dict[str, Any]:
    """One prediction as the fields of ``Said``."""
    if not target.pairs:
        return {"probability" if target.classes else "predicted": float(prediction)}
    return {
        "probabilities": dict(zip(target.classes, prediction.tolist(), strict=True)),
        "predicted": target.classes[int(target.decision(prediction, threshold))],
    }


def _doubts(results: RunResults, new: Prepared, name: str) -> Iterator[Notice]:
    known = [recording for subject in results.cohort.subjects for recording in subject.recordings]
    profiles = np.array([recording.profile for recording in known])
    if reasons := unlike(profile(new.windows, results.cohort.info), profiles):
        message = (
            f"{name} is unlike the training data: {'; '.join(reasons)}. Do not trust its score."
        )
        yield Notice("unlike_training", message)
    reference, trained = new.traits["apparent_reference"], {r.reference for r in known}
    if all(differ(reference, other) for other in trained):
        message = (
            f"The reference of {name} is {reference}, and that of the training data is "
            f"{' or '.join(sorted(map(str, trained)))}. Do not trust its score. Give it the same "
            "reference, or fit with --preprocess.reference average."
        )
        yield Notice("reference", message)
