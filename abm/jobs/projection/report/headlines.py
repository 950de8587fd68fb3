"""The rows and years that the report and the terminal lead with."""

import pandas as pd

from abm.jobs.projection.rows import compared_years, is_whole, reported_years
from abm.report.wording import Wording
from abm.results.result import Result
from abm.study.indicators import OLDER
from abm.study.planning import BASELINE

_MOST_YEARS = 7


def round_years(result: Result) -> list[int]:
    """Return a handful of evenly spaced years, and the two that are compared."""
    first, last = reported_years(result)
    step = next(step for step in (1, 2, 5, 10, 20, 50) if (last - first) / step < _MOST_YEARS)
    return sorted({*(year for year in range(first + 1, last) if year % step == 0), *compared_years(result)})


def totals(result: Result) -> pd.DataFrame:
    """Return the people living and their ages as text, for a handful of years."""
    words, years = Wording(result), round_years(result)
    rows = result.table[result.table["year"].isin(years) & (result.table["level"] == "total")]
    rows = rows[is_whole(rows) & (rows["scenario"] == BASELINE)]
    of = {(row.indicator, row.year): row for row in rows.itertuples()}
    lead = result.study.report.headline
    later = ("mean_age", "share_55_plus", *OLDER) if result.study.report.ages_and_sexes else ()
    return pd.DataFrame(
        {
            "Year": str(year),
            "Living" if lead == "living" else words.label(lead): words.central(of[lead, year]),
            "95% range": words.interval(of[lead, year]),
            **{words.label(name): words.central(of[name, year]) for name in later if (name, year) in of},
        }
        for year in years
    )
