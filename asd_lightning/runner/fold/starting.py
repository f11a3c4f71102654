"""Begin a fold's models from stored weights, and fit anew what describes its own people."""

from dataclasses import replace
from pathlib import Path

import torch
from torch import nn
from torch.nn.parameter import is_lazy

from asd_lightning.augmenters.variation import Fitted
from asd_lightning.batches import Batches
from asd_lightning.classifiers.base import Classifier
from asd_lightning.config.resolved import Config
from asd_lightning.errors import InputError
from asd_lightning.model import Model, set_up
from asd_lightning.samples import Samples


def stored_part(config: Config, role: str) -> Path | None:
    """The folder that this role begins from, if it is started."""
    start = config.start
    return start.folder / role if start and role in start.parts else None


def generators_start(config: Config, *, on_signal: bool) -> tuple[str | None, list[str]] | None:
    """What a trained generator owes to the stored model, for its key in the cache."""
    roles = ["augmenter"] if on_signal else ["augmenter", "features"]
    started = [role for role in roles if stored_part(config, role)]
    return (config.settings.start, started) if started else None


def prepare(model: Model, config: Config, role: str, train: Samples) -> None:
    """Prepare a model on its training samples. A started one then has the stored weights.

    Whatever learns by gradient is kept, and so are running statistics. Whatever ``prepare`` puts
    into buffers, such as scales and the codes of people, is that of ``train``.
    """
    if (folder := stored_part(config, role)) is None:
        model.prepare(train)
        return
    new: set[str] = set()
    if isinstance(model, Classifier) and config.start and config.start.other_target:
        other = config.classifier.build(replace(model.info, target=config.start.other_target))
        load_weights(other, folder)
        new = _load_body(model, other, train)
    else:
        load_weights(model, folder)
    if isinstance(model, Classifier) and model.trains_head_only:
        model.freeze_all_but(model.head_layers() or [_last_layer(model, train)])
        for name, weights in model.named_parameters():
            weights.requires_grad |= name in new
    kept = ((name, p) for name, p in model.named_parameters() if name not in new)
    stored = {name: p.detach().clone() for name, p in kept if not is_lazy(p)}
    model.prepare(train)
    with torch.no_grad():  # it may also have given some weights their first values
        for name, values in stored.items():
            model.get_parameter(name).copy_(values)


def _load_body(model: Classifier, stored: Model, train: Samples) -> set[str]:
    """Copy all but the head and whatever else the target shapes, and name what stays new."""
    set_up(model)
    layers = model.head_layers() or [_last_layer(model, train)]
    head = nn.ModuleList(layers).state_dict(keep_vars=True)
    own, in_head = model.state_dict(keep_vars=True), {*map(id, head.values())}
    body = {
        name: values
        for name, values in stored.state_dict().items()
        if name in own and id(own[name]) not in in_head and not is_lazy(values)
        if is_lazy(own[name]) or own[name].shape == values.shape
    }
    model.load_state_dict(body, strict=False)
    return own.keys() - body.keys()


def load_weights(model: Model, folder: Path) -> None:
    """Load a stored model. Of what it had measured of its own people, only heirlooms stay."""
    measured = [layer for layer in model.modules() if isinstance(layer, Fitted)]
    unfitted = [dict(layer.named_buffers(recurse=False)) for layer in measured]
    try:
        model.load(folder)
    except RuntimeError as error:
        said = [line.strip() for line in str(error).splitlines()]
        raise InputError(
            f"The weights of --start do not fit this {folder.name} "
            f"({said[min(1, len(said) - 1)][:200].rstrip('. ')}). Give it the options, the inputs "
            "and the code that the stored run had."
        ) from None
    for layer, buffers in zip(measured, unfitted, strict=True):
        layer.keep(**buffers | layer.heirlooms())


@torch.no_grad()
def _last_layer(classifier: Classifier, samples: Samples) -> nn.Module:
    """The last layer with a matrix of weights that a batch passes through."""
    passed: list[nn.Module] = []
    hooks = [
        layer.register_forward_pre_hook(lambda layer, _: passed.append(layer))
        for name, layer in classifier.named_modules()
        if name and "parametrizations" not in name
        if any(not is_lazy(weights) and weights.ndim > 1 for weights in layer.parameters())
    ]
    modes = {layer: layer.training for layer in classifier.modules()}
    try:
        classifier.eval().logits(next(iter(Batches(samples, 2))))
    finally:
        for hook in hooks:
            hook.remove()
        for layer, mode in modes.items():
            layer.training = mode
    if not passed:
        raise InputError(
            f"--start finds no head to train in {type(classifier).__name__}. Name its last "
            "layers 'head', or return them from its method head_layers."
        )
    return passed[-1]
