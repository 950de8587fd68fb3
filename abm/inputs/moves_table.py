"""A table of moves as a list with one row for each origin and destination."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from abm.faults import InputError, Kind, listing
from abm.inputs.geography import Geography
from abm.tables import values, vocabulary
from abm.tables.adding import add_up
from abm.tables.keys import spell_out_age_groups
from abm.tables.periods import period_columns
from abm.tables.schema import YEAR_AGE_AND_SEX, TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.vocabulary import Words

END_WORDS = {
    "origin": Words(
        "origins?|from|previous|former|ago|earlier|departure|origen|origem|origine|procedencia|antérieure?|anterior|"
        "départ|herkunft[a-z]*|von|herkomst|van|från|asal|откуда|выбытия"
    ),
    "destination": Words(
        "destinations?|to|current|present|arrival|destino|destinazione|actual|atual|actuelle?|arrivée|ziel[a-z]*|"
        "nach|bestemming|naar|till|tujuan|куда|прибытия"
    ),
}
_PLACE = f"({vocabulary.PLACE.pattern}|(usual)?residence|address)"
ENDS = {
    "origin": (
        "from|orig|source|(origin|from)(code|area|region|state)",
        rf"({_PLACE}(of|de|di)?){{0,2}}(\d|one|five)?(years?)?{END_WORDS['origin'].pattern}{_PLACE}{{0,2}}|movedfrom",
        "home|(placeof|regionof)?residence",
    ),
    "destination": (
        "to|dest|(destination|dest|to)(code|area|region|state)",
        rf"({_PLACE}(of|de|di)?){{0,2}}{END_WORDS['destination'].pattern}{_PLACE}{{0,2}}(in)?|movedto",
        "placeofcare|clinic|attends?",
    ),
}
PEOPLE_SYNONYMS = (
    "persons|movers|migrants|moves|flow|count",
    "n|number|value",
    f"(numberof)?(moves|movers|migrants|people|persons)|flows|migrantes|estimate|{vocabulary.NUMBER.pattern}(?<!no)(?<!nr)|{common('value')['value'][0]}",
)
_MOVES = TableSchema(
    "moves between regions",
    ENDS | {"people": PEOPLE_SYNONYMS} | common("year", "age", "age_group", "sex"),
    figures={"people": "amount"},
    across=YEAR_AGE_AND_SEX,
    end_words=END_WORDS,
)
_NOT_GIVEN = re.compile(r"\(?[xnsdc]\)?|n\.?p\.?|\*+|suppressed|-1")
_MOST_SUSPECTS = 8


def schema_of_moves(geography: Geography) -> TableSchema:
    return replace(_MOVES, regions=dict.fromkeys(ENDS, geography.has_region))


def listed_moves(sheet: Sheet) -> tuple[Sheet, np.ndarray]:
    """Return one row for each origin, destination and period, and its people. Totals are left out."""
    if not all([sheet.require(name) in sheet for name in (*ENDS, "people")]):  # noqa: C419  (each has a fault)
        raise InputError
    spell_out_age_groups(sheet)
    is_diagonal = sheet.text("origin") == sheet.text("destination")
    is_marked = sheet.coded("people").rows_where(lambda text: _NOT_GIVEN.fullmatch(text.lower()))
    is_blank = ~sheet.filled("people") & ~is_marked
    is_dash = sheet.peek("people").rows_where(lambda text: text in ("-", "\u2013", "\u2014"))
    is_none = is_blank & (is_diagonal | is_dash | bool(sheet.headings_across))
    sheet.warn(is_marked & ~is_diagonal, "people", "these moves are not published, and are read as none.")
    sheet.without(is_none & ~is_diagonal, "as blank, which is read as no moves")
    figures, is_given = np.zeros(len(sheet)), ~(is_marked | is_none)
    number = values.Number("a number of people", is_count=True)
    figures[is_given] = sheet.take(is_given).parse("people", number, required=True)
    if sheet.faulty:
        figures = np.nan_to_num(figures, nan=1)  # so that the other faults of these rows are found too
    people = add_up(sheet, figures, [*ENDS, *period_columns(sheet)], ENDS, is_given)
    sheet = sheet.take(people.index.to_numpy())
    is_sum = _totals_without_names(sheet, people.to_numpy())
    return sheet.take(~is_sum), people.to_numpy()[~is_sum]


def _totals_without_names(sheet: Sheet, people: np.ndarray) -> np.ndarray:
    """Return the rows of destinations that nobody leaves, and that only repeat or add up the others."""
    origin, destination = sheet.text("origin"), sheet.text("destination")
    is_region = sheet.regions["destination"]
    suspects = [
        name for name in set(destination) - set(origin) if not is_region(name) and name.lower() != "outside"
    ]
    if not 0 < len(suspects) <= _MOST_SUSPECTS:
        return np.zeros(len(sheet), bool)
    column = np.where(
        np.isin(destination, suspects), destination, np.where(origin == destination, "\0stay", "\0move")
    )
    flows = pd.Series(people).groupby([origin, column]).sum().unstack(fill_value=0)
    totals: list[str] = []
    for name in sorted(suspects, key=lambda name: (-flows[name].sum(), name)):
        others = [other for other in flows if other != name and other not in totals]
        subsets = (
            list(subset) for size in range(1, len(others) + 1) for subset in combinations(others, size)
        )
        if len(set(flows[name]) - {0}) > 1 and any(
            np.allclose(flows[subset].sum(axis=1), flows[name], 0.002) for subset in subsets
        ):
            totals.append(name)
    if totals:
        sheet.caution(
            f"the moves to {listing(totals)} equal the sum of some others, so they are left out as totals."
        )
    return np.isin(destination, totals)


def periods_in_the_table(sheet: Sheet) -> float:
    """Return what to divide the sum of a table's periods by, to give the moves of one year or one period."""
    columns = period_columns(sheet)
    codes, labels = sheet.coded("year")
    year = np.array([values.or_else(values.year_in, -n)(label) for n, label in enumerate(labels, 1)])[codes]
    n_periods = sheet.n_combinations(columns)
    in_a_year = int(pd.Series(sheet.combinations(columns)).groupby(year).nunique().max())
    if in_a_year not in (1, 2, 4, 12):
        problem = "has part of a year's moves. Give whole years, or choose them with the option `where`."
        sheet.fault_in_heading(problem, Kind.AMBIGUOUS)
    elif in_a_year > 1:
        sheet.caution(
            f"has {in_a_year} periods in a year, so a year's moves are {in_a_year} times their average."
        )
    elif n_periods > 1:
        sheet.note(f"the average of its {n_periods} years is used. The option `where` can choose among them.")
    return n_periods / in_a_year


def check_period(sheet: Sheet, period_years: int, is_stated: bool) -> None:
    """Compare migration.period_years with a title or heading such as "residence five years ago"."""
    for text in (*sheet.titles, *map(sheet.spelling, sheet.headings)):
        pattern = (
            r"\b(\d\d?|one|five|ten)[ -]?years? (ago|earlier|before|previously|period)|(?:last|past|over)"
            r" (\d\d?|five|ten) years"
        )
        if found := re.search(pattern, vocabulary.simplified(text)):
            number = found[1] or found[3]
            if (years := {"one": 1, "five": 5, "ten": 10}.get(number) or int(number)) != period_years:
                problem = f"says {text[:120]!r}, but migration.period_years is {period_years}."
                if not is_stated:
                    raise sheet.stop(f"{problem} Set it to the years that the moves took, such as {years}.")
                sheet.caution(f"{problem} Check that it is right.")
