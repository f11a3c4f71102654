"""The Methods text on the cohort."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from asd_lightning.cohort.grouping import has_visits, head_count
from asd_lightning.errors import Notice
from asd_lightning.report.exclusions import exclusions_text
from asd_lightning.report.methods.references import Cite
from asd_lightning.report.wording import cohort_name, literal, pooling_text
from asd_lightning.results.cohort import CohortSummary, SubjectSummary
from asd_lightning.results.run import Experiment, Scored
from asd_lightning.target import Continuous
from asd_lightning.text import listed, span

LONGEST_RULE = 80  # characters; a longer selection is a list of people


def _joined(given: Any, between: str) -> str:
    """The value of an option that takes one item or a list of them."""
    return between.join(map(literal, given if isinstance(given, list | tuple) else [given]))


def selection_text(data: Mapping[str, Any]) -> Iterator[str]:
    """Which part of a cohort was used, by the options of its dataset."""
    if select := data.get("select"):
        rule = _joined(select, ",")
        by = f" by the rule {rule}" if len(rule) <= LONGEST_RULE else ""
        yield f"They were selected from the whole cohort{by}."
    if kinds := [
        f"the {name} {_joined(own, ' or ')}"
        for name in ("task", "session", "run")
        if (own := data.get(name)) is not None
    ]:
        yield f"Only recordings of {listed(kinds)} were used."


def left_out_text(
    cohort: CohortSummary, data: Mapping[str, Any], warnings: Sequence[Notice]
) -> list[str]:
    """Which part of a cohort was chosen by the dataset's options ``data``, and who was left out."""
    return [*selection_text(data), *exclusions_text(cohort.exclusions, warnings)]


def cohort_text(results: Experiment, run: Scored, cite: Cite) -> str:
    """Who took part."""
    cohort = results.cohort
    more = left_out_text(cohort, run.settings.data, results.warnings)
    if not more and cohort.exclusions is not None:
        more = ["Nobody was excluded."]
    rest = "".join(f" {sentence}" for sentence in (*more, *pooling_text(cohort.subjects)))
    labels = [subject.label for subject in cohort.subjects]
    name, source = cohort_name(run.settings.data), run.pipeline.data.reference
    data = "EEG measures" if cohort.info.tabular else "the EEG"
    start = f"The cohort ({name}{cite(source)}) held {data} of {head_count(cohort.subjects)}"
    if isinstance(cohort.target, Continuous):
        return f"{start}{_scores_text(cohort.target.name, cohort.subjects)}{rest}"
    counts = cohort.target.counts_labelled(labels)
    joint = ". Of the visits, there were" if has_visits(cohort.subjects) else ":"
    return f"{start}{joint} {counts}.{rest}"


def _scores_text(name: str, subjects: Sequence[SubjectSummary]) -> str:
    """The diagnoses, as they follow the number of people, and a sentence on the score."""
    scores = [subject.label for subject in subjects]
    sizes = Counter(own for _, own in {(s.person, s.diagnosis) for s in subjects if s.diagnosis})
    groups = listed([f"{n:,} labelled {own}" for own, n in sorted(sizes.items())])
    spread = f" (SD {stdev(scores):.3g})" if scores[1:] else ""
    return (
        f"{': ' * bool(groups)}{groups}. The score, {literal(name)}, had a mean of "
        f"{fmean(scores):.3g}{spread} and ranged from {span(scores, 'g')}."
    )
