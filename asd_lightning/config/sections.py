"""The options that belong to no plugin. Nothing heavy is imported, so that help is quick."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from asd_lightning.errors import InputError
from asd_lightning.options import Count, InputScale, NonNegative, Whole

# The share of training people who are set aside when some are needed and no share is given.
VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class General:
    """The run as a whole.

    Args:
        seed: The random seed, which decides the splits, the initial weights and the sampling.
        output: The run folder. By default, a new one is made under runs/. To resume a run, repeat
            its command with its folder.
        cache: Folder of preprocessed recordings, features and trained generators.
        report: Write report.html and its figures.
        final: Also fit one model with no test set, for evaluate and predict. It can be added to a
            finished run.
        start: A stored run whose weights the classifier begins from, and the generator too if it is
            of the same kind. The weights must not have seen anybody in this cohort.
        numbered_apart: This cohort and those behind --start each numbered their own people and
            families, so an equal identifier or group means nothing. Copies are still refused.
        fair_start: Use the defaults that let a network learn from few people: enough steps,
            balanced batches, a robust scale, and equal steps in compare. The papers' presets set
            it to false.
        revision: A run writes this into its config.yaml, so that a later release reads those
            settings as they were meant. Leave it as it is.
        tuned_on: A sweep writes this into best.yaml. It holds hashes of the people who chose the
            settings, so that a run on any of them is marked as optimistic. Delete it only if you
            keep none of the chosen settings.
    """

    seed: Whole = 0
    output: Path | None = None
    cache: Path | None = None
    report: bool = True
    final: bool = False
    revision: int | None = None
    tuned_on: str | None = None
    start: Path | None = None
    numbered_apart: bool = False
    fair_start: bool = True


@dataclass(frozen=True)
class Synthesis:
    """How much synthetic data to add, and where.

    Args:
        amount: 'balance' tops up every smaller class to the size of the largest. '10x' makes the
            training set ten times as large, with equal classes. A count adds that many samples to
            each class. For a score, the default is '2x', and a count is that of all the samples
            to add.
        level: Whether to generate signals or the classifier's features. With null, the augmenter
            chooses.
        only: Train the classifier on the synthetic samples alone.
        audit: Measure how realistic, varied and private the synthetic samples are, in each fold.
        equal_steps: Give a network as many gradient steps as it gets from the real samples alone.
            Otherwise more samples mean more steps, which can pass for a gain from the samples. In
            compare, the default is true.
        input_scale: The windows that a generator of signals learns from. 'robust' turns those down
            that are over three times as loud as the median one. 'window' gives all of them the
            median amplitude, and 'cohort' leaves them as they are.
    """

    amount: int | str = "balance"
    level: Literal["signal", "features"] | None = None
    only: bool = False
    audit: bool = True
    equal_steps: bool = False
    input_scale: InputScale = "robust"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"balance|\d+|[1-9]\d*(\.\d+)?x", str(self.amount)):
            raise InputError(
                f"--synthesis.amount cannot be {self.amount!r}. It takes 'balance', a multiple of "
                "at least 1 such as '10x', or a count of samples for each class such as 500."
            )

    def counts(self, *sizes: int) -> list[int]:
        """How many samples to add to each of the classes of these sizes. A score has one size."""
        amount = str(self.amount)
        total = float(amount[:-1]) * sum(sizes) if amount.endswith("x") else 0
        kept = [0 if self.only and total else size for size in sizes]
        each = max(round(total / len(sizes)), *kept)
        counts = [int(amount) if amount.isdigit() else each - size for size in kept]
        if self.only and not all(counts):
            raise InputError(
                "--synthesis.only needs synthetic samples of every class. "
                "Set --synthesis.amount to a count, or to a multiple such as 3x."
            )
        return counts


@dataclass(frozen=True)
class CrossValidation:
    """How people are split.

    Args:
        folds: Number of folds, or 'loo' to leave out one person, or one group, at a time.
        repeats: Times to repeat the whole split, shuffled anew.
        stratify: Columns of the subject table to balance between folds, besides the label.
            Numbers are balanced by their quartiles.
        column: Make one fold for each value of this column, such as the site.
        holdout: Test on this share of the people once, instead of making folds.
        validation: Share of the training people to set aside for choosing the best epoch and the
            threshold. Leave it out to train on them all. If you give it, even as 0, three other
            defaults change: --cv.threshold becomes 'validation', probabilities are not calibrated,
            and the learning rate has no cooldown.
        threshold: The probability above which a person is predicted positive. 'prior' uses the
            share of positives in training, which suits unequal classes. 'validation' maximises the
            balanced accuracy of the validation people, or is 0.5 without any. 'fixed' is 0.5.
            It applies only to two classes.
        calibrate: Calibrate the probabilities by cross-validating within each fold's training
            people, at the cost of five more fits. With null, this is done unless the pipeline
            trains a neural network.
        split: 'window' puts one person on both sides, as some papers do. Its figures are inflated.
        positive_subjects: Keep only this many positive people for training and validation.
        only: Run only this fold of each repeat, counted from 0. With --cv.column, you can give the
            column's value instead, as in 'London' or 'site=2'.
        permutations: Refit this many times on labels shuffled between people, for a p-value.
        shuffle_labels: Shuffle labels between people first: a control that should score chance.
        covariates: Columns of the subject table, such as age and sex, or properties of the
            recordings, such as mains_power. The results then say whether the EEG adds anything to
            them. A model may read them as the array 'covariates'.
        adjust: Covariates that are also regressed out of the features, in each fold.
        adjust_checks: With --cv.adjust, fit two more models in each fold. One gets the unadjusted
            features. The other gets features that are shuffled between people, and shows whether
            adjusting leaks the covariates.
        groups: A column such as family_id. People who share a value stay on one side of every
            split, and the intervals treat each group as one observation.
        prevalence: Also give the PPV and the NPV for a population with this share of positive
            people, such as 0.02. It can be changed in a finished run, and nothing is trained again.
    """

    folds: Annotated[int, Field(ge=2)] | Literal["loo"] = 5
    repeats: Count = 1
    stratify: tuple[str, ...] | None = None
    column: str | None = None
    holdout: Annotated[float, Field(gt=0, lt=1)] | None = None
    validation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    threshold: Literal["prior", "validation", "fixed"] = "prior"
    calibrate: bool | None = None
    split: Literal["subject", "window"] = "subject"
    positive_subjects: Count | None = None
    only: Whole | str | None = None
    permutations: Whole = 0
    shuffle_labels: bool = False
    covariates: tuple[str, ...] | None = None
    adjust: tuple[str, ...] | None = None
    adjust_checks: bool = True
    groups: str | None = None
    prevalence: Annotated[float, Field(gt=0, lt=1)] | None = None

    @property
    def all_covariates(self) -> list[str]:
        """The columns that ``adjust`` or ``covariates`` names, each once."""
        names = [*(self.covariates or ()), *(self.adjust or ())]
        return [*{name.casefold(): name for name in names}.values()]

    def fold_title(self, repeat: int, fold: int, held_out: str | None) -> str:
        """What a reader is told that a fold is called: by what it tests, or else by its numbers."""
        if held_out is None:
            return f"repeat{repeat}-fold{fold}"
        title = f"{self.column} {held_out}" if self.column else held_out
        return f"{title}, repeat {repeat}" if self.repeats > 1 else title

    def __post_init__(self) -> None:
        if self.split == "window" and self.all_covariates:
            raise InputError(
                "Covariates describe people, so --cv.adjust and --cv.covariates cannot be used "
                "with --cv.split window. Use --cv.split subject."
            )
        if self.folds == "loo" and (self.column or self.holdout or self.split == "window"):
            raise InputError(
                "--cv.folds loo tests one person, or one group, at a time. It cannot be used with "
                "--cv.column, --cv.holdout or --cv.split window. Leave one of them out."
            )
        if not (self.only is None or self.column or str(self.only).isdecimal()):
            raise InputError(
                f"--cv.only cannot be {self.only!r}. Give the number of a fold, counted from 0. "
                "Folds have names only with --cv.column."
            )
        if self.column and self.holdout:
            raise InputError("--cv.column and --cv.holdout both choose the test people. Give one.")
        if self.split == "window" and (self.column or self.positive_subjects or self.calibrate):
            raise InputError(
                "--cv.column, --cv.positive_subjects and --cv.calibrate work on people, so they "
                "cannot be used with --cv.split window. Use --cv.split subject."
            )


@dataclass(frozen=True)
class Wandb:
    """Logging to Weights & Biases: settings, curves and aggregate figures, nothing on a person.

    Args:
        mode: With null, W&B's own settings decide, and the run is offline unless you are logged in.
            A resumed offline run writes a new and complete log, so sync only the newest.
        project: The project. With null, it is the one in W&B's own settings, or 'asd_lightning'.
        entity: The user or team; null follows W&B's own settings.
        tags: Tags of the run.
        name: The run's name; null names it after the pipeline or the command. The names of
            variants and trials begin with it.
        group: The group of the run and of its variants or trials. With null, compare and sweep
            make a new one.
        models: Also upload the stored models' weights, which were learned from people's data.
            An offline run keeps them in the system's temporary folder, so sync it before that is
            cleared.
    """

    mode: Literal["online", "offline", "disabled"] | None = None
    project: str | None = None
    entity: str | None = None
    tags: tuple[str, ...] = ()
    name: str | None = None
    group: str | None = None
    models: bool = False


@dataclass(frozen=True)
class Execution:
    """What all executors share.

    Args:
        threads: Threads for each fold. With null, the cores are divided among the folds. The number
            of threads can change the last digits of a result. The number of workers cannot.
        retries: Times to start a job again after its worker died.
    """

    threads: Count | None = None
    retries: Whole = 1


@dataclass(frozen=True)
class LocalExecution(Execution):
    """A pool of processes on this machine.

    Args:
        workers: How many jobs run at a time. With null, all cores are used, or one job runs on each
            GPU. With 1, everything runs in the main process.
    """

    workers: Count | None = None


@dataclass(frozen=True)
class RayExecution(Execution):
    """Ray tasks.

    Args:
        address: The cluster, such as 'auto' or HOST:PORT; null starts Ray on this machine.
        cpus: CPUs of each job; null for its threads.
        gpus: GPUs of each fold, or a share of one.
        wait: Seconds to wait for a node that is large enough for a job, on an autoscaling cluster.
            With null, the run waits 600 s if no node has CPUs yet, or the GPUs that you ask for. It
            does not wait for a larger node.
    """

    address: str | None = None
    cpus: Count | None = None
    gpus: NonNegative = 0
    wait: NonNegative | None = None


@dataclass(frozen=True)
class SlurmExecution(Execution):
    """Slurm job arrays, through submitit.

    Args:
        cluster: 'local' runs the same jobs as processes on this machine, to try a set-up.
        partition: The Slurm partition; null for the cluster's default.
        account: The Slurm account to charge.
        cpus: CPUs of each job; null for its threads, which follow from this machine's cores.
        gpus: GPUs of each fold.
        memory_gb: Memory of each job in GB; null for the cluster's default. It is ignored if
            --executor.extra sets mem-per-cpu or mem-per-gpu.
        minutes: Time limit of each job, in minutes.
        workers: The largest number of jobs that run at a time.
        extra: Further sbatch options, such as {'qos': 'long'}. Your SBATCH_ variables apply too,
            but the settings of an allocation that you are in do not.
    """

    cluster: Literal["slurm", "local"] = "slurm"
    partition: str | None = None
    account: str | None = None
    cpus: Count | None = None
    gpus: Whole = 0
    memory_gb: Count | None = 8
    minutes: Count = 240
    workers: Count = 64
    extra: dict[str, Any] | None = None


@dataclass(frozen=True)
class Comparison:
    """What a comparison sets side by side, besides the variants of a YAML file.

    Args:
        classifiers: Classifiers to compare, such as riemann,eegnet.
        augmenters: Augmenters to put before each classifier, such as none,transforms.
        splits: 'subject,window' runs everything under both splits.
        baseline: Test each variant only against this one. Fewer tests need a smaller correction, so
            they find smaller differences.
        metrics: The metrics of the tables, such as 'auroc,mcc'. By default, they are the AUROC,
            balanced accuracy, sensitivity and specificity. Changing them trains nothing again.
    """

    classifiers: tuple[str, ...] = ()
    augmenters: tuple[str, ...] = ()
    splits: tuple[Literal["subject", "window"], ...] = ()
    baseline: str | None = None
    metrics: tuple[str, ...] = ()


@dataclass(frozen=True)
class Search:
    """The search of a sweep.

    Args:
        trials: How many settings to try in each fold. With null, it is the sweep file's run_cap.
            Without a run_cap, a grid is tried whole, and other methods get 20 trials.
        inner_folds: Score each trial by this many folds of the training people. With 1, it is
            scored on the validation people, or on a fifth of the training people if there are none.
    """

    trials: Count | None = None
    inner_folds: Count = 1


EXECUTIONS: dict[str, type[Execution]] = {
    "local": LocalExecution,
    "ray": RayExecution,
    "slurm": SlurmExecution,
}
