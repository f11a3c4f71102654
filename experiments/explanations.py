"""Whether ``explain`` finds a planted rhythm, and how often it flags a measure in pure noise."""

import argparse
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import fft

import asd_lightning
from asd_lightning.datasets.bids import Bids
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.electrodes import canonical, positions
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.results.importance import ExplanationResults

SFREQ = 128
# The band with the rhythm's frequency, and the region with the electrode above its source.
PLANTS = (
    ("theta", 6.0, "frontal", "F3"),
    ("alpha", 10.5, "occipital", "O1"),
    ("beta", 20.0, "central", "C4"),
    ("gamma", 37.0, "temporal", "T7"),
    ("delta", 2.5, "parietal", "P4"),
)
REACH = 0.04  # metres over which the rhythm falls to 1/e, so that neighbours carry some of it
STRENGTH = 0.6  # its amplitude over that of the background within 1 Hz of it


def planted(raw: mne.io.BaseRaw, hertz: float, electrode: str, seed: Sequence[int]) -> np.ndarray:
    """A rhythm under one electrode, in volts. Its size varies between people."""
    rng, signal = np.random.default_rng(seed), raw.get_data()
    places = np.array(positions([electrode, *map(canonical, raw.ch_names)]))
    distance = np.linalg.norm(places[1:] - places[0], axis=1)
    is_near = np.abs(fft.rfftfreq(raw.n_times, 1 / SFREQ) - hertz) < 1
    background = fft.irfft(fft.rfft(signal[distance.argmin()]) * is_near, raw.n_times)
    rhythm = fft.irfft(fft.rfft(rng.normal(size=raw.n_times)) * is_near, raw.n_times)
    size = STRENGTH * rng.lognormal(0, 0.4) * background.std() / rhythm.std()
    return np.outer(np.exp(-((distance / REACH) ** 2)), size * rhythm)


def explained(config: dict[str, Any]) -> ExplanationResults:
    """Fit a run and explain it, keeping nothing."""
    with tempfile.TemporaryDirectory() as folder:
        place = {"cache": Path(folder, "cache"), "report": False}
        run = asd_lightning.fit({**config, **place, "output": Path(folder, "run")})
        return asd_lightning.explain(run, settings=place)


def finds_rhythm(source: asd_lightning.Dataset, seed: int, seconds: int) -> list[Any]:
    """Plant a rhythm in a random half of the people. Gives the AUROC, and what ranks first."""
    band, hertz, region, electrode = PLANTS[seed % len(PLANTS)]
    subjects, recordings = source.scan().subjects, {}
    labels = np.random.default_rng(seed).permutation(np.arange(len(subjects)) % 2)
    for number, (subject, label) in enumerate(zip(subjects, labels, strict=True)):
        raw = source.read(subject.recordings[0]).crop(0, seconds - 1 / SFREQ)
        signal = raw.get_data() + label * planted(raw, hertz, electrode, (seed, number))
        recordings[subject.id] = mne.io.RawArray(signal, raw.info, verbose="ERROR")
    data = asd_lightning.from_mne(recordings, dict(zip(recordings, labels.tolist(), strict=True)))
    results = explained({"preset": "recommended", "data": data, "seed": seed})
    bands, regions = results.of_kind("band"), results.of_kind("region")
    others = [p for p in results.importance if p.name not in (band, region)]
    return [
        f"{band}, {region}",
        f"{results.whole.value:.2f}",
        f"{bands[0].name}, {regions[0].name}",
        ", ".join(max(own, key=lambda p: p.alone.value).name for own in (bands, regions)),
        ", ".join(p.name for p in results.importance if p.is_needed) or "none",
        ", ".join(p.name for p in others if p.suffices) or "none",
    ]


def flags_noise(seed: int, people: int = 40, measures: int = 4) -> bool:
    """Whether any loss or any measure alone is significant, in a table that holds no effect."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(people, measures)) + rng.normal(size=(people, 1))
    table = pd.DataFrame(values, columns=[f"m{i}" for i in range(measures)])
    table = table.assign(subject=[f"p{i}" for i in range(people)], label=np.arange(people) % 2)
    data = asd_lightning.from_measures(table, columns="m*")
    parts = explained({"data": data, "seed": seed, "cv.calibrate": False}).importance
    return any(part.p_adjusted < LEVEL or part.suffices for part in parts)


def lines(which: str, runs: int, seconds: int) -> Iterator[str]:
    """A Markdown table, or for the null tables a sentence."""
    if which == "null":
        yield f"{sum(map(flags_noise, range(runs)))} of {runs} tables flag anything."
        return
    yield "| Planted | AUROC | Largest loss | Best alone | Needed | Others that suffice |"
    yield "|---|---|---|---|---|---|"
    for seed in range(runs):
        if which == "real":
            root = Path(os.environ.get("DATA", "data"), "msu-bids")
            source: asd_lightning.Dataset = Bids(
                root=root, positive=("schizophrenia",), negative=("control",)
            )
        else:
            source = Simulated(subjects=100, seconds=seconds, effect=0, seed=seed)
        yield f"| {' | '.join(finds_rhythm(source, seed, seconds))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["simulated", "real", "null"])
    parser.add_argument("--runs", type=int, default=10, help="cohorts or tables (10)")
    parser.add_argument("--seconds", type=int, default=32, help="of each recording (32)")
    for line in lines(**vars(parser.parse_args())):
        print(line, flush=True)
