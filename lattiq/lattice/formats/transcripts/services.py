"""The JSON of recognisers and services, told apart by its structure.

The Whisper family, OpenAI, Transformers, AssemblyAI and Vosk write a list of timed segments or
words. Deepgram, Google and Vosk's n-best output wrap such lists in `alternatives`, and Amazon has
`alternatives` for each word.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from lattiq.base.file_head import MAX_JSON_CHARACTERS, FileHead, read_json
from lattiq.base.files import PathLike, open_binary
from lattiq.errors import InputError
from lattiq.lattice.formats.common import ReadOptions
from lattiq.lattice.formats.transcripts.building import transcript_of
from lattiq.lattice.formats.transcripts.cues import Cue, Token, Transcript, add_rivals, tokens_of
from lattiq.lattice.formats.transcripts.segments import (
    CONFIDENCES,
    ENDS,
    SPEAKERS,
    STARTS,
    TEXTS,
    Fields,
    Piece,
    cues_of_entries,
    cues_of_words,
    first_of,
    is_timed,
    piece_of,
    time_of,
)

# In order of preference: words have better times than the segments that hold them.
_LISTS = ("words", "segments", "transcription", "chunks", "result", "utterances", "sentences")
_MORE_LISTS = ("paragraphs", "monologues", "transcript")
_WRAPPERS = (
    "response",
    "results",
    "result",
    "inlineResult",
    "inline_result",
    "transcript",
    "channel",
)
_RESULT_ENDS = ("resultEndTime", "resultEndOffset", "result_end_time", "result_end_offset")
_LANGUAGES = ("detected_language", "language_code", "languageCode", "language")
# A list whose entries have other fields than these is a table, of events for instance.
SEGMENT_FIELDS = frozenset(
    {*TEXTS, *STARTS, *ENDS, *SPEAKERS, *CONFIDENCES, "duration", "timestamp", "words", "result"}
)
_SURE_FIELDS = frozenset({"words", "result", "word", "avg_logprob", "offsets"})


def is_transcript(values: Sequence[Any]) -> bool:
    try:
        return _parser(values) is not None
    except (TypeError, AttributeError, LookupError, RecursionError):
        return False


def read(path: PathLike, options: ReadOptions) -> Iterator[Transcript]:
    values = read_json(path, _lossy_text(path) if b'"systeminfo"' in FileHead(path).data else None)
    try:
        parse = _parser(values, is_expected=True)
        if parse is None:
            raise ValueError("expected a list of `segments` or `words`, with times and text")
        cues = parse()
        language = _language(values[0])
    except (ValueError, OverflowError) as error:
        raise InputError(path, str(error)) from None
    except (TypeError, AttributeError, LookupError, RecursionError):
        raise InputError(path, "a segment lacks its times or its text") from None
    yield transcript_of(cues, path, is_in_order=True)._replace(language=language)


def _lossy_text(path: PathLike) -> str | None:
    """whisper.cpp writes tokens that end in the middle of a character."""
    with open_binary(path) as stream:
        data = stream.read(MAX_JSON_CHARACTERS)
    return data.decode("utf-8-sig", "replace") if len(data) < MAX_JSON_CHARACTERS else None


def _parser(values: Sequence[Any], is_expected: bool = False) -> Callable[[], list[Cue]] | None:
    top = values[0] if len(values) == 1 else list(values)
    if isinstance(top, list) and len(top) == 1 and not is_timed(top[0]):
        top = top[0]
    if isinstance(top, dict) and isinstance(results := top.get("results"), dict):
        if results.keys() & {"items", "channel_labels", "speaker_labels", "transcripts"}:
            return partial(_amazon, results)
        if "channels" in results:
            sides = [{**each, "channelTag": n} for n, each in enumerate(results["channels"])]
            return partial(_alternatives, sides)
    if results := list(_with_alternatives(top)):
        return partial(_alternatives, results)
    if isinstance(top, dict):
        lists = [top[key] for key in (*_LISTS, *_MORE_LISTS) if isinstance(top.get(key), list)]
        text = top["text"] if isinstance(top.get("text"), str) else ""
        for entries in lists:
            if any(map(is_timed, entries[:20])):
                return partial(cues_of_entries, entries, text)
        is_silent = not any(lists) and top.keys() & {"text", "segments", "transcription"}
        if lists and (is_expected or is_silent):
            return partial(cues_of_entries, lists[0])  # It is silent, or will say what is wrong.
        top = [top]
    if isinstance(top, list):
        # Vosk also writes partial results, and empty ones for silence.
        entries = [
            e
            for e in top
            if not isinstance(e, dict)
            or e.keys() - {"text", "partial", "partial_result"}
            or e.get("text")
        ]
        if any(is_timed(each) and (is_expected or _is_segment(each)) for each in entries[:20]):
            return partial(cues_of_entries, entries)
    return None


def _is_segment(entry: Fields) -> bool:
    names = entry.keys() - ({"id"} if type(entry.get("id")) is int else set())
    return names <= SEGMENT_FIELDS or not names.isdisjoint(_SURE_FIELDS)


def _with_alternatives(value: Any, depth: int = 0) -> Iterator[Fields]:
    if depth > 8:
        return
    if isinstance(value, list):
        for each in value:
            yield from _with_alternatives(each, depth + 1)
    elif isinstance(value, dict) and value.get("is_final") is not False:
        ranked = value.get("alternatives")
        if isinstance(ranked, list) and ranked and isinstance(ranked[0], dict):
            if "transcript" in ranked[0] or ranked[0].keys() & {"words", "result"}:
                yield value
            return
        # Google's batch results are keyed by the audio's address.
        inner = [key for key in value if key in _WRAPPERS or key.startswith("gs://")]
        for key in inner[:1]:
            yield from _with_alternatives(value[key], depth + 1)


def _alternatives(results: Sequence[Fields]) -> list[Cue]:
    """Google, Deepgram and Vosk: the first alternative has the times, and the others are rivals."""
    channels = [first_of(result, ("channelTag", "channel_tag")) for result in results]
    heard = []
    ends = dict[Any, float]()
    has_channels = len(set(channels)) > 1
    for number, (result, channel) in enumerate(zip(results, channels, strict=True), 1):
        best, *others = result["alternatives"] or [{}]
        pieces = [
            piece_of(_without_defaults(word))
            for word in best.get("words", best.get("result")) or ()
        ]
        chances = _chances([each.get("confidence") for each in (best, *others)])
        whole = Piece(
            first_of(best, TEXTS) or "",
            ends.get(channel, -1),
            time_of(first_of(result, _RESULT_ENDS)),
            chances[0],
            str(channel) if has_channels else None,
        )
        ends[channel] = max([whole.end, *(piece.end for piece in pieces)])
        texts = [first_of(each, TEXTS) or "" for each in others]
        total = max(sum(chance or 0 for chance in chances), 1)
        rivals = [((c or 0.1) / total, text) for c, text in zip(chances[1:], texts, strict=True)]
        heard.append((whole, pieces, rivals, f"result {number}"))
    _share_speakers(heard)
    cues = [cue for each in heard for cue in _hypothesis(*each)]
    return sorted(cues, key=_start) if has_channels else cues


_Heard = tuple[Piece, list[Piece], list[tuple[float, str]], str]


def _hypothesis(
    whole: Piece, pieces: list[Piece], rivals: list[tuple[float, str]], place: str
) -> list[Cue]:
    if whole.speaker is not None and len({piece.speaker for piece in pieces}) == 1:
        pieces = [piece._replace(speaker=None) for piece in pieces]
    cues = cues_of_words(pieces or [whole._replace(start=-1, end=-1)], whole, place)
    if len(cues) == 1:
        add_rivals(cues[0].tokens, rivals)
    elif rivals:
        add_rivals([token for cue in cues for token in cue.tokens], rivals)
        for cue in cues:
            for left, token in enumerate(reversed(cue.tokens), 1):
                token.rivals = tuple(rival for rival in token.rivals if rival.length <= left)
    return cues


def _share_speakers(heard: list[_Heard]) -> None:
    """With diarization, Google's last result repeats all the words so far, with their speakers."""
    last = heard[-1][1]
    earlier = [piece for _, pieces, _, _ in heard[:-1] for piece in pieces]
    if not (earlier and last and last[0].speaker and last[0][:2] == earlier[0][:2]):
        return
    speakers = {piece.start: piece.speaker for piece in last}
    for _, pieces, _, _ in heard[:-1]:
        pieces[:] = [piece._replace(speaker=speakers.get(piece.start)) for piece in pieces]
    last[:] = [piece for piece in last if piece.start > earlier[-1].start]
    if not last:
        heard.pop()


