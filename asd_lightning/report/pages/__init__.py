"""The page of each type of result."""
