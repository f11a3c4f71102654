"""Studies that fit a stored run's pipeline again on its own folds, with something taken away."""
