"""The ways to write one amount: "$5 million", "5,000,000 dollars" and "five million dollars".

Tokens have no signs or separators, so each way is its tokens and what must stand around them.
"""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from lattiq.text.morphology import Morphology
from lattiq.text.number_words import LIMIT, POWERS, Words, number_words
from lattiq.text.tokens import fold, tokenize, words_of

CURRENCIES = "$£€¥"

_CODES = {"$": "usd", "£": "gbp", "€": "eur", "¥": "jpy"}
_UNITS = {
    "en": "%percent %per cent $dollar £pound €euro ¥yen",
    "da nb nn": "%procent %prosent $dollar £pund €euro",
    "de": "%prozent $dollar £pfund €euro ¥yen",
    "es": "%por ciento $dólar £libra €euro ¥yen",
    "fr": "%pour cent %pourcent $dollar £livre €euro ¥yen",
    "it": "%per cento %percento $dollaro £sterlina €euro ¥yen",
    "nl sv": "%procent $dollar £pond £pund €euro",
    "cs pl": "%procent %procento $dolar £funt £libra €euro",
    "pt": "%por cento $dólar £libra €euro",
    "ru": "%процент $доллар £фунт €евро",
}
# The others write a decimal comma.
_DECIMAL_POINT = "cy en enm ga gd gv he hi ja km ml ms my none sw th tl yue zh"
# Here the word for 1 is more often "a".
_ONE_IS_AN_ARTICLE = "ca da de el es fr hu it ja lb nb nl nn pt ro sv tr yue zh"
_SHORT_POWERS = {"k": 10**3, "m": 10**6, "bn": 10**9}
_SAID_SIGNS = {"++": ("plus", "plus"), "#": ("sharp",)}
_ENGLISH_LINKS = frozenset({"a", "cent", "cents", "plus", "sharp"})
_ORDINAL = r"(?:st|nd|rd|th)"
_IRREGULAR_ORDINALS = {
    **{"first": "one", "second": "two", "third": "three", "fifth": "five"},
    **{"eighth": "eight", "ninth": "nine", "twelfth": "twelve"},
}
_SPACE = r"[ \u00a0\u202f\u2009]"
_AROUND = " .,;:!'\"‘’"


class Form(NamedTuple):
    """Sets of words, and a regular expression for what stands before each and after the last."""

    words: tuple[frozenset[str], ...]
    gaps: tuple[str, ...]

    @classmethod
    def of(cls, words: Sequence[str], between: str = "") -> "Form":
        sets = tuple(frozenset({word}) for word in words)
        return cls(sets, ("", *[between] * (len(words) - 1), ""))

    def then(self, other: "Form", between: str = "") -> "Form":
        return Form(self.words + other.words, (*self.gaps[:-1], between, *other.gaps[1:]))

    def signed(self, before: str = "", after: str = "") -> "Form":
        return self._replace(gaps=(before, *self.gaps[1:-1], after))

    @property
    def has_digits(self) -> bool:
        return any(word[0].isdigit() for words in self.words for word in words)


class Figure(NamedTuple):
    amount: Decimal
    unit: str = ""  # a sign, or "th" for an ordinal


def gaps_in(typed: str) -> tuple[str, ...]:
    """Return what must stand around the tokens of "$3.50" or "C++" for a text to have it."""
    words, starts, ends = tokenize(typed)
    texts = [typed[a:b] for a, b in zip([0, *ends], [*starts, len(typed)], strict=True)]
    gaps = []
    for (left, right), text in zip(pairwise(["", *words, ""]), texts, strict=True):
        if left[-1:].isdigit() and right[:1].isdigit():
            gaps.append(rf"^{re.escape(text)}\Z" if text in ".," else "")
        elif right[:1].isdigit() and text[-1:] in tuple(CURRENCIES):
            gaps.append(_before(text[-1]))
        elif left[-1:].isdigit() and text[:1] in (*CURRENCIES, "%"):
            gaps.append(_after(text[0]))
        # In "fog+ship" the sign only parts two words.
        elif left[-1:].isalpha() and (sign := re.match(r"\+\+?|[#♯]", text)):
            is_part = sign[0] == "++" or len(left) <= 2
            gaps.append(_suffix(sign[0]) if is_part else "")
        else:
            gaps.append("")
    return tuple(gaps)


