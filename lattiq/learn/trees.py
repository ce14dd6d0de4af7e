"""Decision trees, and how they are read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lattiq.base.arrays import Array, Doubles

# A column of numbers is cut at a threshold. Any other is of categories, compared as strings.
Table: TypeAlias = Mapping[str, Sequence[Any] | Array]


class Question(NamedTuple):
    """Is the number at most `threshold`, or the category among `categories`? Yes goes left.

    The categories are those of the lighter side, so one that the node never saw joins the heavier.
    """

    feature: str
    threshold: float | None = None
    categories: frozenset[str] = frozenset()

    def __str__(self) -> str:
        if self.threshold is None:
            return f"{self.feature} in {{{', '.join(sorted(self.categories))}}}"
        return f"{self.feature} <= {self.threshold:g}"

    def ask(self, value: Any) -> bool:
        return (
            str(value) in self.categories
            if self.threshold is None
            else bool(value <= self.threshold)
        )

    def ask_all(self, column: Array) -> Array:
        return (
            np.isin(column, [*self.categories])
            if self.threshold is None
            else column <= self.threshold
        )


class Node(NamedTuple):
    weight: float
    value: tuple[float, ...]  # each class's share, or the mean
    question: Question | None = None
    left: int = 0
    right: int = 0


@dataclass(frozen=True)
class Tree:
    """A parent comes before its children. `classes` is empty in a regression tree."""

    nodes: tuple[Node, ...]
    classes: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines, pending = [], [(0, 0, "")]
        while pending:
            index, depth, answer = pending.pop()
            node = self.nodes[index]
            lines.append(
                f"{'  ' * depth}{answer}"
                f"{f'{node.question}?' if node.question else self._outcome(node)}"
            )
            pending += [(node.right, depth + 1, "no: "), (node.left, depth + 1, "yes: ")] * bool(
                node.question
            )
        return "\n".join(lines)

    def leaf(self, row: Mapping[str, Any]) -> int:
        index = 0
        while question := self.nodes[index].question:
            index = (
                self.nodes[index].left
                if question.ask(row[question.feature])
                else self.nodes[index].right
            )
        return index

    def decide(self, row: Mapping[str, Any]) -> str:
        shares = self.nodes[self.leaf(row)].value
        return self.classes[shares.index(max(shares))]

    def leaves(self, table: Table) -> Array:
        """Return the node that each row ends in."""
        found = np.zeros(len(next(iter(table.values()))), np.intp)
        for index, rows in self.visits(table):
            found[rows] = index
        return found

    def values(self, table: Table) -> Doubles:
        """Return each row's class probabilities, or its mean."""
        return np.array([node.value for node in self.nodes])[self.leaves(table)]

    def predict(self, table: Table) -> Array:
        values = self.values(table)
        if self.classes:
            return np.asarray(np.array(self.classes)[values.argmax(axis=1)])
        return values[:, 0] if values.shape[1] == 1 else values

    def visits(self, table: Table) -> Iterator[tuple[int, Array]]:
        """Yield each node that some rows reach, after its parent, with those rows."""
        columns = {name: as_column(values) for name, values in table.items()}
        pending = [(0, np.arange(len(next(iter(columns.values())))))]
        for index, rows in pending:
            yield index, rows
            node = self.nodes[index]
            if node.question and len(rows):
                says_yes = node.question.ask_all(columns[node.question.feature][rows])
                pending += [(node.left, rows[says_yes]), (node.right, rows[~says_yes])]

    def paths(self) -> Iterator[tuple[Node, list[tuple[Question, bool]]]]:
        """Yield each leaf with the questions and answers that lead to it."""
        pending: list[tuple[Node, list[tuple[Question, bool]]]] = [(self.nodes[0], [])]
        for node, asked in pending:
            if node.question is None:
                yield node, asked
            else:
                pending.append((self.nodes[node.left], [*asked, (node.question, True)]))
                pending.append((self.nodes[node.right], [*asked, (node.question, False)]))

    def to_json(self) -> dict[str, Any]:
        def listed(node: Node) -> list[Any]:
            question = node.question and [*node.question[:2], sorted(node.question.categories)]
            return [node.weight, node.value, question, node.left, node.right]

        return {"classes": self.classes, "nodes": list(map(listed, self.nodes))}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Tree":
        nodes = tuple(
            Node(
                weight,
                tuple(value),
                asked and Question(asked[0], asked[1], frozenset(asked[2])),
                *children,
            )
            for weight, value, asked, *children in stored["nodes"]
        )
        if not all(
            i < n.left < len(nodes) and i < n.right < len(nodes)
            for i, n in enumerate(nodes)
            if n.question
        ):
            raise ValueError("the nodes do not form a tree")
        return cls(nodes, tuple(stored["classes"]))

    def _outcome(self, node: Node) -> str:
        if not self.classes:
            return f"{' '.join(f'{mean:.4g}' for mean in node.value)} (of {node.weight:g})"
        likeliest = sorted(zip(node.value, self.classes, strict=True), key=lambda each: -each[0])[
            :3
        ]
        return (
            ", ".join(f"{name} {share:.2f}" for share, name in likeliest if share)
            + f" (of {node.weight:g})"
        )


def as_column(values: Sequence[Any] | Array) -> Array:
    column = np.asarray(values)
    return column if column.dtype.kind in "fiuU" else column.astype(str)
