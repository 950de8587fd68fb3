"""Published counts in place of records: totals among the rows, separate margins, and suppressed cells."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import FaultKind, InputError, listing
from abm.inputs.geography import Geography
from abm.inputs.people.margins import combine, rounded
from abm.inputs.people.measure import DEATHS, LIVING, NEW
from abm.inputs.people.plausibility import warn_if_counts_repeat
from abm.messages import Count, Message
from abm.tables import values
from abm.tables.adding import break_down
from abm.tables.cumulative import counts_of_each_period
from abm.tables.dates import time_within_a_year
from abm.tables.keys import spell_out_age_groups
from abm.tables.periods import last_of_the_year, last_years, period_columns
from abm.tables.sheet import Sheet
from abm.tables.totals import is_total

_HIDDEN = re.compile(
    r"(data )?suppressed|n\.?p\.?|not published|nr|confidential|withheld|\[?[scx]\]?|[*#^\u2020]+|\.\."
)
_NOT_AVAILABLE = re.compile(r"(data )?not available|n[./]?a\.?")
_DASHES = ("-", "\u2013", "\u2014")
_USUALLY_HIDDEN = 2.5  # people; most publishers hide counts of 1 to 4
_IN_ATLASPLUS = {NEW: "HIV diagnoses", LIVING: "HIV prevalence", DEATHS: "HIV deaths"}
_YEARS = ("diagnosis_date", "diagnosis_year", "year")


@dataclass(frozen=True)
class _Hidden(values.Number):
    """Parses a count as the least and the most that it can be, and a first guess."""

    def __call__(self, text: str) -> tuple[float, float, float]:  # type: ignore[override]
        text = re.sub(r"(?<=\d) ?[*^\u2020]+$", "", text)  # a footnote's mark
        if _HIDDEN.fullmatch(text) or _NOT_AVAILABLE.fullmatch(text):
            return 0, np.inf, _USUALLY_HIDDEN if _HIDDEN.fullmatch(text) else np.nan
        if bound := re.fullmatch(
            r"(<|less than|fewer than)? ?(?:<=|\u2264)? ?(?:([0-9]+) ?(?:-|\u2013|to) ?)?([0-9]+)", text
        ):
            most = int(bound[3]) - bool(bound[1])
            least = most if text.isdigit() else int(bound[2] or 0)
            if least <= most <= self.high:
                return least, most, (max(least, min(most, 1)) + most) / 2
        return (super().__call__(text),) * 3


@dataclass
class _CountTable:
    sheet: Sheet
    keys: list[str]
    rows: pd.DataFrame  # the keys' text, then `least`, `most` and `count`


def one_table(
    sheets: list[Sheet],
    geography: Geography,
    known: tuple[str, ...],
    measure: str,
    eve_of: int | None,
    most: int,
) -> Sheet:
    """Return the first sheet, with plain counts and with the columns that only its margins have.

    With `eve_of`, it has only the people who were living as that year began.
    """
    tables: list[_CountTable] = []
    totals: list[_CountTable] = []
    for sheet in sheets:
        if sheet.require("count") not in sheet:
            return sheets[0]
        if len(sheets) > 1 and "diagnosis_year" in sheet and "diagnosis_date" not in sheet:
            sheet.rename({"diagnosis_year": "diagnosis_date"})  # so that the tables share the column
        detailed, summed = _split(
            _wanted_rows(sheet, geography, measure, eve_of), geography, known, most, measure != LIVING
        )
        tables, totals = tables + detailed, totals + summed
    for table in tables:
        warn_if_counts_repeat(table.sheet, table.rows[table.keys], known)
    if sheets[0].faulty:
        raise InputError
    for table in () if measure == LIVING else (*tables, *totals):
        _take_steps_if_cumulative(table)
    for table in tables:
        _impute_hidden(table, [other for other in (*totals, *tables) if other is not table])
    main, *margins = tables
    for total in totals:
        _check_total(total, main)
    if sheets[0].faulty:
        raise InputError
    rows, sheet = main.rows[[*main.keys, "count"]], main.sheet
    if margins:
        rows = combine(rows, [(margin.sheet, margin.rows[[*margin.keys, "count"]]) for margin in margins])
        sheet = sheet.take(rows.index.to_numpy())
        for key in rows.columns.difference([*main.keys, "count"]):
            sheet.put(key, rows[key].tolist())
    sheet.factors.pop("count", None)
    sheet.put("count", rows["count"].astype(np.int64).astype(str).tolist())
    return sheet


def _wanted_rows(sheet: Sheet, geography: Geography, measure: str, eve_of: int | None) -> Sheet:
    if sheet.nation and "indicator" in sheet:
        wanted = _IN_ATLASPLUS[measure]
        if (others := sheet.text("indicator") != wanted).all():
            raise InputError(
                f"{sheet.source}: holds {listing(sheet.peek('indicator').texts)}. Export {wanted}."
            )
        sheet = sheet.without(others, f"as they are not {wanted}")
    for level in (level for level in geography.levels.values() if sheet.nation and level.name in sheet):
        if not (foreign := level.of_rows(sheet, level.name) < 0).all():
            names = listing(pd.unique(sheet.text(level.name)[foreign]))
            sheet = sheet.without(foreign, f"for regions outside the study ({names})")
    spell_out_age_groups(sheet)
    sheet = _without_dashes(sheet)
    if eve_of:
        return rows_of_year_before(sheet, eve_of, is_counted=True)
    return _last_of_each_year(sheet) if measure == LIVING else sheet


def _last_of_each_year(sheet: Sheet) -> Sheet:
    """Return each year's last count of the people living, who are never added up over time."""
    sheet = sheet.without(is_total(sheet, "year"), "as totals")
    year, is_last = last_years(sheet), np.ones(len(sheet), bool)
    for rows in (year == one for one in np.unique(year)):
        is_last[rows] = last_of_the_year(sheet.take(rows))
    return sheet.without(~is_last, "for times before a year's last")


