"""A table of moves as a list with one row for each origin and destination."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.faults import FaultKind, InputError, listing
from abm.inputs.geography import Geography
from abm.tables import values, vocabulary
from abm.tables.adding import add_up
from abm.tables.keys import spell_out_age_groups
from abm.tables.periods import period_columns
from abm.tables.schema import YEAR_AGE_AND_SEX, TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import sums_of_others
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
    figure_words=Words("move[a-z]*|migra[a-z]+|flows?|people|persons|individuals|[a-z]*wanderungen|flux"),
)
_NOT_GIVEN = re.compile(r"\(?[xnsdc]\)?|n\.?p\.?|\*+|suppressed|-1")
_ABROAD = Words("outside|overseas|abroad|foreign")
_YEARS_IN_WORDS = {"one": 1, "five": 5, "ten": 10}
_MOST_SUSPECTS = 8


def schema_of_moves(geography: Geography) -> TableSchema:
    return replace(
        _MOVES, regions=dict.fromkeys(ENDS, lambda name: geography.has_region(name) or _ABROAD.are(name))
    )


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
    sheet.note_left_out(is_none & ~is_diagonal, "as blank, which is read as no moves")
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
    suspects = [name for name in set(destination) - set(origin) if not is_region(name)]
    if not 0 < len(suspects) <= _MOST_SUSPECTS:
        return np.zeros(len(sheet), bool)
    column = np.where(
        np.isin(destination, suspects), destination, np.where(origin == destination, "\0stay", "\0move")
    )
    flows = pd.Series(people).groupby([origin, column]).sum().unstack(fill_value=0)
    if totals := sums_of_others(flows, suspects):
        sheet.warn_of_table(
            f"the moves to {listing(totals)} equal the sum of some others, so they are left out as totals. "
            "If one is a place beyond the study, say so with an option such as codes.destination = { "
            f'"{totals[0]}" = "outside" }}.'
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
        sheet.fault_in_heading(problem, FaultKind.AMBIGUOUS)
    elif in_a_year > 1:
        sheet.warn_of_table(
            f"has {in_a_year} periods in a year, so a year's moves are {in_a_year} times their average."
        )
    elif n_periods > 1:
        sheet.note(f"the average of its {n_periods} years is used. The option `where` can choose among them.")
    return n_periods / in_a_year


def check_period(sheet: Sheet, period_years: int, is_stated: bool) -> None:
    """Compare migration.period_years with a title or a heading such as "residence five years ago"."""
    labels = sheet.peek("year").texts[:1]
    for text in (*sheet.titles, *map(sheet.spelling, sheet.headings), *labels):
        words = vocabulary.simplified(text)
        if ago := re.search(r"\b(\d\d?|one|five|ten)[ -]?years? (ago|earlier|before|previously)", words):
            years = _YEARS_IN_WORDS.get(ago[1]) or int(ago[1])
        elif is_stated or re.search("annual|yearly|average|per year|a year|1-year", words):
            continue
        elif over := re.search(r"\b(\d\d?|five|ten)[ -]years?\b", words):
            years = _YEARS_IN_WORDS.get(over[1]) or int(over[1])
        elif (span := re.search(r"\b(\d{4}) ?(?:[-\u2013]|to|and) ?(\d{4})\b", words)) and sheet.n_distinct(
            "year"
        ) == 1:
            years = int(span[2]) - int(span[1])
        else:
            continue
        if years not in (0, period_years):
            problem = (
                f"says {text[:120]!r}, but migration.period_years is {period_years}. Set it to the years "
                f"between each person's two addresses: {years}, or 1 if these are one year's moves or a "
                "yearly average."
            )
            if ago and not is_stated:
                raise sheet.stop(problem)
            sheet.warn_of_table(problem)
