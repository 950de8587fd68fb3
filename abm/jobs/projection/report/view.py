"""A projection's baseline, indexed for the report's sections."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm.jobs.projection.rows import base_year, compared_years, is_unmodelled, is_whole
from abm.report.wording import Wording
from abm.results.result import Result
from abm.study.planning import BASELINE
from abm.tables.values import ALL, heading

_MOST_STATES = 60


class ProjectionView:
    """The baseline's figures by indicator and level, with the years and the regions to compare."""

    def __init__(self, result: Result) -> None:
        self.result, self.study, self.words, self.layout = (
            result,
            result.study,
            Wording(result),
            result.map_layout,
        )
        self.base, self.last, self.years = (
            base_year(result),
            result.study.run.years[1],
            compared_years(result),
        )
        self.last_known_year: int = result.details["last_known_year"]
        self.end_of_registry = None if self.study.spectrum else self.last_known_year  # which figures mark
        first_forecast_year = result.details.get("ranges", {}).get("first_forecast_year", np.inf)
        self.last_observed_year = min(self.last_known_year, first_forecast_year - 1)
        self.not_modelled: dict[str, int] = result.details.get("not_modelled", {})  # from a year on
        table = self.result.table
        self._baseline = table[(table["scenario"] == BASELINE) & (table["group"] == ALL)]
        self.whole = self._baseline[is_whole(self._baseline)]
        self._series = self.whole.groupby(["indicator", "level"], sort=False).indices
        sizes = (
            self.whole[self.whole["indicator"] == "deaths"].groupby("level", sort=False)["region"].nunique()
        )
        self.sizes: dict[str, int] = (
            sizes.drop("total").sort_values(kind="stable").to_dict()
        )  # the coarsest first
        self.state_level = self._state_level()

    def has(self, indicator: str) -> bool:
        return (indicator, "total") in self._series

    def modelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows without those that nothing in the study could give."""
        return rows[~is_unmodelled(rows, self.result)]

    def of(self, indicator: str, level: str = "total", year: int | None = None) -> pd.DataFrame:
        rows = self.whole.iloc[self._series[indicator, level]]
        return rows if year is None else rows[rows["year"] == year]

    def total(self, indicator: str, year: int) -> Any:
        return next(self.of(indicator, "total", year).itertuples())

    @cached_property
    def by_age(self) -> pd.DataFrame:
        return self._baseline[
            (self._baseline["indicator"] == "living") & (self._baseline["age_group"] != ALL)
        ]

    def _state_level(self) -> str | None:
        """Return the level that is asked for, or is called state, or is the coarsest with over 2 regions."""
        usable = [level for level, size in self.sizes.items() if 1 < size <= _MOST_STATES]
        wanted = [
            heading(self.study.report.state_level or ""),
            "state",
            *(level for level in usable if self.sizes[level] > 2),
        ]
        return next((level for level in (*wanted, *usable) if level in usable), None)

    @cached_property
    def growth(self) -> pd.DataFrame | None:
        """Return mean people in each year, and their change, by [state, part], such as city or country.

        They are sums over the regions that are shown in both years.
        """
        layout, state = self.layout, self.state_level
        if not state or len(self.years) < 2:
            return None
        halves = [level for level in layout.levels if level != state and layout.size(level) == 2]
        for city in [heading(self.study.report.city_level)] if self.study.report.city_level else halves:
            nested = (level for level in self.sizes if level in layout.levels and city in layout.levels)
            if finer := next(
                (f for f in nested if layout.lies_within(f, state) and layout.lies_within(f, city)), None
            ):
                keys = [layout.parents(finer, state), layout.parents(finer, city)]
                break
        else:
            finer, keys = state, [{}, {}]
        rows = self.of("living", finer).query("year in @self.years")
        rows = rows[rows["mean"].notna().groupby(rows["region"]).transform("all")]
        if not len(rows):
            return None
        state_of, part_of = (rows["region"].map(key) if key else None for key in keys)
        rows = rows.assign(
            state=rows["region"] if state_of is None else state_of, part=ALL if part_of is None else part_of
        )
        means = rows.pivot_table("mean", ["state", "part"], "year", "sum", sort=False)
        change = means[self.last] / means[self.base].where(means[self.base] > 0) - 1
        return means.assign(change=change.round(2))
