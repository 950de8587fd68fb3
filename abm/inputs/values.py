"""Parsers for single cells. Each raises `Unreadable` with the words that follow the value in a message."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from abm.faults import suggest

ALL = "all"  # a margin
SEXES = ("male", "female", "other")
STATUSES = ("hiv", "aids")
OLDEST_AGE = 120

Parser = Callable[[str], Any]

_BLANK = re.compile(
    r"#?n/?a|n\.a\.|<na>|na[nt]|null|none|nk|[-.?\u2013\u2014]+|\.[a-z]|u|unk|unknown|missing|unspecified|\(blank\)"
    r"|not (stated|known|reported|recorded|available|done|applicable)"
)


class Unreadable(Exception):
    pass


def fold(text: str) -> str:
    """Without the differences that a reader would not notice."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").casefold().split())


def means_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(fold(text)))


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


class _Cd4(Number):
    """A count known only to lie in a range takes a value inside it."""

    def __call__(self, text: str) -> float:
        count = super().__call__
        text = re.sub(r" ?(cells)? ?/ ?(mm3|[u\u03bc]l)$", "", text)
        if below := re.fullmatch(r"(?:<=?|\u2264|under|less than) ?(.+)", text):
            return count(below[1]) // 2
        if above := re.fullmatch(r"(?:>=?|\u2265|over) ?(.+)|(.+)\+", text):
            return count(above[1] or above[2]) + 1
        if between := re.fullmatch(r"([0-9]+) ?(?:-|\u2013|to) ?([0-9]+)", text):
            return (count(between[1]) + count(between[2])) // 2
        return count(text)


year = Number("a year", 1800, 2300, whole=True)
cd4 = _Cd4("a CD4 count in cells/mm3", 0, 8000, is_count=True)


def choice(
    what: str, codes: Mapping[str, int], also: Mapping[int, str] | None = None
) -> Callable[[str], int]:
    """A parser for one of some words. `also` has a pattern for each code's other spellings."""
    folded = {re.sub(r"\.0*$", "", fold(word)): code for word, code in codes.items()}

    def parse(text: str) -> int:
        word = re.sub(r"\.0*$", "", fold(text))
        others = (code for code, pattern in (also or {}).items() if re.fullmatch(pattern, word))
        if (code := folded.get(word, next(others, None))) is None:
            raise Unknown(what, text, codes)
        return code

    return parse


class Unknown(Unreadable):
    """Looks for the nearest word only when shown: that is slow, and thousands may be wrong."""

    def __str__(self) -> str:
        what, text, known, *advice = self.args
        return " ".join([f"is not {what}.", suggest(text, known), *advice])


sex = choice(
    "a known sex",
    {name: code for code, name in enumerate(SEXES)},
    {
        0: r"0?1|m|males|m[ae]n|1\W+male",  # 1, 2 and 9 are as in ISO 5218
        1: r"0?2|f|w|females|wom[ae]n|2\W+female",
        2: r"x|o|t|trans(gender|sexual)?( ?(male|female|man|woman))?|non\W?binary|intersex|indeterminate",
        -1: "9",
    },
)
status = choice("a status", {name: code for code, name in enumerate(STATUSES)})
YES, NO = "1|y|true|t", "0|n|false|f"
yes_or_no = choice("yes or no", {"yes": 1, "no": 0}, {1: YES, 0: NO})
has_died = choice(
    "a vital status",
    {"dead": 1, "alive": 0},
    {1: "1|d|died|deceased|y|yes|true", 0: "0|a|living|censored|n|no|false"},
)


def year_range(text: str) -> tuple[float, float]:
    if span := re.fullmatch(r"([0-9]{4}) ?(?:[-\u2013]|to) ?([0-9]{4})|([0-9]{4})\+", text):
        return year(span[1] or span[3]), year(span[2]) if span[2] else math.inf
    if re.fullmatch(r"[0-9]{4} ?[-\u2013/] ?[0-9]{2}", text):  # a span, a financial year or a month
        raise Unreadable("could mean several things. Write a year, or a span such as 2010-2014.")
    return (year(fold(text)),) * 2


def age_range(text: str) -> tuple[float, float]:
    """The youngest and the oldest completed age that a cell allows. An open group has no oldest."""
    words = re.sub(r"\b(aged?|ages)\b|(?<![a-z])(years?|yrs?|y)\b( old)?| ", "", fold(text))
    forms: dict[str, Callable[..., tuple[float, float]]] = {
        r"(\d+)(?:[.,]\d+)?": lambda age: (age, age),
        r"(\d+)(?:-|\u2013|\u2014|to|_)(\d+)": lambda first, last: (first, last),
        r"\[(\d+),(\d+)\)": lambda first, next_up: (first, next_up - 1),
        r"(\d+)(?:\+|plus|(?:and|or|&)(?:over|older|above|more))": lambda first: (first, math.inf),
        r"(?:>=|\u2265)(\d+)": lambda first: (first, math.inf),
        r"(?:>|over)(\d+)": lambda last_below: (last_below + 1, math.inf),
        r"(?:<|under|lessthan)(\d+)": lambda next_up: (0, next_up - 1),
        r"(?:<=|\u2264)(\d+)": lambda last: (0, last),
    }
    for pattern, ends in forms.items():
        if found := re.fullmatch(pattern, words):
            youngest, oldest = ends(*map(float, found.groups()))
            if youngest <= oldest and youngest < 999:
                return youngest, oldest
    if re.fullmatch(r"\d+-[a-z]{3}|[a-z]{3}-\d+|\d{4}-\d\d-\d\d", words):
        raise Unreadable("looks like an age group that a spreadsheet made into a date. Write it as '5 to 9'.")
    raise Unreadable("is not an age or an age group. Write it as 30, '25 to 34' or '65+'.")
