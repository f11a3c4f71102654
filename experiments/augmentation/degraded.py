"""Test the models of a finished comparison on degraded copies of their held-out people.

    python -m experiments.augmentation.degraded RUN degraded.csv

The copies are made by MNE from the continuous recordings, before any preprocessing. They share no
code with the augmenter `transforms`, and their settings are not its own.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from statistics import fmean

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from asd_lightning import InputError, from_mne, predict
from asd_lightning.eeg.electrodes.montage import eeg_channels
from asd_lightning.evaluation.metrics import estimate
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.inference.stored import StoredRun
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.files import read_results
from asd_lightning.storage import write_table

Raw = mne.io.BaseRaw
Degradation = Callable[[Raw, np.random.Generator], Raw]
CENTRE = (0.0, 0.0, 0.0)


def slipped_cap(raw: Raw, rng: np.random.Generator) -> Raw:
    """The cap sits 12 degrees too far forward or back, and one electrode in eight is lost."""
    places = raw.get_montage().get_positions()["ch_pos"]
    turn = Rotation.from_euler("x", rng.choice([-12, 12]), degrees=True)
    moved = {f"{name} moved": turn.apply(place) for name, place in places.items()}
    info = mne.create_info([*places, *moved], raw.info["sfreq"], "eeg")
    info.set_montage(mne.channels.make_dig_montage(places | moved, coord_frame="head"))
    info["bads"] = [*moved]
    both = mne.io.RawArray(np.tile(raw.get_data(), (2, 1)), info).interpolate_bads(origin=CENTRE)
    raw[:, :] = both.get_data([*moved])
    raw.info["bads"] = rng.choice(raw.ch_names, len(places) // 8, replace=False).tolist()
    return raw.interpolate_bads(origin=CENTRE) if raw.info["bads"] else raw


def other_gains(raw: Raw, rng: np.random.Generator) -> Raw:
    """The amplifier gives half or twice the signal, and the electrodes differ by about 15%."""
    gains = rng.choice([0.5, 2]) * rng.lognormal(0, 0.15, (len(raw.ch_names), 1))
    return raw.apply_function(lambda x: gains * x, channel_wise=False)


def other_reference(raw: Raw, rng: np.random.Generator) -> Raw:
    """The reference is the mean of the three electrodes that are nearest to the vertex."""
    heights = [channel["loc"][2] for channel in raw.info["chs"]]
    return raw.set_eeg_reference([raw.ch_names[i] for i in np.argsort(heights)[-3:]])


def blinks(raw: Raw, rng: np.random.Generator) -> Raw:
    """MNE's blinks, from two dipoles in a spherical head. The largest is 20 times the amplitude."""
    alone = mne.io.RawArray(np.zeros((len(raw.ch_names), raw.n_times)), raw.info)
    mne.simulation.add_eog(alone, random_state=int(rng.integers(2**31)))
    wave = alone.get_data()
    size = 20 * _amplitude(raw) / (np.abs(wave).max() or 1)  # a short recording may get none
    return raw.apply_function(lambda x: x + size * wave, channel_wise=False)


def muscle(raw: Raw, rng: np.random.Generator) -> Raw:
    """The jaw is clenched in a third of the seconds, with noise from 25 Hz up at both temples."""
    sfreq = raw.info["sfreq"]
    noise = mne.filter.filter_data(rng.laplace(size=raw.get_data().shape), sfreq, 25, None)
    clenched = (rng.random(int(raw.times[-1]) + 1) < 1 / 3)[raw.times.astype(int)]
    sideways = np.abs([[channel["loc"][0]] for channel in raw.info["chs"]])
    noise *= 1.5 * _amplitude(raw) / noise.std() * clenched * (sideways / sideways.max()) ** 4
    return raw.apply_function(lambda x: x + noise, channel_wise=False)


def _amplitude(raw: Raw) -> float:
    return float(np.median(raw.copy().filter(1, None).get_data().std(1)))


