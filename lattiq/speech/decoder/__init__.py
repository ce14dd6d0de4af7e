"""Time-synchronous beam search over a static lexicon graph and a grammar composed on demand."""
