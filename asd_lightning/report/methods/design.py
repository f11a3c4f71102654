"""The Methods text on splitting, tuning, scoring and statistics."""

from collections.abc import Iterator, Mapping

from asd_lightning.config.legacy import shuffles_across_sites
from asd_lightning.evaluation.appraisal import Appraisal
from asd_lightning.evaluation.paired import REPEAT_MARGIN
from asd_lightning.evaluation.roc import DRAWS
from asd_lightning.features.raw import SIGNAL_LAYOUTS
from asd_lightning.report.methods.references import (
    AUSTIN,
    BAYLE,
    DELONG,
    DONNER,
    GUO,
    HAMDAN,
    HAND,
    HANLEY,
    HOLM,
    LI,
    NADEAU,
    PLATT,
    RUBIN,
    SHROUT,
    WILSON,
    WINKLER,
    Cite,
)
from asd_lightning.report.methods.variants import by_variant
from asd_lightning.report.wording import setting_rows
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.run import (
    Experiment,
    FinalModel,
    RunResults,
    Scored,
    Tuning,
)
from asd_lightning.target import Target
from asd_lightning.text import counted, listed


def splitting_text(run: Scored, cite: Cite) -> Iterator[str]:
    """How the people were split."""
    cv = run.settings.cv
    units = "windows" if cv.split == "window" else "people"
    if cv.shuffle_labels:
        yield "As a control, the labels were first shuffled between people."
    own = ["class"] if run.target.classes else ["quartiles of the score"]
    own = ["diagnosis", "quartiles of the score within it"] if run.within_groups else own
    strata = f"stratified by {listed([*own, *(cv.stratify or ())])}"
    if cv.column:
        text = f"Each value of the column {cv.column} was held out in turn for testing"
    elif cv.holdout:
        text = f"A random {100 * cv.holdout:g}% of the {units}, {strata}, were held out for testing"
    elif cv.folds == "loo":
        text = f"Each {'group' if cv.groups else 'person'} was left out in turn for testing"
    else:
        text = f"The {units} were split into {cv.folds} folds, {strata}"
    if cv.repeats > 1:
        text += f", and this was done {cv.repeats} times"
    if cv.only is not None and not cv.holdout:
        site = run.folds[0].held_out if isinstance(run, RunResults) and cv.column else None
        if site is None and str(cv.only).isdecimal():
            text += f"; only fold {cv.only}, counted from 0, was run"
        else:
            text += f"; only the fold that held out {site or cv.only} was run"
    if units == "windows":
        yield f"{text}. The same people were thus in training and test, which inflates the figures."
    else:
        yield f"{text}. No person was in both the training and the test set of a fold."
    if cv.groups:
        yield from _groups(run, cite)
    if cv.folds == "loo" and run.target.classes:
        yield (
            "People drawn at random were left out of training too, so that every fold had the same "
            f"number of each class{cite(AUSTIN)}. The AUROC pooled the folds of each repeat."
        )
    if cv.positive_subjects:
        kept = counted(cv.positive_subjects, "person", "people")
        yield f"Training and validation were limited to {kept} of the positive class."
    if cv.validation:
        yield (
            f"Of the {units} left for training, about {100 * cv.validation:g}% were set aside "
            "for validation."
        )


def _groups(run: Scored, cite: Cite) -> Iterator[str]:
    cv = run.settings.cv
    yield f"People with the same {cv.groups} formed a group, which gave {run.n_groups} groups."
    if cv.split == "subject":
        yield "No group was split between training, validation and test, nor by inner folds."
    if cv.column:
        yield "Any people in a test person's group were left out of that fold's training."
    yield "Intervals and tests took the group, and not the person, as the independent unit."
    if cv.shuffle_labels or run.permutation_test:
        yield f"Labels were shuffled between whole groups and within each group{cite(WINKLER)}."


