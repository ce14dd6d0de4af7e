"""The kinds of work that make documents. Each loads its models once in each process."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import lru_cache

from lattiq.lattice import Lattice, RescoreOptions, Rescorer, Word, combine
from lattiq.lattice.formats import ReadOptions, read_lattices
from lattiq.lattice.transform import Transform
from lattiq.speech import Adaptation, Audio, CtcRecognizer, Recognizer
from lattiq.storage.documents import Description
from lattiq.workers.tasks import Item, Product, Stored, failure_of
from lattiq.workers.texts import read_texts


@dataclass(frozen=True)
class Decoding:
    """`recipe` hashes the rest and the files' contents, so a changed file is read again."""

    model: str | None = None
    lm: str | None = None
    dictionary: str | None = None
    grammar: str | None = None
    preset: str = "default"
    tokens: str | None = None
    blank: int | None = None
    frame_shift: float | None = None
    recipe: str = ""

    def warm_up(self) -> None:
        _recognizer(self).warm_up()

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        recognizer, description = _recognizer(self), item.description
        if description.is_audio:
            yield description, recognizer.decode(_audio(description))
            return
        assert isinstance(recognizer, CtcRecognizer)
        for key, lattice in recognizer.decode_file(description.path):
            yield description._replace(id=key or description.id), lattice


@dataclass(frozen=True)
class Adapting:
    """An item's sources are the first-pass lattices to learn its speaker from."""

    decoding: Decoding

    def warm_up(self) -> None:
        self.decoding.warm_up()

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        recognizer = _recognizer(self.decoding)
        assert isinstance(recognizer, Recognizer)
        own, audio = item.description, _audio(item.description)
        if len(item.sources) == 1 and item.sources[0].row.description.id == own.id:
            yield own, recognizer.decode_again(audio, item.sources[0].lattice())
        else:
            yield own, recognizer.decode(audio, _adaptation(recognizer, item.sources))


@dataclass(frozen=True)
class Importing:
    options: ReadOptions

    def warm_up(self) -> None:
        Lattice.from_words([Word("a", 0, 1)])

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        for entry in read_lattices(item.description.path, self.options):
            description = item.description._replace(id=entry.id or item.description.id)
            if entry.lattice is not None:
                yield description, entry.lattice
            elif entry.error is not None:
                yield failure_of(description._replace(id=entry.id or ""), entry.error)


@dataclass(frozen=True)
class ReadingText:
    def warm_up(self) -> None:
        """Text needs no models."""

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        return read_texts(item.description)


@dataclass(frozen=True)
class Rescoring:
    options: RescoreOptions
    recipe: str

    def warm_up(self) -> None:
        _rescorer(self).warm_up()

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        rescorer = _rescorer(self)
        yield item.description, rescorer(item.sources[0].lattice())
        counts.update(asdict(rescorer.take_report()))


@dataclass(frozen=True)
class Transforming:
    transform: Transform

    def warm_up(self) -> None:
        self.transform(Lattice.from_words([Word("a", 0, 1)]))

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        yield item.description, self.transform(item.sources[0].lattice())


@dataclass(frozen=True)
class Combining:
    weight: float  # of the second system

    def warm_up(self) -> None:
        combine([Lattice.from_words([Word("a", 0, 1)])])

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        lattices = [source.lattice() for source in item.sources]
        yield item.description, combine(lattices, [1 - self.weight, self.weight])


def _audio(description: Description) -> Audio:
    return Audio(description.path, description.start, description.end, description.channel)


@lru_cache(maxsize=1)
def _recognizer(work: Decoding) -> Recognizer | CtcRecognizer:
    if work.tokens is None:
        return Recognizer(
            model=work.model,
            lm=work.lm,
            dictionary=work.dictionary,
            grammar=work.grammar,
            preset=work.preset,
        )
    return CtcRecognizer(
        work.tokens,
        lm=work.lm,
        dictionary=work.dictionary,
        grammar=work.grammar,
        preset=work.preset,
        blank=work.blank,
        frame_shift=work.frame_shift or 0.02,
        onnx=work.model,
    )


@lru_cache(maxsize=1)
def _adaptation(recognizer: Recognizer, evidence: tuple[Stored, ...]) -> Adaptation:
    return recognizer.adapt((_audio(each.row.description), each.lattice()) for each in evidence)


@lru_cache(maxsize=1)
def _rescorer(work: Rescoring) -> Rescorer:
    return Rescorer(work.options.prepared())
