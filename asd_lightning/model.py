"""What classifiers and augmenters have in common."""

from pathlib import Path
from typing import Any, ClassVar

import torch
from lightning import LightningModule
from safetensors.torch import load_file, save_file

from asd_lightning.layers.scaling import Standardize
from asd_lightning.samples import DataInfo, Samples


def seed_torch(seed: int) -> None:
    """As ``torch.manual_seed``, which is slow where it has to queue its work for an absent GPU."""
    if torch.accelerator.is_available():
        torch.manual_seed(seed)
    else:
        torch.default_generator.manual_seed(seed)


class Model(LightningModule):
    """A module that is built from a :class:`DataInfo`, prepared, trained and stored.

    Attributes:
        layouts: The feature layouts that the model accepts. ``None`` accepts all of them.
        supported_targets: The ``kind`` of each target that it can learn. Others are refused.
        reference: The source to cite, with author, year and DOI.
        epochs: Epochs of training after :meth:`prepare`. It is 0 if ``prepare`` does all fitting.
    """

    layouts: ClassVar[tuple[str, ...] | None] = None
    supported_targets: ClassVar[tuple[str, ...]] = ("binary",)
    reference: ClassVar[str] = ""
    epochs: int = 0

    def __init__(self, info: DataInfo) -> None:
        super().__init__()
        self.info = info

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        """What it is, as a report's Methods text goes on after "The classifier was".

        Name its settings, and how it departs from its source. Write ``[cite]`` where
        ``reference`` is to be cited. Without a text, the report lists its name and options.

        Args:
            options: The run's options for it, as attributes.
            info: Describes the windows. Its ``layout`` is that of the samples that this model gets.
        """
        return ""

    def prepare(self, train: Samples) -> None:
        """Fit whatever needs no gradients, on training samples, before the first epoch."""
        for module in self.modules():
            if isinstance(module, Standardize):
                module.fit(train)

    def save(self, folder: Path) -> None:
        """Store the fitted state in an existing folder, without pickle."""
        state = {k: v.detach().cpu().contiguous().clone() for k, v in self.state_dict().items()}
        save_file(state, folder / "weights.safetensors")

    def load(self, folder: Path) -> None:
        """Restore what :meth:`save` stored into a module built with the same arguments."""
        self.load_state_dict(load_file(folder / "weights.safetensors"))
