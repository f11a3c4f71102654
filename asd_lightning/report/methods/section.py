"""The methods paragraph and its references, made from the settings of a run."""

from collections.abc import Iterator, Mapping

from asd_lightning.config.variants import OWN_DATA
from asd_lightning.report.document import Section, Table
from asd_lightning.report.methods.data import cohort_text
from asd_lightning.report.methods.design import (
    appraisal_text,
    covariates_text,
    metrics_text,
    scoring_text,
    splitting_text,
    statistics_text,
    tuning_text,
)
from asd_lightning.report.methods.models import model_text, synthesis_text
from asd_lightning.report.methods.preprocessing import preprocessing_text
from asd_lightning.report.methods.references import (
    Cite,
    References,
)
from asd_lightning.report.methods.start import start_text
from asd_lightning.report.methods.variants import BREAK, by_variant
from asd_lightning.report.sections.measures import measures_method
from asd_lightning.report.wording import setting_rows
from asd_lightning.results.run import (
    Experiment,
    RunResults,
    Scored,
    SweepResults,
)
from asd_lightning.text import listed


def methods(results: Experiment, runs: Mapping[str, Scored]) -> Section:
    """Describe one run, or the variants of a comparison.

    Args:
        results: The contents of ``results.json``.
        runs: The ``settings`` and ``pipeline`` of each run, by its name.
    """
    references = References()
    cite, first = references.cite, next(iter(runs.values()))
    sentences = [cohort_text(results, first, cite)]
    if any(run.settings.data != first.settings.data for run in runs.values()):
        sentences.append("The variants were compared on the people whom they all had.")
        sentences += by_variant({name: _data_read(run) for name, run in runs.items()})
    else:
        sentences += measures_method(results.cohort)
    if isinstance(results, SweepResults):
        sentences.append(tuning_text(results.sweep, results.target))
    for topic in _TOPICS:
        sentences += by_variant({name: " ".join(topic(run, cite)) for name, run in runs.items()})
    sentences += by_variant({name: " ".join(metrics_text(run, cite)) for name, run in runs.items()})
    sentences += statistics_text(results, runs, cite)
    if isinstance(results, RunResults):
        sentences += appraisal_text(results.appraisal, results.target, cite)
    versions = [f"{name} {version}" for name, version in results.versions.items()]
    sentences.append(f"The seed was {results.seed}, and the software {listed(versions)}.")
    return Section(
        "Methods",
        "This text is written from the run's settings and records, as a draft for a paper.",
        paragraphs=[*filter(None, map(str.strip, " ".join(sentences).split(BREAK)))],
        references=references,
        tables=[_settings(runs)],
    )


def _data_read(run: Scored) -> str:
    """The part of the data that a variant read."""
    own = [f"{k} {v}" for k, v in setting_rows(run.settings) if k.partition(".")[2] in OWN_DATA]
    return f"The data were chosen by {listed(own)}." if own else "All the data were read."


def _settings(runs: Mapping[str, Scored]) -> Table:
    each = {
        name: dict(setting_rows(run.settings, tabular=run.pipeline.features.tabular))
        for name, run in runs.items()
    }
    if len(each) == 1:
        rows = [row for own in each.values() for row in own.items()]
        return Table(["Setting", "Value"], rows, folded="All settings")
    shared = set.intersection(*(set(own.items()) for own in each.values()))
    rows = [
        (
            name,
            ", ".join(f"{key} {value}" for key, value in own.items() if (key, value) not in shared),
        )
        for name, own in each.items()
    ]
    return Table(["Variant", "Settings"], rows, folded="Settings in which the variants differ")


def training(run: Scored, cite: Cite) -> Iterator[str]:
    """How a run's recordings were prepared, and its models fitted and cross-validated."""
    for topic in _TOPICS:
        yield from topic(run, cite)


_TOPICS = (
    preprocessing_text,
    splitting_text,
    synthesis_text,
    model_text,
    start_text,
    scoring_text,
    covariates_text,
)
