"""A plain ``nn.Module`` as a classifier, with weights of its own in every fold."""

import inspect
import re
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from asd_lightning.classifiers.base import Classifier, has_width, needed_outputs
from asd_lightning.errors import InputError, Notice
from asd_lightning.layers.scaling import Standardize
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS
from asd_lightning.text import listed

M = TypeVar("M", bound=nn.Module)
Maker = Callable[..., nn.Module]
AS_FUNCTION = "Give a function that builds it instead, as in lambda info: MyNet(info.n_channels)."
# Probabilities are still probabilities after these steps.
_KEEPING = re.compile(
    r"(Unsafe)?View|(Uns|S)queeze|Reshape\w*|Select|Slice|Permute|T|Transpose|Clone|ToCopy|Clamp"
    r"|Mean|Max|Amax|(Adaptive)?(Avg|Max)Pool\w+"
)
# After these steps, a network could not give every standardised score.
_BOUNDED = ("Sigmoid", "Softmax", "LogSoftmax", "LogSigmoid", "Relu", "Softplus", "Exp", "Tanh")


class Network(Classifier):
    """A PyTorch module of the user's own, whose constructor's arguments are not options.

    Args:
        standardize: Standardise its input on the fold's training samples, as input_scale says.
    """

    supported_targets = KINDS

    def __init__(
        self, info: DataInfo, given: Maker, /, standardize: bool = True, **options: Any
    ) -> None:
        super().__init__(info, **options)
        shape = info.shape if info.layout == "vector" else (1,)
        self.scale = Standardize(shape) if standardize else nn.Identity()
        self.kept: list[str] = []
        if isinstance(given, nn.Module):
            self.network, self.kept = fresh(given)
        else:
            self.network = unshared(lambda: made(given, info))
        if not self.network.training:
            self.network.train()
        self.squashed = self._try_out()

    def forward(self, x: Tensor) -> Tensor:
        out = self.network(self.scale(x)).reshape(len(x), -1)
        if not self.squashed:
            return out
        is_shares = self.squashed == "Softmax" and out.shape[1] > 1
        return out.clamp(min=1e-12).log() if is_shares else out.logit(1e-6)

    def head_layers(self) -> Sequence[nn.Module]:
        head = getattr(self.network, "head", None)
        return [head] if isinstance(head, nn.Module) else []

    def caveats(self) -> list[Notice]:
        name, notices = type(self.network).__name__, super().caveats()
        if self.kept:
            message = (
                f"{listed(self.kept)} of {name} kept the values that you gave, because they are "
                "frozen or have no reset_parameters(). If those were ever trained on these "
                f"people, the figures are inflated. {AS_FUNCTION}"
            )
            notices.append(Notice("kept_weights", message))
        if hasattr(self.network, "training_step"):
            message = (
                f"Only the forward of {name} was used, and not its training_step or optimiser. To "
                "keep those, make it a subclass of asd_lightning.Classifier."
            )
            notices.append(Notice("own_training_unused", message))
        return notices

    def _try_out(self) -> str:
        """Size the lazy layers and check the output. Give its last step if that is no logit."""
        name, x = type(self.network).__name__, torch.randn(3, *self.info.shape)
        modes = {layer: layer.training for layer in self.network.modules()}
        try:
            with torch.enable_grad():
                out = self.network.float().cpu().eval()(x)
        except Exception as error:
            cure = (
                f"Check its sizes, and --preprocess.sfreq and --preprocess.window. {AS_FUNCTION}"
                if self.info.layout == "signal"
                else "It was given features, which a preset or --features chose. To give it the "
                "signal, add --features raw. Otherwise, size it from info.shape."
            )
            raise InputError(
                f"{name} failed on a batch of shape {tuple(x.shape)}, which is samples by "
                f"{_axes(self.info)} ({type(error).__name__}: {error}). {cure}"
            ) from error
        finally:
            for layer, mode in modes.items():
                layer.training = mode
        target = self.info.target
        if not torch.is_tensor(out) or out.shape[:1] != (3,) or not has_width(out, target):
            found = f"shape {tuple(out.shape)}" if torch.is_tensor(out) else type(out).__name__
            raise InputError(
                f"{name} returned {found} for 3 samples. For {target.task}, make it return a "
                f"tensor with {needed_outputs(target)} for each sample. A constructor's argument "
                "named n_outputs is given that number."
            )
        if not target.classes and (last := _last_step(out)) in _BOUNDED:
            raise InputError(
                f"{name} ends in {last}, which limits its output. It learns the score with a "
                "mean of 0 and an SD of 1, so end it with a linear layer."
            )
        if not any(weights.requires_grad for weights in self.network.parameters()):
            raise InputError(f"{name} has no weights to train. Unfreeze a layer, or add one.")
        if _weights_behind(out) - {id(weights) for weights in self.network.parameters()}:
            raise InputError(
                f"{name} uses weights that are not among its parameters, so they would not be "
                "trained. Keep layers in an nn.ModuleList, not in a list or a lambda."
            )
        return _squashing(out)


def _squashing(out: Tensor) -> str:
    """'Sigmoid' or 'Softmax' if an output holds probabilities of that kind, and else nothing."""
    rows = out.detach().reshape(len(out), -1)
    if rows.shape[1] > 1 and rows.min() >= 0 and (rows.sum(1) - 1).abs().max() < 1e-5:
        return "Softmax"
    return last if (last := _last_step(out)) in ("Sigmoid", "Softmax") else ""