def tuning_text(sweep: Tuning, target: Target) -> str:
    """How a sweep chose its settings."""
    search = {"bayes": "Bayesian"}.get(sweep.method, sweep.method)
    objective = sweep.objective(target)
    metric = (
        f"the generator's audit ({objective.name})" if objective.is_audited else objective.words
    )
    inner = f"{sweep.inner_folds} inner folds of its training and validation people"
    return (
        f"Settings ({listed([key for key, _ in setting_rows(sweep.best.settings)], 100)}) were "
        f"tuned anew within each outer fold, by a {search} search of "
        f"{counted(sweep.trials, 'trial')} scored by {metric} on "
        f"{inner if sweep.inner_folds > 1 else 'held-out training people'}, never on its test "
        "people. The values given below for tuned settings are those of one more search, on all "
        "people; each fold was tested with its own."
    )


def final_people(final: FinalModel) -> str:
    """Whom the final model was fitted on."""
    held = f", with {len(final.validation):,} more for validation" if final.validation else ""
    return f"{len(final.train):,} {'visits' if final.of_visits else 'people'}{held}"


def _decision(run: Scored) -> str:
    """How probabilities became a class."""
    if run.target.pairs:
        return "The answer was the class whose probability most exceeded its share in training."
    cv = run.settings.cv
    threshold = "0.5"
    if cv.validation and cv.threshold == "validation":
        threshold = "that with the best balanced accuracy on the fold's validation set"
    calibrated = run.calibration and run.calibration.calibrated
    partly = run.calibration and run.calibration.partly
    if cv.threshold == "prior":
        learned = run.pipeline.members and run.settings.classifier["weights"] != "equal"
        by_people = calibrated or learned
        units = "people" if by_people else "samples, after any balancing or class weights"
        threshold = f"the positive share of the training {units}"
        if run.pipeline.members and not by_people:
            threshold += ", averaged over the members"
        if partly and not by_people:
            threshold += ". In the calibrated folds, it was that of the training people"
    return f"The threshold was {threshold}."


def scoring_text(run: Scored, cite: Cite) -> Iterator[str]:
    """How a person got a prediction and a decision."""
    cv, target = run.settings.cv, run.target
    calibrated = run.calibration and run.calibration.calibrated
    partly = run.calibration and run.calibration.partly
    if not run.pipeline.members:
        features = run.pipeline.features
        said = ("probabilities" if target.pairs else "probability") if target.classes else "output"
        score = f"the mean {said} of their test samples"
        if features.per_subject or features.tabular:
            score = f"the {said} that the {'classifier' if target.classes else 'model'} gave them"
        yield f"A person's {'score' if target.classes else 'predicted score'} was {score}."
    if calibrated or partly:
        score = "That mean" if run.pipeline.members else "It"
        how = "temperature scaling with an intercept for each class"
        how = f"{how}{cite(GUO)}" if target.pairs else f"Platt scaling{cite(PLATT)}"
        yield (
            f"{score} was calibrated by {how}, fitted by cross-validation within the fold's "
            "training people."
        )
    if partly:
        yield "That was done in only some of the folds."
    if target.classes:
        yield _decision(run)
    if run.final:
        yield f"A final model was then fitted in the same way on {final_people(run.final)}."
        if cv.positive_subjects:
            yield f"Only {cv.positive_subjects:,} of them came from the positive class."
        if partly or run.final.calibrated != bool(calibrated):
            yield f"Its probabilities were {'' if run.final.calibrated else 'not '}calibrated."
        yield "It had no part in the cross-validated figures."
    if test := run.permutation_test:
        within = cv.column and not shuffles_across_sites(run.revision)
        among = f"people with the same {cv.column}" if within else "people"
        yield (
            "For a permutation test, the whole pipeline was refitted "
            f"{counted(len(test.null), 'time')} on labels shuffled between {among}."
        )
        if failed := cv.permutations - len(test.null):
            yield f"Another {counted(failed, 'refit')} failed, and did not count."


