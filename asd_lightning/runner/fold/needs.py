"""The libraries that a fold imports as it goes, so that a parent can load them for all forks."""

from importlib import import_module

from asd_lightning.bases import load_lightning
from asd_lightning.config.resolve import Config


def trains_by_epochs(config: Config) -> bool:
    """Whether the options tell that Lightning will train one of the stages."""
    plugins = (config.augmenter, *(own.classifier for own in config.pipelines))
    return any("epochs" in plugin.options for plugin in plugins)


def load_needs(config: Config) -> None:
    """Import what the folds of this pipeline will. Whatever is missed, each fold imports itself."""
    if trains_by_epochs(config):
        load_lightning()
        import_module("asd_lightning.runner.training.loop")
    if any(hasattr(own.classifier.cls, "trusted") for own in config.pipelines):  # scikit-learn's
        import_module("skops.io")
    if config.augmenter.cls.levels and config.synthesis.audit:
        import_module("asd_lightning.evaluation.synthetic.quality")
        import_module("asd_lightning.evaluation.synthetic.realism")
