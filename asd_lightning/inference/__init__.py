"""A stored model meets new people."""