def _averaging(run: Scored) -> str:
    """How the folds' predictions became one figure. Leave-one-out says that with its folds."""
    cv, steps = run.settings.cv, run.pipeline.steps
    every = "every class" if run.target.pairs else "both classes"
    if run.within_sites:
        which = f"that held {every}" if run.target.classes else "whose scores differed"
        return (
            f"Every metric was computed within each held-out value of {cv.column} {which}, and "
            "these were averaged with equal weights."
        )
    if cv.folds == "loo" or (steps and steps.folds == 1):
        return ""
    if not run.target.classes:
        return "The correlation was averaged over the folds; other figures were pooled."
    if steps is None:
        return (
            "The AUROC was averaged over the folds that held both classes, and pooled only if "
            "none did; other figures were pooled."
        )
    if not steps.two_class_folds:
        return f"No fold tested {every}, so every figure was pooled over the folds."
    which = "the folds"
    if steps.two_class_folds < steps.folds:
        which = f"the folds that held {every} ({steps.two_class_folds} of {steps.folds})"
    return f"The AUROC was averaged over {which}; other figures were pooled."


def metrics_text(run: Scored, cite: Cite) -> Iterator[str]:
    """The figures that two classes without visits do not have."""
    if run.pairs:
        yield (
            f"The primary metric was the mean AUROC over all pairs of classes{cite(HAND)}. Each "
            f"pair was tested against chance, with Holm's adjustment{cite(HOLM)}."
        )
    if run.baselines:
        yield (
            "The primary metric was R², as one minus the squared error over that of predicting the "
            "mean of each fold's training people."
        )
    if run.within_groups:
        yield (
            "The diagnosis alone was tested in the same folds, by predicting the training mean of "
            "each group. The R² beyond the diagnosis was the signed square of the partial "
            "correlation of prediction and score."
        )
    if run.visits and run.visits.icc:
        yield (
            f"Test-retest reliability was the ICC(1,1){cite(SHROUT)} of the predictions within "
            f"folds, among the {run.visits.returned:,} people with two visits or more."
        )


def appraisal_text(found: Appraisal | None, target: Target, cite: Cite) -> Iterator[str]:
    """How the calibration lines and the figures for screening were made."""
    if found is None:
        return
    if found.calibration:
        how = "linear regression of the score on its prediction"
        if target.classes:
            how = "logistic regression of the class on its predicted log odds"
        yield (
            f"The calibration slope came from a {how}, and the intercept from one with the slope "
            "held at 1. Both had sandwich variances."
        )
    if found.roc_band:
        yield (
            f"The band of the ROC curve came from {DRAWS} Bayesian bootstrap draws{cite(RUBIN)} of "
            "the independent people or groups, scaled to the variance of the AUROC."
        )
    if found.sensitivity_at_90_specificity:
        yield (
            "The sensitivity at 90% specificity used a threshold that was chosen on the test "
            "predictions, and anew in each such draw."
        )
    if at := found.at_prevalence:
        yield (
            f"Predictive values at a prevalence of {100 * at.prevalence:g}% followed from the "
            f"sensitivity and the specificity, and their intervals from theirs{cite(DONNER)}."
        )


def intervals_text(target: Target, units: str, cite: Cite) -> str:
    """How a variance became an interval. ``units`` are what was taken to be independent."""
    if target.classes:
        return f"The 95% intervals are Wilson's{cite(WILSON)} for the effective number of {units}."
    return (
        "The 95% intervals are t-intervals by the delta method, for the logarithms of the errors "
        "and of 1 - R², and for Fisher's z of the correlation."
    )


