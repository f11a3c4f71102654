"""The models of braindecode as one classifier."""

import inspect
import warnings
from difflib import get_close_matches
from typing import Any

import numpy as np
import torch
from torch import Tensor

from asd_lightning import Classifier, DataInfo, InputError, Standardize

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # about models that the user did not ask for
    from braindecode import models

MODELS = {
    name: cls
    for name, cls in vars(models).items()
    if isinstance(cls, type) and models.EEGModuleMixin in cls.__mro__[1:]
}


class Braindecode(Classifier):
    """Any model of braindecode, by name, on standardised windows.

    Args:
        model: The name of a class in braindecode.models, such as EEGNet, Deep4Net or EEGConformer.
        arguments: The model's arguments, such as {"F1": 16}. Those about the data are filled in.
    """

    layouts = ("signal",)
    supported_targets = ("binary", "multiclass", "continuous")
    reference = "braindecode, https://braindecode.org"

    def __init__(
        self,
        info: DataInfo,
        model: str = "EEGNet",
        arguments: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(info, **options)
        cls = _find(model)
        places = [(*(place or [np.nan] * 3), *[0.0] * 9) for place in info.positions]
        about_data = {
            "n_outputs": info.target.n_outputs,
            "n_chans": info.n_channels,
            "n_times": info.n_times,
            "sfreq": info.sfreq,
            "chs_info": [
                {"ch_name": name, "kind": 2, "loc": np.array(place)}  # 2 is EEG in MNE
                for name, place in zip(info.channels, places, strict=True)
            ],
        }
        accepted = inspect.signature(cls.__init__).parameters
        self.scale = Standardize()
        try:
            given = {name: value for name, value in about_data.items() if name in accepted}
            self.network = cls(**given, **(arguments or {}))
            with torch.no_grad():  # shows a window that is too short, and builds lazy layers
                shape = self.eval()(torch.zeros(2, *info.shape)).shape
        except Exception as error:  # braindecode refuses with every kind of exception
            raise InputError(
                f"braindecode's {cls.__name__} does not work on {info.n_channels} channels by "
                f"{info.n_times} time points at {info.sfreq:g} Hz: {error}. Change "
                "--classifier.arguments, --preprocess.window or --preprocess.sfreq."
            ) from error
        if shape != (2, info.target.n_outputs):
            raise InputError(f"{cls.__name__} gives no logits. Choose another --classifier.model.")
        self.train()

    def forward(self, x: Tensor) -> Tensor:
        logits = self.network(self.scale(x))
        # Some models give logits for each stretch of the window.
        return logits.flatten(2).mean(2) if logits.ndim > 2 else logits

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in (options.arguments or {}).items())
        return (
            f"braindecode's {_find(options.model).__name__} [cite] with "
            f"{given or 'its default arguments'}, on standardised windows"
        )


def _find(name: str) -> type:
    by_lower_name = {known.lower(): cls for known, cls in MODELS.items()}
    if name.lower() not in by_lower_name:
        nearest = get_close_matches(name, MODELS, n=1)
        hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
        choices = ", ".join(sorted(MODELS))
        raise InputError(f"--classifier.model cannot be '{name}'. {hint}Choose from: {choices}.")
    return by_lower_name[name.lower()]
