"""The one interface of readers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import ClassVar, NamedTuple

from lattiq.base.encodings import Encoded
from lattiq.base.file_head import FileHead
from lattiq.errors import InputError
from lattiq.lattice import Lattice
from lattiq.lattice.formats import ReadOptions
from lattiq.storage.documents import Description


class Kind(Enum):
    AUDIO = "audio"
    EMISSIONS = "CTC emissions"
    LATTICES = "lattices"
    TEXT = "text"


@dataclass(frozen=True)
class Reading:
    """What the user said of the files. `lang` only helps to guess a code page."""

    options: ReadOptions = field(default_factory=ReadOptions)
    lang: str | None = None

    def file(self, path: str) -> Encoded:
        return Encoded(path, self.options.encoding, self.lang)


class Document(NamedTuple):
    """One of a file's documents, or why it could not be read."""

    description: Description
    content: str | Lattice | InputError


class UnknownFormat(InputError):
    """No reader knows the file. It is an error if the user named it, and else passed over."""


class Reader(ABC):
    kind: ClassVar[Kind] = Kind.TEXT
    formats: ClassVar[tuple[str, ...]]  # its names for `--format`

    @abstractmethod
    def knows(self, head: FileHead, reading: Reading) -> bool:
        """Tell by the file's structure, or by an ending that can mean nothing else."""

    @abstractmethod
    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        """Stream the documents. One that the file does not name has the file's own id.

        Raises:
            InputError: the rest of the file cannot be read.
        """
