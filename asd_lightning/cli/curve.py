"""``curve``: whether more people would help, and how many a narrower interval needs."""

from collections.abc import Sequence

from asd_lightning.cli.refits import run_study
from asd_lightning.config.refits import Curving

USAGE = "curve RUN [--people 10,20,40] [--width 0.1] [options]"
ABOUT = (
    "Fit a run's pipeline again with fewer training people, and test it on the same people. Says "
    "whether the curve still rises, and how many people a narrower interval needs. Writes "
    "curve.csv and a report."
)


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    return run_study(argv, USAGE, ABOUT, Curving, tabled=True)
