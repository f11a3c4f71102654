"""Whether ``recommended`` does worse with 128 electrodes than with the 19 of the 10-20 system."""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path

import mne
import numpy as np
from scipy import fft, stats
from scipy.spatial.transform import Rotation

import asd_lightning
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.storage import write_json

SFREQ, ELECTRODES, SOURCES, BAD = 128, 128, 100, 4
RADIUS = 0.09  # metres
TEN_TWENTY, REFERENCE = standard_cap(19)[0], "FCz"
RHYTHMS = (6, 10, 20)  # hertz; the cohorts take turns
# The logarithm of the factor by which the rhythm is larger in the positive class.
EFFECTS = {"focal": 1.4, "widespread": 0.4}


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@cache
def cap() -> dict[str, np.ndarray]:
    """The reference, the 10-20 system, and then each time the 10-05 site in the widest gap."""
    sites = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    names = [name for name in sites if name not in ("NAS", "LPA", "RPA", "Nz")]
    places = _unit(np.array([sites[name] for name in names]))
    chosen = [names.index(name) for name in (REFERENCE, *TEN_TWENTY)]
    while len(chosen) <= ELECTRODES:
        chosen.append(int((places @ places[chosen].T).max(1).argmin()))
    return {names[i]: places[i] for i in chosen}


