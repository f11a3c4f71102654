"""A made-up cohort, for trying pipelines and for testing that nothing leaks."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from asd_lightning.cohort.labels.question import Question
from asd_lightning.cohort.subjects import Listing, Recording, Subject, visit_id
from asd_lightning.datasets.base import Dataset
from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.eeg.electrodes.caps import RADIUS
from asd_lightning.eeg.events.locking import BASELINE, Baseline
from asd_lightning.eeg.readers import read_recording
from asd_lightning.eeg.readers.files import MAX_VALUES
from asd_lightning.errors import InputError, Notice
from asd_lightning.options import NonNegative, Positive, Share, Whole
from asd_lightning.target import BINARY, Label

if TYPE_CHECKING:
    from mne.io import BaseRaw

N_SOURCES = 32
EVENT = "face"
STEADY = 0.8  # the share of the variance of a score that a person keeps from visit to visit
# The P1, the N170 and the P3: size against the N170's, peak and width in seconds, and direction.
_WAVES = (
    (0.6, 0.100, 0.018, [(0, -1, 0.05)]),
    (-1.0, 0.170, 0.020, [(-0.8, -0.6, 0), (0.8, -0.6, 0)]),
    (0.8, 0.380, 0.070, [(0, -0.6, 0.8)]),
)


def _sources() -> np.ndarray:
    """Directions spread evenly over the upper part of the head, along a golden spiral."""
    z = np.linspace(0.98, -0.25, N_SOURCES)
    around = np.arange(N_SOURCES) * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - z**2)
    return np.column_stack([across * np.cos(around), across * np.sin(around), z])


class Simulated(Dataset):
    """Simulated resting EEG with a modest, known group effect. It says nothing about autism.

    Each electrode records a mixture of nearby sources, which have 1/f spectra and rhythms. Each
    person has their own alpha frequency, slope and gains. Positive people have less alpha and more
    theta and beta. Each shift is ``effect`` times the standard deviation between people.

    With ``classes``, each class is shifted by that much from the one before. With ``score``, the
    shift is that much for each standard deviation of the score. A person's visits are a year apart,
    and share their rhythms and gains but not their noise.

    With ``evoked``, an event called "face" comes about every 1.2 s. It is followed by a P1, an N170
    and a P3. The latency of the N170 has a standard deviation of 8 ms between people.

    Args:
        subjects: Number of people.
        positive_share: The share of them in the positive class.
        n_channels: Number of electrodes.
        seconds: Length of each recording, in seconds.
        sfreq: Sampling rate in hertz.
        effect: The shift in the positive class's alpha, theta and beta, in standard deviations
            between people; 0 leaves nothing to learn.
        site_effect: How much the amplifiers of the two sites differ; 1 is an obvious difference.
        site_confound: How well the site predicts the label, from 0 (not at all) to 1 (perfectly).
        seed: The random seed. Another seed gives other people.
        evoked: Size of the N170 in microvolts; 0 plants no events.
        latency_shift: How much later the N170 of positive people is, in seconds.
        event: The event at which to cut, which is "face".
        tmin: Start of the window at each event, in seconds from it.
        tmax: End of that window.
        baseline: The times whose mean is subtracted from that window; null for none.
        classes: The names of three or more classes of equal size, in place of two.
        score: The name of a score to predict, which has a mean of 50 and an SD of 10. With age,
            the EEG follows the age.
        visit: Any name gives each person several visits. With label, each person is recorded once
            in each class, as in two conditions.
        visits: The number of those visits, unless the classes decide it.
    """

    listing_options = ("subjects", "positive_share", "site_confound", "visits")
    sfreq: float

    def __init__(
        self,
        subjects: Annotated[int, Field(ge=2, le=100_000)] = 60,
        positive_share: Share = 0.35,
        n_channels: Annotated[int, Field(ge=2, le=256)] = 19,
        seconds: Positive = 60.0,
        sfreq: Annotated[float, Field(ge=16)] = 128.0,
        effect: NonNegative = 0.8,
        site_effect: NonNegative = 0.0,
        site_confound: Share = 0.0,
        seed: Whole = 0,
        evoked: NonNegative = 0.0,
        latency_shift: Annotated[float, Field(ge=-0.1, le=0.1)] = 0.0,
        event: tuple[str, ...] | None = None,
        tmin: float | None = None,
        tmax: float | None = None,
        baseline: Baseline = BASELINE,
        classes: tuple[str, ...] | None = None,
        score: str | None = None,
        visit: str | None = None,
        visits: Annotated[int, Field(ge=2, le=20)] = 2,
    ) -> None:
        super().__init__(sfreq=float(sfreq), event=event, tmin=tmin, tmax=tmax, baseline=baseline)
        if not evoked and (event or latency_shift):
            raise InputError(
                "The simulated cohort has events only if it also has an evoked response. Give the "
                "size of that response in microvolts, as in --data.evoked 8."
            )
        if not 16 <= seconds * sfreq <= MAX_VALUES / n_channels:
            raise InputError(
                f"A simulated recording must hold at least 16 samples and at most {MAX_VALUES:,} "
                "values. Change --data.seconds."
            )
        self._question = Question.of(classes, score, visit)
        if score and visit == "label":
            raise InputError("A simulated score has no label. Give --data.visit another name.")
        if visits != 2 and visit in (None, "label"):
            raise InputError("--data.visits needs a name for the visits, as in --data.visit visit.")
        self.visits = visits
        self.subjects = subjects
        self.positive_share = positive_share
        self.n_channels = n_channels
        self.seconds = float(seconds)
        self.effect = float(effect)
        self.site_effect = float(site_effect)
        self.site_confound = site_confound
        self.seed = seed
        self.evoked = float(evoked)
        self.latency_shift = float(latency_shift)

    def scan(self) -> Listing:
        rng = np.random.default_rng(self.seed)
        n = self.subjects
        question = self._question
        classes = question.classes or BINARY.roles
        positive = np.arange(n) < round(self.positive_share * n)
        labels = rng.permutation(np.arange(n) % len(classes) if question.classes else 1 * positive)
        ages = rng.uniform(6, 18, n)
        if question.score:  # only the site needs two halves
            scores = (ages - 12) / np.sqrt(12) if question.score == "age" else rng.normal(size=n)
            labels = (scores > np.median(scores)).astype(int)
        sites, sexes = np.zeros(n, int), np.zeros(n, int)
        # Site and sex are assigned within each class, so neither predicts the label by chance.
        for label in range(len(classes)):
            rows = np.flatnonzero(labels == label)
            at_home = round(len(rows) * (1 + self.site_confound) / 2)
            sites[rng.permutation(rows)] = (np.arange(len(rows)) < at_home) == label % 2
            sexes[rng.permutation(rows)] = np.arange(len(rows)) % 2
        subjects: list[Subject] = []
        for i, (label, site) in enumerate(zip(labels.tolist(), sites.tolist(), strict=True)):
            name = f"simulated-{i + 1:03}"
            details = {"person": i, "amplifier": site * self.site_effect}
            columns = {"age": f"{ages[i]:.1f}", "sex": "FM"[sexes[i]], "site": "AB"[site]}
            person = Subject(name, label, (Recording(name, None, details),), columns)
            level = float(scores[i]) if question.score else label
            subjects += self._visits(person, level, classes, rng)
        notice = Notice("simulated", "The cohort is simulated. No figure from it is about autism.")
        return Listing(tuple(subjects), (notice,), classes, score=question.score)

    def _visits(
        self, person: Subject, level: Label, classes: tuple[str, ...], rng: np.random.Generator
    ) -> Iterator[Subject]:
        """A person's subjects. ``level`` is their class, or their score in standard deviations."""
        score, visit = self._question.score, self._question.visit
        names = classes if visit == "label" else [str(k + 1) for k in range(self.visits)]
        for k, name in enumerate(names if visit else names[:1]):
            age = float(person.columns["age"]) + (visit != "label") * k
            columns = {**person.columns, "age": f"{age:.1f}"}
            label = own = k if visit == "label" else level
            if score == "age":
                label, own = round(age, 1), level + k / np.sqrt(12)
            elif score:
                own = np.sqrt(STEADY) * level + np.sqrt(1 - STEADY) * rng.normal() if visit else own
                label = round(50 + 10 * float(own), 1)
            columns.pop(score or "", None)
            details = {**person.recordings[0].details, "shift": own * self.effect}
            details |= {"delay": own * self.latency_shift} if self.evoked else {}
            subject = replace(person, label=label, columns=columns)
            if visit:
                details["occasion"] = k
                subject = replace(
                    subject, id=visit_id(person.id, name), visit_of=person.id, visit=name
                )
            yield replace(subject, recordings=(Recording(subject.id, None, details),))

    def _spectra(self, rng: np.random.Generator, freqs: np.ndarray, shift: float) -> np.ndarray:
        """The amplitude of each source at each frequency, for one person."""
        front = _sources()[:, 1]
        theta, alpha, beta = np.exp(0.25 * (rng.normal(size=3) + shift * np.array([1, -1, 1])))
        peaks = ((6.0, 1.2), (rng.normal(10, 0.6), 1.0), (22.0, 6.0))
        shapes = [np.where(freqs > 0, freqs.clip(1) ** -rng.normal(0.6, 0.03), 0)]
        shapes += [np.exp(-0.5 * ((freqs - centre) / width) ** 2) for centre, width in peaks]
        strengths = np.column_stack(
            [
                np.ones(N_SOURCES),
                0.35 * theta * (1 + 0.5 * front),
                0.8 * alpha * (1 - 0.7 * front),
                np.full(N_SOURCES, 0.15 * beta),
            ]
        )
        strengths *= rng.lognormal(0, 0.2, strengths.shape)
        return np.sqrt((strengths**2).astype(np.float32) @ np.square(shapes, dtype=np.float32))

    def _respond(self, microvolts: np.ndarray, person: int, delay: float) -> np.ndarray:
        """Add a response to each event, and return the events' times."""
        rng = np.random.default_rng([self.seed, 2, person])
        seconds = np.cumsum(rng.uniform(1.1, 1.3, int(self.seconds)))
        samples = np.round(seconds[seconds < self.seconds - 1] * self.sfreq).astype(int)
        times = np.arange(int(0.8 * self.sfreq)) / self.sfreq
        places = np.array(standard_cap(self.n_channels)[1]) / RADIUS
        response = np.zeros((len(places), len(times)))
        for size, peak, width, directions in _WAVES:
            latency = peak + rng.normal(0, 0.008) + (delay if size < 0 else 0)
            nearness = np.exp(5 * (places @ np.transpose(directions) - 1)).sum(1)
            wave = np.exp(-0.5 * ((times - latency) / width) ** 2)
            response += size * rng.lognormal(0, 0.15) * np.outer(nearness / nearness.max(), wave)
        for sample in samples:
            microvolts[:, sample : sample + len(times)] += self.evoked * response
        return samples / self.sfreq

    def read(self, recording: Recording) -> "BaseRaw":
        import mne
        from scipy import fft

        details = recording.details
        n = round(self.seconds * self.sfreq)
        rng = np.random.default_rng([self.seed, 1, details["person"]])
        names, places = standard_cap(self.n_channels)
        spectra = self._spectra(rng, fft.rfftfreq(n, 1 / self.sfreq), details["shift"])
        noise = rng.standard_normal((*spectra.shape, 2), np.float32).view(np.complex64)[..., 0]
        today = rng  # a visit has its own noise and state, but the person's head
        if "occasion" in details:
            today = np.random.default_rng([self.seed, 3, details["person"], details["occasion"]])
            noise = today.standard_normal((*spectra.shape, 2), np.float32).view(np.complex64)[
                ..., 0
            ]
            spectra *= today.lognormal(0, 0.05, (N_SOURCES, 1)).astype(np.float32)
        sources = fft.irfft(spectra * noise, n) * np.float32(2 * np.sqrt(n * self.sfreq))

        closeness = np.array(places) / RADIUS @ _sources().T
        spread = np.exp(rng.normal(5, 0.3) * (closeness - 1))
        spread /= np.linalg.norm(spread, axis=1, keepdims=True)
        spread *= rng.lognormal(0, 0.05, (len(names), 1)) * rng.lognormal(0, 0.08)
        microvolts = spread.astype(np.float32) @ sources
        onsets = np.zeros(0)
        if self.evoked:
            onsets = self._respond(microvolts, details["person"], details["delay"])
        hiss = np.float32((1 + details["amplifier"]) * 4 * np.sqrt(self.sfreq / 128))
        microvolts += hiss * (today.random(microvolts.shape, np.float32) - np.float32(0.5))
        if details["amplifier"]:
            hum = np.sin(2 * np.pi * (50 * np.arange(n) / self.sfreq + rng.random()))
            microvolts *= 1 + 0.3 * details["amplifier"]
            if self.sfreq > 100:
                microvolts += 5 * details["amplifier"] * hum
        info = mne.create_info(names, self.sfreq, "eeg")
        raw = mne.io.RawArray(np.multiply(microvolts, 1e-6, dtype=float), info, verbose="ERROR")
        if len(onsets):
            raw.set_annotations(mne.Annotations(onsets, 0, EVENT))
        return self.stretches_of(raw)

    def load(self, path: Path) -> "BaseRaw":
        return read_recording(path, sfreq=self.sfreq, channels=standard_cap(self.n_channels)[0])
