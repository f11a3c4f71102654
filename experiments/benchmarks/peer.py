"""The peer's whole job, as its user would write it: read, filter, cut, cross-validate, score.

It runs in the peer's environment, on a JSON file that names the recordings and the folds.
"""

import json
import os
import sys
from pathlib import Path

import mne
import numpy as np
import torch
from braindecode import EEGClassifier, models
from sklearn.metrics import roc_auc_score

N_TIMES = 512
# The sizes that our networks take at 128 Hz.
NETWORKS = {
    "eegnet": (models.EEGNet, {"drop_prob": 0.5}),
    "shallow_convnet": (
        models.ShallowFBCSPNet,
        {"filter_time_length": 13, "pool_time_length": 40, "pool_time_stride": 8},
    ),
}


def windows(path: str) -> np.ndarray:
    """The windows of one recording, in microvolts."""
    raw = mne.io.read_raw(path, preload=True, verbose="ERROR").filter(1, 45, verbose="ERROR")
    signal = raw.get_data(units="uV").astype(np.float32)
    n = signal.shape[1] // N_TIMES
    return signal[:, : n * N_TIMES].reshape(len(signal), n, N_TIMES).swapaxes(0, 1)


def main(job_file: Path, result_file: Path) -> None:
    """Write the AUROC of people in each fold."""
    job = json.loads(job_file.read_text())
    if job["network"] == "shallow_convnet":  # with AVX-512, its first layer's gradient is wrong
        os.environ["ONEDNN_MAX_CPU_ISA"] = "AVX2"
    x = {person: windows(path) for person, path in job["files"].items()}
    kind, sizes = NETWORKS[job["network"]]
    torch.manual_seed(job["seed"])
    scores = []
    for fold in job["folds"]:
        train = np.concatenate([x[person] for person in fold["train"]])
        label = np.concatenate([[job["labels"][p]] * len(x[p]) for p in fold["train"]])
        mean, std = train.mean(), train.std()
        classifier = EEGClassifier(
            kind(n_chans=train.shape[1], n_outputs=2, n_times=N_TIMES, **sizes),
            optimizer=torch.optim.Adam,
            lr=1e-3,
            batch_size=job["batch_size"],
            max_epochs=job["epochs"],
            train_split=None,
            iterator_train__drop_last=False,
            verbose=0,
        ).fit((train - mean) / std, label)
        logits = [classifier.forward((x[person] - mean) / std) for person in fold["test"]]
        probability = [rows.softmax(1)[:, 1].mean().item() for rows in logits]
        scores.append(roc_auc_score([job["labels"][p] for p in fold["test"]], probability))
    result_file.write_text(json.dumps(scores))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
