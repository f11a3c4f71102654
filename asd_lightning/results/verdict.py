"""What a run shows, judged from all its checks. Whatever states a result quotes this."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from asd_lightning.evaluation.classes import Pair
from asd_lightning.evaluation.covariates.partial import r2_among
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.target import Metric, Target
from asd_lightning.text import listed

MOST_SITES = 4
# Warnings that take away the worth of a figure, however high it is.
SPOILERS = {
    "tuned_on_cohort": (
        "The figure is optimistic, because a sweep chose these settings on the same people. "
        "Report the sweep's own figure instead."
    ),
    "not_eeg": "Some of the columns that the model read do not look like measures of EEG.",
    "score_scale": "The score lies on another scale than in training, so its errors say little.",
    "relatives": "Relatives seem to be on both sides of a split, and it may recognise families.",
}
# Warnings that leave a figure standing, but that its reader must know of.
CAVEATS = {
    "confound_leakage": (
        "Adjusting has leaked the covariates into the features, so rely on the matched figure."
    ),
    "not_matched": "But the model may only detect the run's covariates, which this cohort lacks.",
    "groups_of_one": "The column of groups joins nobody, so this holds only if nobody is related.",
    "single_column": "One column alone carries this result, so check that it measures the EEG.",
}


def change(gain: Estimate) -> str:
    """A difference with its interval, and with enough decimals to show if that excludes 0."""
    form = gain.form("+.3f" if 0 < abs(gain.low) < 0.005 else "+z.2f")
    return f"{gain.value:{form}} ({gain.low:{form}} to {gain.high:{form}})"


@dataclass(frozen=True)
class Verdict:
    """What a run shows.

    Attributes:
        headline: Its result, and what that is worth, in a few sentences.
        works: Whether the model beat chance on new people, and no check of the run denies it.
            If covariates are named, this also means that the EEG adds something to them.
    """

    headline: str
    works: bool = False

    def __str__(self) -> str:
        return self.headline


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that bears on a verdict.

    Attributes:
        model: What the sentence calls the model.
        tested: What it calls the people.
        warnings: The codes of the warnings that apply.
        confounds: What else was found to predict the label, and was not allowed for.
        added_value: What the EEG adds to the covariates in the primary metric. Without it, as for a
            stored model on another cohort, the matched figure decides alone.
        rivals: How many other pipelines were tried on the same people.
        permutation_p: That of a permutation test with enough refits to be significant.
        column: The column whose values were held out in turn.
        sites: The primary metric at each of those values.
        sites_pooled: Whether the figures compare people who differ in that column.
        relatives_unknown: Whether relatives of the training people could not be looked for.
        pairs: Each pair of several classes.
        within_groups: For a score with a diagnosis, the R² beyond the diagnosis.
        external: Whether the people come from another cohort than the training people.
        icc: The agreement between the predictions for a person's visits.
    """

    model: str
    target: Target
    metrics: Metrics[Estimate]
    tested: str = "people"
    leaky: bool = False
    shuffled: bool = False
    warnings: Collection[str] = ()
    covariates: CovariateStudy | None = None
    added_value: Estimate | None = None
    added_value_p: float | None = None
    confounds: Sequence[str] = ()
    rivals: int = 0
    permutation_p: float | None = None
    column: str | None = None
    sites: Mapping[str, float] = field(default_factory=dict)
    sites_pooled: bool = False
    relatives_unknown: bool = False
    pairs: Sequence[Pair] = ()
    within_groups: Estimate | None = None
    external: bool = False
    icc: Estimate | None = None

    @property
    def _metric(self) -> Metric:
        return self.target.primary

    @property
    def _figure(self) -> Estimate:
        return self.metrics[self._metric.name]

    @property
    def _chance(self) -> str:
        return f"{self.target.guess} ({self._metric.chance:g})"

    def verdict(self) -> Verdict:
        """Weigh it all. A claim needs every check on its side."""
        figure = self._figure
        if math.isnan(figure.value):
            name = f"The {self._metric.words} of {self.model}"
            return Verdict(f"{name} is undefined in {self._task(False)}.")
        if self.leaky:
            score = f"On {self.tested} it was also trained on, {self._score(False)}"
            return Verdict(f"{score} This says nothing about a new person.")
        spoilers = [*self._spoilers()]
        works = False
        if figure.low <= self._metric.chance:
            place = "lies below" if figure.high < self._metric.chance else "includes"
            said = [f"The interval {place} {self._chance}, so this does not show that it works."]
            said += spoilers
        elif doubts := [*spoilers, *self._failed_checks()]:
            said = ["This does not show that it works.", *doubts]
        else:
            works, said = True, [*self._support(), *self._caveats()]
        clean = works and "confound_leakage" not in self.warnings
        score = f"On {self.tested} it had never seen, {self._score(clean)}"
        return Verdict(
            " ".join([score, *said, *self._alike(), *self._spread(), *self._retest()]), works
        )

    def _score(self, clean: bool) -> str:
        figure = f"{self._figure.value:.2f} (95% interval {self._ends(self._figure)})"
        return f"{self.model} scored {self._metric.words} {figure} in {self._task(clean)}."

    def _task(self, clean: bool) -> str:
        """What was asked of the model. Covariates count as taken out only if that is ``clean``."""
        task = self.target.task
        if len(self.sites) == 1:
            task += f" at the held-out {self.column} {next(iter(self.sites))}"
        if self.shuffled:
            task += ", with these labels shuffled"
        if self.covariates and (names := listed(self.covariates.adjusted)):
            task += f", with {names} taken out of the EEG" if clean else f", adjusted for {names}"
        return task

    def _spoilers(self) -> Iterator[str]:
        """What is wrong with the figure itself, whether it is high or low."""
        if self.covariates and (names := listed(self.covariates.suspect)):
            yield f"There are suspect values in {names}, which can defeat adjusting and matching."
        if "between_groups" in self.warnings:
            yield (
                "The score seems to be predicted only because it differs between groups, so the "
                f"model may only detect the diagnosis. {self._within()}."
            )
        if self.sites_pooled:
            lack = "hold only one class" if self.target.n_classes == 2 else "lack a class"
            yield (
                f"Some values of {self.column} {lack}, so a difference between them passes for "
                "one between the classes."
            )
        yield from (sentence for code, sentence in SPOILERS.items() if code in self.warnings)

    def _failed_checks(self) -> Iterator[str]:
        """What speaks against an interval that lies above chance."""
        if self.shuffled:
            yield "With nothing to learn, such a score is luck or a leak."
        if not self._beats_chance(self._figure):
            yield f"{self._allowing(self._figure)}, which includes {self._chance}."
        elif "between_groups" not in self.warnings:
            yield from self._only_the_diagnosis()
            yield from self._only_the_covariates(self.covariates) if self.covariates else ()
        # A held-out site's R² also rewards a model that gets only that site's level right.
        if self.column and "r" in self.metrics and not self.metrics["r"].low > 0:
            yield (
                f"Within each {self.column}, the predictions are not shown to follow the score, so "
                f"the model may only detect the {self.column}."
            )
        if self.external and "r" in self.metrics and not self.metrics["r"].low > 0:
            yield (
                "Within this cohort, the predictions are not shown to follow the score, so the "
                "model may only get its mean right."
            )
        if self.permutation_p is not None and self.permutation_p > LEVEL:
            yield f"A permutation test does not confirm it (p = {self.permutation_p:.2g})."

    def _only_the_diagnosis(self) -> Iterator[str]:
        if (within := self.within_groups) and not self._beats_chance(within):
            allowing = f" {self._allowing(within)}." if within.low > 0 else ""
            yield f"The model may only detect the diagnosis. {self._within()}.{allowing}"

    def _within(self) -> str:
        if not self.within_groups or math.isnan(self.within_groups.value):
            return "Too few people of one diagnosis differ in the score to tell"
        return f"Within groups, the R² beyond the diagnosis is {self._told(self.within_groups)}"

    def _only_the_covariates(self, study: CovariateStudy) -> Iterator[str]:
        """The test of the added value decides, and the matched figure must agree with it."""
        gain, p = self.added_value, (self.added_value_p or 0) * (self.rivals + 1)
        holds = bool(study.matched and self._beats_chance(study.matched))
        adds = gain.low > 0 and p <= LEVEL if gain else holds
        if adds and holds:
            return
        yield f"The model may only detect {listed(study.names)}."
        yield from self._added(study)
        if gain and gain.low > 0 and not adds:
            yield f"Allowing for the {self.rivals + 1} variants, that may be luck."
        if study.matched is None:
            yield f"{study.too_few(self.target)} in that to {'check it' if adds else 'tell'}."
            return
        yield f"{self._matched(study)}."
        if study.matched.low > self._metric.chance and not holds:
            yield f"{self._allowing(study.matched)}."
        if adds != holds:
            yield "These two tests disagree, since only one of them shows a gain."

    def _added(self, study: CovariateStudy) -> Iterator[str]:
        if gain := self.added_value:
            names = listed(study.names)
            yield f"Adding the EEG to {names} changes the {self._metric.words} by {change(gain)}."

    def _support(self) -> Iterator[str]:
        allowing = f", also when allowing for the {self.rivals + 1} variants" if self.rivals else ""
        yield f"The interval excludes {self._chance}{allowing}."
        if self.within_groups:
            yield f"{self._within()}."
        if self.covariates and self.covariates.matched:
            yield from self._added(self.covariates)
            yield f"{self._matched(self.covariates)}."

    def _caveats(self) -> Iterator[str]:
        yield from (sentence for code, sentence in CAVEATS.items() if code in self.warnings)
        if self.relatives_unknown:
            yield (
                "Relatives of the training people could not be looked for, so this holds only if "
                "the two cohorts are unrelated."
            )
        if self.confounds:
            also, instead = "the classes also differ in", "condition"
            if not self.target.classes:
                also, instead = "the score also goes with", "score"
            yield (
                f"But {also} {listed(self.confounds, 4)}, and the model may detect that instead "
                f"of the {instead}."
            )

    def _widened(self, figure: Estimate) -> Estimate:
        """An interval that allows for the other variants."""
        if figure is self._figure or self.target.classes:
            return figure.among(self.rivals + 1, self._metric.limits)
        return r2_among(figure, self.rivals + 1)

    def _beats_chance(self, figure: Estimate) -> bool:
        return self._widened(figure).low > self._metric.chance

    def _allowing(self, figure: Estimate) -> str:
        ends = self._ends(self._widened(figure))
        return f"Allowing for the {self.rivals + 1} variants that were tried, it spans {ends}"

    def _alike(self) -> Iterator[str]:
        """The pairs of classes that a good mean could hide."""
        alike = [
            f"{' and '.join(pair.classes)} (AUROC {pair.auroc.value:.2f}, {self._ends(pair.auroc)})"
            for pair in self.pairs
            if not pair.is_told_apart
        ]
        if alike:
            which = "this pair" if len(alike) == 1 else "these"
            yield (
                f"Allowing for the {len(self.pairs)} pairs of classes, {which} cannot be told "
                f"apart in this study: {'; '.join(alike)}."
            )
        if study := self.covariates:
            apart = {pair.classes for pair in self.pairs if pair.is_told_apart}
            lost = [p.classes for p in study.pairs if p.classes in apart and not p.is_told_apart]
            if lost:
                which = listed([" from ".join(classes) for classes in lost])
                yield f"Between matched people, it is not shown to tell {which}."

    def _retest(self) -> Iterator[str]:
        if self.icc:
            yield f"Between a person's visits, the predictions' ICC is {self._told(self.icc)}."

    def _spread(self) -> Iterator[str]:
        """How the held-out sites differ, if there are several."""
        ranked = sorted(
            (figure, site) for site, figure in self.sites.items() if not math.isnan(figure)
        )
        if len(each := [f"{figure:.2f} for {self.column} {site}" for figure, site in ranked]) > 1:
            many = len(each) > MOST_SITES
            figures = f"ran from {each[0]} to {each[-1]}" if many else f"was {listed(each)}"
            name = self._metric.words
            yield f"Each {self.column} was held out in turn, and the {name} {figures}."

    def _matched(self, study: CovariateStudy) -> str:
        assert study.matched is not None
        among, figure = study.among(self.target), self._told(study.matched)
        return f"{among[0].upper()}{among[1:]}, the {self._metric.words} is {figure}"

    def _told(self, figure: Estimate) -> str:
        return f"{figure.value:z.2f} ({self._ends(figure)})"

    def _ends(self, figure: Estimate) -> str:
        # Two decimals could show an interval that ends at 0.50 and is said to exclude it.
        close = any(abs(end - self._metric.chance) < 0.005 for end in (figure.low, figure.high))
        form = ".3f" if close else ".2f"
        return f"{figure.low:{form}} to {figure.high:{form}}"
