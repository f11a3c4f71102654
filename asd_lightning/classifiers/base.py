"""The base class of classifiers: everything but the network."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.batches import Batch, Batches
from asd_lightning.errors import InputError, Notice
from asd_lightning.model import Model
from asd_lightning.options import Count, InputScale, NonNegative, Positive, Share, Whole
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.steps import log_unless_logged
from asd_lightning.target import BINARY, Target
from asd_lightning.text import counted

Optimizer = Literal["adam", "adamw", "sgd", "adagrad", "rmsprop"]


def dense_head(
    n_inputs: int, hidden: int, dropout: float, n_classes: int = BINARY.n_classes
) -> nn.Sequential:
    """A hidden layer with ReLU and dropout, followed by ``n_classes`` outputs."""
    return nn.Sequential(
        nn.Linear(n_inputs, hidden), nn.ReLU(), nn.Dropout(dropout), nn.Linear(hidden, n_classes)
    )


def both_logits(logits: Tensor) -> Tensor:
    """A logit for each class. A single one for each sample is the positive class's log odds."""
    return BINARY.logits(logits)


def needed_outputs(target: Target) -> str:
    """What a network must return for each sample, in words."""
    if not target.classes:
        return "one value"
    return f"{target.n_outputs} logits" if target.pairs else "one or two logits"


def has_width(output: Tensor, target: Target) -> bool:
    """Whether a network's output has as many values for each sample as the target needs."""
    width = output.shape[1:].numel()
    return width == target.n_outputs or (width == 1 and not target.pairs)


