"""Search speech and text at cluster scale, with lattices and finite-state indexes."""

__version__ = "0.1.0"
