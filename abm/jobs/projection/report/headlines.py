"""The rows and years that the report and the terminal lead with."""

import pandas as pd

from abm.report.wording import Wording
from abm.results.projection import Projection
from abm.study.planning import BASELINE
from abm.tables.values import ALL

_MOST_YEARS = 7


def is_whole(table: pd.DataFrame) -> pd.Series:
    return (table["sex"] == ALL) & (table["age_group"] == ALL) & (table["group"] == ALL)


def years_shown(projection: Projection) -> tuple[int, int]:
    first, last = projection.study.run.years
    return max(first, projection.study.run.report_from or first), last


def base_year(projection: Projection) -> int:
    """The year to compare the last one with: the registry's last, if the projection goes beyond it."""
    first, last = years_shown(projection)
    return max(first, projection._last_known_year if projection._last_known_year < last else last - 10)


def then_and_now(projection: Projection) -> list[int]:
    return sorted({base_year(projection), projection.study.run.years[1]})


def round_years(projection: Projection) -> list[int]:
    first, last = years_shown(projection)
    step = next(step for step in (1, 2, 5, 10, 20, 50) if (last - first) / step < _MOST_YEARS)
    return sorted({*(year for year in range(first + 1, last) if year % step == 0), *then_and_now(projection)})


def totals(projection: Projection) -> pd.DataFrame:
    """Text, for a handful of years."""
    words, years = Wording(projection.study), round_years(projection)
    rows = projection.table[projection.table["year"].isin(years) & (projection.table["level"] == "total")]
    rows = rows[is_whole(rows) & (rows["scenario"] == BASELINE)]
    of = {(row.indicator, row.year): row for row in rows.itertuples()}
    return pd.DataFrame(
        {
            "Year": str(year),
            "Living": words.number(of["living", year].median),
            "95% range": words.interval(of["living", year]),
            **{
                words.label(name): words.number(of[name, year].median, name)
                for name in ("mean_age", "share_55_plus")
            },
        }
        for year in years
    )
