"""Cohorts that come as a table of measures, with no recordings."""
