"""Symbol tables: the names of labels."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from lattiq.base.files import PathLike, replacing
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError


class Symbols(Mapping[int, str]):
    """An immutable mapping from labels to symbols.

    >>> Symbols(["<eps>", "a", "b"]).labels["b"]
    2
    """

    def __init__(self, symbols: Mapping[int, str] | Iterable[str], name: str = "") -> None:
        self._symbols = dict(symbols) if isinstance(symbols, Mapping) else dict(enumerate(symbols))
        self.name = name

    def __getitem__(self, label: int) -> str:
        return self._symbols[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._symbols)

    def __len__(self) -> int:
        return len(self._symbols)

    @cached_property
    def labels(self) -> Mapping[str, int]:
        return {symbol: label for label, symbol in self._symbols.items()}

    @classmethod
    def read(cls, path: PathLike) -> "Symbols":
        """Read OpenFst's text form: a symbol and its label on each line."""
        symbols: dict[int, str] = {}
        for number, line in read_lines(path):
            fields = split_fields(line)
            if not fields:
                continue
            if len(fields) != 2 or not is_number(fields[1]):
                raise InputError(path, "expected a symbol and then its number", f"line {number}")
            if symbols.setdefault(int(fields[1]), fields[0]) != fields[0]:
                raise InputError(path, f"the number {fields[1]} has two symbols", f"line {number}")
        return cls(symbols, str(path))

    def write(self, path: PathLike) -> None:
        with replacing(path) as temporary:
            temporary.write_text("".join(f"{s}\t{label}\n" for label, s in self.items()), "utf-8")


def split_fields(line: str) -> list[str]:
    """Only spaces and tabs part fields. A symbol may hold any other white space."""
    return [field for field in line.replace("\t", " ").split(" ") if field]


def is_number(field: str) -> bool:
    return field.isascii() and field.isdigit() and len(field) < 11 and int(field) < 2**31
