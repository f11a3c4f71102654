"""A generator that logs as its author would in a plain Lightning script."""

import torch
from matplotlib.figure import Figure
from torch import nn

from asd_lightning import Augmenter


class Painter(Augmenter):
    """Logs a number through each habit, and two images in its last epoch."""

    levels = ("signal",)

    def __init__(self, info):
        super().__init__(info)
        self.epochs = 2
        self.shift = nn.Parameter(torch.ones(()))

    def training_step(self, batch, index):
        return self.shift.square()

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)

    def on_train_epoch_end(self):
        import wandb

        self.log("usual", 3.0)
        self.logger.log_metrics({"direct": 10 + self.current_epoch}, step=7 * self.current_epoch)
        if self.current_epoch:
            self.logger.log_image("drawn", [Figure((0.4, 0.3), dpi=100)])
            red = torch.tensor([255, 0, 0], dtype=torch.uint8).expand(8, 8, 3).numpy()
            self.logger.experiment.log({"red": wandb.Image(red, caption="all red")})

    def generate(self, x, label):
        return x + self.shift * torch.randn_like(x)
