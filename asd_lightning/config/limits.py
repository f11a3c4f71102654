"""How much work the options may ask for. A slip of the finger must not fill the memory.

These are checked when a run starts and not in the sections, so that every stored run still opens.
"""

from asd_lightning.config.sections import CrossValidation, Synthesis
from asd_lightning.errors import InputError

MOST_FOLDS = 10_000
MOST_REPEATS = 1_000
MOST_PERMUTATIONS = 100_000
MOST_FITS = 1_000_000
MOST_MULTIPLE = 1_000
MOST_SAMPLES = 1_000_000
MOST_TRIALS = 10_000
MOST_INNER_FOLDS = 1_000


def at_most(what: str, value: float, limit: int, unit: str = "") -> None:
    """Refuse a value that is past its limit."""
    if value > limit:
        raise InputError(f"{what} is past the limit of {limit}{unit}. Give a smaller value.")


def check_limits(cv: CrossValidation, synthesis: Synthesis) -> None:
    """Refuse what is too much for any cohort."""
    at_most("--cv.repeats", cv.repeats, MOST_REPEATS)
    at_most("--cv.permutations", cv.permutations, MOST_PERMUTATIONS)
    if cv.folds != "loo" and not (cv.column or cv.holdout):
        at_most("--cv.folds", cv.folds, MOST_FOLDS)
        check_fits(cv, cv.folds)
    amount = str(synthesis.amount)
    if amount.endswith("x"):
        at_most("--synthesis.amount", float(amount[:-1]), MOST_MULTIPLE, "x")
    elif amount.isdigit():
        at_most("--synthesis.amount", float(amount), MOST_SAMPLES, " samples for each class")


def check_fits(cv: CrossValidation, folds: int) -> None:
    """Refuse repeats and permutations of this many folds if together they are too many."""
    fits = (folds if cv.only is None else 1) * cv.repeats * (1 + cv.permutations)
    if fits > MOST_FITS:
        used = {"--cv.repeats": cv.repeats > 1, "--cv.permutations": cv.permutations}
        raise InputError(
            f"This run would fit {fits} folds, which is past the limit of {MOST_FITS}. Lower "
            f"{' or '.join(filter(used.get, used))}."
        )
