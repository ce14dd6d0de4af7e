"""From audio to lattices."""
