"""What a fold will need, in libraries and in hardware, so that a parent can provide it."""

from collections.abc import Iterator

from asd_lightning.config.resolve import Config


def trains_by_epochs(config: Config) -> bool:
    """Whether the options tell that Lightning will train one of the stages."""
    plugins = (config.augmenter, *(own.classifier for own in config.parts.values()))
    return any("epochs" in plugin.options for plugin in plugins)


def is_cpu_only(config: Config) -> bool:
    """Whether no stage has any use for a GPU. A subclass with epochs may inherit ``cpu_only``."""
    plugins = (config.augmenter, *(own.classifier for own in config.parts.values()))
    return all(plugin.cls.cpu_only for plugin in plugins) and not trains_by_epochs(config)


def imports_of(config: Config) -> Iterator[str]:
    """What the folds of this pipeline will import. Whatever is missed, each fold imports itself."""
    if any(
        hasattr(own.classifier.cls, "trusted") for own in config.parts.values()
    ):  # scikit-learn's
        yield "skops.io"
    if config.augmenter.cls.levels and config.synthesis.audit:
        yield "asd_lightning.evaluation.synthetic.quality"
        yield "asd_lightning.evaluation.synthetic.realism"
