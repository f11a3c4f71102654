"""Toys that train by epochs. Their key covers all code that this module leads to."""

import torch

from asd_lightning import Classifier
from tests.runner.fold.toys import Means, Shift

STEPS = []  # the batch of each


class Descent(Classifier):
    """Its loss is its weight, so each step lowers that by the learning rate, which starts at 1."""

    features = Means
    budget = {}
    fair_start = {}
    validations = ()  # the AUROC and the loss of each epoch

    def __init__(self, info, epochs: int = 2, batch_size: int = 12, **options):
        super().__init__(info, epochs=epochs, batch_size=batch_size, **options)
        self.weight = torch.nn.Parameter(torch.zeros(()))

    def forward(self, x):
        return x[:, 0]

    def training_step(self, batch, index):
        STEPS.append(batch)
        return {"loss": self.weight.clone(), "rate": 0.5, "many": torch.ones(2)}

    def validation_step(self, batch, index):
        self.validated = batch

    def on_validation_epoch_end(self):
        auroc, loss = self.validations[self.current_epoch]
        self.log_dict({"val_auroc": auroc, "val_loss": loss})

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 1)


class Learning(Shift):
    def __init__(self, info, epochs: int = 2):
        super().__init__(info)
        self.epochs, self.weight = epochs, torch.nn.Parameter(torch.zeros(()))
        self.automatic_optimization = False

    def training_step(self, batch, index):
        self.optimizers().step()
        return self.weight + self.current_epoch

    configure_optimizers = Descent.configure_optimizers
