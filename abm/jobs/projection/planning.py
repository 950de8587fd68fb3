"""The tables that a study's scenarios, economics and capacity add to its results."""

import pandas as pd

from abm.inputs.loader import Inputs
from abm.jobs.projection.economics import acceptability_table, economics_table
from abm.results.projection import Projection
from abm.study.indicators import OVER_CAPACITY, SHORTFALL
from abm.study.scenarios import choices_of
from abm.study.schema import Study


def planning_table_names(study: Study) -> list[str]:
    return [
        *["differences"] * bool(study.scenarios),
        *["costs_and_qalys", "economics"] * bool(study.economics),
        *["acceptability"] * bool(study.economics and study.scenarios),
        *["capacity"] * bool(study.demand and study.demand.capacity),
    ]


def planning_tables(projection: Projection, inputs: Inputs) -> dict[str, pd.DataFrame]:
    tables, study = {}, projection.study
    if study.economics and (replicates := projection.costs_and_qalys) is not None:
        threshold, choices = study.economics.threshold, choices_of(study)
        tables["economics"] = economics_table(replicates, threshold, choices)
        if study.scenarios:
            weighed = replicates[replicates["scenario"].isin(choices)]
            tables["acceptability"] = acceptability_table(weighed, threshold)
    if inputs.capacities:
        by_service = [_capacity(projection.table, inputs, service) for service in inputs.capacities]
        tables["capacity"] = pd.concat(by_service, ignore_index=True)
    return tables


def _capacity(table: pd.DataFrame, inputs: Inputs, service: str) -> pd.DataFrame:
    """The first year in which demand is more likely than not to be over it; and the last year's shortfall."""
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
