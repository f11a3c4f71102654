"""Runs that begin from the weights of a stored run."""
