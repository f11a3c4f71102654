"""A dense autoencoder, whose code a 2-D convolutional network classifies."""

from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.image_cnn import REFERENCE, ImageCNN, mirrored_rows, rows_in_words
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS
from asd_lightning.text import listed

SHRINK = 10
MOST_WEIGHTS = 2**22


def _units(n_rows: int, n_times: int, hidden: int | None, columns: int | None) -> tuple[int, int]:
    """The sizes of the encoder's two layers."""
    size, code = n_rows * n_times, n_rows * (columns or -(-n_times // SHRINK**2))
    return hidden or max(code, min(size // SHRINK, MOST_WEIGHTS // size)), code


class AutoencoderCnn(Classifier):
    """A dense autoencoder compresses each window, and the network of cnn2d classifies its code.

    The paper encodes a (64, 1000) image into 6,400 and then 640 units, which we read as (64, 10).
    The encoder learns from reconstruction alone. The two parts train side by side, where the paper
    trains one after the other.

    Args:
        hidden: Units of the first layer. The paper has 6400. With null, it is a tenth of the input,
            reduced to keep the layer within 4 million weights, but never smaller than the code.
        columns: Width of the code's image, which has a row for each row of the input. The paper
            has 10. With null, it is a hundredth of the time points.
        widths: Feature maps of the four convolutions.
        rows: Pad the image to this many rows by mirroring it. The paper uses 64; null adds none.
    """

    layouts = ("signal",)
    preprocess = {"window": 1.0}
    supported_targets = KINDS
    reference = REFERENCE

    def __init__(
        self,
        info: DataInfo,
        hidden: Count | None = None,
        columns: Count | None = None,
        widths: tuple[Count, Count, Count, Count] = (16, 32, 32, 64),
        rows: Count | None = None,
        epochs: Count = 20,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, **options)
        self.rows = nn.Buffer(mirrored_rows(info.n_channels, rows), persistent=False)
        size = len(self.rows) * info.n_times
        hidden, code = _units(len(self.rows), info.n_times, hidden, columns)
        self.scale = Standardize()
        self.encoder = nn.Sequential(nn.Linear(size, hidden), nn.ReLU(), nn.Linear(hidden, code))
        self.decoder = nn.Sequential(nn.Linear(code, hidden), nn.ReLU(), nn.Linear(hidden, size))
        self.cnn = ImageCNN(widths, target=info.target)

    def _flat_image(self, x: Tensor) -> Tensor:
        return self.scale(x)[:, self.rows].flatten(1)

    def _classify(self, code: Tensor) -> Tensor:
        return self.cnn(code.unflatten(1, (len(self.rows), -1)))

    def forward(self, x: Tensor) -> Tensor:
        return self._classify(self.encoder(self._flat_image(x)))

    def training_step(self, batch: Batch, batch_index: int) -> Tensor:
        image = self._flat_image(batch["x"])
        code = self.encoder(image)
        reconstruction = functional.mse_loss(self.decoder(code), image)
        return reconstruction + self.loss(self._classify(code.detach()), batch["label"])

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        n_rows = options.rows or info.n_channels
        hidden, code = _units(n_rows, info.n_times, options.hidden, options.columns)
        return (
            f"a dense autoencoder of {hidden:,} and {code:,} units, whose code passed a "
            f"convolutional network of {listed([*map(str, options.widths)])} maps. It was adapted "
            "from [cite]. Unlike in the source, the two were trained side by side. "
            f"{rows_in_words(info.n_channels, options.rows)}"
        )
