"""Keeps the libraries' chatter off the terminal. ``ASD_LIGHTNING_DEBUG=1`` lets it through."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

CHATTY = ("lightning", "lightning.pytorch", "lightning.fabric", "mne", "optuna", "matplotlib")


def hush() -> None:
    """Silence warnings and notes for good, in a process of our own."""
    if not os.environ.get("ASD_LIGHTNING_DEBUG"):
        warnings.simplefilter("ignore")
        os.environ.setdefault("TORCH_CPP_LOG_LEVEL", "ERROR")  # read by the processes of DDP
        for name in CHATTY:
            logging.getLogger(name).setLevel(logging.ERROR)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence warnings and notes while the block runs."""
    levels = {logger: logger.level for logger in map(logging.getLogger, CHATTY)}
    try:
        with warnings.catch_warnings():
            hush()
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def overheard(category: str) -> Iterator[list[Warning]]:
    """Collect the warnings of one class while the block runs, even if warnings are silenced.

    The class is given by its name, so that its library need not be imported.
    """
    found: list[Warning] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield found
    for item in caught:
        if isinstance(item.message, Warning) and item.category.__name__ == category:
            found.append(item.message)
        elif os.environ.get("ASD_LIGHTNING_DEBUG"):
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