def _last_step(out: Tensor) -> str:
    """The name of the last operation that changed the range of an output."""
    step = out.grad_fn
    while step and _KEEPING.fullmatch(step.name().partition("Backward")[0]):
        step = step.next_functions[0][0]
    return step.name().partition("Backward")[0] if step else ""


def _axes(info: DataInfo) -> str:
    return "channels by time points" if info.layout == "signal" else "the features' shape"


def _weights_behind(out: Tensor) -> set[int]:
    """The ids of the trainable weights that an output depends on."""
    steps: set[Any] = set()
    new: set[Any] = {out.grad_fn}
    while new := new - steps - {None}:
        steps |= new
        new = {earlier for step in new for earlier, _ in step.next_functions}
    leaves = (getattr(step, "variable", None) for step in steps)
    return {id(leaf) for leaf in leaves if isinstance(leaf, nn.Parameter)}


def made(maker: Maker, info: DataInfo) -> nn.Module:
    """Call a class or a function, with ``info`` or with the sizes that its arguments name."""
    sizes = {
        "info": info,
        **dict.fromkeys(("n_channels", "n_chans"), info.n_channels),
        "n_times": info.n_times,
        "sfreq": info.sfreq,
        **dict.fromkeys(("n_classes", "n_outputs", "num_classes"), info.target.n_outputs),
    }
    name, parameters = getattr(maker, "__name__", maker), inspect.signature(maker).parameters
    unknown = [
        key
        for key, p in parameters.items()
        if p.default is p.empty
        and key not in sizes
        and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    named = {key: value for key, value in sizes.items() if key in parameters}
    takes_info = len(unknown) == 1 and not named and not isinstance(maker, type)
    if unknown and not takes_info:
        raise InputError(
            f"{name} needs '{unknown[0]}', and only {', '.join(sizes)} can be filled in. "
            f"{AS_FUNCTION}"
        )
    module = maker(info) if takes_info else maker(**named)
    if not isinstance(module, nn.Module):
        raise InputError(
            f"{name} returned {type(module).__name__} instead of a torch.nn.Module. Give a "
            "scikit-learn estimator itself, or make a subclass of asd_lightning.SklearnClassifier."
        )
    return module


def unshared(make: Callable[[], M]) -> M:
    """What ``make`` returns, copied if it holds values that outlive it, such as a backbone.

    Training those in place would carry one fold's test people into the next fold's model.
    """
    first = make()
    with torch.random.fork_rng(devices=[]):
        second = make()
    return _copied(first) if _memory(first) & _memory(second) else first


def _memory(module: nn.Module) -> set[int]:
    """Where its tensors lie. A new parameter may wrap an old array, and then trains that array."""
    tensors = [*module.parameters(), *module.buffers()]
    dense = [t for t in tensors if not nn.parameter.is_lazy(t) and t.layout == torch.strided]
    return {*map(id, tensors), *(tensor.data_ptr() for tensor in dense)} - {0}


def _copied(module: M) -> M:
    try:
        return deepcopy(module)
    except Exception as error:
        raise InputError(
            f"{type(module).__name__} cannot be copied for each fold ({error}). {AS_FUNCTION}"
        ) from error


def template(given: Maker) -> Maker:
    """What the folds start from. It does not depend on the weights that are reset."""
    if not isinstance(given, nn.Module):
        return given
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        return fresh(given)[0]


@torch.no_grad()
def fresh(module: nn.Module) -> tuple[nn.Module, list[str]]:
    """A copy whose layers are initialised anew, and the names of the weights that were not."""
    copy = _copied(module).cpu().eval()
    copy.zero_grad()
    weights = {
        name: values
        for name, values in copy.named_parameters()
        if values.is_floating_point() and not nn.parameter.is_lazy(values)
    }
    before = {name: values.clone() for name, values in weights.items()}
    for values in weights.values():
        values.fill_(torch.nan)  # which shows what no reset reaches
    copy.apply(_reset)
    kept = [name for name, p in weights.items() if not p.requires_grad or p.isnan().any()]
    for name in kept:
        weights[name].copy_(before[name])
    # No training leaves all of a tensor's values equal, or a single one at a round number.
    return copy.train(), [name for name in kept if not _is_constant(weights[name])]


def _is_constant(values: Tensor) -> bool:
    distinct = values.unique()
    is_round = torch.equal(distinct, distinct.round(decimals=2))
    return len(distinct) <= 1 and (values.numel() != 1 or is_round)


def _reset(layer: nn.Module) -> None:
    reset = getattr(layer, "reset_parameters", None) or getattr(layer, "_reset_parameters", None)
    if not callable(reset):
        return
    # A constrained weight is computed. It is reset as a plain one, and then assigned back.
    computed = {name: getattr(layer, name) for name in getattr(layer, "parametrizations", ())}
    cls, layer.__class__ = type(layer), parametrize.type_before_parametrizations(layer)
    vars(layer).update(computed)
    reset()
    layer.__class__ = cls
    for name, values in computed.items():
        del vars(layer)[name]
        constraints = getattr(layer.parametrizations, name)
        if all(hasattr(each, "right_inverse") for each in constraints):
            setattr(layer, name, values)
        else:
            constraints.original.copy_(values)
