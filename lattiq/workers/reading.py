"""Tasks that read shards: indexing, exporting and scoring."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lattiq.index.build import INDEX_VERSION, build_lattice_segment, build_text_segment
from lattiq.lattice import Lattice
from lattiq.lattice.formats import write_lattices
from lattiq.lattice.scoring import Tally
from lattiq.storage.catalog import TEXT, Segment, Shard
from lattiq.storage.manifest import inside, verify_file
from lattiq.storage.shards import new_name, sealed
from lattiq.storage.snapshot import open_shard
from lattiq.text.segmentation import Segmenter
from lattiq.workers.tasks import Stored


class Scaling(NamedTuple):
    lm_weight: float | None = None
    word_penalty: float | None = None


def build_segment(task: tuple[Path, Sequence[Shard], str]) -> Segment:
    folder, shards, dictionary = task

    def documents() -> Iterator[Any]:
        for shard in shards:
            verify_file(folder, shard)
            reader = open_shard(folder, shard)
            for row in reader.rows():
                yield row.description.id, reader.content(row.number), row.description.columns

    name, pass_name = new_name("segments", ".lmdb"), shards[0].pass_name
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    if pass_name == TEXT:
        segmenter = Segmenter.from_file(inside(folder, dictionary)).segment if dictionary else None
        stats = build_text_segment(folder / name, documents(), segmenter)
    else:
        stats = build_lattice_segment(folder / name, documents())
    covered = tuple(shard.name for shard in shards)
    return Segment(
        name,
        *sealed(folder / name),
        pass_name,
        stats.documents,
        stats.size,
        INDEX_VERSION,
        covered,
        segmentation=dictionary,
    )


def scaled_lattices(sources: Sequence[Stored], scaling: Scaling) -> Iterator[tuple[str, Lattice]]:
    return ((each.row.description.id, each.lattice().scaled(*scaling)) for each in sources)


def export_part(task: tuple[Sequence[Stored], Scaling, str, Path, Mapping[str, Any]]) -> Path:
    sources, scaling, format_name, path, options = task
    write_lattices(scaled_lattices(sources, scaling), format_name, path, **options)
    return path


def tally(task: tuple[Sequence[Stored], Scaling, Sequence[Sequence[str]], bool]) -> Tally:
    sources, scaling, references, tune = task
    pairs = zip(scaled_lattices(sources, scaling), references, strict=True)
    return sum((Tally.of(lattice, words, tune=tune) for (_, lattice), words in pairs), Tally())
