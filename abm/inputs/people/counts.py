"""Published counts in place of records: totals among the rows, separate margins, and suppressed cells."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import InputError, Kind, counted, listing
from abm.inputs import values
from abm.inputs.geography import Geography
from abm.inputs.people.doubts import doubt_counts, unlabelled_totals
from abm.inputs.people.margins import combine, rounded
from abm.inputs.sheet import Sheet
from abm.inputs.totals import is_total

_HIDDEN = re.compile(
    r"(data )?suppressed|n\.?p\.?|not published|nr|confidential|withheld|\[?[scx]\]?|[*#^\u2020]+|\.\."
)
_NOT_AVAILABLE = re.compile(r"(data )?not available|n[./]?a\.?")
_USUALLY_HIDDEN = 2.5  # people; most publishers hide counts of 1 to 4
_YEARS = ("diagnosis_date", "diagnosis_year", "year")
_NOT_KEYS = re.compile(r".*(rate|percent|pct|per_|population|note|%|lower|upper).*")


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
class _Table:
    sheet: Sheet
    keys: list[str]
    rows: pd.DataFrame  # the keys' text, then `least`, `most` and `count`


def one_table(
    sheets: list[Sheet], geography: Geography, known: tuple[str, ...], eve_of: int | None, most: int
) -> Sheet:
    """The first sheet, with plain counts and with the columns that only its margins have."""
    tables: list[_Table] = []
    totals: list[_Table] = []
    for sheet in sheets:
        if sheet.require("count") not in sheet:
            return sheets[0]
        if len(sheets) > 1 and "diagnosis_year" in sheet and "diagnosis_date" not in sheet:
            sheet.rename({"diagnosis_year": "diagnosis_date"})  # so that the tables share the column
        detailed, summed = _split(_wanted_rows(sheet, geography, eve_of), geography, known, most)
        tables, totals = tables + detailed, totals + summed
    for table in tables:
        doubt_counts(table.sheet, table.rows[table.keys], known)
    if sheets[0].faulty:
        raise InputError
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
    sheet.put("count", rows["count"].astype(np.int64).astype(str).tolist())
    return sheet


def _wanted_rows(sheet: Sheet, geography: Geography, eve_of: int | None) -> Sheet:
    if sheet.nation and "indicator" in sheet:
        wanted = "HIV prevalence" if eve_of else "HIV diagnoses"
        if (others := sheet.text("indicator") != wanted).all():
            raise InputError(
                f"{sheet.source}: holds {listing(sheet.peek('indicator').texts)}. Export {wanted}."
            )
        sheet = sheet.without(others, f"as they are not {wanted}")
    for level in (level for level in geography.levels.values() if sheet.nation and level.name in sheet):
        if not (foreign := level.of_rows(sheet, level.name) < 0).all():
            names = listing(pd.unique(sheet.text(level.name)[foreign]))
            sheet = sheet.without(foreign, f"for regions outside the study ({names})")
    return of_the_eve(sheet, eve_of) if eve_of else sheet


def of_the_eve(sheet: Sheet, first_year: int) -> Sheet:
    """Prevalence may be given for several years, of which only the one before the study is wanted."""
    if "year" not in sheet:
        return sheet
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
    sheet = sheet.without(
        (year != first_year - 1) & ~np.isnan(year), f"for years other than {first_year - 1}"
    )
    sheet.remove("year")
    return sheet


def _split(
    sheet: Sheet, geography: Geography, known: tuple[str, ...], most: int
) -> tuple[list[_Table], list[_Table]]:
    """The tables that one sheet holds: those with the most detail, and those that only add them up."""
    keys = [
        name for name in sheet.headings if name != "count" and (name in known or not _is_figure(sheet, name))
    ]
    summed = pd.DataFrame(
        {key: is_total(sheet, key, key in known or sheet.n_distinct(key) < 50) for key in keys}
    )
    for key in [key for key in keys if summed[key].all()]:
        del summed[key]
    has_total = summed.any(axis=1).to_numpy()
    for key in summed:  # as in a last row of "Total,,,,123"
        summed[key] |= has_total & (sheet.text(key) == "") if has_total.any() else False
    parser = _Hidden("a count of people", 0, most, whole=True)
    bounds = sheet.parse("count", parser, required=True, blank=(np.nan,) * 3)
    rows = pd.DataFrame({key: _spelt_alike(sheet, key, geography) for key in summed}, range(len(sheet)))
    for key in summed if not has_total.any() else ():
        summed[key] = unlabelled_totals(sheet, rows, bounds[:, 2], key)
    rows[["least", "most", "count"]] = bounds

    patterns = (
        summed.groupby(list(summed)).indices.values() if len(summed.columns) else [np.arange(len(sheet))]
    )
    tables = []
    for positions in sorted(patterns, key=len, reverse=True):
        own, part = [key for key in summed if not summed[key].iloc[positions[0]]], sheet.take(positions)
        for key in set(keys) - set(own):
            part.remove(key)
        tables.append(_Table(part, own, rows.iloc[positions].reset_index(drop=True)))
    is_sum = [any(set(table.keys) < set(other.keys) for other in tables) for table in tables]
    totals = [table for table, adds_up in zip(tables, is_sum, strict=True) if adds_up]
    if totals:
        sheet.without(
            np.isin(sheet.rows, np.concatenate([table.sheet.rows for table in totals])), "as totals"
        )
    return [table for table, adds_up in zip(tables, is_sum, strict=True) if not adds_up], totals


def _is_figure(sheet: Sheet, column: str) -> bool:
    """Such as a rate or an interval beside the count, which tells no people apart."""
    numbers = [text for text in sheet.peek(column).texts if re.fullmatch(r"[\d.,% ]+", text)]
    is_coded = len(numbers) < 20 and all(
        len(text) < 3 or re.fullmatch(r"(19|20)\d\d", text) for text in numbers
    )
    return bool(_NOT_KEYS.fullmatch(column)) or (
        2 * len(numbers) >= sheet.n_distinct(column) and not is_coded
    )


def _spelt_alike(sheet: Sheet, key: str, geography: Geography) -> np.ndarray:
    """So that "NSW" in one table meets "New South Wales" in another."""
    codes, texts = sheet.peek(key)
    if level := geography.levels.get(key):
        texts = [text if (n := level.find(text)) is None else level.regions[n] for text in texts]
    elif key == "sex":
        texts = [
            text if (n := values.or_else(values.sex, -1)(text)) < 0 else values.SEXES[n] for text in texts
        ]
    return np.array(texts, dtype=object)[codes]


def _impute_hidden(table: _Table, others: list[_Table]) -> None:
    """From what a total leaves over, or else from the same cell in other years, or else from its bounds."""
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
    sheet.fault(guess.isna().to_numpy(), "count", problem, Kind.VALUES)
    order = rows[hidden].sort_values(table.keys).index
    rows.loc[order, "count"] = rounded(guess[order].fillna(0).to_numpy())
    imputed = (
        f"{counted(hidden.sum(), 'suppressed count')} imputed, as {rows['count'][hidden].sum():,.0f} people "
        "in all."
    )
    sheet.warn(hidden.to_numpy(), "count", imputed)


def _shared(keys: list[str], other: _Table) -> list[str]:
    return ["one", *(key for key in other.keys if key in keys)]


def _sum_by(rows: pd.DataFrame, keys: list[str], other: _Table, amounts: pd.Series) -> pd.Series:
    return rows.assign(one=0, amount=amounts).groupby(_shared(keys, other))["amount"].transform("sum")


def _total_for(rows: pd.DataFrame, keys: list[str], other: _Table) -> pd.Series:
    """For each row, the other table's total for the keys that they share; NaN unless it is exact."""
    exact = other.rows.assign(
        one=0, total=other.rows["least"].where(other.rows["least"] == other.rows["most"], np.inf)
    )
    totals = exact.groupby(_shared(keys, other))["total"].sum().replace(np.inf, np.nan)
    return rows.assign(one=0).join(totals, on=_shared(keys, other))["total"]


def _check_total(total: _Table, main: _Table) -> None:
    if total.sheet.source == main.sheet.source and set(total.keys) < set(main.keys):
        sums = main.rows.assign(one=0).groupby(keys := ["one", *total.keys])["count"].sum().rename("parts")
        parts = total.rows.assign(one=0).join(sums, on=keys)["parts"].fillna(0)
        differs = abs(parts - total.rows["count"]) > 5 + 0.01 * parts
        total.sheet.warn(
            differs.to_numpy(), "count", "this total is not the sum of its rows. The rows are used."
        )
