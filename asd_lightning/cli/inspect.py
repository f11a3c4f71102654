"""``inspect``: show what a cohort holds and what is wrong with it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import heading, pipeline_help
from asd_lightning.text import counted, listed, span

if TYPE_CHECKING:
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.results.inspection import InspectedRecording, Inspection

USAGE = "inspect [--data NAME] [options]"
ABOUT = (
    "Read and preprocess a cohort as fit would, and show its people, recordings and faults. "
    "The report adds spectra, traces and a map of bad channels. Give the --classifier or --config "
    "that you will fit, since it may bring its own window and stride."
)
MOST_ROWS = 30


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), pipeline_help(flags.tree, ("data", "preprocess")), sep="\n\n")
        return 0
    expect_words(flags, USAGE)
    if "print_config" in switches:
        from asd_lightning.config.files import dump_tree
        from asd_lightning.config.resolve import resolve

        tree = resolve(flags.tree).tree()
        print(dump_tree({key: tree[key] for key in ("data", "preprocess")}), end="")
        return 0
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.inspect import inspect

    terminal = Terminal()
    results = inspect(flags.tree, progress=terminal)
    show(terminal, results)
    terminal.close(results.warnings, results.output)
    return 0


def _class_row(results: "Inspection", number: int, name: str) -> list[Any]:
    from asd_lightning.report.sections.heads import head_cells

    subjects, own = results.members(number)
    return [
        name,
        *head_cells(results.grouping, subjects, results.subjects),
        len(own),
        span((recording.sfreq for recording in own), ".4g"),
        span((recording.seconds for recording in own), ".4g"),
        span((recording.kept_seconds for recording in own), ".4g"),
        span(recording.n_channels or None for recording in own),
        sum(recording.windows for recording in own),
    ]


def _recording_row(recording: "InspectedRecording") -> list[Any]:
    return [
        recording.subject,
        recording.name.rpartition("/")[2],
        span([recording.sfreq], "g"),
        span([recording.seconds], ".1f"),
        span([recording.kept_seconds], ".1f"),
        recording.n_channels or "",
        span([recording.amplitude_uv], ".3g"),
        span([recording.clipped], ".1%"),
        "left out" if recording.problem else recording.windows,
    ]


def _show_measures(terminal: "Terminal", results: "Inspection") -> None:
    from asd_lightning.cohort.grouping import counts_in_words, head_count

    measures, sets = results.measures, results.grouping.shown
    counts = ", ".join(counts_in_words(results.target, results.subjects))
    terminal.say(f"{head_count(results.subjects)}: {counts}. {counted(len(measures), 'measure')}.")
    shown = measures if len(measures) <= MOST_ROWS else measures[: MOST_ROWS // 3]
    terminal.table(
        ["Measure", *(f"Median, {name}" for _, name in sets), "Range", "Missing"],
        (
            [
                m.name,
                *(span([m.medians[number]], ".4g") for number, _ in sets),
                span([m.low, m.high], ".4g"),
                m.missing,
            ]
            for m in shown
        ),
    )
    if rest := len(measures) - len(shown):
        terminal.say(f"The other {rest} are in cohort.json.")
    covariates = dict.fromkeys(name for subject in results.subjects for name in subject.columns)
    terminal.say(f"Covariates, which the model does not see: {listed([*covariates]) or 'none'}.")


def _show_recordings(terminal: "Terminal", results: "Inspection") -> None:
    from asd_lightning.cohort.grouping import head_count
    from asd_lightning.report.sections.heads import head_columns
    from asd_lightning.report.wording import OTHER_WINDOWS, windows_in_words

    shown = recordings = results.recordings
    terminal.say(f"{head_count(results.subjects)} and {counted(len(recordings), 'recording')}.")
    heads = head_columns(results.grouping, results.subjects, results.target)
    terminal.table(
        [*heads, "Recordings", "Hz", "Seconds", "Kept (s)", "Channels", "Windows"],
        (_class_row(results, *each) for each in results.grouping.shown),
    )
    if len(recordings) > MOST_ROWS:
        shown = [r for r in recordings if r.problem or r.clipping_channels or r.interpolated]
    if shown:
        terminal.say("")
        header = [
            "Person",
            "Recording",
            "Hz",
            "Seconds",
            "Kept (s)",
            "Channels",
            "µV",
            "Clipped",
            "Windows",
        ]
        terminal.table(header, map(_recording_row, shown[:MOST_ROWS]))
        if rest := len(recordings) - len(shown[:MOST_ROWS]):
            terminal.say(f"The other {rest} are in cohort.json.")
    if info := results.info:
        total = counted(sum(recording.windows for recording in recordings), "window")
        terminal.say(f"\n{total} in all. {windows_in_words(info, results.preprocess)}")
        terminal.say(OTHER_WINDOWS)


def _show_characteristics(terminal: "Terminal", results: "Inspection") -> None:
    from asd_lightning.report.sections.characteristics import characteristics_table

    table = characteristics_table(results)
    if len(table.rows) > 1:
        terminal.say("")
        n = 2 + len(results.grouping.names)
        terminal.table(table.header[:n], (row[:n] for row in table.rows[:MOST_ROWS]))
        if len(table.rows) > MOST_ROWS:
            terminal.say(f"The other rows are in {table.source}.")


def show(terminal: "Terminal", results: "Inspection") -> None:
    """Print the classes, the recordings that fit on a screen, the warnings and the verdict."""
    (_show_measures if results.measures else _show_recordings)(terminal, results)
    _show_characteristics(terminal, results)
    for note in results.pooled:
        terminal.say(note)
    for warning in results.warnings:
        terminal.warn(warning)
    if results.refusal:
        # Its list of recordings repeats the warnings above.
        lines = [line for line in results.refusal.splitlines() if not line.startswith(" ")]
        terminal.say(f"fit would stop here: {' '.join(lines).replace('used:', 'used.')}")
    else:
        terminal.say("The cohort is ready for fit.")
