"""Studies that are drawn at random, and one small cohort in the form of every loader."""

import random
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

import asd_lightning

COMMANDS = (
    "fit",
    "inspect",
    "compare",
    "sweep",
    "collect",
    "evaluate",
    "predict",
    "report",
    "sample",
    "explain",
    "curve",
)
LOADERS = ("measures", "simulated", "table", "from_arrays", "bids", "from_mne", "folders")
TARGETS = ("two classes", "three classes", "score", "score and diagnosis")
VISITS = ("single", "steady", "changing")  # whether there are visits, and what the label does
SPLITS = {
    "folds": {"cv.folds": 2},
    "holdout": {"cv.holdout": 0.3},
    "sites": {"cv.column": "site"},
    "loo": {"cv.folds": "loo"},
}
EXTRAS = {
    "families": {"cv.groups": "family"},
    "covariates": {"cv.covariates": "age"},
    "adjust": {"cv.adjust": "sex"},
    "stratify": {"cv.stratify": "sex"},
    "repeats": {"cv.repeats": 2},
    "validation": {"cv.validation": 0.25},
    "permutations": {"cv.permutations": 1},
    "calibrate": {"cv.calibrate": True},
    "scarce": {"cv.positive_subjects": 6},
    "final": {"final": True},
    "ensemble": {},
}
CHANCES = {"families": 0.5, "calibrate": 0.1, "scarce": 0.07}  # the last two are often refused
# With leave-one-out, these would take many seconds.
COSTLY = {"repeats", "permutations", "calibrate", "ensemble", "adjust"}
CLASSES, CHANNELS, SFREQ = ("td", "asd", "adhd"), ["F3", "F4", "O1", "O2"], 100


