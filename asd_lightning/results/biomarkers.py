"""The results of ``biomarkers``, and its two tables."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.cohort.grouping import Grouping, has_visits
from asd_lightning.cohort.subjects import Exclusion
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.columns import column_key
from asd_lightning.evaluation.effects import Slope
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.results.cohort import StoredSubject
from asd_lightning.results.run import Document, PluginSummary
from asd_lightning.results.steps import Steps
from asd_lightning.samples import DataInfo
from asd_lightning.storage import Number, jsonable, write_table
from asd_lightning.target import Continuous, Target
from asd_lightning.text import listed

MEASURES, EFFECTS = "measures.csv", "effects.csv"
CLEAN_SECONDS = "clean_seconds"  # a covariate that every cohort of recordings gets
WITHIN = " within groups"  # ends the name of a score's slope beyond the diagnosis
MOST_LEADING = 10


@dataclass(frozen=True)
class Biomarker:
    """One measure in one region.

    Attributes:
        column: Its title in ``measures.csv``.
        name: What is measured, in any region.
        band: The frequencies that it describes, if any.
        split_half: Its reliability between the first and the second half of the signal.
        retest: Its ICC between a person's visits.
    """

    column: str
    name: str
    unit: str = ""
    region: str = ""
    band: tuple[float, float] | None = None
    split_half: Number = math.nan
    retest: Estimate | None = None


@dataclass(frozen=True)
class MeasuredSubject(StoredSubject):
    """A person or a visit, with a value for each measure, and by column why any is missing."""

    columns: dict[str, str]
    values: list[Number]
    missing: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Effect(Slope):
    """A measure's difference between two groups, or its slope on a score.

    Attributes:
        contrast: What is compared, such as "autistic - control".
        p_adjusted: Adjusted over all measures and contrasts.
    """

    measure: str
    contrast: str
    p_adjusted: Number = math.nan

    @property
    def is_clear(self) -> bool:
        """Whether it may be claimed."""
        return self.p_adjusted < LEVEL

    @property
    def interval(self) -> str:
        """The difference and its interval, to the precision that the interval's width calls for."""
        digits = max(0, 2 - math.floor(math.log10(self.high - self.low)))
        form = f"z.{digits}f" if digits <= 6 else ".2e"
        return f"{self.difference:{form}} [{self.low:{form}}, {self.high:{form}}]"


@dataclass(frozen=True)
class ScalpMap:
    """The standardised effect of one quantity at each electrode."""

    name: str
    contrast: str
    g: list[Number]


@dataclass(frozen=True)
class Curves:
    """A spectrum in log10 power, with its aperiodic line and its whole fit."""

    title: str
    freqs: list[float]
    power: list[float]
    aperiodic: list[float]
    model: list[float]


