"""The settings of ``biomarkers``, which are a few of those of ``fit``."""

from dataclasses import dataclass

from asd_lightning import registry
from asd_lightning.cohort.measures.spectra import SPECTRAL_FEATURES
from asd_lightning.config.resolve import DEFAULTS, choice, resolve
from asd_lightning.config.resolved import Config, Plugin
from asd_lightning.config.sections import CrossValidation, General
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.tree import BLOCKS, Tree, load, merge
from asd_lightning.errors import InputError, suggest
from asd_lightning.features.person import PersonFeatures
from asd_lightning.options import options_of

PANEL = "aperiodic,alpha_peak,relative_power,wpli"
TAKEN = ("data", "preprocess", "features", "cv", "executor")
GENERAL = ("seed", "output", "cache", "report", "revision")
CV = ("adjust", "groups")


@dataclass(frozen=True)
class Study:
    """What is to be measured, and in whom.

    Attributes:
        config: Whatever it says of models and folds is never used.
        features: Those that measure recordings or given spectra; none for a table's own measures.
    """

    config: Config
    features: Plugin | None

    def tree(self) -> Tree:
        """The settings that repeat it."""
        whole = self.config.tree()
        tree = {key: whole[key] for key in (*TAKEN, *GENERAL) if key in whole}
        tree["cv"] = {key: whole["cv"][key] for key in CV}
        del tree["features"]
        return tree | ({"features": self.features.block} if self.features else {})


def resolve_study(tree: Tree) -> Study:
    """Check the settings and fill in the defaults. No data is read."""
    # The preset of the same name adds a model to the features that are the default here.
    preset = load("biomarkers")
    if all(tree.get(key) == preset[key] for key in preset if key not in TAKEN):
        tree = {key: value for key, value in tree.items() if (key, value) not in preset.items()}
    _check_keys(tree)
    data, given = tree.get("data", {}), tree.get("features", {})
    # A pipeline is resolved, so it needs a classifier that asks nothing of the preprocessing.
    rest = {key: value for key, value in tree.items() if key != "features"}
    rest["classifier"] = {"name": "logistic"}
    if not is_tabular(choice("data", data.get("name", DEFAULTS["data"]))):
        config = resolve(rest | {"features": {**given, "name": given.get("name") or PANEL}})
        _check_features(config.features, "measure", "gives no named measures of a whole person")
        return Study(config, config.features)
    config = resolve(rest)
    if not config.data.options.get("spectrum"):
        return Study(resolve(merge(rest, {"features": given})), None)
    given = {**given, "name": given.get("name") or ",".join(SPECTRAL_FEATURES)}
    features = resolve({"features": given, "classifier": rest["classifier"]}).features
    _check_features(features, "for_spectra", "cannot be computed from a table of spectra")
    return Study(config, features)


def _check_keys(tree: Tree) -> None:
    given = [*tree, *(f"cv.{key}" for key in tree.get("cv", {}))]
    taken = [*TAKEN, *GENERAL, *(f"cv.{key}" for key in CV)]
    of_fit = [*BLOCKS, *options_of(General), *(f"cv.{key}" for key in options_of(CrossValidation))]
    for key in [key for key in given if key not in taken]:
        if key in ("covariates", "cv.covariates", "adjust"):
            raise InputError(f"biomarkers has no --{key}. Name the covariates with --cv.adjust.")
        if key in of_fit:
            raise InputError(
                f"--{key} means nothing to biomarkers, which trains no model and makes no folds. "
                "Leave it out, also from any --config. To classify from the measures, use fit."
            )
        valid = {*taken, "data.root", "data.label"} - {"cv", "revision"}
        raise InputError(f"biomarkers has no option --{key}. {suggest(key, valid)}")


def _check_features(features: Plugin, method: str, fault: str) -> None:
    def serves(cls: type) -> bool:
        return issubclass(cls, PersonFeatures) and hasattr(cls, method)

    for part in features.each:
        if not serves(part.cls):
            able = ", ".join(name for name, cls in registry.loadable("features") if serves(cls))
            own = ", and your own subclasses of PersonFeatures" * (method == "measure")
            raise InputError(f"--features {part.name} {fault}. Choose among {able}{own}.")
