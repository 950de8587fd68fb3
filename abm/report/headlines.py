"""The few figures that the report and the terminal lead with, worded once."""

import math
from typing import Any

import pandas as pd

from abm.inputs.values import ALL
from abm.runs.projection import Projection
from abm.study.planning import BASELINE

_FORMATS = {"share_55_plus": ".0%", "share_female": ".0%", "mean_age": ".1f", "median_age": ".1f"}
_MOST_YEARS = 7


def overall(table: pd.DataFrame, level: str = "total", scenario: str = BASELINE) -> pd.DataFrame:
    """The rows of one level for all sexes and ages, in one scenario."""
    rows = table[(table["level"] == level) & (table["sex"] == ALL) & (table["age_group"] == ALL)]
    return rows[(rows["group"] == ALL) & (rows["scenario"] == scenario)]


def number(value: float, indicator: str = "living") -> str:
    return "none" if math.isnan(value) else format(value, _FORMATS.get(indicator, ",.0f"))


def money(value: float, sign: str = "") -> str:
    """Millions and billions to three figures, which is more than a projection can vouch for."""
    rounded = float(f"{value:.3g}")
    for size, unit in ((1e9, "bn"), (1e6, "m")):
        if abs(rounded) >= size:
            return f"{rounded / size:{sign},.{max(0, 2 - int(math.log10(abs(rounded) / size)))}f}{unit}"
    return format(value, f"{sign}z,.0f")


def interval(row: Any, indicator: str = "living") -> str:
    return f"{number(row['lower'], indicator)} to {number(row['upper'], indicator)}"


def years_shown(projection: Projection) -> tuple[int, int]:
    first, last = projection.study.run.years
    return max(first, projection.study.run.report_from or first), last


def base_year(projection: Projection) -> int:
    """The year to compare the last one with: the registry's last, if the projection goes beyond it."""
    first, last = years_shown(projection)
    return max(first, projection._last_known_year if projection._last_known_year < last else last - 10)


def round_years(projection: Projection) -> list[int]:
    first, last = years_shown(projection)
    step = next(step for step in (1, 2, 5, 10, 20, 50) if (last - first) / step < _MOST_YEARS)
    return sorted(
        {*(year for year in range(first + 1, last) if year % step == 0), base_year(projection), last}
    )


def totals(projection: Projection) -> pd.DataFrame:
    """Text, for a handful of years."""
    rows = overall(projection.table).set_index(["indicator", "year"])
    return pd.DataFrame(
        {
            "Year": str(year),
            "Living": number(rows.loc["living", year]["median"]),
            "95% range": interval(rows.loc["living", year]),
            "Mean age": number(rows.loc["mean_age", year]["median"], "mean_age"),
            "Aged 55+": number(rows.loc["share_55_plus", year]["median"], "share_55_plus"),
        }
        for year in round_years(projection)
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
