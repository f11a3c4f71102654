"""The options of an augmenter that only its sampling reads, and that share one training."""

from dataclasses import replace

import torch
from torch.nn.parameter import is_lazy

from asd_lightning.config.resolved import Plugin
from asd_lightning.errors import InputError
from asd_lightning.options import REQUIRED, options_of
from asd_lightning.runner.training.seeds import reseed
from asd_lightning.samples import DataInfo


def as_trained(augmenter: Plugin) -> Plugin:
    """The choice without its sampling options. Its key names the trained generator."""
    names = _declared(augmenter)
    return replace(
        augmenter,
        options={name: value for name, value in augmenter.options.items() if name not in names},
        files={name: value for name, value in augmenter.files.items() if name not in names},
    )


def check_sampling_options(augmenter: Plugin, info: DataInfo) -> None:
    """Refuse a sampling option that reaches the stored state, where loading would overwrite it."""
    declared = augmenter.options_among(dict.fromkeys(_declared(augmenter)))
    defaults = {name: options_of(augmenter.cls)[name].default for name in declared}
    changed = {k: v for k, v in defaults.items() if v is not REQUIRED and v != augmenter.options[k]}
    if not changed:
        return
    try:
        usual = _first_state(replace(augmenter, options={**augmenter.options, **changed}), info)
    except InputError:  # the defaults do not suit the other options
        return
    given = _first_state(augmenter, info)
    for name in sorted(usual.keys() | given.keys()):
        if name not in usual or name not in given or not _same(usual[name], given[name]):
            raise InputError(
                f"{augmenter.name} lists {', '.join(changed)} in sampling_options, but that "
                f"changes '{name}', which is stored with its weights. Keep the option in a plain "
                "attribute that only generate reads, or take it out of sampling_options."
            )


def _declared(augmenter: Plugin) -> tuple[str, ...]:
    names = augmenter.cls.sampling_options
    return (names,) if isinstance(names, str) else tuple(names)


def _first_state(augmenter: Plugin, info: DataInfo) -> dict[str, torch.Tensor]:
    reseed(0)
    state = augmenter.build(info).state_dict()
    return {
        name: each for name, each in state.items() if torch.is_tensor(each) and not is_lazy(each)
    }


def _same(a: torch.Tensor, b: torch.Tensor) -> bool:
    return torch.equal(a.nan_to_num(), b.nan_to_num())
