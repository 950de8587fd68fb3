"""The workbook's tables of a projection's main results."""

from collections.abc import Iterator

import pandas as pd

from abm.jobs.projection.report.trust import about_population
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.projection.rows import is_whole
from abm.report.sheets import Worksheet, heading_of, long_sheet
from abm.report.wording import Wording
from abm.results.disclosure.figures import WITHHELD
from abm.study import indicators as names
from abm.tables.values import ALL

_RANGE = {"median": "Median", "lower": "Lower", "upper": "Upper"}
_MOST_ROWS = 4000  # with more, a sheet has fewer years, and loses those of the past first
ABOUT_RANGES = "Lower and Upper hold the middle 95% of the replicates."
_REGIONAL = ("diagnoses", "deaths", "median_age", "share_55_plus", "share_female", names.PER_100K)
_PLACE = ["level", "region", "region_name"]


def main_sheets(view: ProjectionView) -> Iterator[Worksheet]:
    result, study, words = view.result, view.study, view.words

    def thinned(rows: pd.DataFrame, per_line: int = 1) -> pd.DataFrame:
        every_fifth = [year for year in rows["year"].unique() if year % 5 == 0 or year in view.years]
        for years in ([*every_fifth, *range(view.base, view.last)], every_fifth, view.years):
            rows = rows[rows["year"].isin(years)] if len(rows) > _MOST_ROWS * per_line else rows
        return rows

    def sheet(
        name: str, note: str, rows: pd.DataFrame, keys: list[str], wording: Wording = words
    ) -> Worksheet:
        return long_sheet(name, f"{note} {ABOUT_RANGES}".lstrip(), rows, keys, _RANGE, wording)

    totals = view.modelled(result.table[result.table["level"] == "total"])
    notes = [
        f"{words.label(name)} is not modelled from {year} on, and is left out."
        for name, year in view.not_modelled.items()
        if year > study.run.years[0]
    ]
    if view.has(names.PER_100K):
        notes.append(about_population(result, view.whole["year"].unique().tolist()))
    yield sheet(
        "Totals",
        " ".join(["Every indicator that is modelled, for the whole area.", *notes]),
        totals[is_whole(totals)],
        ["scenario", "indicator", "year"],
    )
    if view.sizes:
        others = [
            name
            for name in (*_REGIONAL, *names.undiagnosed_of(study), *study.indicators)
            if view.has(name) and name not in (*view.not_modelled, names.FIRST_95)
        ]
        rows = view.whole[
            (view.whole["level"] != "total") & view.whole["indicator"].isin(["living", *others])
        ]
        yield _regions(view, thinned(view.modelled(rows), 1 + len(others)), others)
    ages = view.by_age
    regional = ages[(ages["level"] != "total") & ages["year"].isin(view.years) & (ages["sex"] == ALL)]
    ages = pd.concat([ages[ages["level"] == "total"], regional])
    note = "People living, by age on 31 December. Regions are given for all sexes together."
    yield sheet("Age and sex", note, thinned(ages), [*_PLACE, "year", "sex", "age_group"])
    if len(
        groups := totals[(totals["group"] != ALL) & (totals["sex"] == ALL) & (totals["age_group"] == ALL)]
    ):
        yield sheet("Groups", "", thinned(groups), ["scenario", "group", "indicator", "year"])
    demands = names.demands_of(study)
    if needs := [*demands, *names.costs_of(study), *map(names.AT_PLACE_OF_CARE.format, demands)]:
        note = "Needed in each year, by where people live unless it says otherwise."
        yield sheet(
            "Services",
            note,
            thinned(view.whole[view.whole["indicator"].isin(needs)]),
            [*_PLACE, "indicator", "year"],
        )
    if "differences" in result:
        changes = view.modelled(result["differences"][is_whole(result["differences"])])
        changes = changes[(changes["level"] == "total") | changes["indicator"].isin(["living", *needs])]
        note = "Each scenario less the baseline, and 0 if that is too few people to show."
        keys = ["scenario", *_PLACE, "indicator", "year"]
        yield sheet("Scenarios", note, thinned(changes), keys, Wording(result, are_differences=True))


def _regions(view: ProjectionView, rows: pd.DataFrame, others: list[str]) -> Worksheet:
    """Return a row for each region and year, with a column for each indicator."""
    of = dict(list(rows.set_index([*_PLACE, "year"]).groupby("indicator")))
    living = of["living"].iloc[
        of["living"].groupby(_PLACE, sort=False).ngroup().to_numpy().argsort(kind="stable")
    ]
    columns = {"Living": ("living", "median"), "Lower": ("living", "lower"), "Upper": ("living", "upper")}
    cells = living.index.to_frame(index=False).rename(columns=heading_of)
    for name in filter(of.__contains__, others):
        label = view.words.label(name)
        columns[name if label in columns or label in cells else label] = name, "median"
    withheld = {}
    for heading, (name, statistic) in columns.items():
        joined = of[name].reindex(living.index)
        cells[heading] = joined[statistic].astype(object).where(joined[WITHHELD].notna(), "").to_numpy()
        cells[heading], withheld[heading] = cells[heading].infer_objects(), joined[WITHHELD]
    indicators = {heading: name for heading, (name, _) in columns.items()}
    note = f"The baseline's medians. {ABOUT_RANGES} They are for the people living."
    if names.PER_100K in others:
        note += f" {about_population(view.result, rows['year'].unique().tolist())}"
    return Worksheet("Regions", note, cells, indicators, withheld)
