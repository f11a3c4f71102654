"""Open a finished run from its folder."""

import math
from pathlib import Path
from typing import Any

from asd_lightning.errors import InputError
from asd_lightning.results.files import read_results
from asd_lightning.results.returned import OUTPUTS
from asd_lightning.results.run import RunResults


def load(run: str | Path) -> Any:
    """The results that a command returned when it wrote this folder. No code in it is run.

    Those of ``fit``, ``sweep`` and ``compare`` have a method ``predict``, which opens the models.

    Args:
        run: The folder of a finished command, or of one variant of a comparison.
    """
    if not (folder := Path(run).expanduser().absolute()).is_dir():
        state = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {state}. Give a run's folder.")
    results = read_results(folder)
    # A run writes its figures before its permutations, and gives up on those if it has no figure.
    if (
        isinstance(results, RunResults)
        and results.settings.cv.permutations
        and not results.permutation_test
        and not math.isnan(results.primary.value)
    ):
        raise InputError(
            f"The permutation test in {folder} is unfinished. Run its command again to finish it."
        )
    return OUTPUTS[results.command].of(results, folder)
