"""The 2-D convolutional network of Neto et al., on images of channels by time points."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from asd_lightning.errors import InputError
from asd_lightning.target import BINARY, Target

REFERENCE = (
    "Neto et al., Classificação de Sinais de EEG para Diagnóstico do Transtorno do Espectro "
    "Autista utilizando CNN e RNN"
)
SLOPE = 0.1


def mirrored_rows(n_rows: int, rows: int | None) -> Tensor:
    """Indices that pad an image to ``rows`` rows, by mirroring it above and below."""
    rows = rows or n_rows
    if rows < n_rows:
        raise InputError(
            f"--classifier.rows is {rows}, fewer than the {n_rows} channels. Raise it, set it to "
            "null, or choose channels with --preprocess.channels."
        )
    folded = (torch.arange(rows) - (rows - n_rows) // 2) % (2 * n_rows)
    return torch.minimum(folded, 2 * n_rows - 1 - folded)


def rows_in_words(n_rows: int, rows: int | None) -> str:
    """The Methods text on the height of the images."""
    padded = f", padded by mirroring to {rows} rows" if rows and rows > n_rows else ""
    paper = "" if (rows or n_rows) == 64 else ", where the source's have 64 rows"
    return f"Its images had a row for each electrode{padded}{paper}"


class ImageCNN(nn.Module):
    """Maps (batch, rows, columns) to the logarithms of a sigmoid output for each class.

    Softmax then gives each output's share of their sum, which is what the paper's categorical
    cross-entropy scores. A score gets one linear output instead.
    """

    def __init__(self, widths: Sequence[int], hidden: int = 128, target: Target = BINARY) -> None:
        super().__init__()
        self.squash = nn.LogSigmoid() if target.classes else nn.Identity()
        self.blocks = nn.Sequential()
        for maps, filters in zip((1, *widths), widths, strict=False):
            # Pooling before LeakyReLU gives the same values from a quarter of the work.
            self.blocks.append(nn.Conv2d(maps, filters, 3, padding=1))
            self.blocks.append(nn.MaxPool2d(2, ceil_mode=True))
            self.blocks.append(nn.LeakyReLU(SLOPE))
        self.head = nn.Sequential(
            nn.Linear(widths[-1], hidden), nn.LeakyReLU(SLOPE), nn.Linear(hidden, target.n_outputs)
        )
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
                # Initialise as Keras does. Torch's default shrinks the signal at every layer.
                nn.init.xavier_uniform_(layer.weight)
                nn.init.zeros_(layer.bias)

    def forward(self, x: Tensor) -> Tensor:
        channels_last = x.contiguous()[..., None].permute(0, 3, 1, 2)
        return self.squash(self.head(self.blocks(channels_last).mean((2, 3))))
