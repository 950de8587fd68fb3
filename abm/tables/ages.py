"""Ages as intervals of completed years, however they are written."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from abm.tables import vocabulary
from abm.tables.values import Unreadable, fold
from abm.tables.vocabulary import Words, simplified

UNITS_IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 52.18, "days": 365.25, "hours": 8766.0}
UNIT_WORDS = {
    "years": vocabulary.YEARS,
    "months": vocabulary.MONTHS,
    "weeks": vocabulary.WEEKS,
    "days": vocabulary.DAYS,
    "hours": vocabulary.HOURS,
}
_NO_UPPER_AGE = 999
_FILLER = Words(
    f"{vocabulary.AGE.pattern}|{vocabulary.YEARS.pattern}|y(?! ?mas)|old|of|de|da|di|von|van|from|od|от|dari"
)
_AND_OVER = (
    r"\+|plus|up|(?:and|or|&)(?:over|older|above|more|up)|[yo]mas|(?:e|ou)mais|(?:et|ou)plus|epiu|eoltre|"
    r"(?:und|oder|u\.)(?:mehr|alter)?|(?:en)?ouder|keatas|истарше|иболее|以上|及以上|이상"
)
_UNDER = "<|lt|under|below|lessthan|menos|menor(?:es)?|moins|meno|unter|onder|jongerdan|до"
_FORMS: dict[str, Callable[..., tuple[float, float]]] = {
    r"(\d+)(?:[.,]\d+)?": lambda age: (age, age),
    r"(\d+)(?:-|to|bis|a)(?:<|under|unter|lessthan|moins|menos)(\d+)|\[(\d+)[,;-](\d+)[)\[]": (
        lambda first, next_up: (first, next_up - 1)
    ),
    r"\[?(\d+)(?:-+|to|through|t|a|al|ate|bis|tot|till|do|до|s/?d|~)(\d+)\]?|\[(\d+)[,;](\d+)\]": (
        lambda first, last: (first, last)
    ),
    r"\((\d+),(\d+)\]": lambda last_below, last: (last_below + 1, last),
    rf"(\d+)(?:{_AND_OVER}|-)|(?:>=|\u2265|ge|ab)(\d+)|\[(\d+),inf[)\]]": lambda first: (first, math.inf),
    r"(?:>|gt|over|mas|mais|plus|uber)(\d+)": lambda last_below: (last_below + 1, math.inf),
    rf"(?:{_UNDER})(\d+)|(\d+)未満": lambda next_up: (0, next_up - 1),
    r"(?:<=|\u2264|le|upto|ate|hasta|finoa|bis)(\d+)|(\d+)(?:and|or)(?:under|younger|less)": lambda last: (
        0,
        last,
    ),
}


@lru_cache(maxsize=2**12)
def age_range(text: str) -> tuple[float, float]:
    """Return the youngest and the oldest completed age that a cell allows. An open group has no oldest."""
    words = re.sub("[\u2010-\u2015\u301c]", "-", simplified(fold(text)))
    words = re.sub(r"^(age|years)(?=(lt|ge)\d)|(?<=\d)-(?=jahrige)", "", words)
    if words and (short := re.fullmatch(r"(?:(\d+) ?[ya] ?)?(?:(\d+) ?m ?)?(?:\d\d? ?d)?", words)):  # "1y 4m"
        age = float(int(short[1] or 0) + int(short[2] or 0) // 12)
        return age, age
    units = [unit for unit, names in UNIT_WORDS.items() if names.found_in(words)]
    if units and units != ["years"]:
        return _in_years(words, units)
    if ends := _ends(_FILLER.removed_from(words)):
        return ends
    if not words[:1].isdigit() and (ends := _ends_among_words(words)):
        return ends
    if re.fullmatch(r"\d+-[a-z]{3}|[a-z]{3}-\d+|\d{4}-\d\d-\d\d", words):
        raise Unreadable("looks like an age group that a spreadsheet made into a date. Write it as '5 to 9'.")
    if re.fullmatch(r"[1-5]\d{3}", words):
        raise Unreadable(
            "is not an age. If its first digit is a code for the unit, give the file a column of ages in "
            "years, or of dates of birth."
        )
    raise Unreadable("is not an age or an age group. Write it as 30, '25 to 34' or '65+'.")


def _ends(words: str) -> tuple[float, float] | None:
    joined = re.sub(r"(?<=\d) (?=\d)", "-", words).replace(" ", "")
    for pattern, ends in _FORMS.items():
        if found := re.fullmatch(pattern, joined):
            youngest, oldest = ends(*(float(number) for number in found.groups() if number))
            if youngest <= oldest and youngest < _NO_UPPER_AGE:
                return youngest, math.inf if oldest >= _NO_UPPER_AGE else oldest
    return None


def _ends_among_words(words: str) -> tuple[float, float] | None:
    """Return the ages in a label such as "Children (0-17)", or in a code such as "ALT015B25"."""
    if bracket := re.fullmatch(r"[^\d(]+\(([^)]+)\)", words):
        ends = _ends(_FILLER.removed_from(bracket[1]))
        return ends if ends and ends[1] > ends[0] else None
    if code := re.fullmatch(r"alt(\d{3})(?:b(\d\d)|(um))?", words):  # "bis unter" and "und mehr"
        first = float(code[1])
        return (first, math.inf if code[3] else float(code[2] or first + 1) - 1) if first <= 120 else None
    return None


def _in_years(words: str, units: list[str]) -> tuple[float, float]:
    """Return the completed years of an age such as "18 months" or "2 years 3 months"."""
    if units[0] == "years":
        if found := re.fullmatch(
            r"(\d+) (?:and )?\d+", UNIT_WORDS[units[1]].removed_from(_FILLER.removed_from(words))
        ):
            return float(found[1]), float(found[1])
    elif len(units) == 1 and (ends := _ends(_FILLER.removed_from(UNIT_WORDS[units[0]].removed_from(words)))):
        youngest, oldest = (float(np.floor(end / UNITS_IN_A_YEAR[units[0]])) for end in ends)
        return youngest, oldest
    raise Unreadable("mixes units of age. Write it in years, as 30, '25 to 34' or '65+'.")


def age_range_or_nan(text: str) -> tuple[float, float]:
    try:
        return age_range(text)
    except Unreadable:
        return math.nan, math.nan


def is_age_band(text: str) -> bool:
    """Whether the text is an age that is more than a bare number."""
    is_bare = re.fullmatch(r"[\d.,\s-]?[\d.,]*", text)
    return not is_bare and age_range_or_nan(text)[0] <= 130


def band_label(youngest: float, oldest: float) -> str:
    return f"{youngest:.0f}+" if math.isinf(oldest) else f"{youngest:.0f}-{oldest:.0f}"


def without_shared_ends(start: np.ndarray, end: np.ndarray, fewest: int = 2) -> np.ndarray:
    """Return the last age or year of each band. In 0-5, 5-10 and so on, each ends before the next begins."""
    is_closed = np.isfinite(start) & np.isfinite(end) & (end > start)
    ends, starts = np.unique(end[is_closed]), np.unique(start[np.isfinite(start)])
    n_shared = np.isin(ends, starts).sum()
    if n_shared >= max(fewest, len(ends) - 1) and not np.isin(ends, start[end == start]).any():
        return np.where(is_closed, end - 1, end)
    return end


def are_first_ages(ages: np.ndarray) -> bool:
    """Whether ages step as the starts of five- or ten-year bands do, perhaps after 0 and 1."""
    distinct = np.unique(ages[np.isfinite(ages)])
    later = distinct[distinct >= 5]
    steps = np.unique(np.diff(later)).tolist()
    return (
        len(later) >= 5
        and steps in ([5], [10])
        and later[0] % 5 == 0
        and set(distinct[distinct < 5]) <= {0, 1}
    )


def until_the_next(start: np.ndarray) -> np.ndarray:
    """Return the last age of bands that each last until the next begins. The oldest is open."""
    distinct = np.unique(start[np.isfinite(start)])
    return np.append(distinct, np.inf)[np.searchsorted(distinct, start, "right")] - 1
