"""Parsers for single cells. Each raises `Unreadable` with the words that follow the value in a message."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from abm.faults import suggest
from abm.tables import vocabulary

ALL = "all"  # a margin
SEXES = ("male", "female", "other")
OLDEST_AGE = 120

Parser = Callable[[str], Any]

_BLANK = re.compile(
    r"#?n/?a|n\.a\.|<na>|na[nt]|null|none|nk|[-.?\u2013\u2014]+|:("
    r" [a-z])?|\.[a-z]|u|unk|unknown|missing|unspecified|\(blank\)"
    r"|not (stated|known|reported|recorded|available|done|applicable)"
)
_FIGURE = re.compile(
    r"[<$\u20ac\u00a3]? ?[-+\u2212]?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)? ?(%|\*+|\(?[a-z]{1,2}\)?|\([\d.,]+"
    r" ?%?\))?"
)


class Unreadable(Exception):
    pass


def fold(text: str) -> str:
    """Return the text without the differences that a reader would not notice."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").casefold().split())


def heading(text: str) -> str:
    """Return a heading as a column's name: in lower case, with underscores for spaces."""
    return re.sub(r"\s+", "_", unicodedata.normalize("NFKC", text).strip()).casefold()


def means_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(fold(text))) or vocabulary.UNKNOWN.are(text)


def or_else(parser: Parser, otherwise: object) -> Parser:
    def parse(text: str) -> Any:
        try:
            return parser(text)
        except Unreadable:
            return otherwise

    return parse


@dataclass(frozen=True)
class Number:
    """A parser for a number in a range. A sheet hands it text with a decimal point and no grouping."""

    what: str  # such as "an age"
    low: float = 0
    high: float = math.inf
    whole: bool = False
    is_count: bool = False  # usually whole, and often in the thousands
    is_money: bool = False  # so it may have a currency's symbol

    def __call__(self, text: str) -> float:
        limits = (
            f" from {self.low:,g} to {self.high:,.10g}"
            if self.high < math.inf
            else f" of {self.low:g} or more"
        )
        fix = f"Enter a {'whole ' if self.whole else ''}number{limits if self.low > -math.inf else ''}."
        found = re.fullmatch(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)( ?%)?", text)
        if not found or (found[2] and (self.whole or self.is_count)):
            raise Unreadable(f"is not a number. {fix}")
        value = float(found[1]) / (100 if found[2] else 1)
        if not self.low <= value <= self.high or abs(value) > 1e15 or (self.whole and not value.is_integer()):
            raise Unreadable(f"is not possible for {self.what}. {fix}")
        return value


year = Number("a year", 1800, 2300, whole=True)


def choice(
    what: str, codes: Mapping[str, int], also: Mapping[int, str] | None = None
) -> Callable[[str], int]:
    """Return a parser for one of some words. `also` has a pattern for each code's other spellings."""
    folded = {re.sub(r"\.0*$", "", fold(word)): code for word, code in codes.items()}

    def parse(text: str) -> int:
        word = re.sub(r"\.0*$", "", fold(text))
        bare = vocabulary.unaccented(word)
        others = (code for code, pattern in (also or {}).items() if re.fullmatch(pattern, bare))
        if (code := folded.get(word, next(others, None))) is None:
            raise Unknown(what, text, codes)
        return code

    return parse


class Unknown(Unreadable):
    """A word that is not among the choices. The nearest is sought only when shown, since that is slow."""

    def __str__(self) -> str:
        what, text, known, *advice = self.args
        return " ".join([f"is not {what}.", suggest(text, known), *advice])


sex = choice(
    "a known sex",
    {name: code for code, name in enumerate(SEXES)},
    {
        0: rf"0?1|m|man|(1\W+|sex_)?{vocabulary.MALE.pattern}\+?",  # 1, 2 and 9 are as in ISO 5218
        1: rf"0?2|f|w|woman|(2\W+|sex_)?{vocabulary.FEMALE.pattern}\+?",
        2: r"x|o|t|trans(gender|sexual)?( ?(male|female|man|woman))?|non\W?binary|intersex|indeterminate",
        -1: "9",
    },
)
YES, NO = "1|y|true|t", "0|n|false|f"
yes_or_no = choice("yes or no", {"yes": 1, "no": 0}, {1: YES, 0: NO})


def year_range(text: str) -> tuple[float, float]:
    """Return the first and the last year of a year or a span."""
    if span := re.fullmatch(
        r"([0-9]{4}) ?(?:[-\u2013]|to|a|\u00e0|al|bis|tot) ?([0-9]{4})|([0-9]{4})\+", text
    ):
        return year(span[1] or span[3]), year(span[2]) if span[2] else math.inf
    if re.fullmatch(r"[0-9]{4} ?[-\u2013/] ?[0-9]{2}", text):  # a span, a financial year or a month
        raise Unreadable("could mean several things. Write a year, or a span such as 2010-2014.")
    return (year(fold(text)),) * 2


def year_in(text: str) -> float:
    """Return the one year that a date or a label holds, as "2020-07", "1 July 2020" and "2020Q3" do."""
    found = re.findall(r"(?<![0-9])((?:1[89]|2[0-2])[0-9]{2})(?:[01][0-9](?:[0-3][0-9])?)?(?![0-9])", text)
    return (
        float(found[0]) if len(found) == 1 and not re.fullmatch(r"\d+\.\d*[1-9]\d\d+", text) else year(text)
    )


def looks_like_a_figure(text: str) -> bool:
    """Whether a cell is a number, perhaps with a bound, a unit or a flag, and not a label such as "5-9"."""
    return bool(_FIGURE.fullmatch(text))
