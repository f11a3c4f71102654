"""Who is who, by their identifiers and by their signals."""
