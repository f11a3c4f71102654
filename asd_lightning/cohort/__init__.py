"""From subject tables and files to a cohort: labels, who is who, and usable recordings."""