def _before(sign: str) -> str:
    return rf"{re.escape(sign)}{_SPACE}?\Z"


def _after(sign: str) -> str:
    return rf"^{_SPACE}?{re.escape(sign)}"


def _suffix(sign: str) -> str:
    return "^[#♯]" if sign in "#♯" else rf"^{re.escape(sign)}(?!\+)"


class Figures:
    """Reads and writes the amounts of one language."""

    def __init__(self, morphology: Morphology) -> None:
        self._morphology, self._language = morphology, morphology.language
        self._is_english = self._language == "en"
        self._has_article = self._language in _ONE_IS_AN_ARTICLE.split()
        self.numbers = number_words(self._language)
        # The separator of a fraction, and those of thousands.
        self._point, self._commas = (
            (".", r"[,\u00a0\u202f\u2009]")
            if self._language in _DECIMAL_POINT.split()
            else (",", rf"(?:\.|{_SPACE})")
        )
        self._numeral = rf"(\d{{1,3}}(?:{self._commas}\d{{3}})+|\d+)(?:[{self._point}](\d+))?"

    @cached_property
    def words(self) -> frozenset[str]:
        """The words that can stand beside a number's own in a longer one."""
        ordinals = [*_IRREGULAR_ORDINALS, *(f"{word}th" for word in self.numbers.words)]
        return self.numbers.words.union(self.numbers.point, ordinals)

    def may_hold(self, typed: str) -> bool:
        """Tell quickly whether a typed word is written as a figure, or may be a number's word."""
        if typed.isalpha():
            word = fold(typed)
            is_ordinal = self._is_english and self.numbers.is_word(_cardinal(word))
            return is_ordinal or self.numbers.is_word(word) or word in ("plus", "sharp")
        words = words_of(typed)
        has_signs = any(map(str.isdigit, typed)) or any(sign in typed for sign in "+#♯")
        return has_signs or all(self.may_hold(word) for word in words if word.isalpha())

    def may_join(self, typed: str) -> bool:
        """Tell whether a typed word can be part of a figure of several."""
        return len(typed) == 1 or fold(typed).strip(_AROUND) in self._links or self.may_hold(typed)

    def other_forms(self, typed: str) -> list[Form]:
        """Return the ways to write what is typed. If that has no digits, they all do, or a sign."""
        typed = " ".join(map(fold, typed.split())).strip(_AROUND)
        if self._is_english and (found := self._with_said_sign(typed)):
            return [found]
        if (figure := self.read(typed)) is None:
            return []
        if any(map(str.isdigit, typed)):
            return list(dict.fromkeys(self._forms(figure)))
        if figure == Figure(Decimal(1)) and self._has_article and typed != "eins":
            return []
        return [form for form in dict.fromkeys(self._forms(figure)) if form.has_digits]

    def read(self, folded: str) -> Figure | None:
        if signed := re.fullmatch(rf"([{CURRENCIES}]) ?(.+)|(.+?) ?([{CURRENCIES}%])", folded):
            amount = self._amount(signed[2] or signed[3], is_money=signed[4] != "%")
            return None if amount is None else Figure(amount, signed[1] or signed[4])
        if (amount := self._amount(folded)) is not None:
            return Figure(amount)
        if self._is_english and (figure := self._read_english(folded)):
            return figure
        for sign, name in self._units:
            rest, *words = folded.rsplit(" ", len(name.words))
            if len(words) == len(name.words) and all(
                map(frozenset.__contains__, name.words, words)
            ):
                amount = self._amount(rest)
                return None if amount is None else Figure(amount, sign)
        return None

    def is_inside_numeral(self, text: str, place: int) -> bool:
        """Tell whether an offset is within one number, as in "3.5" but not in "1.2.3"."""
        for run in re.finditer(rf"\d+(?:(?:[.,]|{self._commas})\d+)+", text):
            if run.start() < place < run.end():
                return re.fullmatch(self._numeral, run[0]) is not None
        return False

    def _amount(self, folded: str, is_money: bool = False) -> Decimal | None:
        if digits := re.fullmatch(rf"(?!0\d){self._numeral}( ?\D+)?", folded):
            whole, word = re.sub(r"\D", "", digits[1]), digits[3] or ""
            power = _SHORT_POWERS.get(word) if is_money else None
            return _scaled(Decimal(f"{whole}.{digits[2] or ''}"), power or self._power(word))
        words = folded.replace("-", " ").split() if folded.isascii() else words_of(folded)
        if self._is_english and words[:1] == ["a"] and self._power("".join(words[1:2])) != 1:
            words[0] = "one"
        if not self.numbers.point or self.numbers.point[0] not in words:
            number = self.numbers.value(words)
            return None if number is None else Decimal(number)
        point = words.index(self.numbers.point[0])
        power = self._power(words[-1]) or 1
        fraction = words[point + len(self.numbers.point) : len(words) - (power > 1)]
        places = [self.numbers.value([word]) for word in fraction]
        if None in places or not places or (ones := self.numbers.value(words[:point])) is None:
            return None
        return _scaled(Decimal(f"{ones}.{''.join(map(str, places))}"), power)

    def _power(self, word: str) -> int | None:
        if not word:
            return 1
        value = self.numbers.value(word.split()) if len(word.split()) == 1 else None
        return value if value in (100, *POWERS) else None

    def _read_english(self, folded: str) -> Figure | None:
        if digits := re.fullmatch(rf"([\d,]+){_ORDINAL}", folded):
            amount = self._amount(digits[1])
            return None if amount is None else Figure(amount, "th")
        if money := re.fullmatch(r"(.+ (?:dollar|euro)s?)(?: and)? (.+) cents?", folded):
            whole, cents = self.read(money[1]), self._amount(money[2])
            if whole and cents and cents < 100:
                return Figure(whole.amount + cents * Decimal("0.01"), whole.unit)
        *words, last = folded.replace("-", " ").split() or [""]
        if _cardinal(last) != last and (number := self.numbers.value([*words, _cardinal(last)])):
            return Figure(Decimal(number), "th")
        return None

    def _with_said_sign(self, folded: str) -> Form | None:
        for sign, said in _SAID_SIGNS.items():
            if re.fullmatch(rf"[a-z]{re.escape(sign)}", folded):
                return Form.of([folded[0], *said])
            if re.fullmatch(rf"[a-z][ -]{'[ -]'.join(said)}", folded):
                return Form.of(folded[0]).signed(after=_suffix(sign))
        return None

    def _forms(self, figure: Figure) -> Iterator[Form]:
        amount, unit = figure
        if unit == "th":
            last = 0 if amount % 100 in (11, 12, 13) else int(amount % 10)
            yield Form.of([str(amount) + {1: "st", 2: "nd", 3: "rd"}.get(last, "th")])
            yield from map(Form.of, self.numbers.ordinals(int(amount)))
            return
        amounts = [*self._amounts(amount, is_money=unit not in ("", "%"))]
        if not unit:
            is_article = amount == 1 and self._has_article
            yield from amounts[:2] if is_article else amounts
            return
        names = [name for sign, name in self._units if sign == unit]
        for form in amounts:
            yield from (form.then(name) for name in names)
            if form.has_digits:
                yield form.signed(after=_after(unit))
            if form.has_digits and unit != "%":
                yield form.signed(before=_before(unit))
                yield Form.of([_CODES[unit]]).then(form)
        if self._is_english and unit in "$€" and amount * 100 % 100 in range(1, 100):
            for whole in self._amounts(Decimal(int(amount))):
                for cents in self._amounts(Decimal(int(amount * 100 % 100))):
                    change = cents.then(Form((frozenset({"cent", "cents"}),), ("", "")))
                    yield whole.then(names[0]).then(change)
                    yield whole.then(names[0]).then(Form.of(["and"])).then(change)

    def _amounts(self, amount: Decimal, is_money: bool = False) -> Iterator[Form]:
        yield from self._in_digits(amount)
        if is_money and amount == int(amount):
            yield from self._in_digits(Decimal(int(amount)) + Decimal("0.00"))
        yield from self._in_words(amount)
        power = max((each for each in POWERS if each <= amount), default=0)
        if power and amount * 100 % power == 0 and (names := self.numbers.names_of(power)):
            count = Decimal(f"{(amount / power).normalize():f}")
            name = Form((names,), ("", ""))
            yield from (form.then(name) for form in self._in_digits(count))
            if count != int(count):
                yield from (form.then(name) for form in self._in_words(count))
            for short in (key for key, value in _SHORT_POWERS.items() if value == power):
                if is_money:
                    yield Form.of(f"{count}{short}".split("."), rf"^[{self._point}]\Z")

    def _in_digits(self, amount: Decimal) -> Iterator[Form]:
        whole, _, fraction = f"{amount:f}".partition(".")
        groups = f"{int(whole):,}".split(",")
        forms = [Form.of([whole])]
        if len(groups) > 1:
            forms += [Form.of(groups, rf"^{self._commas}\Z"), Form.of(["'".join(groups)])]
        for form in forms:
            yield form.then(Form.of([fraction]), rf"^[{self._point}]\Z") if fraction else form

    def _in_words(self, amount: Decimal) -> Iterator[Form]:
        whole, _, fraction = f"{amount:f}".partition(".")
        spellings = self.numbers.spellings(int(whole))
        if self._is_english:
            # A bare "hundred" is seldom 100.
            spellings = [("a", *s) if self._power(s[0]) else s for s in spellings]
        if fraction and self.numbers.point and spellings:
            endings: list[Words] = [
                tuple(word for digit in fraction for word in self.numbers.spellings(int(digit))[0])
            ]
            if not self._is_english and fraction[0] != "0" and int(fraction) < LIMIT:
                endings += self.numbers.spellings(int(fraction))[:1]
            yield from (Form.of(s + self.numbers.point + end) for s in spellings for end in endings)
        elif not fraction:
            yield from map(Form.of, spellings)

    @cached_property
    def _units(self) -> list[tuple[str, Form]]:
        listed = next((v for k, v in _UNITS.items() if self._language in k.split()), "")
        units = []
        for sign, name in [*re.findall(r"(\W)(\w+(?: \w+)?)", listed), *_CODES.items()]:
            *first, last = name.split()
            forms = frozenset(self._morphology.forms(last) if not first else [last])
            words = (*(frozenset({word}) for word in first), forms)
            units.append((sign, Form(words, ("",) * (len(words) + 1))))
        return units

    @cached_property
    def _links(self) -> frozenset[str]:
        names = (words for _, name in self._units for words in name.words)
        return (_ENGLISH_LINKS if self._is_english else frozenset()).union(
            self.numbers.point, *names
        )


def _scaled(amount: Decimal, power: int | None) -> Decimal | None:
    if power is None or amount >= LIMIT // power:
        return None
    return amount if power == 1 else Decimal(f"{(amount * power).normalize():f}")


def _cardinal(word: str) -> str:
    """Return the last word of the number that an English ordinal counts to."""
    if word in _IRREGULAR_ORDINALS:
        return _IRREGULAR_ORDINALS[word]
    return word[:-4] + "y" if word.endswith("ieth") else word.removesuffix("th")