def _without_defaults(word: Fields) -> Fields:
    """Google's Protocol Buffers write zero for what is not known, and may leave out a true zero."""
    if "start" in word:
        return word
    known = {name: value for name, value in word.items() if value or name in (*STARTS, "word")}
    return (
        known
        if first_of(known, STARTS) is not None or not first_of(known, ENDS)
        else {**known, "start": 0}
    )


def _chances(scores: Sequence[Any]) -> list[float | None]:
    """Vosk gives log-likelihoods where the others give probabilities."""
    values = [float(score or 0) for score in scores]
    if all(0 <= value <= 1 for value in values):
        return [value or None for value in values]
    weights = [math.exp(max(value - max(values), -9)) for value in values]
    return [None, *(weight / sum(weights) for weight in weights[1:])]


def _amazon(results: Fields) -> list[Cue]:
    turns = sorted(
        (time_of(each["start_time"]), str(each["speaker_label"]))
        for each in (results.get("speaker_labels") or {}).get("segments", ())
    )
    channels = (results.get("channel_labels") or {}).get("channels") or [results]
    cues = []
    for channel in channels:
        pieces, rivals = [], {}
        for item in channel["items"]:
            best, *others = item["alternatives"]
            piece = piece_of({**item, **best})
            turn = bisect_right(turns, piece.start, key=lambda turn: turn[0])
            speaker = piece.speaker or (turns[turn - 1][1] if turn else None)
            pieces.append(piece._replace(speaker=speaker))
            rivals[piece.start] = [
                (float(o.get("confidence") or 0.1), o["content"]) for o in others
            ]
        own = cues_of_words(pieces, Piece("", -1, -1, None, channel.get("channel_label")))
        tokens = [token for cue in own for token in cue.tokens]
        for token in tokens:
            if rivals.get(token.start):
                add_rivals([token], rivals[token.start])
        for segment in results.get("segments") or () if len(channels) == 1 else ():
            _add_amazon_rivals(own, segment)
        cues += own
    if not cues and (whole := " ".join(each["transcript"] for each in results["transcripts"])):
        return [Cue(tokens_of(whole))]
    return sorted(cues, key=_start) if len(channels) > 1 else cues


