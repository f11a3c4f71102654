"""What a cohort holds and what is wrong with it, before any training."""

from asd_lightning.cohort.assembly import Survey
from asd_lightning.cohort.grouping import Grouping
from asd_lightning.cohort.measures.summary import summarise_measures
from asd_lightning.cohort.previews.evoked import responses
from asd_lightning.cohort.previews.spectra import spectra
from asd_lightning.cohort.previews.traces import stand_ins, traces
from asd_lightning.cohort.subjects import PreparedSubject, Subject
from asd_lightning.cohort.survey import Entry
from asd_lightning.config.resolve import Config, resolve
from asd_lightning.config.tree import ConfigSource, load
from asd_lightning.eeg.findings import Facts
from asd_lightning.errors import InputError
from asd_lightning.evaluation.covariates.confounds import audit_confounds
from asd_lightning.evaluation.groups import unused_family_notices
from asd_lightning.report.sections.characteristics import write_characteristics
from asd_lightning.results.files import write_results
from asd_lightning.results.inspection import InspectedRecording, InspectedSubject, Inspection
from asd_lightning.results.returned import InspectionOutput
from asd_lightning.runner.folder import claimed
from asd_lightning.runner.planning.confound_advice import confound_notices
from asd_lightning.runner.planning.plan import splits_of
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.samples import DataInfo
from asd_lightning.storage import digest
from asd_lightning.target import Continuous


def inspect(config: ConfigSource = None, *, progress: Progress | None = None) -> InspectionOutput:
    """Preprocess a cohort as ``fit`` would, and describe it even if ``fit`` would refuse it.

    Args:
        config: As for ``fit``, or a dataset alone. Its data, preprocessing, folds, seed and output
            are used. A classifier or a preset brings its own defaults for the preprocessing.
        progress: Is told how the work goes. By default nothing is shown.

    Returns:
        The contents of ``cohort.json``, and under ``output`` its folder.
    """
    resolved = resolve(load(config))
    data = resolved.data
    with Session(resolved, progress) as session:
        survey = data.build().survey(resolved.preprocess, resolved.cache, session.map_recordings)
        if not (survey.subjects or any(entry.cleaned for entry in survey.entries)):
            raise InputError(survey.refusal)  # nothing could be read, so there is nothing to show
        results = _describe(resolved, survey)
        # Another look at the same cohort may replace the last one, as the data is being mended.
        identity = digest(data.name, data.options.get("root"))
        with claimed(
            Inspection, resolved, f"inspect-{data.name}", identity, session.progress
        ) as folder:
            write_characteristics(folder.path, results)
            write_results(folder.path, results)
            folder.close()
    return InspectionOutput.of(results, folder.path)


def _refusal(config: Config, survey: Survey) -> str | None:
    try:
        splits_of(config, survey.cohort())
    except InputError as error:
        return str(error)
    return None


def _subject(subject: Subject | PreparedSubject, windows: int) -> InspectedSubject:
    own = subject.id, subject.label, windows, dict(subject.columns)
    return InspectedSubject(
        *own, person=subject.person, visit=subject.visit, diagnosis=subject.diagnosis
    )


def _recording(entry: Entry, info: DataInfo | None) -> InspectedRecording:
    names = stand_ins(entry, info)
    facts = entry.cleaned.facts if entry.cleaned else Facts()
    return InspectedRecording(
        **vars(facts),
        subject=entry.subject.id,
        label=entry.subject.label,
        name=entry.recording.name,
        n_channels=len(facts.channels),
        windows=0 if entry.problem else len(entry.starts),
        problem=entry.problem,
        interpolated=entry.interpolated,
        rejected=None if entry.problem else entry.rejected,
        lacking=[name for name, own in names.items() if own is None],
        renamed={own: name for name, own in names.items() if own and own != name},
    )


def _describe(config: Config, survey: Survey) -> Inspection:
    refusal = _refusal(config, survey)
    groups = None if refusal else config.cv.groups  # that column may be what is refused
    confounds = audit_confounds(survey.subjects, config.seed, groups, survey.target)
    windows = {subject.id: subject.n_windows for subject in survey.subjects}
    people = [entry.subject for entry in survey.entries] or survey.subjects  # a table has no entry
    listed = {subject.id: subject for subject in people}
    grouping = Grouping.of(survey.target, [*listed.values()])
    score = survey.target.name if isinstance(survey.target, Continuous) else None
    by_class, by_person = spectra(survey.subjects, survey.info, grouping)
    return Inspection(
        data=config.data.block,
        preprocess=config.preprocess,
        classes=survey.classes,
        info=survey.info,
        score=score,
        groups=grouping if score else None,
        subjects=[_subject(subject, windows.get(name, 0)) for name, subject in listed.items()],
        recordings=[_recording(entry, survey.info) for entry in survey.entries],
        confounds=confounds,
        warnings=[
            *survey.notices,
            *unused_family_notices(survey.subjects),
            *confound_notices(confounds, survey.subjects, config, target=survey.target),
        ],
        refusal=refusal,
        pooled=survey.notes,
        full_lists=survey.full_lists,
        exclusions=survey.exclusions,
        evoked=responses(survey.subjects, survey.info, grouping),
        measures=summarise_measures(survey.subjects, survey.info),
        spectra=by_class,
        traces=traces(survey, by_person),
    )
