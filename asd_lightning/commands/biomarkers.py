"""From a cohort to a paper's table of measures and effects, with no classifier."""

from dataclasses import replace

from asd_lightning.cohort.grouping import counts_in_words, head_count
from asd_lightning.config.biomarkers import Study, resolve_study
from asd_lightning.config.tree import ConfigSource, load
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.features.person import Missing
from asd_lightning.results.biomarkers import BiomarkerResults, MeasuredSubject, write_tables
from asd_lightning.results.files import write_results
from asd_lightning.results.returned import BiomarkersOutput
from asd_lightning.runner.biomarkers.comparing import Design
from asd_lightning.runner.biomarkers.measuring import Panel, measure, with_clean_seconds
from asd_lightning.runner.biomarkers.notices import design_notices, measure_notices
from asd_lightning.runner.biomarkers.pictured import scalp_maps, spectra
from asd_lightning.runner.biomarkers.spectral_notices import spectral_notices
from asd_lightning.runner.folder import claimed, write_config
from asd_lightning.runner.planning.prepared import Prepared
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.session import Session
from asd_lightning.runner.summary.descriptions import plugin_summary, recording_steps
from asd_lightning.runner.summary.folds import versions
from asd_lightning.storage import digest


def biomarkers(
    config: ConfigSource = None, *, progress: Progress | None = None
) -> BiomarkersOutput:
    """Measure each person, and compare every measure between the groups or along a score.

    Args:
        config: As for ``fit``, or a dataset alone. It may hold ``data``, ``preprocess``,
            ``features``, ``cv.adjust``, ``cv.groups``, ``executor``, ``seed``, ``report``,
            ``cache`` and ``output``.
        progress: Is told how the work goes. By default nothing is shown.

    Returns:
        The contents of ``results.json``, and under ``output`` its folder.
    """
    study = resolve_study(load(config))
    resolved = study.config
    with Session(resolved, progress) as session:
        prepared = session.prepare(resolved)
        cohort = with_clean_seconds(prepared.cohort)
        design = Design.of(cohort, resolved.cv)
        counts = ", ".join(counts_in_words(cohort.target, cohort.subjects))
        for line in (f"{head_count(cohort.subjects)}: {counts}.", *cohort.notes):
            session.progress.say(line)
        title = f"biomarkers-{resolved.data.name}"
        identity = _identity(study, design)
        with claimed(BiomarkerResults, resolved, title, identity, session.progress) as folder:
            results = _results(study, prepared, design, measure(session, study.features, cohort))
            write_config(resolved, folder.path, tree=study.tree())
            write_tables(folder.path, results)
            write_results(folder.path, results)
            folder.close()
    return BiomarkersOutput.of(results, folder.path)


def _identity(study: Study, design: Design) -> str:
    """Only the same analysis of the same people may replace the results in a folder."""
    people = [
        (s.id, s.label, s.diagnosis, [r.signature for r in s.recordings])
        for s in design.cohort.subjects
    ]
    features = study.features and study.features.key
    contrasts = [(each.name, each.covariates) for each in design.contrasts]
    measures = design.cohort.info.measures
    return digest(people, study.config.preprocess, features, measures, contrasts, design.groups)


def _subjects(design: Design, panel: Panel, groups: str | None) -> list[MeasuredSubject]:
    subjects = []
    for s, own, row in zip(design.cohort.subjects, panel.people, panel.values, strict=True):
        columns = dict(s.columns)
        if groups:  # one name for each family, however its rows spelt or joined it
            name = next((key for key in columns if column_key(key) == column_key(groups)), groups)
            columns[name] = (design.groups or {}).get(s.id, "").removeprefix(f"person {s.person}")
        missing = {name: v.reason for name, v in own.values.items() if isinstance(v, Missing)}
        found = s.id, s.label, columns, row.tolist(), missing
        subjects.append(
            MeasuredSubject(*found, person=s.person, visit=s.visit, diagnosis=s.diagnosis)
        )
    return subjects


def _results(study: Study, prepared: Prepared, design: Design, panel: Panel) -> BiomarkerResults:
    config, cohort, effects = study.config, design.cohort, design.effects(panel)
    notices: list[Notice] = design_notices(design, config.cv, prepared.confounds)
    notices += measure_notices(design, panel, effects)
    parts = study.features.each if study.features else []
    features = [plugin_summary(part, panel.info, notices) for part in parts]
    means, fits = spectra(cohort, panel)
    notices += spectral_notices(panel, means, given=cohort.info.tabular)
    results = BiomarkerResults(
        warnings=[Notice(notice.code, notice.message) for notice in notices],
        confounds=prepared.confounds,
        settings=study.tree(),
        preprocess=config.preprocess,
        info=cohort.info,
        source=getattr(config.data.cls, "reference", ""),
        features=features,
        steps=recording_steps(prepared),
        covariates=design.encoding.in_words(),
        exclusions=cohort.exclusions,
        subjects=_subjects(design, panel, config.cv.groups),
        measures=design.with_retest(panel),
        effects=effects,
        spectra=means,
        fits=fits,
        versions=versions(),
    )
    return replace(results, maps=scalp_maps(design, panel, results.ranked))
