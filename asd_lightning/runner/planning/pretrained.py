"""Whether weights that were made elsewhere get the channels in the order of the user's data."""

import torch

from asd_lightning.config.own import MEMORY
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed


def order_notices(config: Config, info: DataInfo) -> list[Notice]:
    """A warning if channels in memory were sorted for a network that is trained already."""
    dataset = config.data.name == MEMORY and config.data.own and config.data.own.held
    is_on_signal = config.classifier.own and config.features.name == "raw"
    if not (dataset and is_on_signal) or config.preprocess.channels:
        return []
    given = tuple(name for name in dataset.electrodes() if name in info.channels)
    if given == info.channels or not _is_pretrained(config, info):
        return []
    message = (
        f"{config.classifier.name} brings weights of its own, and gets the channels as "
        f"{listed(info.channels, 8)}, where your data has {listed(given, 8)}. Set "
        "preprocess.channels to the order that those weights expect."
    )
    return [Notice("channel_order", message)]


def _is_pretrained(config: Config, info: DataInfo) -> bool:
    """Whether some of its weights are neither drawn anew each time nor all alike."""
    try:
        with torch.random.fork_rng(devices=[]):
            first, second = (config.classifier.build(info).parameters() for _ in range(2))
        pairs = zip(first, second, strict=True)
        return any(a.ndim > 1 and a.equal(b) and a.min() < a.max() for a, b in pairs)
    except Exception:  # the fold reports why it cannot be built
        return False