def _without_dashes(sheet: Sheet) -> Sheet:
    """Return the counts with a dash as 0, as statistical tables write it. Pivot tables leave it blank."""
    is_dash = sheet.peek("count").rows_where(_DASHES.__contains__)
    problem = 'a dash is read as nobody. If it hides a count, say so, as in codes.count = { "-" = "<5" }.'
    sheet.warn(is_dash, "count", problem)
    sheet.respell("count", lambda text: "0" if text in _DASHES else text)
    is_blank = sheet.peek("count").rows_where(lambda text: not text) & ("count" in sheet.headings_across)
    return sheet.without(is_blank, "as blank, which is read as nobody", warn=True)


def _take_steps_if_cumulative(table: _CountTable) -> None:
    rows, sheet = table.rows, table.sheet
    periods = [key for key in table.keys if key in (*_YEARS, *period_columns(sheet))]
    time = np.zeros(len(rows))
    for key in periods:
        codes, labels = sheet.peek(key)
        years = [values.or_else(values.year_in, 0)(label) for label in labels]
        time += (np.array(years) + np.nan_to_num(list(map(time_within_a_year, labels))) / 14)[codes]
    series = sheet.combinations(key for key in table.keys if key not in periods)
    given = rows["count"].where(rows["least"] == rows["most"]).to_numpy()
    if (steps := counts_of_each_period(sheet, "count", given, series, time)) is not given:
        rows["least"] = rows["most"] = rows["count"] = steps


def rows_of_year_before(sheet: Sheet, first_year: int, *, is_counted: bool = False) -> Sheet:
    """Return the rows for the year before the study, where prevalence is given for several years."""
    if "year" in sheet:
        sheet = _of_the_year_before(sheet, first_year)
    is_listed_again = "id" in sheet and sheet.n_distinct("year") > 1 and sheet.n_distinct("id") < len(sheet)
    if is_counted or is_listed_again:
        sheet = sheet.without(~last_of_the_year(sheet), "for times before the year's last")
    if "year" in sheet:
        sheet.remove("year")
    return sheet


def _of_the_year_before(sheet: Sheet, first_year: int) -> Sheet:
    sheet = sheet.without(is_total(sheet, "year"), "as totals")
    year = sheet.parse(
        "year", lambda text: float(found[0]) if (found := re.search(r"(19|20)\d\d", text)) else np.nan
    )
    if not (year == first_year - 1).any():
        raise InputError(
            f"{sheet.source}, column {sheet.spelling('year')!r}: has "
            f"{listing(sorted(sheet.peek('year').texts))}, but [prevalent] needs the end of "
            f"{first_year - 1}. Start run.years in the year after one of them or, if this is the year of "
            'diagnosis, give the file the option columns = { diagnosis_year = "year" }.'
        )
    return sheet.without((year != first_year - 1) & ~np.isnan(year), f"for years other than {first_year - 1}")


def _split(
    sheet: Sheet, geography: Geography, known: tuple[str, ...], most: int, is_a_flow: bool
) -> tuple[list[_CountTable], list[_CountTable]]:
    """Return the tables that one sheet holds: those with most detail, and those that only add them up."""
    parser = _Hidden("a count of people", 0, most, whole=True)
    bounds = sheet.parse("count", parser, required=True, blank=(np.nan,) * 3)
    exact = np.where(bounds[:, 0] == bounds[:, 1], bounds[:, 2], np.nan)
    found = break_down(sheet, exact, known, geography.levels, is_strict=False, is_a_flow=is_a_flow)
    keys = [
        *found.keys,
        *(key for key in known if key in sheet and key != "count" and is_total(sheet, key).all()),
    ]
    sheet, summed = sheet.take(~found.is_subtotal), found.summed[~found.is_subtotal]
    rows = pd.DataFrame({key: _spelt_alike(sheet, key, geography) for key in summed}, range(len(sheet)))
    rows[["least", "most", "count"]] = bounds[~found.is_subtotal]

    patterns = (
        summed.groupby(list(summed)).indices.values() if len(summed.columns) else [np.arange(len(sheet))]
    )
    tables, patterns = [], sorted(patterns, key=len, reverse=True)
    for positions in patterns:
        detailed_keys, part = (
            [key for key in summed if not summed[key].iloc[positions[0]]],
            sheet.take(positions),
        )
        for key in set(keys) - set(detailed_keys):
            part.remove(key)
        tables.append(_CountTable(part, detailed_keys, rows.iloc[positions].reset_index(drop=True)))
    is_sum = [any(set(table.keys) < set(other.keys) for other in tables) for table in tables]
    totals = [table for table, adds_up in zip(tables, is_sum, strict=True) if adds_up]
    if totals:
        is_total_row = np.zeros(len(sheet), bool)
        is_total_row[
            np.concatenate([at for at, adds_up in zip(patterns, is_sum, strict=True) if adds_up])
        ] = True
        sheet.note_left_out(is_total_row, "as totals")
    return [table for table, adds_up in zip(tables, is_sum, strict=True) if not adds_up], totals


