"""From a configuration and a cohort to checked folds, before anything is trained."""
