"""What a researcher would write with pandas and scikit-learn. It writes the AUROC to a file."""

import sys
from pathlib import Path

import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

if __name__ == "__main__":
    path, prefix, output = sys.argv[1:4]
    seed, n_permutations, workers = map(int, sys.argv[4:])
    table = pd.read_csv(path)
    x, y = table.filter(regex=f"^{prefix}").to_numpy(), (table["group"] == "ASD").to_numpy()
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000))
    how = {"cv": StratifiedKFold(5, shuffle=True, random_state=seed), "scoring": "roc_auc"}
    if n_permutations:
        auroc, _, _ = permutation_test_score(
            model, x, y, n_permutations=n_permutations, n_jobs=workers, random_state=seed, **how
        )
    else:
        auroc = cross_val_score(model, x, y, **how).mean()
    Path(output).write_text(str(auroc))
