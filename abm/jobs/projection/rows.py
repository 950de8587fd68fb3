"""Which rows of a projection's long tables a report needs, and the order that it needs them in."""

import numpy as np
import pandas as pd

from abm.jobs.projection.economics import reasons_for_no_qalys
from abm.results.result import Result
from abm.study.indicators import COST, DISCOUNTED_QALYS, INFECTIONS, OLDER, QALYS, demands_of
from abm.study.planning import BASELINE
from abm.tables.values import ALL, SEXES, heading

_MOST_FURTHER_FIGURES = 220_000  # each takes about 12 bytes of the page, and 10 microseconds


def is_whole(rows: pd.DataFrame) -> pd.Series:
    """Return which rows are for all groups, sexes and ages."""
    return (rows["group"] == ALL) & (rows["sex"] == ALL) & (rows["age_group"] == ALL)


def reported_years(result: Result) -> tuple[int, int]:
    """Return the first and the last year of the results."""
    first, last = result.study.run.years
    return max(first, result.study.run.report_from or first), last


def first_priced_year(result: Result) -> int:
    """Return the year that costs are discounted to. Some older records do not have it."""
    return result.details.get("first_priced_year", result.details["last_known_year"] + 1)


def base_year(result: Result) -> int:
    """Return the year to compare the last one with: the registry's last, if the projection goes beyond it."""
    (first, last), last_known = reported_years(result), result.details["last_known_year"]
    return max(first, last_known if last_known < last else last - 10)


def compared_years(result: Result) -> list[int]:
    """Return the base year and the last, or only one if they are the same."""
    return sorted({base_year(result), result.study.run.years[1]})


class Holdings:
    """Which figures of its regions a report holds: the more, the coarser their level, within a limit of size.

    It always has all of the whole area's, and each region's totals in the baseline.
    """

    def __init__(self, result: Result) -> None:
        study, layout, (first, last) = result.study, result.map_layout, reported_years(result)
        capacity = result.contents.get("capacity")
        named = layout.levels if not study.regions or study.regions.report is None else study.regions.report
        wanted = {*map(heading, named), *(() if capacity is None else capacity["level"])}
        sizes = {level: layout.size(level) for level in reversed(layout.levels) if level in wanted}
        self.levels = ["total", *sorted(sizes, key=sizes.__getitem__)]  # the coarsest first
        self.main = ["living", *OLDER, INFECTIONS, *demands_of(study), COST]
        n_ages, n_tables = len(study.run.age_groups), 2 * len(study.scenarios)  # each, and its difference
        room, n_years = _MOST_FURTHER_FIGURES, last - first + 1
        self.with_ages, self.with_main_scenarios, self.with_scenarios = ["total"], ["total"], ["total"]
        for level in self.levels[1:]:
            for levels, n_series in (
                (self.with_main_scenarios, n_tables * len(self.main)),
                (self.with_ages, n_ages),
                (self.with_scenarios, n_tables * (len(result.indicators) - len(self.main) + n_ages)),
            ):
                if (n_figures := n_series * n_years * sizes[level]) <= room:
                    room -= n_figures
                    levels.append(level)

    @property
    def finest_with_everything(self) -> str:
        return [level for level in self.with_scenarios if level in self.with_ages][-1]


def reported_results(rows: pd.DataFrame, result: Result) -> pd.Series:
    """Return which rows a report needs: all of the whole area's, and the main ones of each region."""
    is_by_age = (rows["indicator"] == "living") & (rows["group"] == ALL)
    is_by_age &= rows["year"].isin(compared_years(result)) | (
        rows["level"].isin(Holdings(result).with_ages) & (rows["sex"] == ALL)
    )
    return reported_differences(rows, result) | (
        (rows["scenario"] == BASELINE) & (is_whole(rows) | is_by_age)
    )


def reported_differences(rows: pd.DataFrame, result: Result) -> pd.Series:
    holdings, is_total = Holdings(result), is_whole(rows)
    is_by_age = (rows["indicator"] == "living") & (rows["group"] == ALL) & (rows["sex"] == ALL)
    return (
        (rows["level"] == "total")
        | (is_total & (rows["year"] == result.study.run.years[1]))
        | (
            is_total
            & rows["level"].isin(holdings.with_main_scenarios)
            & rows["indicator"].isin(holdings.main)
        )
        | ((is_total | is_by_age) & rows["level"].isin(holdings.with_scenarios))
    )


def is_unmodelled(rows: pd.DataFrame, result: Result) -> pd.Series:
    """Return which rows are 0 or blank only because nothing in the study could give them."""
    details, indicators = result.details, rows["indicator"].astype(str)
    first_years = {name: years[0] for name, years in details.get("first_known_years", {}).items()}
    qalys = [QALYS, DISCOUNTED_QALYS]
    qalys += [name for name, custom in result.study.indicators.items() if custom.cumulative in qalys]
    return (
        ((rows["level"] == "total") & indicators.isin(["arrivals", "departures"]))
        | (rows["year"] >= indicators.map(details.get("not_modelled", {})))
        | (rows["year"] < indicators.map(first_years))
        | (rows["scenario"].isin(list(reasons_for_no_qalys(result))) & indicators.isin(qalys))
    )


def sorted_by_keys(rows: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Return the rows in an order that follows from their keys alone, once it is clear that none is lost."""
    levels = result.map_layout.levels
    ages = sorted(set(rows["age_group"].unique()) - {ALL}, key=lambda ages: int(ages.split()[0].rstrip("+")))
    regions = np.zeros(len(rows), int)
    for level, numbers in rows.groupby("level").indices.items():
        regions[numbers] = _ranks(rows["region"].iloc[numbers], levels.get(level, []))
    keys = [
        _ranks(rows["scenario"], [BASELINE, *result.study.scenarios]),
        _ranks(rows["indicator"], list(result.indicators)),
        rows["year"],
        _ranks(rows["group"], [ALL]),
        _ranks(rows["level"], ["total", *levels]),
        regions,
        _ranks(rows["sex"], [ALL, *SEXES]),
        _ranks(rows["age_group"], [ALL, *ages]),
    ]
    order = np.lexsort(keys[::-1])
    if len(order) and np.logical_and.reduce([np.diff(np.asarray(key)[order]) == 0 for key in keys]).any():
        raise ValueError("a row of the results is there twice")
    rows = rows.iloc[order].reset_index(drop=True)
    _check_complete(rows)
    return rows


def _ranks(words: pd.Series, first: list[str]) -> np.ndarray:
    """Return each word's place, where those that are not listed `first` follow in alphabetical order."""
    codes, distinct = pd.factorize(words)
    places = {word: place for place, word in enumerate(dict.fromkeys([*first, *sorted(distinct)]))}
    return np.array([places[word] for word in distinct], np.int32)[codes]


def _check_complete(rows: pd.DataFrame) -> None:
    whole = rows[is_whole(rows)]
    for part, across in (
        (whole[whole["scenario"] == BASELINE], ["level", "region"]),
        (whole[whole["level"] == "total"], ["scenario"]),
    ):
        if len(part) != part["indicator"].nunique() * part["year"].nunique() * len(
            part[across].drop_duplicates()
        ):
            raise ValueError("rows of the results are missing")
