"""Transducers that apply in turn, where their composition would be too large to build."""

from collections.abc import Sequence

from lattiq.text.grammar.alphabet import input_labels
from lattiq.text.grammar.application import best_output, best_outputs
from lattiq.text.grammar.patterns import Pattern, harmonized


class Cascade:
    """Each stage is composed with all that the ones before made of the input, so the result is
    that of the whole composition."""

    def __init__(self, stages: Sequence[Pattern]) -> None:
        self.stages = [stage.optimized() for stage in stages]
        self.machines, self.alphabet = harmonized(*self.stages)

    def apply(self, text: str) -> str | None:
        """Return the cheapest output, or None if there is none."""
        return best_output(self.machines, input_labels(text, self.alphabet), self.alphabet)

    def alternatives(self, text: str, n: int = 10) -> list[tuple[str, float]]:
        """Return the cheapest distinct outputs, with their costs."""
        return best_outputs(self.machines, input_labels(text, self.alphabet), self.alphabet, n)

    def inverted(self) -> "Cascade":
        return Cascade([stage.inverted() for stage in reversed(self.stages)])
