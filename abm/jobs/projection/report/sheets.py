"""The workbook's tables."""

from collections.abc import Iterator

import pandas as pd

from abm.jobs.projection.report.headlines import is_whole
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.surveillance.estimation import Estimation
from abm.report.closing import BLANKS, uncertain_settings
from abm.report.wording import Wording
from abm.report.workbook import Worksheet
from abm.study import indicators as names
from abm.study.schema import Study
from abm.tables.values import ALL

_RANGE = {"median": "Median", "lower": "Lower", "upper": "Upper"}
_MOST_ROWS = 4000  # with more, a sheet has fewer years, and loses those of the past first
_ABOUT_RANGES = "Lower and Upper hold the middle 95% of the replicates."
_REGIONAL = ("diagnoses", "deaths", "median_age", "share_55_plus", "share_female", names.PER_100K)
_HEADINGS = {"region": "Code", "region_name": "Region", "parameter": "Setting"}
# The smaller tables of the results, each with its name in the workbook and its note.
_AS_THEY_ARE = {
    "capacity": (
        "Capacity",
        "The first year in which demand is likely to exceed capacity, and the last year's shortfall.",
    ),
    "economics": ("Value for money", "Discounted costs and QALYs, and each scenario against the baseline."),
    "sensitivity": (
        "Sensitivity",
        "How much each outcome depends on each uncertain setting, with 95% intervals.",
    ),
    "one_way": ("One-way", "Each outcome with one setting at a time at its low and its high value."),
    "calibration": ("Calibration", "Each fitted setting before and after."),
    "fit": ("Fit", "Each target (Value) beside the calibrated model."),
}
_OF_AN_INDICATOR = {
    "capacity": ["mean", *_RANGE],
    "one_way": ["at_central", "at_low", "at_high"],
    "fit": ["value", "mean", *_RANGE, "wide_lower", "wide_upper", "straight_line"],
}


def of_projection(view: ProjectionView) -> Iterator[Worksheet]:
    projection, study = view.projection, view.study

    def thinned(rows: pd.DataFrame, per_line: int = 1) -> pd.DataFrame:
        every_fifth = [year for year in rows["year"].unique() if year % 5 == 0 or year in view.years]
        for years in ([*every_fifth, *range(view.base, view.last)], every_fifth, view.years):
            rows = rows[rows["year"].isin(years)] if len(rows) > _MOST_ROWS * per_line else rows
        return rows

    table, place = projection.table, ["level", "region", "region_name"]
    totals = table[table["level"] == "total"]
    note = f"Every indicator for the whole area. {_ABOUT_RANGES}"
    yield _long("Totals", note, study, totals[is_whole(totals)], ["scenario", "indicator", "year"])
    if view.sizes:
        own = [*_REGIONAL, *names.undiagnosed_of(study), *study.indicators]
        rows = view.whole[(view.whole["level"] != "total") & view.whole["indicator"].isin(["living", *own])]
        yield _regions(view, thinned(rows, 1 + len(own)), [name for name in own if view.has(name)])
    ages = view.by_age
    regional = ages[(ages["level"] != "total") & ages["year"].isin(view.years) & (ages["sex"] == ALL)]
    ages = pd.concat([ages[ages["level"] == "total"], regional])
    note = f"People living, by age on 31 December. Regions are given for all sexes together. {_ABOUT_RANGES}"
    yield _long("Age and sex", note, study, thinned(ages), [*place, "year", "sex", "age_group"])
    if len(
        groups := totals[(totals["group"] != ALL) & (totals["sex"] == ALL) & (totals["age_group"] == ALL)]
    ):
        yield _long(
            "Groups", _ABOUT_RANGES, study, thinned(groups), ["scenario", "group", "indicator", "year"]
        )
    if needs := [*names.demands_of(study), *[names.COST] * bool(study.economics)]:
        needs += map(names.AT_PLACE_OF_CARE.format, names.demands_of(study))
        rows = thinned(view.whole[view.whole["indicator"].isin(needs)])
        yield _long(
            "Services",
            f"Needed in each year, by where people live unless it says otherwise. {_ABOUT_RANGES}",
            study,
            rows,
            [*place, "indicator", "year"],
        )
    if (changes := projection.differences) is not None:
        changes = changes[
            (changes["level"] == "total")
            | ((changes["year"] == view.last) & changes["indicator"].isin(["living", *needs]))
        ]
        note = f"Each scenario less the baseline, and 0 if that is too few people to show. {_ABOUT_RANGES}"
        yield _long(
            "Scenarios",
            note,
            study,
            thinned(changes[is_whole(changes)]),
            ["scenario", *place, "indicator", "year"],
        )._replace(are_differences=True)
    for attribute, (name, note) in _AS_THEY_ARE.items():
        if (rows := getattr(projection, attribute)) is not None:
            figures = [column for column in _OF_AN_INDICATOR.get(attribute, ()) if column in rows]
            indicators = dict.fromkeys(map(_heading, figures), rows.get("indicator"))
            if "straight_line" in figures:  # only some targets have one, so a blank need not be small
                indicators["Straight line"] = rows["indicator"].where(rows["straight_line"].notna(), "")
            yield Worksheet(name, note, rows.rename(columns=_heading), indicators)
    if (quality := projection.quality) is not None:
        counts = quality.rename(columns={"people": "Records", **BLANKS})[["Records", *BLANKS.values()]]
        cells = pd.concat([pd.DataFrame({"From": quality.index, "To": quality["year"]}), counts], axis=1)
        yield Worksheet(
            "Data quality",
            "The registry's records and their blanks, by years of diagnosis.",
            cells,
            dict.fromkeys(counts, "diagnoses"),
        )
    if len(drawn := uncertain_settings(projection)):
        yield Worksheet(
            "Uncertain settings", f"The values that the replicates drew. {_ABOUT_RANGES}", drawn, {}
        )


