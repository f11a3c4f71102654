"""Dividing people into folds, and shuffling their labels."""

from asd_lightning.evaluation.splits.folds import Split as Split
from asd_lightning.evaluation.splits.folds import make_splits as make_splits
