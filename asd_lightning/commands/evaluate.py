"""Test a stored run's model on another labelled cohort."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning import registry
from asd_lightning.cohort.characteristics import Characteristics
from asd_lightning.cohort.grouping import head_count, n_people
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import ConfigSource, load, merge
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.appraisal import appraise
from asd_lightning.evaluation.covariates.confounds import audit_confounds
from asd_lightning.evaluation.groups import disagreement_notices, group_notices, groups_of
from asd_lightning.inference.differences import differences
from asd_lightning.inference.figures import figures_of, metrics_of
from asd_lightning.inference.inherited import inherited
from asd_lightning.inference.lineage import known_people
from asd_lightning.inference.matching import FIXED
from asd_lightning.inference.models import Models
from asd_lightning.inference.other_cohort import (
    OtherCohort,
    config_for,
    is_numbered_apart,
    read_cohort,
)
from asd_lightning.inference.recognition import Recognised, by_person
from asd_lightning.inference.relatives import has_column
from asd_lightning.inference.stored import StoredRun
from asd_lightning.options import literal
from asd_lightning.results.external import ExternalResults, PersonScore, Training, scores_of
from asd_lightning.results.files import write_results
from asd_lightning.results.predictions import write_external
from asd_lightning.results.returned import EvaluationOutput
from asd_lightning.results.run import Scored
from asd_lightning.runner.folder import claimed
from asd_lightning.runner.planning.confound_advice import confound_notices
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary.cohort import cohort_summary
from asd_lightning.runner.summary.folds import versions
from asd_lightning.storage import digest
from asd_lightning.text import counted, listed


def evaluate(
    run: str | Path | Mapping[str, Any],
    config: ConfigSource = None,
    *,
    fold: int | None = None,
    repeat: int | None = None,
    numbered_apart: bool = False,
    plugins: Any = (),
    progress: Progress | None = None,
    **settings: Any,
) -> EvaluationOutput:
    """Score another cohort with a run's final model, or else with the mean of its folds' models.

    The model is not fitted again. People whom it has seen are left out of the figures,
    and so are their relatives. In a cohort from Python, the label 1 must mean the run's positive
    class.

    Args:
        run: The folder of a finished ``fit`` or ``sweep``, or what that returned.
        config: The cohort alone, as ``from_mne`` gives it, or settings as for ``fit`` that hold
            ``data``. They may also hold ``output``, ``cache``, ``report``, ``executor``,
            ``cv.groups``, ``cv.prevalence``,
            ``preprocess.notch`` and ``preprocess.max_interpolated``.
        fold: Use only this fold's model.
        repeat: Use only this repeat's models.
        numbered_apart: The two cohorts each numbered their own people and families, so an equal
            identifier or group means nothing. Copies of the training data are still left out.
        plugins: The files, modules or objects of the run's own plugins, unless this process
            fitted it.
        progress: Is told how the work goes. By default nothing is shown.
        settings: Override ``config``, as in ``data=cohort, output="external"``.

    Returns:
        The contents of ``results.json``, and under ``output`` its folder.
    """
    given = merge(load(config), load(settings))
    apart = is_numbered_apart(given, numbered_apart)
    with quiet(), registry.using(plugins):
        models = Models(StoredRun(run), fold, repeat)
        resolved = config_for(models, given)
        _check_output(resolved, models.run.folder)
        with Session(resolved, progress) as session:
            other = read_cohort(session, models, given, labelled=True)
            session.progress.say(f"Using {models.used}.")
            results = _test(models, other, session, given.get("cv", {}), apart)
            tested = [(p.subject, p.label, np.round(p.probability, 4)) for p in results.predictions]
            identity = digest(results.training.fingerprint, results.model.folders, tested)
            title = f"evaluate-{results.title}"
            with claimed(ExternalResults, resolved, title, identity, session.progress) as folder:
                write_external(folder.path, results)
                write_results(folder.path, results)
                folder.close()
    return EvaluationOutput.of(results, folder.path)


def _check_output(config: Config, run: Path) -> None:
    output, root = (config.output or Path("runs")).resolve(), config.data.options.get("root")
    inside = run if output.is_relative_to(run.resolve()) else None
    if root and not config.output and output.is_relative_to(Path(root).resolve()):
        inside = root
    if inside:
        raise InputError(
            f"The results would be written into {inside}, which evaluate only reads. Give an "
            "--output outside it."
        )


def _test(
    models: Models,
    other: OtherCohort,
    session: Session,
    cv: Mapping[str, Any],
    numbered_apart: bool,
) -> ExternalResults:
    run, cohort, used, target = models.run.results, other.cohort, models.used, other.cohort.target
    named = None if literal(cv.get("groups")) is None else cv["groups"]
    by, kept = named, run.settings.cv.groups
    if "groups" not in cv and kept and has_column(cohort.subjects, kept):
        by = kept
    groups, config = groups_of(cohort.subjects, by), session.config
    seen, relatives = known_people(
        models.exposures,
        cohort,
        config,
        session,
        classes=run.cohort.classes,
        by=named,
        numbered_apart=numbered_apart,
    )
    gone = seen.people | {name: f"relative of {own}" for name, own in relatives.people.items()}
    said = np.array([models.probabilities(person).mean(0) for person in other.people])
    answers = zip(said.tolist(), target.decision(said, used.threshold).tolist(), strict=True)
    everybody = [
        PersonScore(s.id, s.label, tuple(p) if target.pairs else p, answer, gone.get(s.id, ""))
        for s, (p, answer) in zip(cohort.subjects, answers, strict=True)
    ]
    subjects = [subject for subject in cohort.subjects if subject.id not in gone]
    scores = scores_of(everybody, target, used)
    unseen = scores.take(np.array([not person.seen_in_training for person in everybody]))
    figures, doubts = figures_of(models, subjects, unseen, groups)
    confounds = audit_confounds(subjects, run.seed, target=target)
    sentences, unlike = differences(run, other)
    matched_on = study.names if (study := figures["covariates"]) else ()
    own = [
        *cohort.notices,
        *confound_notices(
            confounds,
            subjects,
            matched_on=matched_on,
            measured=study.measured if study else (),
            target=target,
        ),
    ]
    # A new cohort may well hold one person of each family, and the column still finds relatives.
    of_groups = group_notices(cohort.subjects, by) if by else []
    if relatives.people or not named:
        of_groups = [notice for notice in of_groups if notice.code != "groups_of_one"]
    carried = [
        Notice(warning.code, f"In the run that was tested: {warning.message}")
        for warning in inherited(run)
        if warning not in own
    ]
    described = Characteristics.of(target, subjects) if subjects else None
    return ExternalResults(
        title=run.title,
        **figures,
        appraisal=appraise(
            [unseen], figures["metrics"], FIXED, groups, prevalence=config.cv.prevalence
        ),
        metrics_with_seen=metrics_of(scores, groups) if gone else None,
        predictions=everybody,
        model=used,
        training=_training(models.run),
        data=config.data.block,
        groups=by,
        differences=sentences,
        cohort=replace(cohort_summary(cohort, config.data), characteristics=described),
        confounds=confounds,
        warnings=[
            *_seen(seen, cohort, n_people(subjects)),
            *relatives.notices,
            *doubts,
            *unlike,
            *seen.doubts,
            *models.covariate_notices(other.people),
            *models.missing_notices(other.people),
            *disagreement_notices(subjects, run.settings.cv.all_covariates),
            *of_groups,
            *own,
            *carried,
            *models.run.notices,
        ],
        versions=versions(),
        relatives=relatives.people,
        suspected_relatives=relatives.suspected,
        relatives_unknown=relatives.unknown,
        numbered_apart=numbered_apart,
    )


def _training(stored: StoredRun) -> Training:
    run, labels = stored.results, [subject.label for subject in stored.results.cohort.subjects]
    return Training(
        folder=str(stored.folder),
        run=Scored(**{field.name: getattr(run, field.name) for field in fields(Scored)}),
        classes=run.cohort.classes,
        class_sizes=tuple(run.target.counts(labels).tolist()),
        fingerprint=run.fingerprint,
        tuned=run.tuned,
        head_count=head_count(run.cohort.subjects) if run.format > 1 else None,
    )


def _seen(found: Recognised, cohort: Cohort, n_unseen: int) -> list[Notice]:
    if not (seen := by_person(cohort, found.people)):
        return []
    names = [name if name == own else f"{name} (as {own})" for name, own in seen.items()]
    rest = f"They are left out of the figures, which count the other {n_unseen}."
    if not n_unseen:
        rest = (
            "The cohort holds nobody else, so there are no figures. Give a cohort of other people."
        )
    message = (
        f"The model was fitted on the data of {counted(len(seen), 'person', 'people')} of this "
        f"cohort: {listed(names, 20)}. {rest} predictions.csv marks each of them."
    )
    if found.by_identifier:
        message += (
            f" The identifier alone tells {len(found.by_identifier):,} of them, because this "
            "cohort is numbered as the run's was. If each cohort numbers its own people, give "
            "--numbered_apart true."
        )
    return [Notice("seen_in_training", message)]
