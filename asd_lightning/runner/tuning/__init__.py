"""The nested search of a sweep."""
