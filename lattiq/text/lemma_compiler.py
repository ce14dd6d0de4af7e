"""Compiling one of simplemma's dictionaries, and restoring the readings that it leaves out.

The source gives each spelling one lemma. Where two lemmas share a form, one of them therefore has a
hole in its paradigm, which shows when it is compared with the language's common paradigms.
"""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache, reduce
from operator import and_
from pathlib import Path

from simplemma.strategies import DefaultDictionaryFactory

from lattiq.base.arrayfile import pack_words, write_arrays
from lattiq.text.languages import SHARED_FORMS
from lattiq.text.lemma_dictionary import KIND, NO_CUT, UNLIKELY, VERSION, edit_between, edited
from lattiq.text.tokens import fold
from lattiq.text.word_transducer import compile_pairs

# A paradigm or an ending is common if this many lemmas have it.
_COMMON = 5
_SEVERAL_TOKENS = re.compile(r"[\x00-&(-/:-@]")

# For each lemma, the edits that give its forms.
_Paradigms = dict[str, set[str]]


def compile_dictionary(language: str, path: Path) -> None:
    paradigms, forms = _read(language)
    for lemma, form in SHARED_FORMS.get(language, ()):
        paradigms[lemma].add(edit_between(lemma, form))
    endings = Counter(
        f"{edit[1:]} {lemma[len(lemma) + NO_CUT - ord(edit[0]) :]}"
        for lemma, edits in paradigms.items()
        for edit in edits
        if edit[-1] != UNLIKELY
    )
    for lemma, edit in list(_holes(paradigms)):
        if edited(lemma, edit) in forms:
            paradigms[lemma].add(edit + UNLIKELY)
    del forms
    for edits in paradigms.values():
        edits -= {edit + UNLIKELY for edit in edits}
    generated = ((lemma.encode(), e.encode()) for lemma, edits in paradigms.items() for e in edits)
    arrays = compile_pairs(generated, "generator") | compile_pairs(_inverse(paradigms), "analyser")
    arrays["endings"] = pack_words(sorted(e for e, count in endings.items() if count >= _COMMON))
    write_arrays(path, KIND, VERSION, arrays)


def _read(language: str) -> tuple[_Paradigms, set[str]]:
    source = DefaultDictionaryFactory(cache_max_size=0).get_dictionary(language)
    paradigms: _Paradigms = defaultdict(lambda: {chr(NO_CUT)})
    forms, fold_lemma = set(), cache(fold)
    for written, written_lemma in source.items():
        if not written or _SEVERAL_TOKENS.search(written):
            continue
        form = fold(written)
        lemma = form if _SEVERAL_TOKENS.search(written_lemma) else fold_lemma(written_lemma)
        edit = edit_between(lemma, form)
        # Search ignores case, and "waren" (were) is far more frequent than "Waren" (goods).
        if not written.islower() and fold_lemma(source.get(written.lower(), lemma)) != lemma:
            edit += UNLIKELY
        paradigms[lemma].add(sys.intern(edit))
        forms.add(form)
    return paradigms, forms


def _holes(paradigms: _Paradigms) -> Iterator[tuple[str, str]]:
    """Yield the edits that lemmas lack beside the commonest paradigm that includes their own."""
    lemmas = defaultdict(list)
    for lemma, edits in paradigms.items():
        lemmas[frozenset(edit.removesuffix(UNLIKELY) for edit in edits)].append(lemma)
    common = [paradigm for paradigm in lemmas if len(lemmas[paradigm]) >= _COMMON]
    common.sort(key=lambda paradigm: len(lemmas[paradigm]))
    holders: dict[str, int] = defaultdict(int)  # a bit for each common paradigm
    for rank, paradigm in enumerate(common):
        for edit in paradigm:
            holders[edit] |= 1 << rank
    for paradigm, members in lemmas.items():
        if len(paradigm) > 1 and (including := reduce(and_, map(holders.__getitem__, paradigm))):
            missing = common[including.bit_length() - 1] - paradigm
            if len(missing) < len(paradigm):
                yield from ((lemma, edit) for lemma in members for edit in missing)


def _inverse(paradigms: _Paradigms) -> Iterator[tuple[bytes, bytes]]:
    for lemma, edits in paradigms.items():
        for marked in edits:
            edit = marked.removesuffix(UNLIKELY)
            kept = len(lemma) + NO_CUT - ord(edit[0])
            inverse = chr(NO_CUT + len(edit) - 1) + lemma[kept:] + marked[len(edit) :]
            yield (lemma[:kept] + edit[1:])[::-1].encode(), inverse.encode()
