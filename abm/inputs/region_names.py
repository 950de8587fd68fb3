"""Other ways to write a region's name."""

import re
import unicodedata
from functools import cache

from abm.tables.values import fold

# Countries whose states are commonly written by their ISO 3166-2 letters.
_COUNTRIES = ("AU", "US", "CA", "BR", "MX", "DE", "CH", "IN", "ZA")


def loose(name: str) -> str:
    """Return a name without accents, punctuation, footnote marks or leading zeros: "N.S.W.*" is "nsw"."""
    if number := re.fullmatch(r"0*([0-9]+)(\.0+)?", folded := fold(name)):
        return number[1]
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", folded.replace("&", "and")))


@cache
def _states() -> list[list[set[str]]]:
    import pycountry

    by_country = (pycountry.subdivisions.get(country_code=country) or [] for country in _COUNTRIES)
    return [[{loose(state.name), loose(state.code[3:])} for state in states] for states in by_country]


def fellow_states(regions: list[set[str]]) -> dict[str, int | None]:
    """Return the names and abbreviations of a country's states, if these regions are mostly among them.

    Each leads to the number of its region, or to None for a state that is not among them.
    """
    found: dict[str, int | None] = {}
    number_of = {spelling: number for number, spellings in enumerate(regions) for spelling in spellings}
    for states in _states():
        numbers = [
            next((number_of[name] for name in sorted(state) if name in number_of), None) for state in states
        ]
        if len(set(numbers) - {None}) > len(regions) / 2:
            for state, number in zip(states, numbers, strict=True):
                found |= {name: number for name in state if found.get(name) is None}
    return found
