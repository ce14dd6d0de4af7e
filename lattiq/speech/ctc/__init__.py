"""Decoding the emissions of neural models that were trained with CTC."""
