"""What a run stores of its plugins and its steps, from which the Methods text is written."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from types import SimpleNamespace
from typing import Any

from asd_lightning.classifiers.base import Classifier
from asd_lightning.config.resolve import Plugin
from asd_lightning.errors import Notice
from asd_lightning.model import Model
from asd_lightning.options import summary_of
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.run import PipelineSummary, PluginSummary
from asd_lightning.results.steps import Steps
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.planning.prepared import Prepared
from asd_lightning.samples import DataInfo

MOST_CHARACTERS = 2000
# A report is passed on, so it names no folder. An address would differ from run to run.
_LOCAL = re.compile(r" at 0x[0-9a-f]+|memory=('[^']*'|Memory\([^)]*\)), ")


def describe_pipeline(
    plan: Plan, folds: Sequence[FoldResult]
) -> tuple[PipelineSummary, list[Notice]]:
    """The plugins of a plan, and a warning for each one that failed to describe itself."""
    config, info, notices = plan.config, plan.cohort.info, list[Notice]()

    def pair(name: str, features: Plugin, classifier: Plugin) -> dict[str, PluginSummary]:
        built, own = features.build(info), plugin_summary(features, info, notices)
        own = replace(own, fills=built.reads_stretches and bool(plan.missing))
        return {
            "features": replace(
                own, layout=built.layout, per_subject=bool(built.per_subject), tabular=info.tabular
            ),
            "classifier": replace(
                plugin_summary(classifier, replace(info, layout=built.layout), notices),
                own_optimizer=_has_own_optimizer(classifier.cls),
                unused=_unused(folds, name),
            ),
        }

    main = pair("", config.features, config.classifier)
    layout = main["features"].layout if plan.level == "features" else info.layout
    augmenter = plugin_summary(config.augmenter, replace(info, layout=layout), notices)
    cls, is_trained = config.augmenter.cls, any("augmenter" in fold.curves for fold in folds)
    if cls.reads_source and cls.prepare is Model.prepare and not is_trained:
        augmenter = replace(augmenter, unused=("input_scale",))  # it alters windows as they are
    summary = PipelineSummary(
        data=plugin_summary(config.data, info, notices),
        augmenter=augmenter,
        **main,
        level=plan.level,
        members={name: pair(name, **member) for name, member in config.classifier.members.items()},
        electrodes=info.channels,
        steps=_steps(plan, folds),
        start=plan.start,
    )
    return summary, [*dict.fromkeys(notices)]


def _steps(plan: Plan, folds: Sequence[FoldResult]) -> Steps:
    return replace(
        recording_steps(plan.prepared),
        folds=len(folds),
        augmented_folds=sum(any(fold.synthetic.values()) for fold in folds),
        two_class_folds=sum(fold.subjects.is_scorable for fold in folds),
    )


def recording_steps(prepared: Prepared) -> Steps:
    """What was done to a cohort's data before any fold."""
    recordings = [recording for each in prepared.cohort.subjects for recording in each.recordings]
    rows = recordings if prepared.cohort.info.tabular else []
    interpolated = [recording.traits.get("interpolated", 0) for recording in recordings]
    references = Counter(filter(None, (each.traits.get("reference") for each in recordings)))
    return Steps(
        recordings=len(recordings),
        references=dict(references.most_common()),
        interpolated=sum(map(bool, interpolated)),
        most_interpolated=max(interpolated),
        rejected=fmean(recording.traits.get("rejected", 0) for recording in recordings),
        missing_values=prepared.has_gaps,
        most_rows=max((row.details["rows"] for row in rows), default=1),
        folds=0,
        augmented_folds=0,
        two_class_folds=0,
    )


def _unused(folds: Sequence[FoldResult], member: str) -> tuple[str, ...]:
    first, *others = (fold.unused.get(member, ()) for fold in folds)
    return tuple(name for name in first if all(name in other for other in others))


def _has_own_optimizer(cls: Any) -> bool:
    return cls.configure_optimizers is not Classifier.configure_optimizers


def plugin_summary(plugin: Plugin, info: DataInfo, notices: list[Notice]) -> PluginSummary:
    """A plugin as the Methods text names it. A failure to describe itself goes to ``notices``."""
    try:
        text = _text(plugin, info)
    except Exception as error:  # the folds are trained, and a sentence must not cost their results
        message = (
            f"{plugin.name} could not describe itself ({type(error).__name__}: {error}), so the "
            "Methods text gives only its name and options. Check its methods_text."
        )
        text = ""
        notices.append(Notice("methods_text", message))
    reference = getattr(plugin.cls, "reference", "")
    parts = tuple(
        replace(plugin_summary(part, info, notices), per_subject=bool(part.build(info).per_subject))
        for part in plugin.parts.values()
    )
    return PluginSummary(
        plugin.name, summary_of(plugin.cls), reference, plugin.version, text, parts=parts
    )


def _text(plugin: Plugin, info: DataInfo) -> str:
    cls, form = plugin.cls, plugin.own and plugin.own.record.form
    if form == "network":
        scaled = ", on inputs that were standardised by the training samples"
        return f"the PyTorch module {plugin.name}{scaled if plugin.options['standardize'] else ''}"
    if plugin.own and form == "estimator":
        return _estimator(plugin.own.held, info)
    author = next((base for base in cls.__mro__ if "methods_text" in vars(base)), None)
    # Somebody else's subclass is another model, which the inherited words would misdescribe.
    if not author or author.__module__.partition(".")[0] != cls.__module__.partition(".")[0]:
        return ""
    text = cls.methods_text(SimpleNamespace(**plugin.options), info)
    if not isinstance(text, str):
        raise TypeError(f"methods_text returned {type(text).__name__} and not text")
    return text.strip().removesuffix(".")


def _estimator(estimator: Any, info: DataInfo) -> str:
    """An estimator as scikit-learn prints it, which is with all that is not a default."""
    from sklearn import config_context
    from sklearn.base import BaseEstimator

    with config_context(print_changed_only=True):
        is_usual = type(estimator).__repr__ is BaseEstimator.__repr__
        code = estimator.__repr__(N_CHAR_MAX=MOST_CHARACTERS) if is_usual else repr(estimator)
    text = f"the scikit-learn estimator {_LOCAL.sub('', ' '.join(code.split()))}"
    if info.target.classes and not hasattr(estimator, "predict_proba"):
        how = "softmax" if info.target.pairs else "sigmoid"
        text += f". A sample's probability was the {how} of its decision function"
    return text
