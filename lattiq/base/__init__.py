"""Plumbing that every subpackage shares: kernels, caches and files. Nothing here is public."""
