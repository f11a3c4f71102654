"""ImageNet networks on windows read as images of channels by time points."""

from typing import Any, ClassVar, Self

import numpy as np
import torch
import transformers
from torch import Tensor, nn

from asd_lightning import Classifier, Count, DataInfo, InputError, Standardize


class ImageNetClassifier(Classifier):
    """A convolution from one map to three, an ImageNet network, and a new dense head.

    Args:
        weights: 'imagenet', 'random', or a folder or Hugging Face name with this architecture.
        frozen: Train only the first convolution and the head. With false, all layers are trained.
        rows: Pad a smaller image to this many rows by mirroring. The paper uses 64; null adds none.
    """

    layouts = ("signal",)
    supported_targets = ("binary", "multiclass", "continuous")
    preprocess = {"window": 2.0}
    reference = (
        "Neto et al., Classificação de Sinais de EEG para Diagnóstico do Transtorno do Espectro "
        "Autista utilizando CNN e RNN"
    )
    architecture: ClassVar[str]
    imagenet: ClassVar[str]
    rows: Tensor

    def __init__(
        self,
        info: DataInfo,
        weights: str = "imagenet",
        frozen: bool = True,
        rows: Count | None = None,
        epochs: Count = 5,
        batch_size: Count = 32,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs, batch_size, **options)
        if frozen and weights == "random":
            raise InputError("Random weights must be trained. Set --classifier.frozen false.")
        self.frozen = frozen
        extra = max((rows or 0) - info.n_channels, 0)
        padded = np.pad(np.arange(info.n_channels), (extra // 2, extra - extra // 2), "symmetric")
        self.register_buffer("rows", torch.from_numpy(padded), persistent=False)
        self.scale = Standardize()
        self.to_colour = nn.Conv2d(1, 3, 3, padding=1)
        self.backbone = self._backbone(weights).requires_grad_(not frozen).eval()
        with torch.no_grad():
            width = self.backbone(torch.zeros(1, 3, 32, 32)).pooler_output.numel()
        self.head = nn.Linear(width, info.target.n_outputs)
        self.train()

    def _backbone(self, weights: str) -> nn.Module:
        model = getattr(transformers, f"{self.architecture}Model")
        if weights == "random":
            return model(model.config_class())
        source = self.imagenet if weights == "imagenet" else weights
        # Its report on the unused ImageNet head would be printed in every fold.
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        cure = f"Give --classifier.weights a folder that holds a copy of {self.imagenet}."
        try:
            backbone, report = model.from_pretrained(source, output_loading_info=True)
        except (OSError, ValueError, RuntimeError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"The weights '{source}' did not load: {cause} {cure}") from error
        if any(not key.endswith("num_batches_tracked") for key in report["missing_keys"]):
            raise InputError(f"'{source}' does not hold a whole {self.architecture}. {cure}")
        return backbone

    def train(self, mode: bool = True) -> Self:
        """A frozen network also keeps the statistics of its batch norms."""
        super().train(mode)
        self.backbone.train(mode and not self.frozen)
        return self

    def forward(self, x: Tensor) -> Tensor:
        image = self.to_colour(self.scale(x)[:, None, self.rows])
        image = image.contiguous(memory_format=torch.channels_last)
        return self.head(self.backbone(image).pooler_output.flatten(1))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        known = {"imagenet": f"the ImageNet weights {cls.imagenet}", "random": "random weights"}
        trained = "Only those two were" if options.frozen else "All layers were"
        return (
            f"a {cls.__name__} of the library transformers, adapted from [cite]. It began with "
            f"{known.get(options.weights, 'weights that the user supplied')}, and read each window "
            f"as an image of {max(options.rows or 0, info.n_channels)} rows. A convolution from "
            f"one map to three came before it, and a linear head after it. {trained} trained"
        )


class ResNet50(ImageNetClassifier):
    """ResNet-50 with ImageNet weights, on images of channels by time points."""

    architecture = "ResNet"
    imagenet = "microsoft/resnet-50"


class MobileNet(ImageNetClassifier):
    """MobileNet with ImageNet weights, on images of channels by time points."""

    architecture = "MobileNetV1"
    imagenet = "google/mobilenet_v1_1.0_224"


class MobileNetV2(ImageNetClassifier):
    """MobileNetV2 with ImageNet weights, on images of channels by time points."""

    architecture = "MobileNetV2"
    imagenet = "google/mobilenet_v2_1.0_224"
