"""The Methods text of ``biomarkers``."""

from collections.abc import Iterator

from asd_lightning.cohort.grouping import counts_in_words, has_visits, head_count
from asd_lightning.report.document import Section, Table
from asd_lightning.report.exclusions import exclusions_text
from asd_lightning.report.methods.data import selection_text
from asd_lightning.report.methods.preprocessing import recordings_text
from asd_lightning.report.methods.references import HOLM, Cite, References
from asd_lightning.report.wording import cohort_name, setting_rows
from asd_lightning.results.biomarkers import WITHIN, BiomarkerResults
from asd_lightning.text import counted, listed

BELL = "Bell and McCaffrey, 2002, Survey Methodology 28(2), 169-181"


def biomarker_methods(results: BiomarkerResults) -> Section:
    """Who was measured, how, and how the effects were tested."""
    references = References()
    parts = [" ".join(part(results, references.cite)) for part in (_cohort, _measures, _statistics)]
    settings = setting_rows(results.settings, tabular=results.info.tabular)
    return Section(
        "Methods",
        "This text is written from the run's settings and records, as a draft for a paper.",
        paragraphs=parts,
        references=references,
        tables=[Table(["Setting", "Value"], settings, folded="All settings")],
    )


def _cohort(results: BiomarkerResults, cite: Cite) -> Iterator[str]:
    data, subjects, steps = results.settings["data"], results.subjects, results.steps
    counts = listed(counts_in_words(results.target, subjects))
    name = f"{cohort_name(data)}{cite(results.source)}"
    yield f"The cohort ({name}) held {head_count(subjects)}: {counts}."
    yield from selection_text(data)
    yield from exclusions_text(results.exclusions, results.warnings)
    if steps.most_rows > 1:
        yield f"Each value was averaged over up to {steps.most_rows} rows of the table."
    if not results.info.tabular:
        yield from recordings_text(results.preprocess, steps, data, results.info.channels, cite)


def _measures(results: BiomarkerResults, cite: Cite) -> Iterator[str]:
    measures = results.measures
    if given := [measure.column for measure in measures if not measure.region]:
        yield f"The table gave {counted(len(given), 'measure')} ({listed(given, 5)})."
    for own in results.features:
        text = own.text or f"the features {own.name} [cite]"
        mark = cite(own.reference) if "[cite]" in text else ""
        yield f"We measured {text.replace(' [cite]', mark)}."
    if len(regions := [*dict.fromkeys(m.region for m in measures if m.region)]) > 1:
        yield f"The regions were {listed(regions, 20)}."
    if missing := sum(len(subject.missing) for subject in results.subjects):
        n = len(measures) * len(results.subjects)
        yield f"Of the {n:,} values, {missing:,} were missing, and none was filled in."
    if not results.info.tabular:
        yield (
            "Split-half reliability was the correlation between the first and second halves of "
            "the recordings, with the Spearman-Brown correction."
        )
    if any(measure.retest for measure in measures):
        yield "Test-retest reliability was the ICC(1,1), which counts any true change as error."


def _statistics(results: BiomarkerResults, cite: Cite) -> Iterator[str]:
    target, family = results.target, results.settings["cv"]["groups"]
    given = f", with the covariates {listed(results.covariates, 30)}" if results.covariates else ""
    what = "the group" if target.classes else "the score"
    yield f"Each measure was regressed on {what} by least squares{given}."
    if any(warning.code == "missing_covariate" for warning in results.warnings):
        yield "People who lacked a covariate were left out."
    if target.pairs:
        yield "Each pair of groups was fitted by itself."
    if any(effect.contrast.endswith(WITHIN) for effect in results.effects):
        yield "A second regression also held the diagnosis."
    units = [*["person"] * has_visits(results.subjects), *filter(None, [family])]
    kind = f"clustered by {listed(units)} (CR2)" if units else "robust to unequal variances (HC2)"
    yield f"Standard errors were {kind}, with Satterthwaite's degrees of freedom{cite(BELL)}."
    if target.classes:
        yield "Hedges' g divided that difference by the groups' pooled SD before adjustment."
    yield (
        f"P-values were adjusted over {counted(len(results.ranked), 'test')} by Holm's method"
        f"{cite(HOLM)}. Before that, each test took the larger of the robust and the pooled "
        "standard error, and the degrees of freedom for one side having twice the SD."
    )
    yield f"The software was {listed([f'{k} {v}' for k, v in results.versions.items()])}."
