"""The audit of synthetic samples."""
