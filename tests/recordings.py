"""Small recordings and cohorts on disk, for the tests of readers and datasets."""

import csv

import edfio
import mne
import numpy as np
from scipy.io import savemat

from asd_lightning.eeg.electrodes import positions, standard_cap
from asd_lightning.eeg.findings import Outcome, recording_notices
from asd_lightning.eeg.preprocess import clean
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import unbroken

CAP = standard_cap(19)[0]


def microvolts(names=CAP, seconds=8, sfreq=128, seed=0, places=None):
    """A field that is smooth over the head and the same function of time at any rate."""
    rng = np.random.default_rng(seed)
    freqs, phases = rng.uniform(2, 30, (2, 4, 12))
    times = np.arange(round(seconds * sfreq)) / sfreq
    sources = np.sin(2 * np.pi * (freqs[..., None] * times + phases[..., None])).sum(1)
    places = np.array(positions(names) if places is None else places) / 0.095
    return 5 * np.column_stack([np.ones(len(places)), places]) @ sources


def as_raw(values, names=CAP, sfreq=128):
    info = mne.create_info(list(names), sfreq, "eeg")
    return mne.io.RawArray(np.asarray(values) * 1e-6, info, verbose="ERROR")


def make_raw(names=CAP, seconds=8, sfreq=128, seed=0):
    return as_raw(microvolts(names, seconds, sfreq, seed), names, sfreq)


def save(raw, path):
    """Write a recording in the format of its extension, with somebody else's writer."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".fif":
        raw.save(path, overwrite=True, verbose="ERROR")
    elif path.suffix == ".npy":
        np.save(path, raw.get_data() * 1e6)
    else:
        raw.export(path, overwrite=True, verbose="ERROR")
    return path


def save_set(path, values, names=CAP, sfreq=128, fdt=None, places=None, events=(), setname=""):
    """Write an EEGLAB file of channels by samples, or by samples by trials."""
    values = np.atleast_3d(values).astype("<f4")
    places = (
        [(np.array([]),) * 3] * len(names) if places is None else [(y, -x, z) for x, y, z in places]
    )
    eeg = {
        "setname": setname,
        **dict(zip(("nbchan", "pnts", "trials"), map(float, values.shape), strict=True)),
        "srate": float(sfreq),
        "xmin": 0.0,
        "xmax": (values.shape[1] - 1) / sfreq,
        "chanlocs": np.array(
            [(name, *place) for name, place in zip(names, places, strict=True)],
            [(field, object) for field in ("labels", "X", "Y", "Z")],
        ),
        "event": np.array(list(events), [(f, object) for f in ("type", "latency", "duration")]),
        "data": fdt or values.squeeze(),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    if fdt:
        (path.parent / fdt).write_bytes(values.tobytes("F"))
    savemat(path, {"EEG": eeg}, appendmat=False)
    return path


def save_edf(path, values, names=CAP, sfreq=128, units="uV", annotations=None):
    """Write an EDF file. The rate and the unit, which may be bytes, may differ by channel."""
    rates, units = (np.broadcast_to(x, len(names)).tolist() for x in (sfreq, units))
    signals = [edfio.EdfSignal(x, f, label=n) for x, f, n in zip(values, rates, names, strict=True)]
    marks = annotations and [edfio.EdfAnnotation(*mark) for mark in annotations]
    content = bytearray(edfio.Edf(signals, annotations=marks).to_bytes())
    start = 256 + 96 * int(content[252:256])
    fields = b"".join((u if isinstance(u, bytes) else u.encode()).ljust(8) for u in units)
    content[start : start + len(fields)] = fields
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def save_table(path, header, rows):
    """Write a CSV or TSV file."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter="\t" if path.suffix == ".tsv" else ",").writerows(
            [header, *rows]
        )
    return path


def noise(n_channels=19, seconds=8, sfreq=128, seed=0):
    return 20 * np.random.default_rng(seed).standard_normal((n_channels, round(seconds * sfreq)))


def outcome_of(raw, name="one", group="", **settings):
    """What preprocessing finds in a recording."""
    facts = clean(raw, Preprocess(**settings))[1].facts
    return Outcome(name, facts, [], 0.0, group, "reference" in settings)


def warnings_of(*outcomes):
    """The warnings about some recordings, joined by code."""
    found = {}
    for notice in recording_notices(outcomes):
        found[notice.code] = found.get(notice.code, "") + notice.message
    return found


def seconds_of(raw):
    """The unbroken stretches of a recording, in seconds."""
    stretches = unbroken(raw, np.ones(raw.n_times, bool))
    return [(start / raw.info["sfreq"], stop / raw.info["sfreq"]) for start, stop in stretches]


def save_bci2000(path, counts, names, kind="int16", gain="0.5", offset=10, rate="256Hz"):
    n = len(names)
    body = (
        "[ State Vector Definition ]\r\nRunning 1 1 0 0\r\n[ Parameter Definition ]\r\n"
        f"Source int SamplingRate= {rate} 256Hz 1 % // sample rate\r\n"
        f"Source list ChannelNames= {n} {' '.join(names)} // names\r\n"
        f"Source floatlist SourceChOffset= {n} {f'{offset} ' * n}0 % % // offsets\r\n"
        f"Source floatlist SourceChGain= {n} {f'{gain} ' * n}0.003 % % // gains\r\n"
        "Storage string SubjectName= Somebody Name % % // alias\r\n\r\n"
    )
    rest = f" SourceCh= {n} StatevectorLen= 3" + f" DataFormat= {kind}" * (kind != "int16") + "\r\n"
    header = f"HeaderLen= {17 + len(rest) + len(body):6}{rest}{body}"
    frames = np.zeros(counts.shape[1], [("signal", kind, (n,)), ("states", "u1", (3,))])
    frames["signal"], frames["states"] = counts.T, 255
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header.encode() + frames.tobytes())
    return path


def write_cohort(folder, n=4, suffix=".fif"):
    """People p0, p1... who are in turn control and asd, and the table that lists them."""
    lines = ["subject,label,path"]
    for i in range(n):
        save(make_raw(seed=i), folder / f"p{i}{suffix}")
        lines.append(f"p{i},{('control', 'asd')[i % 2]},p{i}{suffix}")
    (folder / "subjects.csv").write_text("\n".join(lines) + "\n")
    return folder / "subjects.csv"


def windows_of(subject):
    parts = [recording.windows for recording in subject.recordings]
    return np.concatenate([rows[np.arange(rows.shape[0])] for rows in parts])


def messages(result, code):
    """The text of the warnings with one code."""
    return " ".join(notice.message for notice in result.notices if notice.code == code)


def labels_of(result):
    return {subject.id: subject.label for subject in result.subjects}
