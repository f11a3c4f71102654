"""The usual pipeline: features, perhaps a generator, and one classifier."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from asd_lightning.config.resolved import Config
from asd_lightning.eeg.ordered import OrderedWindows
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding, Row
from asd_lightning.evaluation.splits.folds import Part
from asd_lightning.features.base import Extraction
from asd_lightning.layers.scaling import own_shares
from asd_lightning.model import defines
from asd_lightning.runner.fold.adjustment import Adjusted, adjusted
from asd_lightning.runner.fold.classifier import (
    build_classifier,
    check_head,
    is_balanced,
    train_classifier,
    unused_options,
)
from asd_lightning.runner.fold.extraction import (
    Store,
    transformed,
)
from asd_lightning.runner.fold.features import fit_features
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.pipeline import Pipeline, Trained, windows_info
from asd_lightning.runner.fold.synthesis import Generator
from asd_lightning.samples import COVARIATES, DataInfo, Rows, Samples
from asd_lightning.storage import atomic, digest, read_json, typed, write_json

ENCODING = "covariates.json"
SCALES = "scales.json"


@dataclass(frozen=True)
class Single(Pipeline):
    """Fitted features and one classifier. Its samples are the features before they are fitted.

    Stored pipelines with the same ``key`` have the same features before they are fitted.
    """

    encoding: Encoding | None = None
    key: str = ""

    @classmethod
    def fit(cls, job: Job, store: Store) -> Trained:
        """Fit the features, then the generator, then the classifier, all on the training people."""
        features, real = fit_features(job, store)
        inputs = job.info.of(real.arrays, features.layout)
        classifier = build_classifier(job, inputs)  # so that it can refuse before stage one
        check_head(classifier, real)

        # Stage one: fit the augmenter, and add its samples.
        sizes = job.info.target.counts_by_role(real.label).values()
        counts = job.config.synthesis.counts(*sizes) if job.level else []
        generator = Generator(job, features, real, store) if any(counts) else None
        samples = real
        if generator:
            synthetic = generator.synthesise(counts)
            samples = synthetic if job.config.synthesis.only else Samples.join([real, synthetic])

        # Stage two: fit the classifier on the real and the synthetic samples.
        if generator or classifier.epochs:  # stage one and the check both draw random numbers
            classifier = build_classifier(job, inputs)
        pipeline = cls(features, classifier, job.encoding)
        curves = {"augmenter": generator.curves} if generator and generator.curves else {}
        lines, steps = train_classifier(
            job, pipeline, samples, real, store, after_generator=bool(curves)
        )
        if lines:
            curves["classifier"] = lines
        weights = pipeline.classifier.class_weight.cpu().numpy().astype(float)
        if is_balanced(pipeline.classifier):
            weights = weights / job.info.target.counts(samples.label).clip(1)
        prior = job.info.target.prior(samples.label, weights)
        unused = {"": unused_options(pipeline.classifier, steps)}
        return Trained(pipeline, generator, real, samples, curves, steps, prior, unused=unused)

    @classmethod
    def load(cls, folder: Path, config: Config, inputs: DataInfo) -> Self:
        cv, encoding = config.cv, None
        if cv.all_covariates:
            encoding = typed(Encoding, read_json(folder / ENCODING))
        features = adjusted(config.features.build(windows_info(inputs)), encoding, cv.adjust)
        classifier = config.classifier.build(inputs)
        features.load(folder / "features")
        classifier.load(folder / "classifier")
        if (folder / SCALES).exists():
            for name, share in read_json(folder / SCALES).items():
                classifier.get_submodule(name).own_share = share
        key = digest(config.features.key, windows_info(inputs))
        return cls(features, classifier, encoding, key)

    def save(self, folder: Path) -> None:
        for name, part in (("features", self.features), ("classifier", self.classifier)):
            with atomic(folder / name) as scratch:
                scratch.mkdir()
                part.save(scratch)
        # A save or a load of the user's own may keep only the weights that it knows of.
        is_own = any(defines(type(self.classifier), name) for name in ("save", "load"))
        if is_own and (shares := own_shares(self.classifier)):
            write_json(folder / SCALES, shares)
        if self.encoding:
            write_json(folder / ENCODING, self.encoding)

    def samples_in(self, job: Job, part: Part, store: Store) -> Samples:
        return job.samples(part)

    def samples_of(self, windows: Rows, columns: Row | None = None) -> Samples:
        arrays = dict(self._extraction(windows).arrays)
        if self.encoding:
            arrays[COVARIATES] = self.encoding([columns or {}]).repeat(len(arrays["x"]), 0)
        return Samples.real(arrays, -1)

    def missing(self, windows: Rows) -> dict[str, str]:
        reasons = self._extraction(windows).reasons if self.reads_stretches else {}
        read = self.features.named_inputs() if reasons else []
        return {each.name: why for each in read if (why := reasons.get(each.name)) is not None}

    def _extraction(self, windows: Rows) -> Extraction:
        if not (self.key and self.reads_stretches and isinstance(windows, OrderedWindows)):
            return self.features.of_subject(windows)
        if self.key not in windows.known:
            windows.known[self.key] = self.features.of_subject(windows)
        return windows.known[self.key]

    def predict(self, samples: Samples, store: Store | None = None) -> np.ndarray:
        probability = self.classifier.predict(
            transformed(self.features, samples.unlabelled(), store)
        )
        target = self.classifier.info.target
        if probability.shape[1:] != (form := target.ideal([0]).shape[1:]) and target.format > 1:
            raise InputError(
                f"The classifier gave a prediction of shape {probability.shape[1:]} for each "
                f"sample, but {target.task} needs the shape {form}. Give its head "
                "info.target.n_outputs outputs, or choose another classifier."
            )
        if not np.isfinite(probability).all():
            said = "probabilities" if target.classes else "scores"
            raise InputError(
                f"The classifier gave {said} that are not finite. If it learns by gradient, "
                "lower --classifier.lr; also look for extreme amplitudes with 'inspect'."
            )
        return np.asarray(probability, float)

    def caveats(self) -> list[Notice]:
        return self.classifier.caveats()

    @property
    def covariates(self) -> list[Covariate]:
        if not self.encoding:
            return []
        features, used = self.features, np.zeros(len(self.encoding.names), bool)
        if isinstance(self.features, Adjusted):
            features, used = self.features.features, self.features.columns
        used = used | features.reads_covariates | (COVARIATES in self.classifier.inputs)
        return [c for c in self.encoding.covariates if used[self.encoding.among([c.name])][0]]

    @property
    def per_subject(self) -> bool:
        return self.features.per_subject

    @property
    def is_adjusted(self) -> bool:
        return isinstance(self.features, Adjusted)
