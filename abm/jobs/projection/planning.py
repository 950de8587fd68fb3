"""The tables that a study's economics, transmission and capacity add to its results."""

import numpy as np
import pandas as pd

from abm.inputs.loader import Inputs
from abm.jobs.projection.economics import economic_tables
from abm.jobs.projection.infections import averted_table
from abm.jobs.projection.totals import by_replicate
from abm.model.comparisons import without_qalys
from abm.model.engine import Engine
from abm.results.long_tables import LongTable, rows_of
from abm.study.indicators import OVER_CAPACITY, SHORTFALL, has_infections, shortfalls_of


def planning_tables(engine: Engine, table: LongTable, sums: np.ndarray) -> dict[str, pd.DataFrame]:
    """Return them by name, from the main table and each replicate's sums over the years."""
    tables, inputs = dict[str, pd.DataFrame](), engine.inputs
    if engine.study.economics:
        tables |= economic_tables(by_replicate(engine, sums), engine.study, without_qalys(inputs))
    if has_infections(engine.study):
        tables["averted"] = averted_table(by_replicate(engine, sums), without_qalys(inputs))
    if inputs.capacities:
        rows = rows_of(table, lambda block: block["indicator"].isin(shortfalls_of(inputs.capacities)))
        tables["capacity"] = pd.concat(
            [_capacity(rows, inputs, service) for service in inputs.capacities], ignore_index=True
        )
    return tables


def _capacity(table: pd.DataFrame, inputs: Inputs, service: str) -> pd.DataFrame:
    """Return the first year in which demand is likely to exceed capacity, and the last year's shortfall."""
    capacity, keys = inputs.capacities[service], ["scenario", "level", "region", "region_name"]
    regions = [
        region for region, is_known in zip(capacity.level.regions, capacity.is_known, strict=True) if is_known
    ]
    table = table[(table["level"] == capacity.level.name) & table["region"].isin(regions)]
    over, short = (
        table[table["indicator"] == form.format(service)].set_index(keys)
        for form in (OVER_CAPACITY, SHORTFALL)
    )
    last = inputs.coverage.years[-1]
    found = short.loc[short["year"] == last, ["year", "mean", "median", "lower", "upper"]]
    first_years = over.loc[over["mean"] > 0.5, "year"].groupby(keys).min().reindex(found.index)
    found.insert(0, "first_year", first_years.astype(float))
    found.insert(2, "chance", over.loc[over["year"] == last, "mean"])
    found = found.reset_index()
    found.insert(1, "service", service)
    return found
