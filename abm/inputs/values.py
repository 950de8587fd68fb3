"""Parsers for single cells. Each raises `Unreadable` with the words that follow the value in a message."""

import calendar
import math
import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from abm.faults import suggest

SEXES = ("male", "female", "other")
STATUSES = ("hiv", "aids")
OLDEST_AGE = 120
OPEN_BAND_YEARS = 10  # assumed width of a last age group, such as 65+


Parser = Callable[[str], Any]


class Unreadable(Exception):
    pass


def or_else(parser: Parser, otherwise: object) -> Parser:
    def parse(text: str) -> Any:
        try:
            return parser(text)
        except Unreadable:
            return otherwise

    return parse


def number(what: str, low: float = 0, high: float = math.inf, whole: bool = False) -> Callable[[str], float]:
    """A parser for a number in a range. `what` is its name, such as "an age"."""
    limits = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
    limits = "" if low == -math.inf else " " + limits
    fix = f"Enter a {'whole ' if whole else ''}number{limits}."

    def parse(text: str) -> float:
        if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", text):
            raise Unreadable(f"is not a number. {fix}")
        value = float(text)
        if not low <= value <= high or not math.isfinite(value) or (whole and not value.is_integer()):
            raise Unreadable(f"is not possible for {what}. {fix}")
        return value

    return parse


year = number("a year", 1800, 2300, whole=True)
age = number("an age", 0, OLDEST_AGE)


def choice(what: str, codes: Mapping[str, int]) -> Callable[[str], int]:
    """A parser for one of some words, in any letter case."""
    folded = {word.casefold(): code for word, code in codes.items()} | dict(codes)

    def parse(text: str) -> int:
        code = folded.get(text, folded.get(text.casefold()))
        if code is None:
            raise _Unknown(what, text, codes)
        return code

    return parse


class _Unknown(Unreadable):
    """Looks for the nearest word only when shown: that is slow, and thousands may be wrong."""

    def __str__(self) -> str:
        what, text, codes = self.args
        return f"is not {what}. {suggest(text, codes)}"


sex = choice("a known sex", {"male": 0, "female": 1, "other": 2, "m": 0, "f": 1})
status = choice("a status", {name: code for code, name in enumerate(STATUSES)})
yes_or_no = choice("1 or 0", {"1": 1, "0": 0, "1.0": 1, "0.0": 0, "yes": 1, "no": 0, "true": 1, "false": 0})


def period(text: str) -> tuple[float, float]:
    """When a day, a month or a year begins and ends, in calendar years: 2001.5 is noon on 2 July."""
    problem = Unreadable("is not a date. Write it as 2015-06-30, or give the year alone.")
    parts = re.fullmatch(r"([0-9]{4})(?:\.0|-([0-9]{1,2})(?:-([0-9]{1,2})(?:[T ][0-9:.]+Z?)?)?)?", text)
    if not parts:
        raise problem
    in_year = int(year(parts[1]))
    if not parts[2]:
        return in_year, in_year + 1
    try:
        first = date(in_year, int(parts[2]), int(parts[3] or 1))
    except ValueError:
        raise problem from None
    days = 1 if parts[3] else calendar.monthrange(in_year, first.month)[1]
    days_before, days_in_year = (first - date(in_year, 1, 1)).days, 365 + calendar.isleap(in_year)
    return in_year + days_before / days_in_year, in_year + (days_before + days) / days_in_year


def age_band(text: str) -> tuple[float, float]:
    """The youngest and the oldest completed age of a group."""
    parts = re.fullmatch(r"([0-9]{1,3})\s*(?:(\+)|(?:-|\u2013|to)\s*([0-9]{1,3}))?", text)
    if parts:
        youngest = age(parts[1])
        oldest = youngest + OPEN_BAND_YEARS - 1 if parts[2] else age(parts[3] or parts[1])
        if youngest <= oldest:
            return youngest, oldest
    raise Unreadable("is not an age group. Write it as '25 to 34' or '65+'.")
