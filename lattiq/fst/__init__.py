"""Weighted automata and their algorithms."""