def of_estimates(estimation: Estimation) -> Iterator[Worksheet]:
    keys, study = ["level", "region", "group", "indicator", "year"], estimation.study
    figures = {"value": "Estimate", "lower": "Lower", "upper": "Upper"}
    yield _long(
        "Estimates", "The report says what the ranges allow for.", study, estimation.table, keys, figures
    )
    figures = {"observed": "Observed", "expected": "Expected"}
    yield _long(
        "Fit",
        "The counts beside what the model expects of them.",
        study,
        estimation.fit,
        [*keys, "use"],
        figures,
    )


def _heading(column: str) -> str:
    return _HEADINGS.get(column) or column.replace("_", " ").capitalize()


def _long(
    name: str, note: str, study: Study, rows: pd.DataFrame, keys: list[str], figures: dict[str, str] = _RANGE
) -> Worksheet:
    cells = rows[[*keys, *figures]].rename(columns=figures)
    if "indicator" in keys:
        cells["indicator"] = cells["indicator"].map(
            {own: Wording(study).label(own) for own in rows["indicator"].unique()}
        )
    return Worksheet(
        name, note, cells.rename(columns=_heading), dict.fromkeys(figures.values(), rows["indicator"])
    )


def _regions(view: ProjectionView, rows: pd.DataFrame, others: list[str]) -> Worksheet:
    keys, of = ["level", "region", "region_name", "year"], dict(list(rows.groupby("indicator")))
    living = {"median": "Living", "lower": "Lower", "upper": "Upper"}
    cells, indicators = (
        of["living"][[*keys, *living]].rename(columns=living).rename(columns=_heading),
        dict.fromkeys(living.values(), "living"),
    )
    for name in others:  # each indicator's rows are in the same order
        label = view.words.label(name)
        cells[label := name if label in cells else label], indicators[label] = (
            of[name]["median"].to_numpy(),
            name,
        )
    order = cells.groupby(["Level", "Code"], sort=False).ngroup().to_numpy().argsort(kind="stable")
    return Worksheet(
        "Regions",
        f"The baseline's medians. {_ABOUT_RANGES} They are for the people living.",
        cells.iloc[order],
        indicators,
    )