def _spelt_alike(sheet: Sheet, key: str, geography: Geography) -> np.ndarray:
    """Return a key's values in one spelling, so that "NSW" meets "New South Wales" in another table."""
    codes, texts = sheet.peek(key)
    if level := geography.levels.get(key):
        texts = [text if (n := level.find(text)) is None else level.regions[n] for text in texts]
    elif key == "sex":
        texts = [
            text if (n := values.or_else(values.sex, -1)(text)) < 0 else values.SEXES[n] for text in texts
        ]
    return np.array(texts, dtype=object)[codes]


def _impute_hidden(table: _CountTable, others: list[_CountTable]) -> None:
    """Fill in hidden counts: from what a total leaves, else the cell's other years, else its bounds."""
    rows, sheet = table.rows, table.sheet
    if not (hidden := rows["least"] < rows["most"]).any():
        return
    guess = rows["count"]
    if year := next((key for key in _YEARS if key in table.keys), None):
        in_order = rows.assign(count=guess.mask(hidden), one=0).sort_values(year, kind="stable")
        same_cell = in_order.groupby(["one", *(key for key in table.keys if key != year)])["count"]
        beside = pd.concat([same_cell.ffill(), same_cell.bfill()], axis=1).mean(axis=1).sort_index()
        guess = guess.mask(np.isinf(rows["most"]) & beside.notna(), beside)
    settled = ~hidden
    for other in sorted(others, key=lambda other: -len(set(other.keys) & set(table.keys))):
        left_over = _total_for(rows, table.keys, other) - _sum_by(
            rows, table.keys, other, guess.where(settled, 0)
        )
        weight = guess.fillna(_USUALLY_HIDDEN).clip(0.5).where(~settled, 0)
        share = (left_over * weight / _sum_by(rows, table.keys, other, weight)).clip(
            rows["least"], rows["most"]
        )
        guess, settled = guess.mask(~settled & share.notna(), share), settled | share.notna()
    problem = (
        "cannot be imputed, as no total and no other year gives a basis. Enter an estimate, or remove the "
        "row."
    )
    sheet.fault(guess.isna().to_numpy(), "count", problem, FaultKind.VALUES)
    order = rows[hidden].sort_values(table.keys).index
    rows.loc[order, "count"] = rounded(guess[order].fillna(0).to_numpy())
    people = Count(rows["count"][hidden].sum())
    imputed = Message(Count(hidden.sum(), "suppressed count"), " imputed, as ", people, " people in all.")
    sheet.warn(hidden.to_numpy(), "count", imputed)


def _shared(keys: list[str], other: _CountTable) -> list[str]:
    return ["one", *(key for key in other.keys if key in keys)]


def _sum_by(rows: pd.DataFrame, keys: list[str], other: _CountTable, amounts: pd.Series) -> pd.Series:
    return rows.assign(one=0, amount=amounts).groupby(_shared(keys, other))["amount"].transform("sum")


def _total_for(rows: pd.DataFrame, keys: list[str], other: _CountTable) -> pd.Series:
    """Return, for each row, the other table's total for the keys they share; NaN unless it is exact."""
    exact = other.rows.assign(
        one=0, total=other.rows["least"].where(other.rows["least"] == other.rows["most"], np.inf)
    )
    totals = exact.groupby(_shared(keys, other))["total"].sum().replace(np.inf, np.nan)
    return rows.assign(one=0).join(totals, on=_shared(keys, other))["total"]


def _check_total(total: _CountTable, main: _CountTable) -> None:
    if total.sheet.source == main.sheet.source and set(total.keys) < set(main.keys):
        sums = main.rows.assign(one=0).groupby(keys := ["one", *total.keys])["count"].sum().rename("parts")
        parts = total.rows.assign(one=0).join(sums, on=keys)["parts"].fillna(0)
        differs = abs(parts - total.rows["count"]) > 5 + 0.01 * parts
        problem = "this total is not the sum of its rows. The rows are used."
        if parts.sum() > 1.2 * total.rows["count"].sum() + 5:
            problem = (
                "is far less than the sum of its rows, so some of them overlap. Choose among them with the "
                "option `where`."
            )
            total.sheet.fault(differs.to_numpy(), "count", problem, FaultKind.GAPS)
        else:
            total.sheet.warn(differs.to_numpy(), "count", problem)
