"""Diagnoses by year and stage, for a study that has no registry of people."""

import re

import numpy as np
import pandas as pd

from abm.faults import Kind, listing
from abm.inputs import values
from abm.inputs.headings import Form
from abm.inputs.sheet import Sheet
from abm.inputs.totals import without_totals

CD4_BANDS = ("cd4_500", "cd4_350", "cd4_200", "cd4_0")  # without AIDS; each is named after its lowest count
COUNTS = ("diagnoses", *CD4_BANDS, "hiv_aids", "aids", "deaths", "newly_acquired")
YEARLY_COUNTS = Form(("year", "group", *COUNTS))
COUNT = values.Number("a count of people", 0, 10_000_000, is_count=True)
_GROUP = re.compile(r"(risk|exposure|transmission)_?(group|category)?|sex|gender|state|region")

# By group, "all" first. Each is by [year, count], and a count that is not on record at all is NaN.
CountsByGroup = dict[str, pd.DataFrame]


def read_yearly_counts(sheet: Sheet) -> CountsByGroup:
    """Without rows for everyone, the groups are added up."""
    sheet = without_totals(sheet, [sheet.require("year")])
    sheet.require("diagnoses")
    if 0 < sum(band in sheet for band in CD4_BANDS) < len(CD4_BANDS):
        for band in CD4_BANDS:
            sheet.require(band)
    rows = pd.DataFrame({name: sheet.parse(name, COUNT, required=name == "diagnoses") for name in COUNTS})
    rows["year"] = sheet.parse("year", values.year, required=True, blank=0).astype(int)
    rows["group"] = groups_of(sheet)
    repeated = rows.duplicated(["year", "group"]) & (rows["year"] > 0)
    sheet.fault(repeated.to_numpy(), "year", "repeats an earlier row's year. Keep one.", Kind.GAPS)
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
        sheet.fault_in_heading("has no rows. Add one for each year.", Kind.GAPS)
    if sheet.faulty:
        return {}
    years = range(rows["year"].min(), rows["year"].max() + 1)
    if absent := sorted(set(years) - set(rows["year"])):
        sheet.findings.warnings.append(
            f"{sheet.source}: has no row for {listing(absent)}, read as no diagnoses."
        )
    groups = {
        str(name): filled(own.set_index("year")[list(COUNTS)], years)
        for name, own in rows.groupby("group", sort=False)
    }
    return {
        values.ALL: groups.pop(values.ALL) if values.ALL in groups else added_up(list(groups.values()))
    } | groups


def groups_of(sheet: Sheet) -> np.ndarray:
    if "group" not in sheet and len(named := list(filter(_GROUP.fullmatch, sheet.headings))) == 1:
        sheet.note(f"read {sheet.spelling(named[0])!r} as group.")
        sheet.rename({named[0]: "group"})
    texts = sheet.text("group")
    return np.where([values.fold(text) in ("", values.ALL, "total") for text in texts], values.ALL, texts)


def exceeds(part: pd.Series, whole: pd.Series) -> pd.Series:
    """By more than the rounding of counts that were adjusted for delay, or imputed."""
    return part > whole * 1.01 + 1


def filled(counts: pd.DataFrame, years: range) -> pd.DataFrame:
    """Where a count is on record at all, a year without it had none. But deaths may be known only so far."""
    known = counts.columns[counts.notna().any()]
    whole = counts.reindex(pd.Index(years, name="year"), columns=COUNTS).fillna(dict.fromkeys(known, 0.0))
    if "deaths" in known:
        whole.loc[counts["deaths"].dropna().index.max() + 1 :, "deaths"] = np.nan
    return whole


def added_up(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).groupby("year").sum(min_count=1)
