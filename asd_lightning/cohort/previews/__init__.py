"""What ``inspect`` draws of a cohort's signals."""
