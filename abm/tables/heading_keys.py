"""The years, ages and sexes that a heading may hold, as "Males 15-19" and "POP2020" do."""

import re
from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from abm.tables import vocabulary
from abm.tables.ages import is_age_band
from abm.tables.schema import TableSchema
from abm.tables.vocabulary import Words, simplified

TOTAL = "total"
_YEAR = r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)"
_PERIOD = re.compile(
    rf"{_YEAR} ?(?:[-\u2013/.]|to|a|al|bis|tot)"
    rf" ?{_YEAR}|{_YEAR}(?:[-/.]\d\d?[-/.]\d\d?|[-/\u2013]\d\d(?![-\d+])|"
    r" ?-?[qtm]\d\d?)"
    rf"|(?:\d\d?[-/.]){{1,2}}{_YEAR}|[qt][1-4][ -]?{_YEAR}|(?:\d\d?"
    r" )?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    rf"[a-z]*\.?[ -](?:\d\d?,? )?{_YEAR}|{_YEAR}"
)
_AGE = re.compile(
    r"(?:[<>]=? ?|under |over )?\d{1,3}(?:(?:[-\u2013 .]| ?to ?)\d{1,3})?(?: ?\+| ?plus| and over)?(?!\d)"
)
_LETTERS = {"male": Words("m|h"), "female": Words("f|w")}
_SEXES = {"male": vocabulary.MALE, "female": vocabulary.FEMALE}
_OTHER_SEX = Words("trans(?:gender)?(?: (?:wo)?m[ae]n)?|non-?binary|intersex|other|x")
_ALL = Words(f"{vocabulary.TOTAL.pattern}|tot|both(?: sexes)?|all(?: ages| sexes)?")
_FILLER = Words(
    f"x|y|yr|years?|in|of|at|as|sex|gender|groups?|band|{vocabulary.AGE_GROUP.pattern}|{vocabulary.AGE.pattern}|{vocabulary.YEAR.pattern}"
)


class HeadingKeys(NamedTuple):
    keys: dict[str, str]  # by "year", "age" or "sex"
    rest: str  # what is left, which may name the measure
    is_total: bool = False


@lru_cache(maxsize=2**14)
def split_heading(text: str, wanted: tuple[str, ...]) -> HeadingKeys:
    """Return the wanted keys that a heading holds, and the rest of it."""
    keys, rest = {}, simplified(text)
    if vocabulary.EVERYONE.are(text) or rest == "t":
        return HeadingKeys({}, "", True)
    if "year" in wanted and (period := _PERIOD.search(rest)):
        keys["year"] = period[0].replace(".", "-") if re.fullmatch(r"\d{4}\.\d{4}", period[0]) else period[0]
        rest = re.sub(_YEAR, " ", rest.replace(period[0], " "))
    if "sex" in wanted and not re.search(r"\btrans", rest):
        for sexes in (_SEXES, _LETTERS):
            if (
                len(found := [sex for sex, words in sexes.items() if words.found_in(rest)]) == 1
                and "sex" not in keys
            ):
                keys["sex"], rest = found[0], sexes[found[0]].removed_from(rest)
    is_total = bool(_ALL.found_in(rest))
    rest = _ALL.removed_from(rest).strip(" ,;:-")
    if "age" in wanted and (age := _split_age(rest)):
        keys["age"], rest = age
    if not (keys or is_total):
        return HeadingKeys({}, text)
    rest = re.sub(r"[(\[]\W*[)\]]", "", _FILLER.removed_from(rest)).strip(" ,;:-+*.")
    return HeadingKeys(keys, rest, is_total)


def _split_age(text: str) -> tuple[str, str] | None:
    band = re.sub(r"^x?(\d+)\.(\d+)$", r"\1-\2", text)  # as R rewrites the heading 15-19
    if is_age_band(band) or (band.isdigit() and int(band) <= 130):
        return band, ""
    if any(
        unit.found_in(text) for unit in (*vocabulary.DENOMINATORS.values(), *vocabulary.MULTIPLES.values())
    ):
        return None
    found = list(_AGE.finditer(text))
    if len(found) == 1 and (is_age_band(found[0][0]) or vocabulary.AGE.found_in(text)):
        return found[0][0], vocabulary.YEARS.removed_from(text.replace(found[0][0], " "))
    return None


def is_another_value(text: str, key: str) -> bool:
    """Whether a heading among those of ages or sexes stands for the rest of the people."""
    return key != "year" and (
        vocabulary.UNKNOWN.found_in(text) is not None or (key == "sex" and _OTHER_SEX.are(text))
    )


def is_run_of_keys(numbers: Collection[str]) -> bool:
    """Whether the numbers in a row could be headings: years, or ages that rise by one or by five."""
    if all(_PERIOD.fullmatch(re.sub(r" ?[(a-z*].*", "", number)) for number in numbers):
        return True
    ages = [int(number) for number in numbers if number.isdecimal()]
    steps = [later - earlier for earlier, later in pairwise(ages)]
    return (
        len(ages) == len(numbers) > 4
        and max(ages) <= 130
        and sum(s in (1, 5) for s in steps) > 0.7 * len(steps)
    )


def has_keys_across(row: list[str], schema: TableSchema) -> bool:
    """Whether a row has several years, age groups or sexes."""
    labels = [
        cell
        for cell in row[:200]
        if cell and len(cell) < 80 and not re.fullmatch(r"\d{1,3}|\d+[.,]\d+", cell)
    ]
    if any(re.fullmatch(r"\d{1,3}|\d{5,}|\d+[.,]\d+", cell) for cell in row[-1:]) or not schema.across:
        return False
    found = [split_heading(label, tuple(schema.across)).keys for label in labels]
    return any(len({keys[key] for keys in found if key in keys}) > 1 for key in schema.across)
