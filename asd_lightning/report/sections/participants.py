"""Who took part in a run: the flow of participants, and the table of their characteristics."""

import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from matplotlib.patches import Rectangle

from asd_lightning.cohort.exclusions import UNCOUNTED, number_of
from asd_lightning.cohort.grouping import counts_in_words, head_count
from asd_lightning.cohort.subjects import PERSON
from asd_lightning.report.document import Picture, Section
from asd_lightning.report.exclusions import exclusions_text
from asd_lightning.report.plots.canvas import BLUE, GREY, WIDTH, Canvas, shortened
from asd_lightning.report.sections.characteristics import TITLE, described_table
from asd_lightning.results.cohort import CohortSummary

MOST_REASONS = 12
MOST_OPEN_ROWS = 25
LINE, PAD, GAP, INDENT = 0.145, 0.06, 0.16, 0.6  # inches
Box = list[str]  # a heading, and its details


def _leaving(reasons: Collection[str], verb: str) -> Box:
    """A box with one reason for each person."""
    counts = Counter(reasons).most_common()
    if rest := sum(n for _, n in counts[MOST_REASONS:]):
        counts[MOST_REASONS:] = [("for other reasons", rest)]
    return [f"{number_of(len(reasons), PERSON)} {verb}", *(f"{n:,} {why}" for why, n in counts)]


def flow(cohort: CohortSummary, untested: Mapping[str, str]) -> list[Box]:
    """The stages, with those who left between each two. ``untested`` has each subject's reason."""
    people = {subject.person for subject in cohort.subjects}
    gone: dict[object, str] = {}
    for index, each in enumerate(cohort.exclusions or ()):
        if each.noun == PERSON and each.subject not in people:
            gone.setdefault(each.subject or index, each.reason)
    boxes = []
    if cohort.exclusions is not None:
        boxes = [[f"{number_of(len(people) + len(gone), PERSON)} listed"]]
        boxes.append(_leaving(gone.values(), "left out"))
    tested = [subject for subject in cohort.subjects if subject.subject not in untested]
    if untested:
        staying = {subject.person for subject in tested}
        idle = {s.person: untested[s.subject] for s in cohort.subjects if s.person not in staying}
        sizes = counts_in_words(cohort.target, cohort.subjects)
        boxes.append([f"{head_count(cohort.subjects)} in the cohort", *sizes])
        boxes.append(_leaving(idle.values(), "not tested"))
    sizes = counts_in_words(cohort.target, tested) if tested else []
    return [*boxes, [f"{head_count(tested)} tested", *sizes]]


def _diagram(canvas: Canvas, boxes: Sequence[Box], caption: str) -> Picture:
    wrap = textwrap.TextWrapper(44, subsequent_indent="\xa0" * 3).wrap
    wrapped = [[part for line in box for part in wrap(shortened(line, 120))] for box in boxes]
    height = sum(LINE * len(lines) + 2 * PAD + GAP for lines in wrapped)
    axes = canvas.axes(size=(WIDTH, height), margins=(0, 0, 0, 0))
    axes.set(xlim=(0, WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    top, arrow = GAP / 2, {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    for index, lines in enumerate(wrapped):
        tall, leaves = LINE * len(lines) + 2 * PAD, index % 2
        left, colour = (INDENT, GREY) if leaves else (0.02, BLUE)
        axes.add_patch(Rectangle((left, top), WIDTH - 0.02 - left, tall, fill=False, ec=colour))
        for k, line in enumerate(lines):
            place = left + 0.08, top + PAD + LINE * (k + 0.55)
            axes.text(*place, line, size=8, va="center", weight="normal" if k else "bold")
        if leaves:
            x, middle = INDENT / 2, top + tall / 2
            axes.annotate("", (x, top + tall + GAP), (x, top - GAP), arrowprops=arrow)
            axes.annotate("", (left, middle), (x, middle), arrowprops=arrow)
        top += tall + GAP
    return canvas.picture(axes, "flow", "Flow of participants", caption)


def participants_section(
    canvas: Canvas, cohort: CohortSummary, untested: Mapping[str, str]
) -> Section:
    """The section of a run. ``untested`` says why each of some subjects counts in no figure."""
    said = ["Each person who was left out counts once, under the first reason that applied."]
    if cohort.exclusions is None:
        said = ["This run did not store who was left out of its cohort. Its warnings name them."]
    said += exclusions_text([each for each in cohort.exclusions or () if each.noun != PERSON], ())
    if UNCOUNTED in (cohort.exclusions or ()):
        said.append("More people may therefore have been listed.")
    tables = []
    if cohort.characteristics:
        table = described_table(cohort.characteristics, cohort.has_visits)
        is_long = len(table.rows) > MOST_OPEN_ROWS
        tables = [replace(table, folded="Their characteristics" * is_long)]
    return Section(TITLE, "", [_diagram(canvas, flow(cohort, untested), " ".join(said))], tables)
