"""From the arrays that a run fills to the long table that users read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.model.output_index import OutputIndex, Series
from abm.study.indicators import PER_100K, shortfalls_of
from abm.study.planning import BASELINE
from abm.tables.values import ALL

_RATE = Series(PER_100K)
_NOT_BY_GROUP = (PER_100K, *shortfalls_of([""]))


def all_series(layout: OutputIndex) -> list[Series]:
    return [*layout.series, *map(Series, layout.ratios), *[_RATE] * (layout.population is not None)]


def with_rates(
    layout: OutputIndex, counts: np.ndarray, ratios: np.ndarray, years: np.ndarray | None = None
) -> tuple[list[Series], np.ndarray]:
    """Every series, and its figures by [..., year, series, region]; by default for the first years."""
    figures = [counts, ratios]
    if layout.population is not None:
        # Every replicate has the same population, so a percentile of the rate is the rate of a percentile.
        living = counts[..., layout.series.index(Series("living")), :]
        population = layout.population[slice(living.shape[-2]) if years is None else years]
        figures.append((1e5 * living / np.where(population > 0, population, np.nan))[..., None, :])
    return all_series(layout), np.concatenate(figures, axis=-2)


def long_table(
    layout: OutputIndex,
    columns: Sequence[str],
    counts: np.ndarray,
    ratios: np.ndarray,
    scenario: str = BASELINE,
    first_year: int = 0,
) -> pd.DataFrame:
    """From counts and ratios by [column, year, series, region]."""
    every_series, figures = with_rates(layout, counts, ratios, first_year + np.arange(counts.shape[1]))
    indicator_of_series = pd.factorize(np.array([series.indicator for series in every_series]))[0]
    year, region, series = np.indices((figures.shape[1], len(layout.regions), len(every_series))).reshape(
        3, -1
    )
    order = np.argsort(indicator_of_series[series], kind="stable")
    is_group, is_rate = (
        np.array([r.group != ALL for r in layout.regions]),
        np.array([s.indicator.endswith(_NOT_BY_GROUP) for s in every_series]),
    )
    order = order[~(is_group[region] & is_rate[series])[order]]
    year, region, series = year[order], region[order], series[order]
    indicators, sexes, age_groups = (
        pa.array(words).take(series) for words in zip(*every_series, strict=True)
    )
    levels, regions, names, groups = (
        pa.array(words).take(region) for words in zip(*layout.regions, strict=True)
    )
    return pa.table(
        {
            "scenario": pa.repeat(scenario, len(year)),
            "indicator": indicators,
            "year": layout.years[first_year] + year,
            "level": levels,
            "region": regions,
            "region_name": names,
            "group": groups,
            "sex": sexes,
            "age_group": age_groups,
            **dict(zip(columns, figures[:, year, series, region].round(9) + 0.0, strict=True)),
        }
    ).to_pandas()
