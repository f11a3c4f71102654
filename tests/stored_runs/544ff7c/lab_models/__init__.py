"""A user's package that is not installed."""
