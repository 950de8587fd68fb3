"""Diagnoses by year and stage, for a study that has no registry of people."""

import re
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import FaultKind, InputError, listing
from abm.inputs.people.quality import people_by_year
from abm.inputs.people.schema import REGISTRY
from abm.messages import Confidential
from abm.tables import values
from abm.tables.cumulative import counts_of_each_period
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import is_total, without_totals
from abm.tables.vocabulary import Words

CD4_BANDS = ("cd4_500", "cd4_350", "cd4_200", "cd4_0")  # without AIDS; each is named after its lowest count
COUNTS = ("diagnoses", *CD4_BANDS, "hiv_aids", "aids", "deaths", "newly_acquired")
YEARLY_COUNTS = TableSchema(
    "diagnoses by year",
    common("year")
    | {
        "group": (),
        # The ECDC tool numbers its CD4 bands from the highest, and ends the headings of its data with _D.
        "diagnoses": ("(new)?(hiv)?(diagnoses|notifications|dx)|hiv|nhivd", "cases|count|total|n"),
        "cd4_500": ("n?(hiv)?cd41d?|cd4(over|ge|gte|gt)?500(plus|ormore|andover)?",),
        "cd4_350": ("n?(hiv)?cd42d?|cd4350(to)?(499|500)",),
        "cd4_200": ("n?(hiv)?cd43d?|cd4200(to)?(349|350)",),
        "cd4_0": ("n?(hiv)?cd44d?|cd4(under|below|lt|lessthan)200|cd40(to)?(199|200)",),
        "hiv_aids": ("nhivaidsd|hiv(and|with)aids|aids(at)(diagnosis|dx)|concurrentaids",),
        "aids": ("aids(diagnosis|dx|diagnoses|notifications)|naidsd",),
        "deaths": ("ndeaths|death(count)?|dead|ndeadd",),
        "newly_acquired": REGISTRY.columns["newly_acquired"],
    },
    figures=dict.fromkeys(COUNTS, "count"),
    across={"year": ("year",)},
    harmless_words="hiv|diagnosis|new",
    meaningful_words=Words("aids"),
)
COUNT = values.Number("a count of people", 0, 10_000_000, is_count=True)
_GROUP = re.compile(r"(risk|exposure|transmission)_?(group|category)?|sex|gender|state|region")

# By group, "all" first. Each is by [year, count], and a count that is not on record at all is NaN.
CountsByGroup = dict[str, pd.DataFrame]


def read_yearly_counts(sheet: Sheet) -> CountsByGroup:
    """Return each group's counts by year. Without rows for everyone, the groups are added up."""
    if "year" not in sheet and {"birth_date", "birth_year", "cd4", "age"} & set(
        REGISTRY.candidates(sheet.headings)
    ):
        raise InputError(
            f"{sheet.source}: looks like a registry of people. Name it in a study file, which `plhiv init "
            "DIR` starts."
        )
    sheet = without_totals(sheet, [sheet.require("year")])
    sheet.require("diagnoses")
    if 0 < sum(band in sheet for band in CD4_BANDS) < len(CD4_BANDS):
        for band in CD4_BANDS:
            sheet.require(band)
    rows = pd.DataFrame({name: sheet.parse(name, COUNT, required=name == "diagnoses") for name in COUNTS})
    rows["year"] = sheet.parse("year", values.year, required=True, blank=0).astype(int)
    rows["group"] = groups_of(sheet)
    repeated = rows.duplicated(["year", "group"]) & (rows["year"] > 0)
    sheet.fault(repeated.to_numpy(), "year", "repeats an earlier row's year. Keep one.", FaultKind.GAPS)
    for name in () if sheet.faulty else (name for name in COUNTS if name in sheet):
        series = pd.factorize(rows["group"])[0]
        rows[name] = counts_of_each_period(
            sheet, name, rows[name].to_numpy(), series, rows["year"].to_numpy()
        )
    parts = rows[[*CD4_BANDS, "hiv_aids"]].sum(axis=1)
    sheet.fault(
        exceeds(parts, rows["diagnoses"]).to_numpy(),
        "diagnoses",
        "is less than that row's diagnoses by CD4 and with AIDS together. Count each person in only one.",
    )
    too_many = exceeds(rows["newly_acquired"], rows["diagnoses"]).to_numpy()
    sheet.fault(too_many, "newly_acquired", "is more than that row's diagnoses. Correct one of the two.")
    for name in (name for name in COUNTS[1:] if name != "deaths"):
        since = rows["year"].where(rows[name].notna()).min()
        sheet.warn((rows[name].isna() & (rows["year"] > since)).to_numpy(), name, "a blank is read as 0.")
    sheet.note_unused_columns()
    if not len(rows):
        sheet.fault_in_heading("has no rows. Add one for each year.", FaultKind.GAPS)
    if sheet.faulty:
        return {}
    years = range(rows["year"].min(), rows["year"].max() + 1)
    groups = {}
    for name, of_group in rows.groupby("group", sort=False):
        if absent := sorted(set(years) - set(of_group["year"])):
            whose = "" if name == values.ALL else f" for {name!r}"
            sheet.warn_of_table(
                f"has no row{whose} in ",
                Confidential(listing(absent), "some years"),
                ", read as no diagnoses.",
            )
        groups[str(name)] = filled(of_group.set_index("year")[list(COUNTS)], years)
    if values.ALL not in groups:
        parts = parts_of_everyone({name: of_group["diagnoses"] for name, of_group in groups.items()})
        sheet.note(f"everyone is taken to be {' + '.join(parts)}. If not, add rows for the group 'all'.")
        groups[values.ALL] = added_up([groups[name] for name in parts])
    sheet.reading.figures += people_by_year("Diagnoses", groups[values.ALL]["diagnoses"])
    return {values.ALL: groups.pop(values.ALL)} | groups


def parts_of_everyone(by_year: dict[str, Any]) -> list[str]:
    """Return groups that count everyone once: those of one column (sex=male), or their sum."""
    column = next(iter(by_year)).rpartition("=")[0]
    parts = [name for name in by_year if name.rpartition("=")[0] == column]
    total = np.nansum([by_year[name] for name in parts], axis=0)
    sums = [
        name
        for name in parts
        if len(parts) > 2 and np.allclose(2 * np.nan_to_num(by_year[name]), total, rtol=0.01, atol=2)
    ]
    return sums[:1] or parts


def groups_of(sheet: Sheet) -> np.ndarray:
    if "group" not in sheet and len(named := list(filter(_GROUP.fullmatch, sheet.headings))) == 1:
        sheet.note(f"read {sheet.spelling(named[0])!r} as group.")
        sheet.rename({named[0]: "group"})
    texts = sheet.text("group")
    return np.where(is_total(sheet, "group") | (texts == ""), values.ALL, texts)


def exceeds(part: pd.Series, whole: pd.Series) -> pd.Series:
    """Return where a part exceeds its whole by more than the rounding of adjusted or imputed counts."""
    return part > whole * 1.01 + 1


def filled(counts: pd.DataFrame, years: range) -> pd.DataFrame:
    """Return the counts with a row for every year.

    Where a count is on record at all, a year without it had none. But deaths may be known only so far.
    """
    known = counts.columns[counts.notna().any()]
    whole = counts.reindex(pd.Index(years, name="year"), columns=COUNTS).fillna(dict.fromkeys(known, 0.0))
    if "deaths" in known:
        whole.loc[counts["deaths"].dropna().index.max() + 1 :, "deaths"] = np.nan
    return whole


def added_up(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).groupby("year").sum(min_count=1)
