"""What a researcher would write with MNE and pyRiemann. It writes the AUROC to a file."""

import sys
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

BANDS = [(low, low + 2) for low in range(1, 45, 2)]


def covariances(path: Path) -> np.ndarray:
    """A person's covariance in each band of the filter bank."""
    raw = mne.io.read_raw(path, preload=True)
    bank = [raw.copy().filter(*band, method="iir").get_data(units="uV") for band in BANDS]
    return Covariances("oas").transform(np.array(bank))


def of_band(x: np.ndarray, band: int) -> np.ndarray:
    """Everybody's matrices of one band."""
    return x[:, band]


if __name__ == "__main__":
    root, output, seed = sys.argv[1:]
    mne.set_log_level("ERROR")
    paths = sorted(Path(root).glob("*/*.fif"))
    x, y = np.array([*map(covariances, paths)]), [path.parent.name == "ASD" for path in paths]
    picks = [FunctionTransformer(of_band, kw_args={"band": i}) for i in range(len(BANDS))]
    tangents = make_union(*(make_pipeline(pick, TangentSpace()) for pick in picks))
    model = make_pipeline(tangents, StandardScaler(), LogisticRegression(max_iter=2000))
    folds = StratifiedKFold(5, shuffle=True, random_state=int(seed))
    auroc = cross_val_score(model, x, y, cv=folds, scoring="roc_auc", n_jobs=-1).mean()
    Path(output).write_text(str(auroc))
