"""A plain table of the populations that are fitted apart: their sizes, and any turnover."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.epidemics.populations import Subpopulation
from abm.faults import FaultKind, listing, suggest
from abm.jobs.national.country import Country
from abm.tables import values
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals

SUBPOPULATIONS = TableSchema(
    "the sizes of populations",
    common("year")
    | {
        "country": (),
        "population": ("(sub|key)population|subpop|name", "group|region|area"),
        "size": ("(population)?size(estimate)?|people|number|count",),
        "duration": ("durationyears|yearsin(group|population)",),
        "joins": ("assignto|returnsto",),
        "leavers": (),
    },
    figures={"size": "amount"},
    harmless_words="aged?|to",
)
_LEAVERS = values.choice("a rule for leavers", {"replace": 0, "add": 1})
_MOST_GAP, _GAP_OF_NOTE = 0.25, 0.05  # between the sizes' sum and the country's


def read_subpopulations(
    sheet: Sheet, country: Country, everyone: Subpopulation
) -> list[Subpopulation] | None:
    """Return parts of `everyone`. Each keeps its share between the years given, and before and after them."""
    sheet, years = country.rows_in(sheet), country.years
    if "population" in sheet and sheet.n_distinct("population") > 1:
        sheet = without_totals(sheet, ["population"])
    year = values.Number("a year of the Spectrum file", years[0], years[-1], whole=True)
    rows = pd.DataFrame(
        {
            "name": sheet.parse(sheet.require("population"), str, required=True, blank=""),
            "year": sheet.parse("year", year, blank=country.file.last_year_of_data).astype(int),
            "size": sheet.parse(sheet.require("size"), values.Number("a number of people", 1, is_count=True)),
            "duration": sheet.parse("duration", values.Number("a number of years", 0.5, 100)),
            "joins": sheet.text("joins"),
            "is_added": sheet.parse("leavers", _LEAVERS),
        }
    )
    spelling = {values.fold(name): name for name in rows["name"]}
    rows["joins"] = [spelling.get(values.fold(name), name) for name in rows["joins"]]
    if not (len(rows) or sheet.faulty):
        sheet.fault_in_heading("has no rows. Add one for each population.", FaultKind.GAPS)
    if not sheet.faulty:
        _check(sheet, rows)
    if sheet.faulty or (shares := _shares(sheet, rows, years, everyone.size)) is None:
        return None
    sheet.note_unused_columns()
    first = rows.replace({"joins": {"": None}}).groupby("name", sort=False).first()
    return [
        replace(
            everyone,
            name=str(row.Index),
            **everyone.part(shares[row.Index].to_numpy()),  # type: ignore[arg-type]
            duration_years=math.inf if pd.isna(row.duration) else row.duration,
            joins="" if pd.isna(row.joins) else row.joins,
            leavers_are_added=row.is_added == 1,
        )
        for row in first.itertuples()
    ]


def _check(sheet: Sheet, rows: pd.DataFrame) -> None:
    by_name, names = rows.replace({"joins": {"": None}}).groupby("name"), list(rows["name"].unique())
    repeated = rows.duplicated(["name", "year"]).to_numpy()
    sheet.fault(repeated, "population", "is there twice for one year. Keep one row.", FaultKind.GAPS)
    for column in ("duration", "joins"):
        differs = (by_name[column].transform("nunique") > 1).to_numpy()
        sheet.fault(differs, column, "differs between this population's rows. Give it one value.")
    for name in set(rows["joins"]) - {"", *names}:
        sheet.fault(
            (rows["joins"] == name).to_numpy(), "joins", f"is not a population. {suggest(name, names)}"
        )
    sheet.fault(
        (rows["joins"] == rows["name"]).to_numpy(), "joins", "is this population itself. Name another."
    )
    stays = (rows["joins"] != "") & (by_name["duration"].transform("count") == 0)
    sheet.fault(stays.to_numpy(), "joins", "needs a duration: the years that people stay. Add it.")
    is_rest = by_name["size"].transform("count") == 0
    if rows["name"][is_rest].nunique() > 1:
        sheet.fault(
            is_rest.to_numpy(), "size", "is blank, as only one population's may be: the rest. Fill it in."
        )


def _shares(sheet: Sheet, rows: pd.DataFrame, years: range, in_country: np.ndarray) -> pd.DataFrame | None:
    """Return each population's share of the country, by year. One with no size is the rest."""
    rows = rows.assign(share=rows["size"] / in_country[rows["year"] - years[0]]).sort_values("year")
    sized = rows.dropna(subset="share").groupby("name")
    shares = pd.DataFrame({name: np.interp(years, own["year"], own["share"]) for name, own in sized}, years)
    total, rest = shares.sum(axis=1), [name for name in rows["name"].unique() if name not in shares]
    worst = total.max() if rest else total[(total - 1).abs().idxmax()]
    found = (
        f"the sizes of {listing(shares)} add up to {worst:.0%} of the Spectrum file's people aged 15 to 49"
    )
    if worst >= 1 if rest else abs(worst - 1) > _MOST_GAP:
        fix = "Correct them" if worst >= 1 else "Add a row for everyone else, with its size blank"
        sheet.fault_in_heading(f"{found}. {fix}.", FaultKind.ROWS)
        return None
    if rest:
        return shares.assign(**{rest[0]: 1 - total})
    if abs(worst - 1) > _GAP_OF_NOTE:
        sheet.warn_of_table(f"{found}. They are scaled to add up to all of them.")
    return shares.div(total, axis=0)