class Classifier(Model):
    """A model that maps samples to one logit for each class, or to a score.

    A subclass builds its layers from ``info`` and defines ``forward``, which returns the shape
    (batch, ``info.target.n_outputs``). For two classes, one logit for each sample will do. The
    arguments of ``forward`` name the arrays that it reads: ``x``, and perhaps others. A subclass
    inherits the options below by passing ``**options`` on. It serves two classes, unless its
    ``supported_targets`` also names ``"multiclass"`` or ``"continuous"``. To scale its input, it
    holds a ``Standardize`` layer, which is fitted on the fold's training samples.

    A model with epochs learns a score that is standardised on its training samples. Its steps get
    that as ``batch["label"]``, and :meth:`probability` restores the unit.

    To change the training, override :meth:`loss`, ``training_step`` or ``configure_optimizers``.
    An override of ``prepare`` or ``on_before_batch_transfer`` calls the base class's. Each epoch
    logs ``train_loss``, ``val_loss`` and ``val_auroc``, or ``val_r2`` for a score. If you replace
    ``on_validation_epoch_end``, log that metric there, since early stopping follows it.

    Your own Trainer decides when to stop, so it ignores ``epochs`` and ``patience``. It also
    ignores ``min_steps``, ``balance_batches`` and the defaults in ``fair_start``.

    Attributes:
        features: The features that it gets unless the user names others.
        feature_options: Its defaults for those features.
        preprocess: Its defaults for ``--preprocess``.
        budget: Defaults that replace the constructor's unless ``--cv.validation`` is given. No
            training stops early then, so a model with many epochs may name fewer here.
        fair_start: Defaults that replace the constructor's unless ``--fair_start`` is false. They
            let a network learn from few people.
        needs_validation: Whether it needs validation people, as a plateau scheduler does. If it
            does not say, it needs them when its code monitors a ``val_`` metric.

    Args:
        epochs: Passes over the training samples. Early stopping may end training sooner.
        batch_size: Samples in a training step.
        lr: Learning rate.
        weight_decay: Penalty on the squared weights.
        optimizer: The optimiser.
        patience: Stop after this many epochs without a better validation AUROC, or R² for a score,
            and keep the best epoch. 0 trains every epoch and keeps the last. It needs validation
            people, so giving it sets a fifth of the training people aside unless --cv.validation
            says otherwise.
        class_weights: Weigh the classes inversely to their number of samples.
        cooldown: Share of the training steps, at the end, over which the learning rate falls to
            zero. The last epoch then depends less on the luck of its last batches.
        frozen: With --start, train only the head. The other layers keep their stored weights, and
            their batch norms keep their statistics.
        min_steps: Repeat a small training set within each epoch, so that training takes at least
            this many steps. If you give the number of epochs yourself, the default is 0.
        balance_batches: Draw the classes equally in every batch. If you give
            --classifier.class_weights true, or predict a score, the default is false.
        input_scale: How a signal is scaled. 'cohort' uses one scale, which a loud recording can
            set. 'window' divides each window by its own amplitude, which discards the amplitude.
            'robust' lies between them: a louder window stays louder, but within a limit.
    """

    features: ClassVar[str] = "raw"
    feature_options: ClassVar[Mapping[str, Any]] = {}
    preprocess: ClassVar[Mapping[str, Any]] = {}
    budget: ClassVar[Mapping[str, Any]] = {"cooldown": 0.25}
    fair_start: ClassVar[Mapping[str, Any]] = {
        "min_steps": 500,
        "balance_batches": True,
        "input_scale": "robust",
    }
    needs_validation: ClassVar[bool | None] = None
    combines: ClassVar[bool] = False  # whether it is an ensemble, whose members the runner fits
    patience: int = 0
    batch_size: int = 64
    trains_head_only: bool = False
    fewest_steps: int = 0
    draws_classes_equally: bool = False
    _fixed_layers: tuple[nn.Module, ...] = ()
    training_notices: tuple[Notice, ...] = ()  # the runner's warnings about how it was trained

    def __init__(
        self,
        info: DataInfo,
        epochs: Count = 30,
        batch_size: Count = 64,
        lr: Positive = 1e-3,
        weight_decay: NonNegative = 0.0,
        optimizer: Optimizer = "adam",
        patience: Whole = 10,
        class_weights: bool = False,
        cooldown: Share = 0.0,
        frozen: bool = False,
        min_steps: Whole = 0,
        balance_batches: bool = False,
        input_scale: InputScale = "cohort",
    ) -> None:
        super().__init__(info)
        if class_weights and not info.target.classes:
            raise InputError(f"class_weights has no meaning in {info.target.task}. Leave it out.")
        self.epochs = epochs
        self.batch_size = batch_size
        self.lr = lr
        self.weight_decay = weight_decay
        self.optimizer = optimizer
        self.patience = patience
        self.class_weights = class_weights
        self.cooldown = cooldown
        self.trains_head_only = frozen
        self.fewest_steps = min_steps
        self.draws_classes_equally = balance_batches
        self.scales_signals = input_scale
        self.class_weight = nn.Buffer(torch.ones(info.target.n_classes), persistent=False)
        if not info.target.classes:
            self.score_scale = nn.Buffer(torch.tensor([0.0, 1.0]))  # the mean and the SD
        # Two underscores keep these apart from the private names of a user's subclass.
        self.__held_out: list[tuple[Tensor, Tensor]] = []
        self.__scores: set[str] = set()

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """Names of the arrays that ``forward`` reads. Its first argument is always ``x``."""
        _, *others = inspect.signature(self.forward).parameters.values()
        return ("x", *(p.name for p in others if p.default is p.empty))

    def logits(self, batch: Batch) -> Tensor:
        """Apply the network to a batch."""
        logits = self(*(batch[name] for name in self.inputs))
        squeezed = torch.is_tensor(logits) and len(batch["x"]) == 1 and logits.shape != (1,)
        return logits[None] if squeezed and logits.ndim < 2 else logits

    def head_layers(self) -> Sequence[nn.Module]:
        """The layers that ``frozen`` still trains. By default, that is the one named ``head``.

        If there are none, the runner takes the last layer with weights that a sample passes.
        """
        head = getattr(self, "head", None)
        return [head] if isinstance(head, nn.Module) else []

    def freeze_all_but(self, layers: Sequence[nn.Module]) -> None:
        """Keep the weights and the running statistics of all other layers as they are."""
        head = nn.ModuleList(layers)
        for weights in {*self.parameters()} - {*head.parameters()}:
            weights.requires_grad = False
        others = {*self.modules()} - {self, *head.modules()}
        # Dropout has no buffers, so it still regularises the head.
        self._fixed_layers = tuple(layer for layer in others if [*layer.buffers(recurse=False)])
        for layer in self._fixed_layers:
            layer.training = False

    def train(self, mode: bool = True) -> Self:
        """Frozen layers stay as they are in evaluation."""
        super().train(mode)
        for layer in self._fixed_layers:
            layer.training = False
        return self

    def caveats(self) -> list[Notice]:
        """Warnings for the results, once it is fitted and stored."""
        return [*self.training_notices]

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        if not self.info.target.classes and self.epochs:
            self.score_scale.copy_(torch.tensor([train.label.mean(), train.label.std() or 1.0]))
        if self.class_weights:
            counts = self.info.target.counts(train.label).clip(1)
            self.class_weight.copy_(torch.from_numpy(counts.sum() / (len(counts) * counts)))

    def load_state_dict(self, *args: Any, **kwargs: Any) -> Any:
        """Whole weights include the fitted scales, which further training must keep."""
        keys = super().load_state_dict(*args, **kwargs)
        self.is_prepared = self.is_prepared or not keys.missing_keys
        return keys

    def standardized(self, score: Tensor) -> Tensor:
        """Scores as the network learns them."""
        mean, std = self.score_scale.tolist()
        return ((score - mean) / std).to(torch.get_default_dtype())

    def __in_unit(self, values: Tensor) -> Tensor:
        if self.info.target.classes:
            return values
        mean, std = self.score_scale.tolist()
        return values.double() * std + mean

    def on_before_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        """Standardise a score here, so that a subclass's own loss or step learns the same one."""
        if self.info.target.classes or "label" not in batch:
            return batch
        return {**batch, "label": self.standardized(batch["label"])}

    def check_width(self, logits: Tensor) -> None:
        """Refuse an output that has too many or too few values for the target."""
        target = self.info.target
        if logits.ndim <= 2 and not has_width(logits, target):
            raise InputError(
                f"{type(self).__name__} returned {counted(logits.shape[1:].numel(), 'value')} for "
                f"each sample, but {target.task} needs {needed_outputs(target)}. Give its last "
                "layer info.target.n_outputs outputs."
            )

    def loss(self, logits: Tensor, label: Tensor) -> Tensor:
        """What training minimises."""
        self.check_width(logits)
        return self.info.target.loss(logits, label, self.class_weight)

    def probability(self, logits: Tensor) -> Tensor:
        """The probability of the positive class or of each class, or the score in its own unit."""
        return self.__in_unit(self.info.target.probability(logits))

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        """What the model attends to in this batch, averaged over it, for the report.

        Keys are ``"graph:TITLE"`` for a channels by channels matrix, ``"scalp:TITLE"`` for one
        value per channel, and ``"share:TITLE:PART"`` for a scalar such as a branch's attention.
        ``"effect:TITLE"`` says how much that graph matters; see ``layers.graph_effect``.
        """
        return {}

    def training_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self.loss(self.logits(batch), batch["label"])

    def on_validation_epoch_start(self) -> None:
        self.__held_out.clear()  # a subclass's own end of an epoch leaves them behind

    def validation_step(self, batch: Batch, batch_index: int) -> Any:
        self.__keep(batch)

    def on_validation_batch_end(self, outputs: Any, batch: Any, index: int, *_: Any) -> None:
        self.__keep_if_missed(batch, index)

    def on_validation_epoch_end(self) -> None:
        self.__log_scores("val")

    def on_test_epoch_start(self) -> None:
        self.__held_out.clear()

    def test_step(self, batch: Batch, batch_index: int) -> Any:
        self.__keep(batch)

    def on_test_batch_end(self, outputs: Any, batch: Any, index: int, *_: Any) -> None:
        self.__keep_if_missed(batch, index)

    def on_test_epoch_end(self) -> None:
        self.__log_scores("test")

    def __keep(self, batch: Batch) -> None:
        self.__held_out.append((self.logits(batch).float(), batch["label"]))

    def __keep_if_missed(self, batch: Any, index: int) -> None:
        """A subclass's own step keeps nothing, and early stopping still needs the scores."""
        if len(self.__held_out) <= index and isinstance(batch, Mapping) and "label" in batch:
            with self.trainer.precision_plugin.forward_context():
                logits = self.logits(dict(batch))
            if torch.is_tensor(logits):  # otherwise only its own steps can read its forward
                self.__held_out.append((logits.float(), batch["label"]))

    def __log_scores(self, prefix: str) -> None:
        """Log the loss and the primary metric over all samples of the epoch."""
        kept, self.__held_out = self.__held_out, []
        if not kept or self.trainer.sanity_checking:  # its few batches may hold one class
            return
        target = self.info.target
        logits, label = (torch.cat(parts) for parts in zip(*kept, strict=True))
        predicted, true = self.probability(logits.cpu()), self.__in_unit(label.cpu())
        score = target.score(predicted, true).float().to(self.device)
        scores = {"loss": self.loss(logits, label), target.primary.name: score}
        log_unless_logged(self, {f"{prefix}_{k}": v for k, v in scores.items()}, self.__scores)

    def predict_step(self, batch: Batch, batch_index: int = 0) -> Tensor:
        return self.probability(self.logits(batch).cpu())

    @torch.no_grad()
    def predict(self, samples: Samples, batch_size: int | None = None) -> np.ndarray:
        """What :meth:`probability` gives for each sample."""
        self.eval()
        batches = Batches(samples.only(*self.inputs), batch_size or self.batch_size)
        moved = ({name: t.to(self.device) for name, t in batch.items()} for batch in batches)
        return torch.cat([self.predict_step(batch) for batch in moved]).numpy()

    def configure_optimizers(self) -> Any:
        weights = [p for p in self.parameters() if p.requires_grad]
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        clipped = False
        with suppress(RuntimeError):  # it has no Trainer
            clipped = bool(self.trainer.gradient_clip_val)
        fused = {"fused": self.device.type in ("cpu", "cuda") and not clipped}
        choices: dict[str, tuple[Any, dict[str, Any]]] = {
            "adam": (torch.optim.Adam, fused),
            "adamw": (torch.optim.AdamW, fused),
            "sgd": (torch.optim.SGD, {}),
            "adagrad": (torch.optim.Adagrad, {}),
            "rmsprop": (torch.optim.RMSprop, {"alpha": 0.9}),
        }
        kind, extra = choices[self.optimizer]
        return kind(weights, lr=self.lr, weight_decay=self.weight_decay, **extra)
