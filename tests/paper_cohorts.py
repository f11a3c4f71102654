"""A few made-up people, in the files and folders in which each paper's cohort comes."""

import mne
import numpy as np
from scipy.io import savemat

from asd_lightning.eeg.electrodes import standard_cap
from tests.recordings import as_raw, microvolts, save, save_set, save_table

PEOPLE = range(6)
KEYS = [f"NDARAA{i}{i}{i}AAA" for i in PEOPLE]


def write_nda(root, files, phenotypes):
    def table(name, *rows):
        lines = ("\t".join(f'"{cell}"' for cell in row) for row in rows)
        (root / name).write_text("\n".join(lines) + "\n")

    guid = "The Global Unique Identifier (GUID) of the subject"
    table(
        "eeg_sub_files01.txt",
        ("subjectkey", "interview_age", "sex", "data_file1"),
        (guid, "Age in months", "Sex at birth", "Data file"),
        *(
            (key, 96 + i, "F", f"s3://bucket/submission_1/{name}")
            for i, (name, key) in enumerate(files.items())
        ),
    )
    table(
        "ndar_subject01.txt",
        ("subjectkey", "interview_age", "phenotype", "phenotype_description"),
        (guid, "Age in months", "Phenotype or diagnosis", "Description of it"),
        *((key, 80, text, "text") for key, text in phenotypes),
    )


def sheffield(root):
    """Everybody lacks another channel, and the last control has BioSemi's 128 labels."""
    names, places = standard_cap(19)
    dense = mne.channels.make_standard_montage("biosemi128").get_positions()["ch_pos"]
    nearest = (np.array(places) @ np.array([*dense.values()]).T).argmax(1)
    wires = [[*dense][i] for i in nearest]
    for i in PEOPLE:
        own = dict(zip(names, places, strict=True)) if i < 5 else {w: dense[w] for w in wires}
        del own[[*own][i + 7]]
        values = microvolts([*own], 21, 512, i, [*own.values()])
        stem, setname = f"{i + 1}Abby_Resting", f"ASD{i + 1}" if i < 3 else f"P{i - 2}"
        save_set(
            root / f"{stem}.set", values, [*own], 512, f"{stem}.fdt", own.values(), (), setname
        )
    return {}


def _nda(root, suffix, variables):
    (root / "eeg_sub_files01").mkdir()
    files = {f"{key}_20170101{suffix}.mat": key for key in KEYS}
    for seed, name in enumerate(files):
        savemat(root / "eeg_sub_files01" / name, variables(seed))
    write_nda(root, files, zip(KEYS, 3 * ("ASD", "TD"), strict=True))
    return {"data.positive": "ASD", "data.negative": "TD"}


def _net(n_channels, seconds, sfreq, seed):
    values = microvolts(standard_cap(n_channels)[0], seconds, sfreq, seed).astype(np.float32)
    return values + np.random.default_rng(seed).standard_normal(values.shape, np.float32)


def abcct(root):
    def variables(seed):
        return {"EEG_Resting": np.stack(np.hsplit(_net(128, 12, 1000, seed), 2), -1)}

    return _nda(root, "_r", lambda seed: variables(seed) | {"samplingRate": 1000})


def ace(root):
    def variables(seed):
        trials = iter(np.hsplit(_net(125, 6 * 2.048, 500, seed), 6))
        kinds = {"EO": 1024, "Bio": 600, "Scr": 600}
        return {f"{k}_Segment{i}": next(trials)[:, :n] for k, n in kinds.items() for i in (1, 2)}

    return _nda(root, "", lambda seed: variables(seed) | {"samplingRate": 500})


def bids(root):
    """RAGNN's children, on a HydroCel net. The first has a channel far beyond 200 µV."""
    for i in PEOPLE:
        values = _net(128, 2, 1000, i)
        values[23] *= 1 if i else 30
        raw = as_raw(values, standard_cap(128)[0], 1000)
        save(raw, root / f"sub-{i}/eeg/sub-{i}_task-rest_eeg.edf")
    rows = [(f"sub-{i}", ("ASD", "TD")[i % 2], 3 + i // 2) for i in PEOPLE]
    save_table(root / "participants.tsv", ("participant_id", "group", "age"), rows)
    return {}
