"""A 2-D convolutional network on each window, seen as an image."""

from typing import Any

from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.image_cnn import REFERENCE, ImageCNN, mirrored_rows, rows_in_words
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS
from asd_lightning.text import listed


class Cnn2d(Classifier):
    """A 2-D convolutional network on images of channels by time points.

    Each of four blocks has a same-size convolution, LeakyReLU and max pooling. Global average
    pooling, 128 dense units and a sigmoid output for each class follow, or a linear one for a
    score. We chose the 3 by 3 kernels and widths.

    Args:
        widths: Feature maps of the four convolutions.
        rows: Pad the image to this many rows by mirroring it. The paper uses 64; null adds none.
    """

    layouts = ("signal",)
    preprocess = {"window": 2.0}
    supported_targets = KINDS
    reference = REFERENCE

    def __init__(
        self,
        info: DataInfo,
        widths: tuple[Count, Count, Count, Count] = (16, 32, 32, 64),
        rows: Count | None = None,
        epochs: Count = 15,
        batch_size: Count = 32,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, batch_size=batch_size, **options)
        self.rows = nn.Buffer(mirrored_rows(info.n_channels, rows), persistent=False)
        self.scale = Standardize()
        self.cnn = ImageCNN(widths, target=info.target)

    def forward(self, x: Tensor) -> Tensor:
        return self.cnn(self.scale(x)[:, self.rows])

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            "a two-dimensional convolutional network after [cite]. Its "
            f"{listed([*map(str, options.widths)])} maps and its kernels of 3 by 3 are not given "
            f"by the source. {rows_in_words(info.n_channels, options.rows)}"
        )
