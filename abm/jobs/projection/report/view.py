"""The baseline's figures as they may be shared, cut up once for the sections that use them."""

from functools import cached_property
from typing import Any

import pandas as pd

from abm.jobs.projection.report.headlines import base_year, is_whole, then_and_now
from abm.jobs.projection.report.scenarios import unchanging_scenarios
from abm.report.wording import Wording
from abm.results.disclosure.rules import DisclosureRules
from abm.results.disclosure.tables import shareable
from abm.results.projection import Projection
from abm.study.planning import BASELINE
from abm.tables.values import ALL, heading

_MOST_STATES = 60


class ProjectionView:
    def __init__(self, exact: Projection) -> None:
        self.study, self.words, self.layout = exact.study, Wording(exact.study), exact._map_layout
        self.projection = shareable(exact)
        self.base, self.last, self.years = base_year(exact), exact.study.run.years[1], then_and_now(exact)
        table = self.projection.table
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
        self.growth = self._growth(exact)
        self._means = exact.table["mean"]
        self.unchanging = unchanging_scenarios(exact)

    def has(self, indicator: str) -> bool:
        return (indicator, "total") in self._series

    def of(self, indicator: str, level: str = "total", year: int | None = None) -> pd.DataFrame:
        rows = self.whole.iloc[self._series[indicator, level]]
        return rows if year is None else rows[rows["year"] == year]

    def total(self, indicator: str, year: int) -> Any:
        return next(self.of(indicator, "total", year).itertuples())

    def to_rank(self, rows: pd.DataFrame) -> pd.Series:
        """Unrounded means by region, of the rows that are shown. Rounded ones may tie."""
        return self._means[rows.index].where(rows["median"].notna()).set_axis(rows["region"])

    @cached_property
    def by_age(self) -> pd.DataFrame:
        return self._baseline[
            (self._baseline["indicator"] == "living") & (self._baseline["age_group"] != ALL)
        ]

    def _state_level(self) -> str | None:
        """The one that is asked for, or is called state, or else the coarsest with three or more regions."""
        usable = [level for level, size in self.sizes.items() if 1 < size <= _MOST_STATES]
        wanted = [
            heading(self.study.report.state_level or ""),
            "state",
            *(level for level in usable if self.sizes[level] > 2),
        ]
        return next((level for level in (*wanted, *usable) if level in usable), None)

    def _growth(self, exact: Projection) -> pd.DataFrame | None:
        """Mean people in each year, and their change, by [state, part], such as city or country."""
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
        rows = exact.table.loc[self.of("living", finer).index].query("year in @self.years")
        state_of, part_of = (rows["region"].map(key) if key else None for key in keys)
        rows = rows.assign(
            state=rows["region"] if state_of is None else state_of, part=ALL if part_of is None else part_of
        )
        means = rows.pivot_table("mean", ["state", "part"], "year", "sum", sort=False)
        shown = pd.DataFrame(DisclosureRules(self.study).counts(means.to_numpy()), means.index, means.columns)
        change = means[self.last] / means[self.base].where(means[self.base] > 0) - 1
        return shown.assign(change=change.round(2).where(shown.notna().all(axis=1)))
