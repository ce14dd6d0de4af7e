"""The work of making lattices from audio or emissions."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache

from lattiq.base.locations import fetching_ahead
from lattiq.base.options import stamp_of
from lattiq.errors import InputError, LattiqError
from lattiq.readers import Reading, joined_with_transcripts
from lattiq.speech import Adaptation, Audio, Recognizer
from lattiq.speech.audio import duration
from lattiq.speech.speech_finder import reporting_to
from lattiq.speech.systems import HmmSystem, Request, System
from lattiq.storage.documents import Description
from lattiq.workers import progress
from lattiq.workers.tasks import Item, Product, Stored, digest_of


@dataclass(frozen=True)
class Decoding:
    system: System
    reading: Reading = field(default_factory=Reading)  # of the recordings' transcripts

    def warm_up(self) -> None:
        self.system.warm_up()

    def ahead_of(self, items: Sequence[Item]) -> "_Stream":
        return _Stream(self.system, self.reading, items)

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        return self.ahead_of([item]).make(item, counts)


class _Stream:
    """Decodes one task's recordings as a stream, so that the recogniser can batch across them."""

    def __init__(self, system: System, reading: Reading, items: Sequence[Item]) -> None:
        self._system, self._reading = system, reading
        recordings = [i.description for i in items if i.description.is_audio and not i.is_copy]
        requests = map(_request, fetching_ahead(recordings, lambda each: each.path))
        self._results = zip(map(_audio, recordings), system.recognize(requests), strict=True)

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        own = item.description
        if not own.is_audio:
            for key, lattice in self._system.decode_emissions(own.path):
                yield own._replace(id=key or own.id), lattice
            return
        result = next(result for audio, result in self._results if audio == _audio(own))
        if isinstance(result, LattiqError):
            raise result
        self._system.observe(result.lattice, counts)
        if result.language:
            own = own._replace(language=result.language, stamp=stamp_of(own.stamp, result.language))
        yield own, joined_with_transcripts(result.lattice, own, self._reading)


@dataclass(frozen=True)
class Adapting:
    """An item's sources are the first-pass lattices to learn its speaker from."""

    system: HmmSystem
    reading: Reading = field(default_factory=Reading)

    def warm_up(self) -> None:
        self.system.warm_up()

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]:
        recognizer, own = self.system.recognizer(), item.description
        is_alone = len(item.sources) == 1 and item.sources[0].row.description.id == own.id
        adaptation = None if is_alone else _adaptation(recognizer, item.sources)
        with reporting_to(_reporter(own)):
            if is_alone:
                lattice = recognizer.decode_again(_audio(own), item.sources[0].lattice())
            else:
                lattice = recognizer.decode(_audio(own), adaptation)
        yield own, joined_with_transcripts(lattice, own, self.reading)


def _request(recording: Description) -> Request:
    # A file is hashed before it is read, also when it is read ahead of its turn.
    with suppress(InputError):
        _ = recording.digest or digest_of(recording)
    return _audio(recording), _reporter(recording)


def _reporter(recording: Description) -> Callable[[float], None]:
    """Turn further seconds into shares of one input. A header may understate the length."""
    left = 1.0

    @cache
    def length() -> float:
        return max((recording.end or duration(recording.path)) - recording.start, 1.0)

    def report(seconds: float) -> None:
        nonlocal left
        share = min(seconds / length(), left)
        left -= share
        progress.report(share)

    return report


def _audio(description: Description) -> Audio:
    return Audio(description.path, description.start, description.end, description.channel)


@lru_cache(maxsize=1)
def _adaptation(recognizer: Recognizer, evidence: tuple[Stored, ...]) -> Adaptation:
    return recognizer.adapt((_audio(each.row.description), each.lattice()) for each in evidence)
