"""The contract of features."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asd_lightning.features.base import Features
from asd_lightning.features.person import PersonFeatures
from asd_lightning.samples import Arrays, Samples
from asd_lightning.testing.conformance import (
    attempt,
    check_declaration,
    check_each_target,
    require,
    restore,
)
from asd_lightning.testing.data import make_info, make_windows

AXES = {"signal": 2, "differential_entropy": 2, "map": 2, "image": 3, "covariance": 3}
SECONDS = 60  # of each made-up person, for measures that need a long signal


def extracted(features: Features, windows: Samples) -> Samples:
    """Run the steps that need no fitting: ``extract``, and then ``pool`` if ``per_subject``."""
    parts = []
    for subject in dict.fromkeys(windows.subject):
        own = windows.take(windows.subject == subject)
        arrays = features.of_subject(own.read()["x"]).arrays
        parts.append(Samples.real(arrays, own.label[0], subject, features.info.target))
    return Samples.join(parts).loaded()


def transformed(features: Features, samples: Samples, fit_on: Samples) -> Samples:
    """Fit the features on ``fit_on``, and transform ``samples`` with them."""
    features.fit(fit_on)
    arrays = features.transform(samples.read())
    return Samples.real(arrays, samples.label, samples.subject, features.info.target)


def check_features(cls: type[Features], **options: Any) -> None:
    """Raise :class:`ConformanceError` unless these features can be used in any fold.

    They are fitted on each of their ``supported_targets``.

    Args:
        cls: The plugin's class.
        **options: Options to build it with, where its defaults will not do.
    """
    options = check_declaration(cls, Features, options)
    check_each_target(cls, partial(_check_target, cls, options))


def _check_target(cls: type[Features], options: dict[str, Any], kind: str, caps: Any) -> None:
    for n_channels, sfreq in caps:
        info = make_info(n_channels, sfreq, cls.preprocess.get("window", 4.0), cls.locked, kind)
        if issubclass(cls, PersonFeatures):
            advice = "Return Missing(reason) for a value that cannot be had, as in a short signal."
            with attempt(cls, f"measure {n_channels} channels at {sfreq:g} Hz", advice):
                _check_measures(cls(info, **options), cls(info, **options))
            continue
        windows = make_windows(info, n_subjects=4, n_windows=2)
        task = f"work on {n_channels} channels at {sfreq:g} Hz"
        with attempt(cls, task, "Take every size from info, and return a dictionary of arrays."):
            features = cls(info, **options)
            _check_extract(features, windows.read()["x"])
            _check_fit(features, cls(info, **options), extracted(features, windows))


def _check_arrays(cls: type, method: str, arrays: Arrays, n: int) -> None:
    has_x = isinstance(arrays, dict) and "x" in arrays
    require(has_x, cls, f"must return a dictionary with the array 'x' from {method}.")
    require("label" not in arrays, cls, "must not call an array 'label': batches use that name.")
    for name, array in arrays.items():
        require(len(array) == n, cls, f"must give '{name}' {n} rows in {method}, not {len(array)}.")
        advice = f"gives NaN or infinity in '{name}' from {method}. Put a floor under logarithms "
        require(np.isfinite(array).all(), cls, advice + "and divisors: a channel may be flat.")


def _same(a: Arrays, b: Arrays, rows: slice = slice(None)) -> bool:
    return all(
        a[k][rows].shape == b[k].shape
        and np.allclose(a[k][rows], b[k], rtol=1e-3, atol=1e-3 * np.abs(b[k]).mean())
        for k in a
    )


def _check_extract(features: Features, x: np.ndarray) -> None:
    cls = type(features)
    x[0, 0] = 0
    before = x.copy()
    arrays = features.extract(x)
    require(np.array_equal(x, before), cls, "changes the windows that it is given. Copy them.")
    _check_arrays(cls, "extract", arrays, len(x))
    require(
        _same(arrays, features.extract(x[-1:]), slice(-1, None)),
        cls,
        "gives a window different values when it comes alone, so data would leak between people. "
        "Move whatever is measured across windows into fit and transform.",
    )
    if features.per_subject:
        _check_arrays(cls, "pool", few := features.pool({k: v[:1] for k, v in arrays.items()}), 1)
        fixed = few["x"].shape == features.pool(arrays)["x"].shape
        require(fixed, cls, "must pool to one shape, however many windows a person has.")


def _check_measures(features: PersonFeatures, fresh: PersonFeatures) -> None:
    cls, info = type(features), features.info
    columns = [measure.column for measure in features.measures()]
    require(columns, cls, "names no measure. Set its units, or define measures().")
    require(len({*columns}) == len(columns), cls, "names a measure twice in one region.")
    whole = replace(info, n_times=round(SECONDS * info.sfreq))
    made = make_windows(whole, n_subjects=3, n_windows=1)
    first, second, third = made.read()["x"]
    second[0] = 0
    short = third[:, : info.n_times]
    people = [[first], [second, short], [short]]
    before = np.hstack([first, second])
    x = np.array([features.describe(stretches).row for stretches in people], np.float32)
    is_intact = np.array_equal(np.hstack([first, second]), before)
    require(is_intact, cls, "changes the stretches that it is given. Copy them.")
    require(
        np.allclose(x[2], fresh.describe([short]).row, rtol=1e-3, equal_nan=True),
        cls,
        "gives a person different values when they come alone. Keep nothing between calls of "
        "measure, and seed whatever is random.",
    )
    require(np.isfinite(x).any(), cls, f"gives no value at all for {SECONDS} s of signal.")
    _check_fit(features, fresh, replace(made, arrays={"x": x}))


def _check_fit(features: Features, fresh: Features, samples: Samples) -> None:
    cls = type(features)
    features.fit(samples)
    arrays = features.transform(samples.read())
    _check_arrays(cls, "transform", arrays, len(samples))
    axes = arrays["x"].ndim - 1
    advice = f"gives samples of {axes} axes, which its layout '{features.layout}' does not have."
    require(AXES.get(features.layout, axes) == axes, cls, advice)
    alone = features.transform(samples.read(np.arange(1)))
    require(_same(arrays, alone, slice(1)), cls, "must transform row by row. Measure in fit.")
    restore(features, fresh)
    advice = "Keep all that fit learns in self.state."
    with attempt(cls, "transform once it was loaded", advice):
        same = _same(arrays, fresh.transform(samples.read()))
    require(same, cls, f"gives different values once it is loaded. {advice}")
