"""The little that the terminal says of one pipeline beside its verdict. The report has it all."""

from collections.abc import Iterator, Mapping

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.report.methods.design import final_people
from asd_lightning.report.sections.covariates import story
from asd_lightning.report.wording import setting_rows, with_interval
from asd_lightning.results.comparison import USUAL_METRICS
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.run import RunResults, SweepResults
from asd_lightning.results.verdict import change
from asd_lightning.text import counted, listed


def main_figures(results: RunResults | ExternalResults) -> list[list[str]]:
    """The primary metric and at most three more, below a header."""
    columns: dict[str, Mapping[str, Estimate]]
    if isinstance(results, RunResults):
        leaky = results.split == "window"
        columns = {"LEAKY: people seen in training" if leaky else "Unseen people": results.metrics}
    elif results.unseen:
        run = results.training.run
        whose = "LEAKY" if run.settings.cv.split == "window" else "The run's"
        columns = {"Unseen people": results.metrics, f"{whose} cross-validation": run.metrics}
    else:
        return []
    rows = (
        [metric.title, *(f"{own[metric.name]}" for own in columns.values())]
        for metric in results.target.metrics[:USUAL_METRICS]
    )
    return [["Metric", *(f"{title} [95%]" for title in columns)], *rows]


def asked_for(results: RunResults | ExternalResults) -> Iterator[str]:
    """What an option asked for. A headline states only those results on which it rests."""
    headline = results.verdict.headline
    if isinstance(results, RunResults):
        yield from _of_a_run(results, headline)
    elif (study := results.covariates) and study.among(results.target)[1:] not in headline:
        yield results.matched
    if results.within_groups and "beyond the diagnosis" not in headline:
        within = with_interval(results.within_groups)
        yield f"Within groups, the R² beyond the diagnosis is {within}."
    if at := results.appraisal and results.appraisal.at_prevalence:
        ppv, npv = (with_interval(figure, ".3f") for figure in (at.ppv, at.npv))
        yield (
            f"At a prevalence of {100 * at.prevalence:g}%, the PPV would be {ppv} and the NPV "
            f"{npv}."
        )


def _of_a_run(run: RunResults, headline: str) -> Iterator[str]:
    metric, gain = run.target.primary.words, run.added_value
    if run.covariates and not (gain and change(gain) in headline):
        said = story(run)
        if gain:
            names = listed(run.covariates.names)
            said[:-1] = [f"Adding the EEG to {names} changes the {metric} by {change(gain)}."]
        yield " ".join(said)
    if test := run.permutation_test:
        refits = counted(len(test.null), "refit")
        yield f"Permutation test of the {metric}: p = {test.p:.2g}, {refits}."
    if run.split == "window" and "accuracy" in run.window_metrics:  # the figure that papers give
        accuracy = with_interval(run.window_metrics.accuracy, ".3f")
        yield f"The LEAKY accuracy over single windows is {accuracy}."
    if run.final:
        yield f"A final model was also fitted on {final_people(run.final)}. It was not tested."
    if isinstance(run, SweepResults):
        best = ", ".join(f"{key} {value}" for key, value in setting_rows(run.sweep.best.settings))
        by = run.sweep.objective(run.target).words
        yield f"The file best.yaml has the settings with the best {by} on all people: {best}."