@lru_cache(1)
def heads(seed: int, people: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each person's lead field, of electrodes by sources, and the directions of their sources."""
    rng = np.random.default_rng([seed, 0])
    sphere = mne.make_sphere_model((0, 0, 0), RADIUS, verbose="ERROR")
    height, around = rng.uniform(-0.1, 1, SOURCES), rng.uniform(0, 2 * np.pi, SOURCES)
    across = np.sqrt(1 - height**2)
    usual = np.column_stack([across * np.cos(around), across * np.sin(around), height])
    depth, tilt = rng.uniform(0.05, 0.07, (SOURCES, 1)), rng.normal(0, 0.6, usual.shape)
    info, found = mne.create_info([*cap()], SFREQ, "eeg"), []
    for _ in range(people):
        # The whole cap is turned by about 3 degrees on each axis, and each electrode slips 2 mm.
        turned = Rotation.from_rotvec(rng.normal(0, 0.05, 3)).apply([*cap().values()])
        places = RADIUS * _unit(turned + rng.normal(0, 0.002 / RADIUS, turned.shape))
        for channel, place in zip(info["chs"], places, strict=True):
            channel["loc"][:6] = *place, 0, 0, 0
        own = _unit(usual + rng.normal(0, 0.1, usual.shape))  # about 6 mm on each axis
        normals = _unit(own + tilt + rng.normal(0, 0.3, own.shape))
        with mne.use_log_level("ERROR"):
            space = mne.setup_volume_source_space(pos={"rr": depth * own, "nn": normals})
            free = mne.make_forward_solution(info, None, space, sphere, meg=False)["sol"]["data"]
        field = np.einsum("esk,sk->es", free.reshape(len(places), SOURCES, 3), normals)
        found.append((field[1:] - field[0], own))
    return found


def cohort(kind: str, seed: int, people: int, seconds: int, effect: float) -> list[np.ndarray]:
    """Each person's signal, in volts. Those with an odd number are positive."""
    rng, signals = np.random.default_rng([seed, 1 + [*EFFECTS].index(kind)]), []
    hertz = fft.rfftfreq(seconds * SFREQ, 1 / SFREQ).clip(1)

    def noise(amplitudes: np.ndarray) -> np.ndarray:
        """Signals whose variance is the sum of their squared amplitudes."""
        parts = rng.standard_normal((len(amplitudes), 2 * len(hertz)), np.float32)
        return (
            fft.irfft(parts.view(np.complex64) * amplitudes.astype(np.float32), norm="forward") / 2
        )

    def peak(centre: float) -> np.ndarray:
        return np.exp(-0.5 * ((hertz - rng.normal(centre, 0.7)) / 1.5) ** 2)

    def sizes(person: float, source: float) -> np.ndarray:
        return rng.lognormal(0, person) * rng.lognormal(0, source, (SOURCES, 1))

    for number, (field, directions) in enumerate(heads(seed, people)):
        alpha = 3 * np.exp(-4 * (directions[:, 1:2] + 1)) * sizes(0.4, 0.3) * peak(10)
        rhythm = sizes(0.25, 0.2) * peak(RHYTHMS[seed % len(RHYTHMS)])
        if kind == "focal":  # the first source lies elsewhere in each cohort
            rhythm[0] *= 3
        rhythm[: 1 if kind == "focal" else SOURCES] *= np.exp(effect * (number % 2))
        background = sizes(0, 0.3) * hertz ** -rng.normal(0.7, 0.08)
        brain = field.astype(np.float32) @ noise(background * np.sqrt(1 + alpha**2 + rhythm**2))
        brain /= np.sqrt((field**2 @ background**2).sum(1).mean())  # which the effect leaves alone
        brain *= rng.lognormal(0, 0.2) * rng.lognormal(0, 0.05, (ELECTRODES, 1))
        sensors = rng.lognormal(np.log(0.1), 0.4, (ELECTRODES, 1))
        sensors[rng.choice(ELECTRODES, BAD, replace=False)] = 3
        own = noise(np.tile(np.sqrt(1 + 10 / hertz), (ELECTRODES, 1)))
        signals.append(15e-6 * (brain + sensors * own / own.std()))
    return signals


def scored(signals: Sequence[np.ndarray], seed: int, folds: int = 5) -> dict[str, float]:
    """The AUROC with all electrodes and with 19, on the same folds."""
    labels = {f"p{number:03}": number % 2 for number in range(len(signals))}
    # Neither the report nor the calibration changes the ranking within a fold.
    config = {"preset": "recommended", "report": False, "cv.calibrate": False, "cv.folds": folds}
    aurocs, tested = {}, []
    for name, n in (("dense", ELECTRODES), ("sparse", len(TEN_TWENTY))):
        info = mne.create_info([*cap()][1 : n + 1], SFREQ, "eeg")
        raws = (mne.io.RawArray(signal[:n], info, verbose="ERROR") for signal in signals)
        data = asd_lightning.from_mne(dict(zip(labels, raws, strict=True)), labels)
        with tempfile.TemporaryDirectory() as folder:
            place = {"cache": Path(folder, "cache"), "output": Path(folder, "run")}
            own = {"data": data, "seed": seed, "executor.workers": 1, "executor.threads": 1}
            run = asd_lightning.fit(config | place | own)
        aurocs[name] = run["metrics"]["auroc"]["value"]
        tested.append([fold["test"] for fold in run["folds"]])
    if tested[0] != tested[1]:
        raise RuntimeError("The two caps were not tested on the same people.")
    return aurocs


def summary(cohorts: Sequence[dict[str, float]]) -> str:
    """The mean AUROCs, and their difference with its paired 95% interval, as a table's cells."""
    dense, sparse = (np.array([each[name] for each in cohorts]) for name in ("dense", "sparse"))
    low, high = stats.ttest_rel(dense, sparse).confidence_interval()
    gain = f"{(dense - sparse).mean():+.3f} [{low:+.3f}, {high:+.3f}]"
    return f"{len(cohorts)} | {dense.mean():.3f} | {sparse.mean():.3f} | {gain}"


def lines(output: Path, first: int, cohorts: int, people: int, seconds: int) -> Iterator[str]:
    """A Markdown table. Cohorts that the output folder holds already are not run again."""
    output.mkdir(parents=True, exist_ok=True)
    found: dict[str, list[dict[str, float]]] = {kind: [] for kind in EFFECTS}
    for seed in range(first, first + cohorts):
        for kind, effect in EFFECTS.items():
            path = output / f"{kind}{effect:g}-{people}x{seconds}s-seed{seed}.json"
            if not path.exists():
                write_json(path, scored(cohort(kind, seed, people, seconds, effect), seed))
            found[kind].append(json.loads(path.read_text()))
    yield "| Effect | Cohorts | 128 electrodes | 19 electrodes | Difference [95%] |"
    yield "|---|---|---|---|---|"
    yield from (f"| {kind} | {summary(own)} |" for kind, own in found.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("runs/dense_caps"), help="a folder")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first cohort (0)")
    parser.add_argument("--cohorts", type=int, default=10, help="of each kind (10)")
    parser.add_argument("--people", type=int, default=60, help="in each cohort (60)")
    parser.add_argument("--seconds", type=int, default=32, help="of each recording (32)")
    for line in lines(**vars(parser.parse_args())):
        print(line, flush=True)