def statistics_text(results: Experiment, runs: Mapping[str, Scored], cite: Cite) -> Iterator[str]:
    """How the stored intervals and tests were made. Older folders took them from the folds."""
    if results.intervals == "people":
        yield from by_variant({name: _averaging(run) for name, run in runs.items()})
        units = "groups" if all(run.n_groups for run in runs.values()) else "people"
        whose = "groups'" if units == "groups" else "people's"
        target = results.cohort.target
        sources = cite(BAYLE) + cite(DELONG if target.classes else "")
        yield (
            "Each figure's variance was estimated from the "
            f"{whose} contributions to it{sources}, averaged over any repeats, "
            f"and at most doubled to allow for the overlap of training and test "
            f"sets{cite(NADEAU)}. {intervals_text(target, units, cite)}"
        )
        test = f"a two-sided paired t-test over {units}, with the variance estimated as above"
        if split := [run.settings.cv for run in runs.values() if not run.settings.cv.column]:
            if any(cv.repeats > 1 for cv in split):
                test += f". For repeated splits, that was raised by {REPEAT_MARGIN - 1:.0%}"
            test += ". The variance between folds was used instead where it was larger"
    else:
        yield (
            "The AUROC was averaged over folds, unless a fold lacked a class; other figures were "
            "pooled. Each 95% interval spans that for the sample of people (Hanley and "
            f"McNeil's{cite(HANLEY)} for the AUROC, Wilson's{cite(WILSON)} for the rest) and, with "
            f"several folds, the corrected resampled t-interval{cite(NADEAU)}."
        )
        test = "the more cautious of a paired t-test over people and the corrected one over folds"
    if isinstance(results, ComparisonResults) and results.differences:
        has_baseline = results.baseline in {variant.name for variant in results.finished}
        other = f"with {results.baseline}" if has_baseline else "with each other"
        yield (
            f"Variants that were tested on the same folds were compared {other}, in "
            f"{listed([each.words for each in results.target.compared])}, by {test}. For each "
            f"metric, p-values were adjusted by Holm's method{cite(HOLM)}. The intervals were "
            "not adjusted."
        )
    variants = results.finished if isinstance(results, ComparisonResults) else []
    if any(variant.rivals for variant in variants):
        yield (
            "Any claim that a variant scored above chance allowed for the number of variants, by "
            "Bonferroni's correction."
        )


def covariates_text(run: Scored, cite: Cite) -> Iterator[str]:
    """How covariates were taken out, and how the EEG was compared with them."""
    if (study := run.covariates) is None:
        return
    yield f"The covariates were {listed(study.read_as)}."
    if study.measured:
        yield f"The values of {listed(study.measured)} were measured on each person's recordings."
    if study.adjusted:
        yield (
            f"In each fold, every feature was regressed linearly on {listed(study.adjusted)} in "
            "the training people, without their labels, and the fitted part was subtracted for "
            "everybody. Any missing covariate counted as the training people's mean."
        )
        features = {name: member["features"] for name, member in run.pipeline.members.items()}
        if any(each.layout == "covariance" for each in (run.pipeline.features, *features.values())):
            yield "Covariance matrices were adjusted as their matrix logarithms."
        if raw := [name for name, each in features.items() if each.layout in SIGNAL_LAYOUTS]:
            yield f"Signals cannot be adjusted in this way, so the input of {listed(raw)} was not."
    if study.unadjusted:
        yield "For comparison, the pipeline was also fitted with nothing regressed out."
    if study.shuffled:
        yield (
            f"To test for confound leakage{cite(HAMDAN)}, the pipeline was fitted again on "
            "features that had been shuffled between people."
        )
    target = run.target
    model = "logistic" if target.classes else "ridge"
    yield f"A {model} regression on the covariates alone was cross-validated in the same folds."
    if run.added_value:
        yield (
            "To combine both, the pipeline's predictions for the training people were taken from "
            "inner folds and regressed on the covariates, with squares, products and splines as "
            "far as the cohort's size allowed. The residual was added to the covariates' linear "
            "predictor, with a non-negative weight that was fitted on the training people. The "
            f"added value was the gain in {target.primary.words} over the covariates alone, with a "
            "paired t-test on the test people."
        )
    if study.matched and not target.classes:
        yield (
            f"The R² beyond {study.matched_on} was the signed square of the partial correlation of "
            "prediction and score. It used splines of each quantity, if the cohort's size allowed."
        )
    elif study.matched:
        apart = f", fitted for each value of {study.matched_within}" if study.matched_within else ""
        yield (
            f"The AUROC between matched people used overlap weights{cite(LI)}, from a logistic "
            f"regression of the class on the covariates in all people who had them{apart}."
        )
        if study.pairs:
            yield "Each pair of classes was matched on its own."
        if study.splines:
            yield (
                "That regression used splines of each quantity, as far as the cohort's size "
                "allowed."
            )
