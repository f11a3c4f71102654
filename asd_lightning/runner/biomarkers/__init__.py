"""From a cohort to its measures and their effects, with no classifier."""
