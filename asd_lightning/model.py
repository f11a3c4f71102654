"""What classifiers and augmenters have in common."""

import inspect
import warnings
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import IO, Any, ClassVar, Self, cast

import numpy as np
import torch
from lightning import Callback, LightningModule
from lightning.pytorch.core.mixins import HyperparametersMixin
from lightning.pytorch.plugins.io import TorchCheckpointIO
from lightning.pytorch.utilities.parsing import collect_init_args
from safetensors.torch import load_file, save_file
from torch.nn.parameter import is_lazy

from asd_lightning.errors import InputError
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import InputScale
from asd_lightning.samples import Arrays, DataInfo, Samples
from asd_lightning.steps import Steps
from asd_lightning.storage import jsonable

ENTRY = "asd_lightning"  # of a checkpoint


def seed_torch(seed: int) -> None:
    """As ``torch.manual_seed``, which is slow where it has to queue its work for an absent GPU."""
    if torch.accelerator.is_available():
        torch.manual_seed(seed)
    else:
        torch.default_generator.manual_seed(seed)


def defines(cls: type, method: str) -> bool:
    """Whether a plugin has a method of its own, and not ours or Lightning's."""
    owner = next(base for base in cls.__mro__ if method in vars(base))
    return owner.__module__.partition(".")[0] not in ("asd_lightning", "lightning")


def validates(cls: type) -> bool:
    """Whether a plugin has a ``validation_step`` of its own."""
    return defines(cls, "validation_step")


def set_up(module: LightningModule) -> None:
    """Run the hooks in which a Trainer lets a module build its layers, but without a Trainer."""
    # A hook that asks for the Trainer prepares only the training. Missing layers show later.
    with suppress(RuntimeError, AttributeError):
        module.setup("fit")
    with suppress(RuntimeError, AttributeError):
        module.configure_model()


def _is_plain(value: Any) -> bool:
    """Whether torch loads it from a checkpoint without running code."""
    if type(value) in (list, tuple, dict):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)


