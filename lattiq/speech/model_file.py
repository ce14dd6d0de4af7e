"""A trained acoustic model on disk, together with the dictionary that it was trained with."""

from dataclasses import fields
from typing import Any

from lattiq.base.arrayfile import pack_words, read_arrays, unpack_words, write_arrays
from lattiq.base.files import PathLike
from lattiq.speech.dictionary import Dictionary
from lattiq.speech.distributions.diagonal import DiagonalMixtures
from lattiq.speech.distributions.full import FullGaussians
from lattiq.speech.distributions.quantized import Codebooks
from lattiq.speech.distributions.tied import TiedMixtures
from lattiq.speech.model import AcousticModel

VERSION = 1
DISTRIBUTIONS: dict[str, Any] = {
    "diagonal": DiagonalMixtures,
    "full": FullGaussians,
    "tied": TiedMixtures,
    "vq": Codebooks,
}

_KIND = "acoustic model"
_TABLES = ("hmms", "senones", "group_offsets", "transitions")


def save_model(path: PathLike, model: AcousticModel, dictionary: Dictionary) -> None:
    name = next(name for name, kind in DISTRIBUTIONS.items() if type(model.emissions) is kind)
    arrays = {table: getattr(model, table) for table in _TABLES}
    arrays |= {f"emissions.{each}": getattr(model.emissions, each) for each in _parameters(name)}
    entries = (" ".join((word, *sounds)) for word, each in dictionary.items() for sounds in each)
    arrays["dictionary"] = pack_words(entries)
    metadata = {field: getattr(model, field) for field in ("phones", "fillers", "lm_weight")}
    write_arrays(path, _KIND, VERSION, arrays, {**metadata, "distribution": name})


def load_model(path: PathLike) -> tuple[AcousticModel, Dictionary]:
    _, arrays, metadata = read_arrays(path, _KIND, VERSION)
    name = metadata["distribution"]
    model = AcousticModel(
        phones=tuple(metadata["phones"]),
        fillers=tuple(metadata["fillers"]),
        emissions=DISTRIBUTIONS[name](*(arrays[f"emissions.{each}"] for each in _parameters(name))),
        lm_weight=metadata["lm_weight"],
        hmms=arrays["hmms"],
        senones=arrays["senones"],
        group_offsets=arrays["group_offsets"],
        transitions=arrays["transitions"],
    )
    dictionary: Dictionary = {}
    for word, *sounds in (entry.split(" ") for entry in unpack_words(arrays["dictionary"])):
        dictionary.setdefault(word, []).append(tuple(sounds))
    return model, dictionary


def _parameters(distribution: str) -> list[str]:
    return [field.name for field in fields(DISTRIBUTIONS[distribution]) if field.type is not float]
