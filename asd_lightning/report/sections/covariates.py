"""Whether the EEG adds anything to the covariates, in words and as a section."""

from asd_lightning.report.document import Cell, Section, Table
from asd_lightning.report.sections.classes import pair_table
from asd_lightning.report.wording import bar, ends, number, with_interval
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.run import RunResults, Scored
from asd_lightning.results.verdict import change
from asd_lightning.target import Target
from asd_lightning.text import counted, listed

TITLE = "Does the EEG add anything?"
CAUTION = (
    "Some covariates are part of the condition, as IQ is in many autistic people. Adjusting or "
    "matching for such a covariate also removes some of the condition. If the figure then falls, "
    "the EEG adds little to the covariates. That does not show that the brain is no different."
)
MATCHING = (
    "Matching gives each person a weight, which is higher the more their covariates resemble "
    "those of the other class. Somebody with no counterpart therefore hardly counts."
)


def story(run: RunResults) -> list[str]:
    """The finding in a few sentences; none if the run has no covariates."""
    study, alone = run.covariates, run.covariates_only
    if not (study and alone):
        return []
    names, metric = listed(study.names), run.target.primary.words
    said = [f"With no EEG at all, the {metric} from {names} is {with_interval(alone)}."]
    if study.adjusted:
        after = f"{with_interval(run.primary)} adjusted for {listed(study.adjusted)}"
        before = study.unadjusted and f"{with_interval(study.unadjusted)} as it is, and "
        said.append(f"The EEG gives {before or ''}{after}.")
    else:
        said.append(f"The EEG gives {with_interval(run.primary)}.")
    if (gain := run.added_value) and run.covariates_and_eeg:
        together = with_interval(run.covariates_and_eeg)
        said.append(f"Together they give {together}, a change of {change(gain)}.")
    among = study.among(run.target)
    if study.matched is None:
        few = f"{study.too_few(run.target)} in {study.matched_on} to tell what the EEG adds."
        return [*said, few]
    said.append(f"{among[0].upper()}{among[1:]}, the {metric} is {with_interval(study.matched)}.")
    if run.verdict.works:
        return [*said, f"So the EEG adds something to {names}."]
    shown = {study.matched.low > run.target.primary.chance, *([gain.low > 0] if gain else [])}
    lead = "But for the reason in the headline," if all(shown) else "So"
    lead = "These two tests disagree, so" if len(shown) > 1 else lead
    return [*said, f"{lead} this study does not show that the EEG adds anything to {names}."]


def covariates_section(run: Scored) -> Section:
    """The section of one run."""
    if (study := run.covariates) is None:
        return Section(TITLE)
    names, adjusted, primary = listed(study.names), listed(study.adjusted), run.target.primary
    figures = {
        f"No EEG: only {names}": run.covariates_only,
        "The covariates and the EEG together": run.covariates_and_eeg,
        "The EEG as it is": study.unadjusted if adjusted else run.primary,
        f"The EEG, adjusted for {adjusted}": run.primary if adjusted else None,
        f"{'The same' if adjusted else 'The EEG'}, {study.among(run.target)}": (study.matched),
        f"A check that should score {primary.chance:g}: another person's EEG, also adjusted": (
            study.shuffled
        ),
    }
    rows: list[list[Cell]] = [
        [what, number(figure.value), ends(figure), bar(figure, primary.chance)]
        for what, figure in figures.items()
        if figure
    ]
    table = Table(["What the model was given", primary.title, "95% interval", ""], rows, CAUTION)
    does = f"tell the classes apart by finding {names} in the EEG, without finding the condition"
    if not run.target.classes:
        does = f"predict the score by finding {names} in the EEG, and nothing else"
    lead = (
        f"A model can {does}. Guessing scores {primary.chance:g}, and {primary.limits[1]:g} is "
        "perfect."
    )
    if run.added_value and (p := run.added_value_p) is not None:
        lead += (
            f" Adding the EEG to the covariates changes the {primary.words} by "
            f"{change(run.added_value)}, with p = {p:.2g}."
        )
    tables = [table, balance_table(study, run.target)]
    if study.pairs:
        tables.insert(1, Table(*pair_table(study), "Each pair of classes is matched on its own."))
    return Section(TITLE, lead, tables=tables)


def variants_table(results: ComparisonResults) -> Table:
    """A row for each variant of a comparison that has covariates."""
    rows: list[list[Cell]] = []
    for run in results.finished:
        if study := run.covariates:
            figures = (run.primary, run.covariates_only, study.matched)
            adds = study.matched and ("yes" if results.verdict_on(run).works else "not shown")
            taken = listed(study.adjusted) or "nothing"
            gain = change(run.added_value) if run.added_value else ""
            cells = [*map(with_interval, figures), gain, adds or "cannot be told"]
            rows.append([run.name, taken, *cells])
    header = ["Variant", "Adjusted for", results.target.primary.title, "Covariates alone"]
    matched = "Matched people" if results.target.classes else "Beyond the covariates"
    return Table([*header, matched, "Added value", "The EEG adds"], rows, CAUTION)


def variants_section(results: ComparisonResults) -> Section:
    """The section of a comparison."""
    studies = {tuple(found.names): found for run in results.finished if (found := run.covariates)}
    lead = (
        "The added value is the figure of the covariates and the EEG together, minus that of the "
        "covariates alone. As a check, the EEG must also work between people alike in them. "
        "The last column allows for the number of variants, and for each one's other checks."
    )
    balances = [balance_table(study, results.target) for study in studies.values()]
    return Section(TITLE, lead, tables=[variants_table(results), *balances])


def balance_table(study: CovariateStudy, target: Target) -> Table:
    """How the classes differ in the covariates, before and after matching."""
    rows = [
        [
            f"Share with {row.name.replace('=', ' ')}" if row.is_share else f"Mean {row.name}",
            *(
                number(value, ".0%" if row.is_share else ",.1f" if abs(value) > 5 else ".3g")
                for means in filter(None, (row.before, row.after))
                for value in (means[label] for label, _ in target.shown)
            ),
        ]
        for row in study.balance
    ]
    names = [name for _, name in target.shown]
    header, note = ["Covariate", *names], ""
    if study.balance and study.balance[0].after:
        header += [f"{name}, matched" for name in names]
        pairs = counted(study.matched_pairs, "matched pair")
        note = f"{MATCHING} The weights add up to about {pairs} of people."
    return Table(header, rows, note)