class Model(LightningModule):
    """A module that is built from a :class:`DataInfo`, prepared, trained and stored.

    A subclass's options are its constructor's typed arguments, described under ``Args:`` in its
    docstring. The types ``Count``, ``Whole``, ``Positive``, ``NonNegative`` and ``Share`` add
    limits. Whatever depends on the data arrives in ``info``. If the options cannot work with the
    data, raise ``InputError`` in the constructor.

    If an option names a file or a folder, its content counts as a setting. If the plugin writes
    there, list that option in a class attribute ``output_options``, or its runs cannot be resumed.

    Lazy layers and Lightning's hooks work as usual. ``setup`` and ``configure_model`` run after
    :meth:`prepare`, and again without a Trainer before stored weights are loaded. An override of
    ``configure_callbacks``, ``on_save_checkpoint`` or ``on_load_checkpoint`` calls the base
    class's.

    In a fold, ``self.logger`` has ``log_metrics``, ``log_image`` and ``experiment.log``, as
    Lightning's ``WandbLogger`` does. They take numbers, images, figures and histograms, which are
    kept under ``folds/FOLD/logs`` and sent to W&B as they are.

    Attributes:
        layouts: The feature layouts that the model accepts. ``None`` accepts all of them.
        supported_targets: The ``kind`` of each target that it can learn. Others are refused.
        reference: The source to cite, with author, year and DOI.
        cpu_only: Whether it never needs a GPU. Folds of such models use all the cores instead.
        epochs: Epochs of training after :meth:`prepare`. It is 0 if ``prepare`` does all fitting.
        is_prepared: Whether it was prepared. If not, a dataset prepares it in ``Trainer.fit``.
        scales_signals: How :meth:`prepare` fits its ``Standardize`` layers, if it reads signals.
        feature_state: What the features of that dataset had fitted. It goes into checkpoints.
    """

    layouts: ClassVar[tuple[str, ...] | None] = None
    supported_targets: ClassVar[tuple[str, ...]] = ("binary",)
    reference: ClassVar[str] = ""
    cpu_only: ClassVar[bool] = False
    epochs: int = 0
    is_prepared: bool = False
    scales_signals: InputScale = "cohort"

    def __init__(self, info: DataInfo) -> None:
        super().__init__()
        self.info = info
        self.feature_state: Arrays = {}
        self.__paths: list[str] = []
        self.__unstored: list[str] = []
        self.__save_options()

    def __save_options(self) -> None:
        """Fill ``hparams`` from the constructors that are running, so that no subclass has to.

        A checkpoint holds plain values only. It names the other arguments, which must be given
        again to load it.
        """
        own = inspect.signature(type(self).__init__).parameters
        # A frame that held itself would keep its callers' samples in memory, so take the caller's.
        frame = cast(FrameType, cast(FrameType, inspect.currentframe()).f_back)
        try:
            calls = collect_init_args(frame, [], classes=(HyperparametersMixin,))
        except KeyError:  # a constructor has deleted one of its arguments
            calls = []
        given = {name: value for call in calls for name, value in call.items() if name != "info"}
        others = {name: value for name, value in given.items() if not _is_plain(value)}
        if calls:
            self.save_hyperparameters(ignore=[*others])
        # Lightning sees no constructor that names its base instead of calling super().
        named = [name for name, p in own.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self.__unstored += [name for name in named[1:] if name not in (*given, "info")]
        takes_more = any(p.kind is p.VAR_KEYWORD for p in own.values())
        for name, value in others.items():
            if isinstance(value, Path | np.number | np.bool_):
                self.hparams[name] = jsonable(value)
                self.__paths += [name] if isinstance(value, Path) else []
            elif name in calls[-1] and (
                value is not own[name].default if name in own else takes_more
            ):
                self.__unstored.append(name)  # the caller gave it, and not a subclass or a default

    def save_hyperparameters(
        self, *args: Any, ignore: Any = None, frame: FrameType | None = None, logger: bool = True
    ) -> None:
        """Lightning's. ``hparams.info`` is not among the keys, since loggers cannot write it."""
        ignore = ["info", *([ignore] if isinstance(ignore, str) else ignore or ())]
        frame = frame or cast(FrameType, inspect.currentframe()).f_back
        super().save_hyperparameters(*args, ignore=ignore, frame=frame, logger=logger)
        vars(self.hparams)["info"] = self.info

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        """What it is, as a report's Methods text goes on after "The classifier was".

        Name its settings, and how it departs from its source. Write ``[cite]`` where
        ``reference`` is to be cited. Without a text, the report lists its name and options.
        A subclass of a built-in does not inherit its text. The report adds the epochs, the batch
        size and the optimiser, but cannot describe a ``configure_optimizers`` of your own.

        Args:
            options: The run's options for it, as attributes.
            info: Describes the windows. Its ``layout`` is that of the samples that this model gets.
        """
        return ""

    def prepare(self, train: Samples) -> None:
        """Fit whatever needs no gradients, on training samples, before the first epoch."""
        is_robust = self.info.layout == "signal" and self.scales_signals != "cohort"
        for module in self.modules():
            if not isinstance(module, Standardize):
                continue
            # A subclass with a fit or a forward of its own has also chosen its own scale.
            if is_robust and not any(defines(type(module), name) for name in ("fit", "forward")):
                module.fit(train, self.scales_signals)
            else:
                module.fit(train)
        self.is_prepared = True

    def configure_callbacks(self) -> list[Callback]:
        """Log the training loss and cool the learning rate down, unless the Trainer does."""
        callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
        if self.trainer.barebones or any(isinstance(each, Steps) for each in callbacks):
            return []
        return [Steps(getattr(self, "cooldown", 0.0))]

    def on_fit_start(self) -> None:
        if not self.is_prepared:
            warnings.warn(
                f"{type(self).__name__} was not prepared, so its scales are not fitted. Give "
                "Trainer.fit a dataset as datamodule=, or call prepare(samples) first.",
                stacklevel=1,
            )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Add what :meth:`load_from_checkpoint` needs, as plain values and tensors."""
        options = checkpoint.get(self.CHECKPOINT_HYPER_PARAMS_KEY, {})
        # A subclass may have saved its arguments again, as they came.
        options.update({name: str(options[name]) for name in self.__paths if name in options})
        checkpoint[ENTRY] = {
            "info": jsonable(self.info),
            "paths": self.__paths,
            "unstored": self.__unstored,
            "features": {k: torch.from_numpy(np.array(v)) for k, v in self.feature_state.items()},
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        state = checkpoint.get(ENTRY, {}).get("features", {})
        self.feature_state = {name: values.cpu().numpy() for name, values in state.items()}

    @classmethod
    def load_from_checkpoint(
        cls, checkpoint_path: str | Path | IO[bytes], *args: Any, **kwargs: Any
    ) -> Self:
        """Lightning's, with ``info`` and the options rebuilt from the checkpoint.

        An argument that is an object, such as a backbone, must be given again.
        """
        weights_only = kwargs.get("weights_only")
        if isinstance(checkpoint_path, str | Path):
            stored = TorchCheckpointIO().load_checkpoint(checkpoint_path, weights_only=weights_only)
        else:
            start = checkpoint_path.tell()
            stored = torch.load(checkpoint_path, "cpu", weights_only=weights_only)
            checkpoint_path.seek(start)
        options = stored.get(cls.CHECKPOINT_HYPER_PARAMS_KEY, {})
        entry = stored.get(ENTRY, {"paths": [], "unstored": ["info"]})
        if missing := [name for name in entry["unstored"] if name not in {**options, **kwargs}]:
            raise InputError(
                f"This checkpoint does not hold the argument '{missing[0]}' of {cls.__name__}. "
                f"Give it again, as in load_from_checkpoint(path, {missing[0]}=...)."
            )
        rebuilt: dict[str, Any] = {
            name: Path(options[name]) for name in entry["paths"] if name in options
        }
        if "info" in entry:
            rebuilt["info"] = DataInfo.from_json(entry["info"])
        return super().load_from_checkpoint(checkpoint_path, *args, **rebuilt | kwargs)

    def save(self, folder: Path) -> None:
        """Store the fitted state in an existing folder, without pickle."""
        sized = {k: v for k, v in self.state_dict().items() if not is_lazy(v)}
        state = {k: v.detach().cpu().contiguous().clone() for k, v in sized.items()}
        save_file(state, folder / "weights.safetensors")

    def load(self, folder: Path) -> None:
        """Restore what :meth:`save` stored into a module built with the same arguments."""
        if self.epochs:
            set_up(self)
        # A lazy layer that was never called has no weights to store.
        unsized = {k: v for k, v in self.state_dict().items() if is_lazy(v)}
        self.load_state_dict(unsized | load_file(folder / "weights.safetensors"))
