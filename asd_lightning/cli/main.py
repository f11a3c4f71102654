"""The entry point: it finds the command, and turns errors into messages and exit statuses."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from asd_lightning import __version__
from asd_lightning.errors import DISCLAIMER, DISK_FULL, InputError, RunError, is_disk_full, suggest

COMMANDS = {
    "fit": "Cross-validate one pipeline.",
    "list": "Show the installed plugins and the presets.",
    "inspect": "Show what a cohort holds and what is wrong with it.",
    "biomarkers": "Compare standard EEG measures between groups, with no classifier.",
    "compare": "Run several pipelines on the same folds and test their differences.",
    "sweep": "Tune settings within each fold, from a W&B sweep file.",
    "collect": "Make one table from finished runs, over cohorts and seeds.",
    "explain": "Show which bands, regions or measures a run's result rests on.",
    "curve": "Show whether more people would help a run, and how many are needed.",
    "evaluate": "Test a run's model on another labelled cohort.",
    "predict": "Give probabilities for new recordings, or for a cohort's people.",
    "sample": "Write synthetic data from a run's generator.",
    "report": "Draw a finished run's report again.",
    "cache": "Show the size of the cache, limit it or clear it.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 2 for a mistake in the input, else 1."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if argv is None:
            _own_the_process()
        return _dispatch(words)
    except InputError as error:
        return _failed("Error", error, 2)
    except RunError as error:
        return _failed("Failed", error, 1)
    except KeyboardInterrupt as error:
        status = _failed("Interrupted", error, 1)
        if argv is None and os.environ.get("WANDB_SWEEP_ID"):
            # An agent gives up after a few failures, and counts any positive status as one.
            sys.stdout.flush()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if not is_disk_full(error):
            raise
        return _failed(f"{DISK_FULL} The system said", error, 1)


def _own_the_process() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as clean an end as Ctrl-C's
    # Importing torch makes a million objects that never die. Searching them for garbage over and
    # over takes a fifth of the start, and a second at the exit.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)


def _dispatch(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help", "help"):
        rows = "\n".join(f"  {name:<12}{text}" for name, text in COMMANDS.items())
        print(
            "usage: asd-lightning COMMAND [options]\n\nResearch on detecting autism from EEG, "
            f"scored on people the model has never seen.\n{DISCLAIMER}\n\n{rows}\n\n"
            "'asd-lightning COMMAND --help' shows a command's options.\n\n"
            "To start, put each class's recordings into a folder of its own inside FOLDER:\n"
            "  asd-lightning fit --config recommended --data folders --data.root FOLDER"
        )
        return 0 if words else 2
    if words[0] == "--version":
        print(__version__)
        return 0
    if words[0] not in COMMANDS:
        raise InputError(f"There is no command '{words[0]}'. {suggest(words[0], COMMANDS)}")
    from asd_lightning import registry
    from asd_lightning.config.flags import without_plugins

    arguments, plugins = without_plugins(["--help" if word == "-h" else word for word in words[1:]])
    with registry.using(plugins, alone=True):
        return int(import_module(f"asd_lightning.cli.{words[0]}").run(arguments))


def _failed(heading: str, error: BaseException, status: int) -> int:
    first = f"{heading}: {error}" if str(error) else f"{heading}."
    if isinstance(error, InputError | RunError) and error.__cause__:
        from asd_lightning.runner.failures import Failure

        first = f"{heading}: {Failure.of(error).text}"  # with the lines of the user's code
    print(first, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
