"""Whether ``explain`` finds a planted rhythm, and how often it flags a measure in pure noise."""

import argparse
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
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
# The band with the rhythm's frequencies, and the region with the electrodes above its sources.
PLANTS = (
    ("theta", (4.5, 7.5), "frontal", ("F3", "F4")),
    ("alpha", (8.5, 12.5), "occipital", ("O1", "O2")),
    ("beta", (17, 23), "central", ("C3", "C4")),
    ("gamma", (34, 40), "temporal", ("T7", "T8")),
    ("delta", (1, 3.5), "parietal", ("P3", "P4")),
)
REACH = 0.04  # metres over which a rhythm falls to 1/e, so that neighbours carry some of it
STRENGTHS = 0.5 * 1.25 ** np.arange(10)  # its amplitude over that of the background in its band
LEAST_AUROC = 0.77  # the weakest rhythm that reaches this is the one that is explained


def rhythm(
    raw: mne.io.BaseRaw, hertz: Sequence[float], electrode: str, rng: np.random.Generator
) -> np.ndarray:
    """A source under one electrode, as strong as the background there on average, in volts."""
    places = np.array(positions([electrode, *map(canonical, raw.ch_names)]))
    distance = np.linalg.norm(places[1:] - places[0], axis=1)
    freqs = fft.rfftfreq(raw.n_times, 1 / SFREQ)
    both = np.stack([raw.get_data()[distance.argmin()], rng.normal(size=raw.n_times)])
    inside = (hertz[0] < freqs) & (freqs < hertz[1])
    background, own = fft.irfft(fft.rfft(both) * inside, raw.n_times)
    size = rng.lognormal(0, 0.4) * background.std() / own.std()
    return np.outer(np.exp(-((distance / REACH) ** 2)), size * own)


def explained(configs: Iterable[dict[str, Any]], least: float = 0) -> ExplanationResults:
    """Explain the first of these runs that reaches an AUROC of ``least``, and keep nothing."""
    with tempfile.TemporaryDirectory() as folder:
        place = {"cache": Path(folder, "cache"), "report": False}
        for number, config in enumerate(configs):
            output = Path(folder, str(number))
            run = asd_lightning.fit({**config, **place, "cv.calibrate": False, "output": output})
            if run["metrics"]["auroc"]["value"] >= least:
                break
        return asd_lightning.explain(run, settings=place)


def finds_rhythm(source: asd_lightning.Dataset, seed: int, seconds: int) -> list[str]:
    """Plant a rhythm in a random half of the people. Gives the AUROC, and what ranks first."""
    band, hertz, region, electrodes = PLANTS[seed % len(PLANTS)]
    rng, subjects = np.random.default_rng(seed), source.scan().subjects
    raws = {s.id: source.read(s.recordings[0]).crop(0, seconds - 1 / SFREQ) for s in subjects}
    labels = dict(zip(raws, rng.permutation(np.arange(len(raws)) % 2).tolist(), strict=True))
    added = {
        name: labels[name] * sum(rhythm(raw, hertz, each, rng) for each in electrodes)
        for name, raw in raws.items()
    }

    def config(strength: float) -> dict[str, Any]:
        recordings = {
            name: mne.io.RawArray(raw.get_data() + strength * added[name], raw.info, verbose=False)
            for name, raw in raws.items()
        }
        return {"preset": "recommended", "data": asd_lightning.from_mne(recordings, labels)}

    results = explained(map(config, STRENGTHS), LEAST_AUROC)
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
    parts = explained([{"data": data, "seed": seed}]).importance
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
