"""Who attends where: the share of each area's demand that is met in each other area."""

import re

import numpy as np
import pandas as pd

from abm.faults import FaultKind, counted, listing
from abm.inputs.geography import Geography
from abm.inputs.moves import BEYOND, Ends, shares
from abm.inputs.moves_table import ENDS, PEOPLE_SYNONYMS
from abm.inputs.rates import SYNONYMS
from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals
from abm.tables.unpivot import stacked

ATTENDANCE = TableSchema(
    "where people attend for care",
    {
        "origin": (ENDS["origin"][0], "home|(placeof|regionof)?residence"),
        "destination": (ENDS["destination"][0], "placeofcare|clinic|attends?"),
        "share": SYNONYMS["share"],
        "people": PEOPLE_SYNONYMS,
    },
    figures={"share": "chance", "people": "amount"},
)
_ROUNDING = 0.02
_A_SHARE = re.compile(r"0?[.,][0-9]*[1-9][0-9]*|.*%")


def read_attendance(sheet: Sheet, geography: Geography, kept: np.ndarray) -> np.ndarray | None:
    """Return the shares who attend, by [area of residence, area of care], among the areas `kept`.

    A row lacks those who attend elsewhere.
    """
    down, across = ("origin", "destination") if "origin" in sheet else ("destination", "origin")
    if down in sheet and not {across, "share", "people"} & set(sheet.headings):  # a square table
        places = [name for name in sheet.headings if name not in ATTENDANCE.columns]
        cells = (text for place in places for text in sheet.peek(place).texts)
        figure = "share" if any(map(_A_SHARE.fullmatch, cells)) else "people"
        sheet = stacked(sheet, places, across, figure)
        sheet = sheet.take(sheet.filled(figure))
    keys, column = [sheet.require(end) for end in ("origin", "destination")], sheet.require("share", "people")
    sheet = without_totals(sheet, keys)
    ends = Ends(sheet, geography)
    origin, destination = (sheet.parse(end, ends.parse, required=True, blank=-1) for end in keys)
    number = values.Number("a share", 0, 100) if column == "share" else values.Number("a number of people")
    rows = pd.DataFrame({"origin": origin, "destination": destination})
    is_repeat = rows.duplicated().to_numpy() & (origin > BEYOND) & (destination > BEYOND)
    sheet.fault(
        is_repeat, keys[1], "is listed twice for that row's origin. Add the rows together.", FaultKind.GAPS
    )
    rows["weight"] = sheet.parse(column, number, required=True)
    sheet.note_unused_columns()
    if ends.beyond:
        sheet.findings.warnings.append(
            f"{sheet.source}: {counted(len(ends.beyond), 'region')} not in the regions file "
            f"({listing(sorted(ends.beyond))}). Care there is left out, and so are their residents."
        )
    if sheet.faulty:
        return None
    rows = rows[(rows["origin"] > BEYOND) & (rows["weight"] > 0)]
    if column == "share":
        rows = _with_the_rest_at_home(sheet, rows)
    if sheet.faulty:
        return None
    attends = _by_area(rows, ends.members, geography)
    if column == "people" and (all_leave := _wholly_away(rows, ends.members)).any():
        origins = dict.fromkeys(sheet.text("origin")[rows.index[all_leave]])
        sheet.findings.warnings.append(
            f"{sheet.source}: nobody from {listing(origins)} attends there. If some do, add a row with that "
            "region at both ends."
        )
    if np.delete(attends, kept, axis=0)[:, kept].any():
        sheet.findings.warnings.append(
            f"{sheet.source}: people come in for care from beyond regions.only, and are not counted, so "
            "demand at the place of care is too low. To count them, study their regions too."
        )
    return attends[np.ix_(kept, kept)]


def _wholly_away(rows: pd.DataFrame, members: list[np.ndarray]) -> np.ndarray:
    pairs = rows[["origin", "destination"]].to_numpy()
    is_home = pd.Series([np.isin(members[to], members[home]).any() for home, to in pairs], rows.index, bool)
    return ~is_home.groupby(rows["origin"]).transform("any").to_numpy()


def _with_the_rest_at_home(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    whole = 100 if rows["weight"].max() > 1 + _ROUNDING else 1
    if whole == 100:
        sheet.note("its shares are read as percentages.")
    by_origin = rows.assign(at_home=rows["origin"] == rows["destination"]).groupby("origin")
    rest, lists_home = 1 - by_origin["weight"].sum() / whole, by_origin["at_home"].any()
    is_wrong = rows["origin"].map((rest < -_ROUNDING) | (lists_home & (rest > _ROUNDING)))
    problem = f"has shares that do not add up to {whole}. If they are counts, head the column 'people'."
    sheet.fault(np.isin(range(len(sheet)), rows.index[is_wrong]), "origin", problem)
    rest = rest[~lists_home & (rest > 0)]
    at_home = pd.DataFrame(
        {"origin": rest.index, "destination": rest.index, "weight": rest.to_numpy() * whole}
    )
    return pd.concat([rows, at_home])


def _by_area(rows: pd.DataFrame, members: list[np.ndarray], geography: Geography) -> np.ndarray:
    n = geography.n_areas
    population = np.append(np.ones(n) if geography.population is None else geography.population, 1)
    attends = np.eye(n, n + 1)
    # Coarsest first, so that an area's own rows replace its region's.
    for end, from_origin in sorted(rows.groupby("origin"), key=lambda group: -len(members[group[0]])):
        homes = members[end]
        attends[homes] = 0
        for place, share in zip(
            from_origin["destination"], shares(from_origin["weight"].to_numpy()), strict=True
        ):
            if place == end:
                attends[homes, homes] += share
            else:
                attends[np.ix_(homes, members[place])] += share * shares(population[members[place]])
    return attends[:, :-1]
