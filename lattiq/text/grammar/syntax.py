"""The grammar file format, parsed into trees. `docs/grammars.md` describes it."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn

from lattiq.base.files import PathLike
from lattiq.errors import InputError
from lattiq.text.grammar.alphabet import SYMBOL

_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#.*)
    |(?P<string>"(?:\\.|[^"\\\n])*")
    |(?P<set>\[(?:\\.|[^\]\\\n])+\])
    |(?P<symbol>{SYMBOL.pattern})
    |(?P<weight><-?(?:\d+\.?\d*|\.\d+)>)
    |(?P<power>\^\d+(?:\.\.\d+)?)
    |(?P<call>[^\W\d]\w*\()
    |(?P<name>[^\W\d]\w*)
    |(?P<mark>>>|[-|@&:~*+?.(){{}},;=])""",
    re.VERBOSE,
)
# From the loosest to the tightest. Concatenation, which has no sign, is tighter still.
_OPERATORS = ((">>",), ("|",), ("@",), ("-", "&"), (":",))
_OPENERS = frozenset({"string", "set", "symbol", "call", "name", ".", "(", "~"})
_UNCLOSED = {'"': "this string has no closing quote", "[": "this set has no closing bracket"}


class Node(NamedTuple):
    """A token, or an operation that is named and placed by its token."""

    kind: str
    text: str
    line: int
    column: int
    parts: tuple["Node", ...] = ()

    @property
    def place(self) -> str:
        return f"line {self.line}, column {self.column}"


class Statement(NamedTuple):
    name: Node  # of kind "string" in an import
    parameters: tuple[str, ...] | None = None
    body: Node | None = None
    is_exported: bool = False


def parse(source: str, path: PathLike) -> list[Statement]:
    parser = _Parser(source, path)
    try:
        return list(parser.statements())
    except RecursionError:
        parser.fail("the brackets are nested too deeply")


def _tokens(source: str, path: PathLike) -> Iterator[Node]:
    number, line = 1, ""
    for number, line in enumerate(source.split("\n"), 1):
        position = 0
        while position < len(line):
            match = _TOKEN.match(line, position)
            if match is None or match.lastgroup is None:
                cause = _UNCLOSED.get(line[position], f"unexpected {line[position]!r}")
                raise InputError(path, cause, f"line {number}, column {position + 1}")
            if match.lastgroup != "space":
                kind = match[0] if match.lastgroup == "mark" else match.lastgroup
                yield Node(kind, match[0].removesuffix("(") or "(", number, position + 1)
            position = match.end()
    yield Node("end", "", number, len(line) + 1)


class _Parser:
    def __init__(self, source: str, path: PathLike) -> None:
        self._path, self._tokens = path, _tokens(source, path)
        self._next = next(self._tokens)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(self._path, cause, self._next.place) from None

    def statements(self) -> Iterator[Statement]:
        while self._next.kind != "end":
            if self._keyword("import"):
                yield Statement(self._expect("string", "a file name in quotes"))
            else:
                is_exported = self._keyword("export")
                name = self._take("call") or self._expect("name", "a name to define")
                parameters = None
                if name.kind == "call":
                    names = self._list(lambda: self._expect("name", "a parameter"))
                    parameters = tuple(each.text for each in names)
                self._expect("=")
                yield Statement(name, parameters, self._expression(), is_exported)
            self._expect(";")

    def _take(self, *kinds: str) -> Node | None:
        if self._next.kind not in kinds:
            return None
        token, self._next = self._next, next(self._tokens)
        return token

    def _keyword(self, word: str) -> bool:
        return self._next.text == word and self._take("name") is not None

    def _expect(self, kind: str, wanted: str | None = None) -> Node:
        found = repr(self._next.text) if self._next.text else "the end of the file"
        return self._take(kind) or self.fail(f"expected {wanted or repr(kind)}, found {found}")

    def _list(self, item: Callable[[], Node]) -> tuple[Node, ...]:
        items = [item()]
        while self._take(","):
            items.append(item())
        self._expect(")")
        return tuple(items)

    def _expression(self, level: int = 0) -> Node:
        if level == len(_OPERATORS):
            return self._concatenation()
        node = self._expression(level + 1)
        chained = None
        while operator := self._take(*_OPERATORS[level]):
            right = self._expression(level + 1)
            # A chain of one operator is one node, so that a long list is not a deep tree.
            left = node.parts if operator.kind == chained else (node,)
            node = operator._replace(parts=(*left, right))
            chained = operator.kind
        return node

    def _concatenation(self) -> Node:
        parts = [self._repetition()]
        while self._next.kind in _OPENERS and self._next.text not in ("export", "import"):
            parts.append(self._repetition())
        return parts[0] if len(parts) == 1 else parts[0]._replace(kind="then", parts=tuple(parts))

    def _repetition(self) -> Node:
        if negation := self._take("~"):
            return negation._replace(parts=(self._repetition(),))
        node = self._atom()
        while suffix := self._take("*", "+", "?", "weight", "power"):
            node = suffix._replace(parts=(node,))
        return node

    def _atom(self) -> Node:
        if self._take("("):
            node = self._expression()
            self._expect(")")
            return node
        if call := self._take("call"):
            return call._replace(parts=self._list(self._expression))
        node = self._take("string", "set", "symbol", ".") or self._expect("name", "an expression")
        return self._classes(node) if node.text == "classes" else node

    def _classes(self, keyword: Node) -> Node:
        """A row is a class, the next class and an expression, or a class alone, which may end."""
        self._expect("{")
        rows = []
        while not self._take("}"):
            row = self._expect("name", "a class")
            if following := self._take("name"):
                row = row._replace(parts=(following, self._expression()))
            self._expect(";")
            rows.append(row)
        return keyword._replace(kind="classes", parts=tuple(rows))
