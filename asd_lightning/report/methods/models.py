"""The Methods text on the features, the augmenter and the classifier."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from asd_lightning.report.methods.references import (
    GUO,
    PLATT,
    Cite,
)
from asd_lightning.report.wording import literal, setting_rows
from asd_lightning.results.run import (
    PluginSummary,
    RunResults,
    Scored,
    SweepResults,
)
from asd_lightning.target import Target
from asd_lightning.text import counted

PLAIN = {"raw": "the windows themselves", "measures": "the measures"}
# These options have sentences of their own.
OPTIMISER = {"optimizer": "optimiser", "lr": "learning rate", "weight_decay": "weight decay"}
TRAINING = {*OPTIMISER, "epochs", "batch_size", "patience", "cooldown", "max_batches"}
TRAINING |= {"min_steps", "balance_batches"}
SCALES = {
    "robust": "by the root of the mean of its own power and the median training window's",
    "window": "by its own amplitude",
}
LOUDNESS = {
    "robust": "Its training windows were limited to three times the median window's amplitude.",
    "window": "Its training windows were all scaled to the median window's amplitude.",
}


def synthesis_text(run: Scored, cite: Cite) -> Iterator[str]:
    """How synthetic samples were made and used."""
    synthesis, level = run.settings.synthesis, run.pipeline.level
    amount = str(synthesis.amount)
    if not level or amount == "0":
        return
    augmented, folds = _augmented_folds(run)
    if folds and not augmented:
        if run.final and any(run.final.synthetic.values()):
            yield f"Only the final model needed synthetic samples ({run.pipeline.augmenter.name})."
        else:
            yield "The classes needed no synthetic samples, so none were made."
        return
    options, how_many = run.settings.augmenter, _how_many(amount, synthesis.only, run.target)
    duration = _duration(run, options, "augmenter")
    yield f"The augmenter was {_plugin(run.pipeline.augmenter, options, cite)}."
    duration = duration and f", for {duration}"
    where = "each fold" if augmented == folds else f"{augmented} of the {folds} folds"
    yield f"In {where}, the augmenter was fitted on the training set alone{duration}."
    is_scaled = level == "signal" and "input_scale" not in run.pipeline.augmenter.unused
    if is_scaled and synthesis.input_scale in LOUDNESS:
        yield LOUDNESS[synthesis.input_scale]
    yield f"It made synthetic {'signals' if level == 'signal' else 'feature samples'}: {how_many}."
    if not run.target.classes:
        yield "Each had the score of the real sample that it was made from."
    use = "replaced the real training samples" if synthesis.only else "joined the training set"
    yield f"These {use}, and were never used for validation or testing."
    if augmented < folds:
        yield "The other folds needed none."
    members = run.settings.classifier["members"].values() if run.pipeline.members else ()
    blocks = [run.settings.classifier, *(member["classifier"] for member in members)]
    if synthesis.equal_steps and any(block.get("epochs") for block in blocks):
        yield "The classifier's epochs had only as many steps as the real samples alone give."


def _how_many(amount: str, only: bool, target: Target) -> str:
    if amount == "balance":
        which = "each" if target.pairs else "the"
        return f"enough of {which} smaller class to make the classes equal"
    if amount.isdigit():
        return f"{amount} of each class" if target.classes else f"{amount} in all"
    times = f"{amount[:-1]} times"
    if only:
        equal = ", with equal classes" if target.classes else ""
        return f"{times} as many as there were real samples{equal}"
    if not target.classes:
        return f"as many as gave, with the real samples, {times} their number"
    return (
        "as many as gave equal classes and, together with the real samples, at least "
        f"{times} their number"
    )


def _augmented_folds(run: Scored) -> tuple[int, int]:
    """How many folds made synthetic samples, and of how many. Both are 0 if that is not known."""
    if isinstance(run, SweepResults):  # its folds had settings of their own
        return 0, 0
    if isinstance(run, RunResults):
        return sum(any(fold.synthetic.values()) for fold in run.folds), len(run.folds)
    steps = run.pipeline.steps
    return (steps.augmented_folds, steps.folds) if steps else (0, 0)


def model_text(run: Scored, cite: Cite) -> Iterator[str]:
    """The features and the classifier, or those of each member of an ensemble."""
    pipeline, options = run.pipeline, run.settings.classifier
    if not pipeline.members:
        blocks = {"features": run.settings.features, "classifier": options}
        yield from _fitting(run, blocks, cite, pipeline.features, pipeline.classifier)
        return
    yield f"The model was an ensemble of {len(pipeline.members)} members."
    for name, plugins in pipeline.members.items():
        first, *rest = _fitting(run, options["members"][name], cite, **plugins)
        yield from [f"In the member {name}, t{first[1:]}", *rest]
    said, how, error = "probabilities", "calibrated", "the Brier score"
    if not run.target.classes:
        said, how, error = "predictions", "", "the squared error"
    if options["weights"] == "equal":
        yield f"The members' {said} for each person were averaged with equal weights."
        return
    how = how and f"{how}{cite(GUO if run.target.pairs else PLATT)} and "
    yield (
        f"The members' {said} for each person were {how}averaged. "
        f"The weights were non-negative, summed to 1, and minimised {error} in a "
        f"cross-validation within the fold's training people{cite(pipeline.classifier.reference)}."
    )


def _role(run: Scored) -> str:
    return "classifier" if run.target.classes else "model"


def _fitting(
    run: Scored,
    blocks: Mapping[str, Any],
    cite: Cite,
    features: PluginSummary,
    classifier: PluginSummary,
) -> Iterator[str]:
    """What a classifier read, what it was, and how it was trained. ``blocks`` has the options."""
    options = blocks["classifier"]
    if features.parts:
        yield f"The features joined {len(features.parts)} sets into one vector."
    else:
        yield f"The features were {_plugin(features, blocks['features'], cite)}."
    for number, part in enumerate(features.parts, 1):
        pooled = "" if part.per_subject else ", pooled over each person's windows"
        yield f"Set {number} was {_plugin(part, blocks['features'][part.name], cite)}{pooled}."
    if features.fills:
        yield (
            "Any missing value was replaced by the median of a model's own training people, and a "
            "measure that they all lacked was left out."
        )
    yield f"The {_role(run)} was {_plugin(classifier, options, cite)}."
    options = {name: value for name, value in options.items() if name not in classifier.unused}
    if options.get("input_scale") in SCALES:
        yield f"Each window was divided {SCALES[options['input_scale']]}."
    if options.get("epochs"):
        yield from _training(run, options, classifier.own_optimizer)
    if options.get("class_weights"):
        yield "The classes were weighted inversely to their number of samples."


def _training(run: Scored, options: Mapping[str, Any], own_optimizer: bool) -> Iterator[str]:
    """How a network was trained. An optimiser of its own may ignore the options for ours."""
    trainer, patience = run.settings.trainer, run.settings.cv.validation and options.get("patience")
    if own_optimizer:
        options = {key: value for key, value in options.items() if key not in OPTIMISER}
    duration = _duration(run, options, "classifier", may_stop=bool(patience))
    how = ", with an optimiser that its own code set up" if own_optimizer else ""
    yield f"The {_role(run)} was trained for {duration}{how}."
    if not run.target.classes:
        yield "It learned the score as standardised on the fold's training samples."
    if steps := options.get("min_steps"):
        yield f"Epochs were lengthened where needed, to allow at least {steps:,} steps."
    if options.get("balance_batches") and run.target.n_classes > 1:
        yield "Every batch held the classes equally."
    if (n := trainer.get("accumulate_grad_batches") or 1) > 1:
        yield f"Each step summed the gradients of {n} batches."
    if limit := trainer.get("gradient_clip_val"):
        yield f"Gradients were clipped at {literal(limit)}."
    if patience:
        metric = run.target.primary.words
        yield f"The epoch with the best validation {metric} was kept (patience {patience})."
    if cooldown := options.get("cooldown"):
        unless = ", unless that code scheduled it" if own_optimizer else ""
        yield (
            f"The learning rate was set to fall to zero over the last {cooldown:.0%} of the "
            f"planned steps{unless}."
        )


def _plugin(plugin: PluginSummary, options: Mapping[str, Any], cite: Cite) -> str:
    """A plugin in its own words, or else by its name and its options."""
    if plugin.text:
        return re.sub(r" ?\[cite\]", lambda _: cite(plugin.reference), plugin.text)
    if plugin.name in PLAIN:
        return PLAIN[plugin.name]
    said = {"name", "class_weights", *(TRAINING if options.get("epochs") else ())}
    said |= set() if options.get("frozen") else {"frozen"}
    said |= {"input_scale"} if options.get("input_scale") in ("cohort", *SCALES) else set()
    rows = setting_rows({k: v for k, v in options.items() if k not in said})
    settings = f" ({', '.join(f'{key} {value}' for key, value in rows)})" if rows else ""
    source = plugin.reference and f", which follows{cite(plugin.reference)} but may depart from it"
    return f"{plugin.name}{settings}{source}"


def _duration(
    run: Scored, options: Mapping[str, Any], stage: str, *, may_stop: bool = False
) -> str:
    """For how long a model was trained; empty if it does not train by epochs."""
    trainer = run.settings.trainer
    if not options.get("epochs"):
        return ""
    epochs = int(trainer.get("max_epochs") or options["epochs"])
    steps = trainer.get("max_steps") or 0
    callbacks = [text.split()[0] for text in trainer.get("callbacks", {}).get(stage, ())]
    may_stop = bool(may_stop or callbacks or trainer.get("max_time") or steps > 0)
    text = f"{'at most ' if may_stop else ''}{counted(epochs, 'epoch')}"
    if epochs < 0:  # Lightning's way to set no limit
        text = "an open number of epochs"
    limit = trainer.get("limit_train_batches")
    limits = [n for n in (options.get("max_batches"), limit) if isinstance(n, int)]
    if limits:
        text += f" of at most {counted(min(limits), 'batch', 'batches')}"
    if isinstance(limit, float) and limit < 1:
        text += f", each cut to {limit:.0%} of its batches"
    if steps > 0:
        text += f", and at most {counted(steps, 'step')}"
    shown = {**OPTIMISER, "batch_size": "batch size"}
    used = [f"{title} {literal(options[key])}" for key, title in shown.items() if options.get(key)]
    used += [f"callback {name}" for name in callbacks]
    return f"{text} ({', '.join(used)})" if used else text
