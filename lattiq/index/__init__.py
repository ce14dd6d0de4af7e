"""Factor indexes and search."""
