"""Windows that are locked to events."""
