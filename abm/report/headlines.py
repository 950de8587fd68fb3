"""The few figures that the report and the terminal lead with, worded once."""

import math
from typing import Any

import pandas as pd

from abm.inputs.values import ALL
from abm.runs.projection import Projection

_FORMATS = {"share_55_plus": ".0%", "share_female": ".0%", "mean_age": ".1f", "median_age": ".1f"}
_MOST_YEARS = 7


def overall(table: pd.DataFrame, level: str = "total") -> pd.DataFrame:
    """The rows of one level for all sexes and ages."""
    rows = table[(table["level"] == level) & (table["sex"] == ALL) & (table["age_group"] == ALL)]
    return rows[rows["group"] == ALL]


def number(value: float, indicator: str = "living") -> str:
    return "none" if math.isnan(value) else format(value, _FORMATS.get(indicator, ",.0f"))


def interval(row: Any, indicator: str = "living") -> str:
    return f"{number(row['lower'], indicator)} to {number(row['upper'], indicator)}"


def base_year(projection: Projection) -> int:
    """The year to compare the last one with: the registry's last, if the projection goes beyond it."""
    first, last = projection.study.run.years
    return projection._last_known_year if projection._last_known_year < last else max(first, last - 10)


def totals(projection: Projection) -> pd.DataFrame:
    """Text, for a handful of round years."""
    first, last = projection.study.run.years
    step = next(step for step in (1, 2, 5, 10, 20, 50) if (last - first) / step < _MOST_YEARS)
    years = sorted(
        {*(year for year in range(first + 1, last) if year % step == 0), base_year(projection), last}
    )
    rows = overall(projection.table).set_index(["indicator", "year"])
    return pd.DataFrame(
        {
            "Year": str(year),
            "Living with HIV": number(rows.loc["living", year]["median"]),
            "95% range": interval(rows.loc["living", year]),
            "Mean age": number(rows.loc["mean_age", year]["median"], "mean_age"),
            "Aged 55+": number(rows.loc["share_55_plus", year]["median"], "share_55_plus"),
        }
        for year in years
    )


def regions(projection: Projection, level: str) -> pd.DataFrame:
    """Text, with the region that will have most people first."""
    base, last = base_year(projection), projection.study.run.years[1]
    rows = overall(projection.table[projection.table["year"].isin([base, last])], level)
    of = {key: part.set_index("region") for key, part in rows.groupby(["indicator", "year"])}
    living = of["living", last].sort_values("mean", ascending=False, kind="stable")
    columns = {
        "Region": living["region_name"],
        f"Living, {base}": of["living", base]["median"].map(number),
        f"Living, {last}": living["median"].map(number),
        "95% range": living.apply(interval, axis=1),
    }
    headings = {"median_age": "Median age", "share_55_plus": "Aged 55+", "per_100k": "Per 100,000"}
    for indicator, heading in headings.items():
        if (indicator, last) in of:
            columns[f"{heading}, {last}"] = of[indicator, last]["median"].map(number, indicator=indicator)
    return pd.DataFrame(columns, index=living.index)
