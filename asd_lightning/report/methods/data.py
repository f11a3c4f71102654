"""The Methods text on the cohort."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from asd_lightning.errors import Notice
from asd_lightning.report.methods.exclusions import exclusions_text
from asd_lightning.report.methods.references import Cite
from asd_lightning.report.wording import cohort_name, literal
from asd_lightning.results.cohort import CohortSummary, SubjectSummary
from asd_lightning.results.run import Experiment, Scored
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


def pooling_text(subjects: Sequence[SubjectSummary]) -> Iterator[str]:
    """Whether people gave several recordings."""
    counts = [len(subject.recordings) for subject in subjects]
    if max(counts, default=0) > 1:
        yield (
            f"The {len(counts):,} people gave {sum(counts):,} recordings, {span(counts)} each, and "
            "a person's recordings were used together."
        )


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
    return (
        f"The cohort ({name}{cite(source)}) held {data} of {len(labels):,} people: "
        f"{cohort.target.counts_labelled(labels)}.{rest}"
    )
