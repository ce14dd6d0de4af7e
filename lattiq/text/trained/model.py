"""What all the trained models share: their files."""

from abc import ABC, abstractmethod
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

from lattiq.base.files import PathLike
from lattiq.errors import LattiqError
from lattiq.learn.files import load_model, save_model

SHIPPED = Path(__file__).parent / "shipped"


class Model(ABC):
    """Printing one shows its trees or lists."""

    KIND: ClassVar[str]

    def save(self, path: PathLike) -> None:
        save_model(path, self.KIND, self._to_json())

    @classmethod
    def load(cls, path: PathLike | None = None) -> Self:
        """Without a path, load the English model that ships with lattiq."""
        if path is not None:
            return load_model(path, cls.KIND, cls._from_json)
        model: Self = _shipped(cls)
        return model

    @abstractmethod
    def _to_json(self) -> Any: ...

    @classmethod
    @abstractmethod
    def _from_json(cls, stored: Any) -> Self: ...


def shipped_path(kind: str) -> Path:
    return SHIPPED / f"en-{kind.replace(' ', '-')}.json.gz"


@cache
def _shipped(kind: type[Model]) -> Any:
    if not shipped_path(kind.KIND).exists():
        raise LattiqError(f"no model of {kind.KIND} ships with lattiq: train one")
    return kind.load(shipped_path(kind.KIND))