@dataclass(frozen=True, kw_only=True)
class BiomarkerResults(Document):
    """The contents of ``results.json``.

    Attributes:
        effects: An :class:`.Effect` for each measure and contrast, as in ``effects.csv``.
        settings: The options that repeat it.
        features: The features that gave the measures. A table's own have none.
        covariates: How each covariate was read.
        spectra: The mean spectrum of each set of the grouping that has any, by the set's name.
        fits: The spectra of the people whose fit is the median one and the worst.
    """

    tables = (MEASURES, EFFECTS)
    drafts = tables
    page = "biomarkers"

    command: str = "biomarkers"
    settings: dict[str, Any]
    preprocess: Preprocess
    info: DataInfo
    source: str
    features: list[PluginSummary]
    steps: Steps
    covariates: list[str]
    exclusions: tuple[Exclusion, ...]
    subjects: list[MeasuredSubject]
    measures: list[Biomarker]
    effects: list[Effect]
    maps: list[ScalpMap] = field(default_factory=list)
    spectra: list[Curves] = field(default_factory=list)
    fits: list[Curves] = field(default_factory=list)
    versions: dict[str, str]

    def __post_init__(self) -> None:
        oldest = max(self.target.format, 2 if has_visits(self.subjects) else 1)
        object.__setattr__(self, "format", oldest)

    @property
    def target(self) -> Target:
        """The groups that are compared, or the score."""
        return self.info.target

    @property
    def grouping(self) -> Grouping:
        """The sets in which the people are described."""
        return Grouping.of(self.target, self.subjects)

    @property
    def adjusted_for(self) -> list[str]:
        """The names of the covariates."""
        return [*(self.settings["cv"]["adjust"] or ())]

    @property
    def ranked(self) -> list[Effect]:
        """The effects that could be tested, the clearest first."""
        return sorted((e for e in self.effects if not e.reason), key=lambda e: (e.p_adjusted, e.p))

    @property
    def leading(self) -> list[Effect]:
        """The first few of those."""
        return self.ranked[:MOST_LEADING]

    @property
    def headline(self) -> str:
        """What the adjusted p-values support, in a sentence."""
        if not (ranked := self.ranked):
            return "No measure could be tested."
        n, clear = len({e.measure for e in ranked}), {e.measure for e in ranked if e.is_clear}
        given = f", given {listed(self.adjusted_for)}" if self.adjusted_for else ""
        verb, rest = "differ", f"between {listed([name for _, name in self.target.shown])}"
        if isinstance(self.target, Continuous):
            verb, rest = "change", f"with {self.target.name}"
        elif self.target.pairs:
            rest = rest.replace("between", f"between {'some' if clear else 'any'} of", 1)
        which = f"{len(clear) or 'None'} of the {n} measures {'were' if len(clear) > 1 else 'was'}"
        if n == 1:
            which = f"{ranked[0].measure} was{'' if clear else ' not'}"
        return f"{which} shown to {verb} {rest}{given}."


def write_tables(folder: Path, results: BiomarkerResults) -> None:
    """Write ``measures.csv`` and ``effects.csv``."""
    measures, rows = {measure.column: measure for measure in results.measures}, []
    for e in results.effects:
        own = measures[e.measure]
        retest = (*vars(own.retest).values(),) if own.retest else (None,) * 3
        figures = e.difference, e.low, e.high, e.g, e.p, e.p_adjusted, own.split_half
        more = e.contrast, own.unit, e.rows, *retest, e.ols_low, e.ols_high, e.reason
        rows.append([e.measure, *figures, *more])
    header = "measure difference low high g p p_adjusted reliability contrast unit n"
    header += " retest retest_low retest_high ols_low ols_high reason"
    write_table(folder / EFFECTS, header.split(), jsonable(rows))
    columns = _described(results)
    # A table is read in single precision, so these digits give the very same numbers back.
    values = np.array([subject.values for subject in results.subjects], np.float32).T
    for name, own_values in zip(measures, values, strict=True):
        columns[name] = jsonable([float(str(value)) for value in own_values])
    write_table(folder / MEASURES, [*columns], zip(*columns.values(), strict=True))


def _described(results: BiomarkerResults) -> dict[str, list[Any]]:
    """The columns before the measures. Labels are written as in ``predictions.csv``."""
    subjects, target = results.subjects, results.target
    columns: dict[str, list[Any]] = {"subject": [s.person for s in subjects]}
    if has_visits(subjects):
        columns["visit"] = [s.visit for s in subjects]
    if isinstance(target, Continuous):
        if any(s.diagnosis for s in subjects):
            columns["label"] = [s.diagnosis for s in subjects]
        columns[target.name] = [s.label for s in subjects]
    else:
        names = [target.classes[int(s.label)] for s in subjects]
        columns["label"] = names
        if not target.pairs:
            columns |= {"label": [int(s.label) for s in subjects], "label_name": names}
    taken = {*map(column_key, columns), *(column_key(m.column) for m in results.measures)}
    for name in dict.fromkeys(name for s in subjects for name in s.columns):
        cells = [_as_number(s.columns.get(name, "")) for s in subjects]
        title = f"covariate_{name}" if column_key(name) in taken else name
        if cells != [_as_number(str(cell)) for cell in columns.get(name, ())]:
            columns[title] = cells
    return columns


def _as_number(cell: str) -> str | float:
    """A negative number as such, since text that starts with a minus is marked as a formula."""
    try:
        return float(cell) if cell.startswith(("-", "+")) else cell
    except ValueError:
        return cell
