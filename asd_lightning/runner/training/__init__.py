"""The one place that drives Lightning's Trainer."""
