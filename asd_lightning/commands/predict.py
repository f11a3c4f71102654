"""Probabilities for new recordings, from a run folder alone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.eeg.preprocess import Prepared, prepare_recording
from asd_lightning.errors import DISCLAIMER, InputError, Notice
from asd_lightning.evaluation.novelty import profile, unlike
from asd_lightning.runner.fold.fitted import Fitted
from asd_lightning.runner.fold.job import FoldResult
from asd_lightning.runner.folder import StoredRun
from asd_lightning.runner.quiet import overheard, quiet
from asd_lightning.runner.reader import Reader
from asd_lightning.runner.summary import LIBRARIES
from asd_lightning.samples import DataInfo
from asd_lightning.storage import jsonable

INHERITED = ("leaky_split", "simulated", "shuffled", "confound")


def predict(
    run: str | Path,
    recordings: str | Path | Iterable[str | Path],
    *,
    fold: int | None = None,
    repeat: int | None = None,
    data: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """Apply a run's preprocessing and its folds' models to recordings. This is no diagnosis.

    Args:
        run: The folder of a finished ``fit``.
        recordings: Files, each read as the run's dataset reads its own.
        fold: Use only this fold's model.
        repeat: Use only this repeat's models.
        data: Options of the dataset to override, such as ``sfreq`` for a bare array.

    Returns:
        For each recording: ``probability`` of the positive class, the mean over the models; its
        spread ``std``, ``low`` and ``high``; each model's figure under ``folds``; ``warnings``.
    """
    paths = [recordings] if isinstance(recordings, str | Path) else list(recordings)
    with quiet():
        stored = StoredRun.open(run)
        info = DataInfo.from_json(stored.results["cohort"]["info"])
        reader = Reader(stored, data or {})
        with _naming_versions(stored) as upgraded:
            models = [(entry, *_model(stored, info, entry)) for entry in stored.folds(fold, repeat)]
        rows = []
        for path in paths:
            raw = reader.read(Path(path).expanduser())
            prepared = prepare_recording(raw, stored.config.preprocess, info, str(path))
            with _naming_versions(stored, upgraded):
                scores = [
                    {
                        "repeat": entry["repeat"],
                        "fold": entry["fold"],
                        "probability": result.calibrated(
                            model.predict_windows(prepared.windows).mean()
                        ),
                        "threshold": entry["threshold"],
                    }
                    for entry, model, result in models
                ]
            values = np.array([score["probability"] for score in scores])
            entries = [entry for entry, *_ in models]
            row = {
                "recording": str(path),
                "positive_class": stored.results["cohort"]["classes"][1],
                "probability": values.mean(),
                "std": values.std(),
                "low": values.min(),
                "high": values.max(),
                "windows": len(prepared.windows),
                "folds": scores,
                "warnings": [*_warnings(stored, info, prepared, str(path), entries), *upgraded],
                "disclaimer": DISCLAIMER,
            }
            rows.append(jsonable(row))
    return rows


@contextmanager
def _naming_versions(stored: StoredRun, known: Sequence[Notice] = ()) -> Iterator[list[Notice]]:
    """Turn a stored model's failure into an error that names the libraries that have changed.

    The list that it yields gets a warning if a model was stored by another scikit-learn.
    """
    notices, failure = list(known), None
    with overheard("InconsistentVersionWarning") as heard:
        try:
            yield notices
        except Exception as error:
            failure = error
    then = {name: stored.results["versions"].get(name) for name in LIBRARIES}
    if heard:
        then["scikit-learn"] = vars(heard[0])["original_sklearn_version"]
        notices.append(Notice("versions", f"{_changed(then)} Its probabilities may be wrong."))
    if failure is None:
        return
    if isinstance(failure, InputError) and not (failure.__cause__ and _changed(then)):
        raise failure
    cause = failure.__cause__ or failure
    versions = " ".join(notice.message for notice in known) or _changed(then)
    installed = ", ".join(f"{name} {metadata.version(name)}" for name in LIBRARIES)
    raise InputError(
        f"The model in {stored.folder} does not work here ({type(cause).__name__}: {cause}). "
        f"{versions or f'It is damaged, or was stored under other versions than {installed}.'} "
        "Install the versions that it was stored under, or fit it again from its config.yaml."
    ) from failure


def _changed(then: Mapping[str, str]) -> str:
    """A sentence on the libraries whose versions differ from these; empty if none does."""
    pairs = [
        f"{name} {version} (installed: {metadata.version(name)})"
        for name, version in then.items()
        if version != metadata.version(name)
    ]
    return f"The model was stored under {', '.join(pairs)}." if pairs else ""


def _model(
    stored: StoredRun, info: DataInfo, entry: Mapping[str, Any]
) -> tuple[Fitted, FoldResult]:
    folder = stored.folder / entry["folder"]
    if (result := FoldResult.load(folder)) is None:
        raise InputError(f"{folder} is missing or damaged. Copy the whole run folder.")
    return Fitted.load(stored.config, info, result.inputs, folder), result


def _warnings(
    stored: StoredRun, info: DataInfo, new: Prepared, name: str, folds: Sequence[Mapping[str, Any]]
) -> list[Notice]:
    notices = [Notice(**w) for w in stored.results["warnings"] if w["code"] in INHERITED]
    known = [
        (s["subject"], r) for s in stored.results["cohort"]["subjects"] for r in s["recordings"]
    ]
    own, profiles = profile(new.windows, info), np.array([r["profile"] for _, r in known])
    for (subject, recording), gap in zip(known, np.abs(profiles - own).max(1), strict=True):
        # Saving in another format or at another rate changes the signature, and not the spectrum.
        if recording["signature"] == new.signature or gap < 0.05:
            seen = sum(subject in (*fold["train"], *fold["validation"]) for fold in folds)
            message = (
                f"{name} was part of the training data, as {subject}: {seen} of these {len(folds)} "
                "models were fitted on it. Its honest probability is in predictions.csv."
            )
            notices += [Notice("seen_in_training", message)] * bool(seen)
            break
    if reasons := unlike(own, profiles):
        message = (
            f"{name} is unlike the training data: {'; '.join(reasons)}. Do not trust its score."
        )
        notices.append(Notice("unlike_training", message))
    return [*notices, *new.notices]
