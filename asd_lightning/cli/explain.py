"""``explain``: which bands, regions or measures a run's result rests on."""

from collections.abc import Sequence

from asd_lightning.cli.refits import run_study
from asd_lightning.config.refits import Explaining

USAGE = "explain RUN [--kinds band,region,measure] [options]"
ABOUT = (
    "Fit a run's pipeline again on its own folds, without each frequency band, scalp region and "
    "named measure, and with each of them alone. Writes importance.csv and a report."
)


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    return run_study(argv, USAGE, ABOUT, Explaining, tabled=False)
