"""The results for other tools: only the finest cells, so that adding up a column gives the truth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.indicators import Amount, AtPlaceOfCare, Discounted, Headcount, Shortfall
from abm.jobs.projection.rows import Holdings, is_unmodelled
from abm.parallel.percentiles import STATISTICS
from abm.report.wording import Wording
from abm.results.disclosure.figures import WITHHELD
from abm.results.long_tables import LongTable, blocks_of
from abm.results.result import Result
from abm.study import indicators as names
from abm.tables.values import ALL

_ADD_UP = (Headcount, Amount, Discounted, AtPlaceOfCare, Shortfall)
_OF_ONE_LEVEL = ("arrivals", "departures")  # a move within a state is none between states
_OWN_COLUMNS = ("scenario", "indicator", "year", "group", "sex", "age_group", "note", *STATISTICS)


def _additive(result: Result) -> list[str]:
    """Return the indicators whose figures for regions add up to the whole area's."""
    found = (name for name, one in result.indicators.items() if isinstance(one.derivation, _ADD_UP))
    return [name for name in found if name not in _OF_ONE_LEVEL and not name.endswith(":unmet")]


def _with_places(rows: pd.DataFrame, level: str, result: Result) -> pd.DataFrame:
    """Return the keys of some rows, with a column for their level and for each that contains it."""
    layout, columns = result.map_layout, {name: rows[name] for name in ("scenario", "indicator", "year")}
    if level != "total":
        regions = rows["region"].astype("category")
        for other in layout.levels:
            if layout.lies_within(level, other):
                parents = pd.Categorical(regions.cat.categories.map(layout.parents(level, other)))
                columns[f"{other}_region" if other in _OWN_COLUMNS else other] = parents.take(
                    regions.cat.codes
                )
        columns["region_name"] = rows["region_name"]
    return pd.DataFrame(columns, rows.index)


class TidyTable(LongTable):
    """tidy.csv: the mean of each indicator that adds up, in each of its finest cells."""

    def __init__(self, result: Result) -> None:
        self._result, self._level = result, Holdings(result).levels[-1]

    def blocks(self) -> Iterator[pd.DataFrame]:
        result, study = self._result, self._result.study
        additive, split = _additive(result), ["living", *names.split_of(study)]
        for rows in blocks_of(result.contents["results"]):
            # Each column of run.groups divides everyone, so only one can be used.
            groups = [
                g
                for g in rows["group"].cat.categories
                if study.run.groups and g.startswith(f"{study.run.groups[0]}=")
            ]
            is_finest = rows["group"].isin(groups or [ALL]) | rows["indicator"].isin(
                names.shortfalls_of(names.demands_of(study))
            )
            is_finest &= ~rows["indicator"].isin(split) | ((rows["sex"] != ALL) & (rows["age_group"] != ALL))
            rows = rows[
                is_finest
                & (rows["level"] == self._level)
                & rows["indicator"].isin(additive)
                & rows["mean"].notna()
            ]
            yield _with_places(rows, self._level, result).join(
                rows[["group"] * bool(groups) + ["sex", "age_group", "mean"]]
            )


def shareable_table(shared: Result) -> pd.DataFrame:
    """Return shareable.csv: the report's figures for the finest level that it holds whole, with no totals."""
    holdings, rows, words = Holdings(shared), shared.table, Wording(shared)
    level = holdings.finest_with_everything
    is_by_age = (rows["indicator"] == "living") & (rows["age_group"] != ALL)
    is_kept = (
        (rows["level"] == level)
        & (rows["group"] == ALL)
        & (rows["sex"] == ALL)
        & rows["indicator"].isin(_additive(shared))
    )
    is_kept &= is_by_age | ((rows["indicator"] != "living") & (rows["age_group"] == ALL))
    rows = rows[is_kept]
    rows = rows[~is_unmodelled(rows, shared)]
    is_small = (
        rows["indicator"].map(lambda name: words.if_hidden(name).startswith("<")).astype(bool)
        & ~rows[WITHHELD]
    )
    notes = np.select(
        [rows["mean"].isna() & is_small, rows["mean"].isna()], [f"under {words.smallest_shown}", "hidden"], ""
    )
    return _with_places(rows, level, shared).join(rows[["age_group", *STATISTICS]]).assign(note=notes)