CONDITIONS: dict[str, tuple[Degradation, ...]] = {
    "intact": (),
    "cap": (slipped_cap,),
    "gains": (other_gains,),
    "reference": (other_reference,),
    "blinks": (blinks,),
    "muscle": (muscle,),
    "all": (blinks, muscle, slipped_cap, other_gains, other_reference),
}


def degraded(raw: Raw, condition: str, rng: np.random.Generator) -> Raw:
    """A copy of a recording's EEG channels under one of the ``CONDITIONS``."""
    rows, montage = eeg_channels(raw.info)
    if None in montage.positions:
        raise InputError("Degrading needs every electrode's position. Use a standard cap.")
    with mne.use_log_level("ERROR"):
        info = montage.to_info(raw.info["sfreq"]).set_meas_date(raw.info["meas_date"])
        copy = mne.io.RawArray(raw.get_data(rows), info, raw.first_samp)
        copy.set_annotations(raw.annotations)
        for degrade in CONDITIONS[condition]:
            copy = degrade(copy, rng)
    return copy


@dataclass(frozen=True)
class Row:
    """A variant's figure in one condition, and its gain over the baseline, with 95% intervals."""

    condition: str
    variant: str
    metric: str
    value: float
    low: float
    high: float
    gain: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None


def held_out(runs: dict[str, StoredRun], condition: str) -> dict[str, list[Scores]]:
    """Each variant's scores, fold by fold. All variants get the same copy of a person."""
    first = next(iter(runs.values()))
    folds = first.folds(None, None)
    dataset = folds[0].config.data.build()
    people = {subject.id: (i, subject) for i, subject in enumerate(dataset.scan().subjects)}
    labels = {subject.subject: subject.label for subject in first.results.cohort.subjects}
    scores = defaultdict(list)
    for fold in (each.summary for each in folds):
        copies = {}
        for name in fold.test:
            number, subject = people[name]
            rng = np.random.default_rng([first.results.settings.seed, number])
            copies[name] = [degraded(dataset.read(r), condition, rng) for r in subject.recordings]
        cohort = from_mne(copies, {name: labels[name] for name in copies})
        for variant, run in runs.items():
            rows = predict(run.folder, cohort, fold=fold.fold, repeat=fold.repeat)
            found = [(row.subject, labels[row.subject], row.probability) for row in rows]
            columns = map(np.array, zip(*found, strict=True))
            scores[variant].append(Scores.at(rows[0].folds[0].threshold, *columns))
    return scores


def measure(folder: Path, conditions: list[str], baseline: str = "oversample") -> Iterator[Row]:
    """The rows for a folder that ``compare`` wrote."""
    results = read_results(folder)
    variants = results.finished if isinstance(results, ComparisonResults) else []
    runs = {variant.name: StoredRun(folder / variant.folder) for variant in variants}
    if baseline not in runs:
        raise InputError(f"{folder} has no variant '{baseline}'. Compare with recordings.yaml.")
    base = runs[baseline].results
    tested = {str([fold.test for fold in run.results.folds]) for run in runs.values()}
    cv = base.settings.cv
    if len(tested) > 1 or cv.split != "subject" or cv.groups or cv.column:
        raise InputError(
            "The variants must share one plain split by person. Compare again without --cv.split, "
            "--cv.groups and --cv.column."
        )
    metric, n_trained = base.target.primary.name, fmean(len(fold.train) for fold in base.folds)
    for condition in conditions:
        scores = held_out(runs, condition)
        for name, folds in scores.items():
            own = estimate(folds, metric, n_trained)
            test = name != baseline and paired_test(folds, scores[baseline], metric, n_trained)
            gain = (test.value, *test.interval) if test else ()
            yield Row(condition, name, metric, own.value, own.low, own.high, *gain)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of a finished comparison")
    parser.add_argument("table", type=Path, help="the CSV file to write")
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=[*CONDITIONS])
    given = parser.parse_args(arguments)
    try:
        rows = [*measure(given.run, given.conditions)]
    except InputError as error:
        parser.error(str(error))
    write_table(given.table, [field.name for field in fields(Row)], map(astuple, rows))
    print(given.table.read_text(encoding="utf-8"), end="")


if __name__ == "__main__":
    main()
