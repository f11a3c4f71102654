"""The sections on the people: who they are, and what else tells their classes apart."""

from collections.abc import Sequence
from dataclasses import replace

from asd_lightning.cohort.grouping import Grouping, has_visits
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.covariates.confounds import (
    LEAST_AUROC,
    LEAST_R2,
    LEVEL,
    PERMUTATIONS,
    Confound,
)
from asd_lightning.evaluation.covariates.subgroups import Subgroup
from asd_lightning.report.document import Bar, Cell, Flag, Section, Table
from asd_lightning.report.sections.heads import head_cells, head_columns
from asd_lightning.report.sections.measures import measures_in_words, people_table
from asd_lightning.report.wording import (
    bar,
    number,
    p_value,
    pooling_text,
    windows_in_words,
    with_interval,
)
from asd_lightning.results.cohort import CohortSummary, RecordingSummary, SubjectSummary
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.inspection import InspectedRecording, InspectedSubject
from asd_lightning.results.run import Document, RunResults
from asd_lightning.target import Metric, Target
from asd_lightning.text import listed, span


def class_table(
    target: Target,
    grouping: Grouping,
    subjects: Sequence[SubjectSummary | InspectedSubject],
    recordings: Sequence[tuple[str, RecordingSummary | InspectedRecording]],
) -> Table:
    """The size of each class or set. Each recording comes with the identifier of its subject."""
    rows: list[list[Cell]] = []
    for index, name in grouping.shown:
        members = {s.subject: s for s in subjects if grouping.number(s) == index}
        windows = [subject.windows for subject in members.values()]
        own = [recording for subject, recording in recordings if subject in members]
        sizes = [f"{n:,}" for n in (len(own), sum(windows))]
        spans = [span(windows), span(r.seconds for r in own), span((r.sfreq for r in own), "g")]
        rows.append([name, *head_cells(grouping, [*members.values()], subjects), *sizes, *spans])
    each = "visit" if has_visits(subjects) else "person"
    header = ["Recordings", "Windows", f"Windows per {each}", "Length (s)", "Recorded at (Hz)"]
    return Table([*head_columns(grouping, subjects, target), *header], rows)


def cohort_section(cohort: CohortSummary, preprocess: Preprocess, note: str = "") -> Section:
    """The people of a run."""
    described = cohort.target, cohort.grouping, cohort.subjects
    pooled = [*filter(None, [" ".join(pooling_text(cohort.subjects))]), *cohort.pooled]
    if names := cohort.info.measures:
        tables = [people_table(*described)]
        return Section("Cohort", measures_in_words(names), tables=tables, paragraphs=pooled)
    recordings = [(s.subject, recording) for s in cohort.subjects for recording in s.recordings]
    table = replace(class_table(*described, recordings), note=note)
    lead = windows_in_words(cohort.info, preprocess)
    return Section("Cohort", lead, tables=[table], paragraphs=pooled)


def confounds_section(results: Document, source: str = "results.json") -> Section:
    """How well each column, and each trait of the recordings, predicts the label."""
    if not results.confounds:
        why = (
            "No confound was looked for. That needs at least five people in each class or ten with "
            "a score, and a column or a property of the data that varies between people."
        )
        return Section("Confounds", paragraphs=[why])
    what, metric, chance, least = "class", "AUROC", 0.5, LEAST_AUROC
    if results.confounds[0].r2 is not None:
        what, metric, chance, least = "score", "R²", 0, LEAST_R2
    rows: list[list[Cell]] = [
        [
            found.name + (f" ({found.of_class} against the rest)" if found.of_class else ""),
            f"{chance} or less" if found.value < chance else number(found.value, ".3f"),
            Bar(shown := max(found.value, chance), shown, shown, chance),
            p_value(found.p),
            _finding(found),
            "subject table" if found.source == "column" else "recordings",
        ]
        for found in results.confounds
    ]
    flagged = [found.name for found in results.confounds if found.flagged]
    verdict = f"Flagged: {listed(flagged, 6)}. A model may detect that instead of the condition."
    if not flagged:
        verdict = "None was flagged. A weak confound, or one that was not recorded, can remain."
    lead = (
        f"Each row tries to predict the {what} of unseen people from one fact alone. "
        f"It is flagged if its {metric} is at least {least} and its adjusted p is at most "
        f"{LEVEL}. {verdict}"
    )
    note = "The p-values come from shuffling the labels, and are adjusted for the number of rows."
    if any(found.flagged and found.p > LEVEL for found in results.confounds):
        note += (
            f" With this many rows, no adjusted p can reach {LEVEL}. A row is then flagged if it "
            f"beats all {PERMUTATIONS:,} shuffles. Among hundreds of rows, a column needs a margin."
        )
    if any(found.auroc < 0.5 for found in results.confounds):
        note += (
            " An AUROC below 0.5 means that the fact predicts nothing. It arises when the classes "
            "are well balanced, because a chance excess among the training people is then a "
            f"shortage among the test people. The exact figures are in {source}."
        )
    header = ["Predictor", metric, "", "Adjusted p", "Finding", "From"]
    return Section("Confounds", lead, tables=[Table(header, rows, note, source=source, right=[1])])


def _finding(found: Confound) -> Cell:
    if found.flagged:
        return Flag("confound")
    if found.is_strong:
        return "high, but could be chance"
    return "beyond chance, but weak" if found.p <= LEVEL else "not flagged"


def subgroups_section(results: RunResults | ExternalResults) -> Section:
    """The result for each value of each column."""
    lead = (
        "This table splits the same predictions by the columns of the subject table. Brackets "
        "hold 95% intervals. Small subgroups differ by chance, so compare the intervals."
    )
    table = subgroup_table(results.subgroups, results.target, results.target.ordering)
    return Section("Subgroups", lead, tables=[table])


def subgroup_table(subgroups: Sequence[Subgroup], target: Target, first: Metric) -> Table:
    """The size of each subgroup, and its figures starting with this metric."""
    # With two classes, the sensitivity and the specificity say more than the accuracy.
    others = target.by_subgroup[1:] or target.by_subgroup
    sizes = {target.roles[label]: name for label, name in target.shown} or {"all": "People"}
    rows = [
        [
            f"{group.column}: {group.value}",
            *(group.sizes[role] for role in sizes),
            with_interval(group.metrics.get(first.name)),
            bar(group.metrics.get(first.name), first.chance),
            *(with_interval(group.metrics.get(name)) for name in others),
        ]
        for group in subgroups
    ]
    header = ["Subgroup", *sizes.values(), first.title, ""]
    header += [target.metric(name).title for name in others]
    note = f"The {first.words} is given only if it can rest on everybody whom its row counts."
    if pooled := [*dict.fromkeys(group.column for group in subgroups if group.pooled)]:
        note += (
            f" For {listed(pooled, 6)}, some folds hold only {target.unscorable} of a subgroup. "
            "Those figures therefore rank the scores of different folds' models against each other."
        )
    return Table(header, rows, note if target.classes else "")
