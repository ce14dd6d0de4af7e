"""A user's grammar of what can be said, as a deterministic acceptor of words."""

read_grammar = None