def _add_amazon_rivals(cues: Sequence[Cue], segment: Fields) -> None:
    start = time_of(segment["start_time"])
    end = time_of(segment["end_time"])
    cue = cues[max(bisect_right(cues, start + 0.01, key=_start) - 1, 0)] if cues else Cue([])
    first, last = (bisect_right(cue.tokens, t - 0.005, key=_token_start) for t in (start, end))
    others = [each["transcript"] for each in segment["alternatives"][1:]]
    if cue.tokens and (last < len(cue.tokens) or cue.tokens[-1].end >= end - 0.5):
        add_rivals(cue.tokens[first:last], [(0.5 / len(others), text) for text in others])


def _start(cue: Cue) -> float:
    return max(cue.start, cue.tokens[0].start)


def _token_start(token: Token) -> float:
    return token.start


def _language(value: Any, depth: int = 0) -> str | None:
    """Return the code of the language that a transcript declares near its top."""
    value = value[0] if isinstance(value, list) and value else value
    if not isinstance(value, dict) or depth > 3 or value.get("task") == "translate":
        return None
    if (value.get("params") or {}).get("translate") if depth == 0 else False:
        return None
    if code := re.fullmatch(r"([a-z]{2})([-_]\w+)*", str(first_of(value, _LANGUAGES))):
        return code[1]
    inner = (_language(value.get(key), depth + 1) for key in (*_WRAPPERS, "channels"))
    return next(filter(None, inner), None)
