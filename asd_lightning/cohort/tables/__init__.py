"""Reading tables and sidecars as text, and choosing among their rows."""
