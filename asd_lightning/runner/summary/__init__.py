"""From finished folds to the results of a run."""
