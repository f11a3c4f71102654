"""``inspect``: show what a cohort holds and what is wrong with it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import heading, pipeline_help
from asd_lightning.errors import Notice
from asd_lightning.text import counted

if TYPE_CHECKING:
    from asd_lightning.cli.terminal import Terminal

USAGE = "inspect [--data NAME] [options]"
ABOUT = (
    "Read and preprocess a cohort as fit would, and show its people, recordings and faults. "
    "The details go into cohort.json."
)
MOST_ROWS = 30

Record = Mapping[str, Any]


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), pipeline_help(flags.tree, ("data", "preprocess")), sep="\n\n")
        return 0
    expect_words(flags, USAGE)
    from asd_lightning.config.files import dump_tree
    from asd_lightning.config.resolve import resolve

    config = resolve(flags.tree)
    if "print_config" in switches:
        print(dump_tree({key: config.tree()[key] for key in ("data", "preprocess")}), end="")
        return 0
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.inspect import inspect

    terminal = Terminal()
    results = inspect(config, config.output, progress=terminal)
    show(terminal, results)
    terminal.close(results)
    return 0


def _span(values: Iterable[float | None], form: str = ".4g") -> str:
    known = sorted(value for value in values if value is not None)
    return " to ".join(dict.fromkeys(format(value, form) for value in known[:1] + known[-1:]))


def _class_row(name: str, own: Sequence[Record]) -> list[Any]:
    read = [recording for recording in own if recording["sfreq"]]
    return [
        name,
        len({recording["subject"] for recording in own}),
        len(own),
        *(
            _span(recording[key] for recording in read)
            for key in ("sfreq", "seconds", "n_channels")
        ),
        sum(recording["windows"] for recording in own),
    ]


def _recording_row(recording: Record) -> list[Any]:
    forms = {"sfreq": "g", "seconds": ".1f", "n_channels": "d", "amplitude_uv": ".3g"}
    figures = [_span([recording.get(key) or None], form) for key, form in forms.items()]
    clipped = _span([recording.get("clipped")], ".1%")
    windows = "left out" if recording["problem"] else recording["windows"]
    return [recording["subject"], recording["name"].rpartition("/")[2], *figures, clipped, windows]


def _is_odd(recording: Record) -> bool:
    return any(recording.get(key) for key in ("problem", "clipping_channels", "interpolated"))


def show(terminal: "Terminal", results: Record) -> None:
    """Print the classes, the recordings that fit on a screen, the warnings and the verdict."""
    recordings, info = results["recordings"], results["info"]
    terminal.say(
        f"{counted(len(results['subjects']), 'person', 'people')} and "
        f"{counted(len(recordings), 'recording')}."
    )
    terminal.table(
        ["Class", "People", "Recordings", "Hz", "Seconds", "Channels", "Windows"],
        (
            _class_row(results["classes"][label], [r for r in recordings if r["label"] == label])
            for label in (1, 0)
        ),
    )
    shown = recordings if len(recordings) <= MOST_ROWS else [*filter(_is_odd, recordings)]
    if shown:
        terminal.say("")
        header = ["Person", "Recording", "Hz", "Seconds", "Channels", "µV", "Clipped", "Windows"]
        terminal.table(header, map(_recording_row, shown[:MOST_ROWS]))
        if rest := len(recordings) - len(shown[:MOST_ROWS]):
            terminal.say(f"The other {rest} are in cohort.json.")
    if info:
        terminal.say(
            f"\nWindows of {info['n_times'] / info['sfreq']:g} s at {info['sfreq']:g} Hz on "
            f"{counted(len(info['channels']), 'electrode')}: {' '.join(info['channels'])}"
        )
    for warning in results["warnings"]:
        terminal.warn(Notice(**warning))
    if refusal := results["refusal"]:
        # Its list of recordings repeats the warnings above.
        lines = [line for line in refusal.splitlines() if not line.startswith(" ")]
        terminal.say(
            f"fit would stop here: {' '.join(line.replace('used:', 'used.') for line in lines)}"
        )
    else:
        terminal.say("The cohort is ready for fit.")
