"""The one place where a token as typed, such as "234" or "Dr.", gains the ways it is said."""


def spoken_alternatives(typed: str, language: str) -> list[list[str]]:
    """Return the other sequences of folded words that stand for `typed` in speech."""
    return []
