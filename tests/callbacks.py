"""Callbacks as a user writes them. Their key covers all code that this module leads to."""

import json
import os
import threading
from pathlib import Path

from lightning import Callback

HOOKS = [lambda *_: 1, lambda *_: 2]


class Counter(Callback):
    """Counts its epochs, and tells the spy."""

    def __init__(self, step=1):
        self.step, self.epochs = step, 0

    def on_train_epoch_end(self, trainer, module):
        self.epochs += self.step

    def on_train_end(self, trainer, module):
        entry = {"event": "counted", "of": type(module).__name__, "epochs": self.epochs}
        with Path(os.environ["SPY"], "seen.jsonl").open("a") as log:
            log.write(json.dumps(entry) + "\n")


class Weights(Callback):
    """Fails unless some weights train in this type."""

    def __init__(self, dtype):
        self.dtype = dtype

    def on_train_start(self, trainer, module):
        assert self.dtype in {weight.dtype for weight in module.parameters()}


class Waits(Callback):
    """Starts no second epoch until the first has reached W&B."""

    logged = threading.Event()

    def on_train_epoch_start(self, trainer, module):
        if trainer.current_epoch:
            assert self.logged.wait(60)
            raise KeyboardInterrupt
