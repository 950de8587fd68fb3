"""Which rows of a projection's long tables a report needs, and the order that it needs them in."""

import numpy as np
import pandas as pd

from abm.results.result import Result
from abm.study.planning import BASELINE
from abm.tables.values import ALL, SEXES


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


def reported_results(rows: pd.DataFrame, result: Result) -> pd.Series:
    """Return which rows a report needs: all of the whole area's, and the main ones of each region."""
    is_baseline = rows["scenario"] == BASELINE
    is_by_age = (
        (rows["indicator"] == "living") & (rows["group"] == ALL) & rows["year"].isin(compared_years(result))
    )
    return reported_differences(rows, result) | (is_baseline & (is_whole(rows) | is_by_age))


def reported_differences(rows: pd.DataFrame, result: Result) -> pd.Series:
    return (rows["level"] == "total") | (is_whole(rows) & (rows["year"] == result.study.run.years[1]))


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