@dataclass(frozen=True)
class Study:
    command: str
    loader: str
    target: str
    visits: str
    split: str
    extras: tuple[str, ...]

    @classmethod
    def drawn(cls, number):
        """Commands, loaders and targets take turns, so that a few draws reach them all."""
        rng = random.Random(number + 1)
        turns = (each[number % len(each)] for each in (COMMANDS, LOADERS, TARGETS))
        (split,) = rng.choices([*SPLITS], [4, 3, 3, 1])
        extras = [name for name in EXTRAS if rng.random() < CHANCES.get(name, 0.2)]
        extras = [name for name in extras if split != "loo" or name not in COSTLY]
        return cls(*turns, rng.choice(VISITS), split, tuple(extras))

    def __str__(self):
        words = self.command, self.loader, self.target, self.visits, self.split, *self.extras
        return "-".join(words).replace(" ", "_")

    @property
    def is_score(self):
        return "score" in self.target

    @property
    def settings(self):
        """All but the cohort."""
        model = {"classifier": "ridge" if self.is_score else "logistic"}
        model |= {} if self.loader == "measures" else {"features": "band_power"}
        if "ensemble" in self.extras:
            model = {"classifier": {"name": "ensemble", "members": {"a": model, "b": model}}}
        settings = {"cv.calibrate": False, "executor.workers": 1, "report": False} | model
        for each in (SPLITS[self.split], *map(EXTRAS.get, self.extras)):
            settings |= each
        return settings | ({} if self.loader == "measures" else {"preprocess.window": 2})

    def rows(self, people):
        """The cohort's table. Persons 2k and 2k + 1 are relatives."""
        n_classes, rows = 2 if self.target == "two classes" else 3, []
        for i in people:
            rng = np.random.default_rng(i)
            age, score = rng.uniform(6, 18), rng.normal(50, 10)
            for visit in range(1 if self.visits == "single" else 2):
                step = visit * (self.visits == "changing")
                row = {"subject": f"p{i}", "session": f"{'ab'[visit]}", "family": f"f{i // 2}"}
                row |= {"site": f"s{i // 12}", "sex": "FM"[i % 2], "age": round(age + visit, 1)}
                row["group"] = CLASSES[(i // 2 + step) % n_classes]
                rows.append(row | {"ados": round(score + step * rng.normal(), 1)})
        return pd.DataFrame(rows)

    def cohort(self, folder, people):
        """The settings that load these people, whose files are written to a new folder."""
        folder.mkdir()
        asked = {"score": "ados"} if self.is_score else {}
        asked |= {"classes": CLASSES} if self.target == "three classes" else {}
        asked |= {} if self.visits == "single" else {"visit": "session"}
        return {"data": _WRITERS[self.loader](self, folder, self.rows(people), asked)}


def _signal(row):
    """Volts that belong to one person's visit, so that every loader gets the same ones."""
    rng = np.random.default_rng([int(row.subject[1:]), ord(row.session)])
    return 1e-5 * rng.normal(size=(len(CHANNELS), 4 * SFREQ))


def _raw(row):
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    return mne.io.RawArray(_signal(row), info, verbose="ERROR")


def _save(row, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    _raw(row).save(path, verbose="ERROR")
    return path


def _label(study):
    sides = {"positive": "asd", "negative": "td"} if study.target == "two classes" else {}
    return {} if study.target == "score" else {"label": "group"} | sides


def _simulated(study, folder, rows, asked):
    if study.visits == "changing" and not study.is_score:
        asked = asked | {"visit": "label"}
    size = {"subjects": rows.subject.nunique(), "n_channels": 4, "seconds": 4}
    return {"name": "simulated", "positive_share": 0.5, "seed": len(rows), **size, **asked}


def _measures(study, folder, rows, asked):
    values = [1e5 * _signal(row)[0, :4] for row in rows.itertuples()]
    rows[[f"psd_{band}" for band in "abcd"]] = values
    rows.to_csv(path := folder / "measures.csv", index=False)
    return {"name": "measures", "root": path, "columns": "psd_*", **_label(study), **asked}


def _table(study, folder, rows, asked):
    paths = [_save(r, folder / f"{r.subject}{r.session}_eeg.fif").name for r in rows.itertuples()]
    rows.assign(path=paths).to_csv(path := folder / "people.csv", index=False)
    return {"name": "table", "root": path, **_label(study), **asked}


def _bids(study, folder, rows, asked):
    for row in rows.itertuples():
        person, session = f"sub-{row.subject}", f"ses-{row.session}"
        _save(row, folder / person / session / "eeg" / f"{person}_{session}_task-rest_eeg.fif")
    rows = rows.assign(participant_id="sub-" + rows.subject, session_id="ses-" + rows.session)
    lasting = rows[["participant_id", "family", "site", "sex"]].drop_duplicates()
    lasting.to_csv(folder / "participants.tsv", sep="\t", index=False)
    for person, own in rows.groupby("participant_id"):
        path = folder / person / f"{person}_sessions.tsv"
        own[["session_id", "age", "group", "ados"]].to_csv(path, sep="\t", index=False)
    return {"name": "bids", "root": folder, **_label(study), **asked}


def _folders(study, folder, rows, asked):
    rows = rows.assign(visit=rows.session.map({"a": 1, "b": 2}))
    for row in rows.itertuples():
        _save(row, folder / "eeg" / row.group / row.subject / f"visit{row.visit}_eeg.fif")
    table = rows.drop(columns=["group", "session"]).rename(columns={"visit": "session"})
    table.to_csv(path := folder / "people.csv", index=False)
    sides = {key: value for key, value in _label(study).items() if key != "label"}
    return {"name": "folders", "root": folder / "eeg", "participants": path, **sides, **asked}


def _in_memory(study, rows):
    """The labels and the columns, by subject or by subject and visit."""
    rows = rows.set_index("subject" if study.visits == "single" else ["subject", "session"])
    labels = {"two classes": 1 * (rows.group == "asd"), "score": rows.ados}
    columns = ["family", "site", "sex", "age", *["ados"] * (study.target == "score and diagnosis")]
    return labels.get(study.target, rows.group), rows[columns]


def _from_mne(study, folder, rows, asked):
    labels, columns = _in_memory(study, rows)
    raws = dict(zip(labels.index, map(_raw, rows.itertuples()), strict=True))
    return asd_lightning.from_mne(raws, labels.to_dict(), columns, **asked)


def _from_arrays(study, folder, rows, asked):
    labels, columns = _in_memory(study, rows)
    asked = asked | ({"visit": rows.session} if "visit" in asked else {})
    about = {"sfreq": SFREQ, "channels": CHANNELS, "unit": "V", "columns": columns}
    x = np.array([*map(_signal, rows.itertuples())])
    return asd_lightning.from_arrays(x, labels.to_numpy(), rows.subject, **about, **asked)


_WRITERS = dict(
    zip(
        LOADERS,
        (_measures, _simulated, _table, _from_arrays, _bids, _from_mne, _folders),
        strict=True,
    )
)
