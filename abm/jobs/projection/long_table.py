"""From the arrays that a run fills to the long table that users read."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from abm.model.output_index import OutputIndex, Series
from abm.results.long_tables import ROWS_IN_BLOCK, LongTable
from abm.study.indicators import PER_100K, shortfalls_of
from abm.tables.values import ALL

_SHORTFALLS = tuple(shortfalls_of([""]))  # the ends of their names


def all_series(layout: OutputIndex) -> list[Series]:
    rates = [] if layout.population is None else [Series(PER_100K)]
    return [*layout.series, *map(Series, layout.ratios), *rates]


def with_rates(
    layout: OutputIndex, counts: np.ndarray, ratios: np.ndarray, years: np.ndarray | None = None
) -> tuple[list[Series], np.ndarray]:
    """Return every series, and its figures by [..., year, series, region]; by default for the first years."""
    figures = [counts, ratios]
    if layout.population is not None:
        # Every replicate has the same population, so a percentile of the rate is the rate of a percentile.
        living = counts[..., layout.series.index(Series("living")), :]
        population = layout.population[slice(living.shape[-2]) if years is None else years]
        figures.append((1e5 * living / np.where(population > 0, population, np.nan))[..., None, :])
    series, found = all_series(layout), np.concatenate(figures, axis=-2)
    calendar = layout.years[0] + (np.arange(found.shape[-3]) if years is None else years)
    for number, one in enumerate(series if layout.first_known_years else ()):
        if firsts := layout.first_known_years.get(one.indicator):
            found[..., calendar < firsts[one != Series(one.indicator)], number, :] = np.nan
    return series, found


class ProjectionTable(LongTable):
    """The rows of results.csv, which are made a block at a time from the arrays that hold their figures.

    They are in the order scenario, indicator, year, region, series.
    """

    def __init__(
        self,
        layout: OutputIndex,
        columns: Sequence[str],
        scenarios: Mapping[str, Sequence[np.ndarray]],
        first_year: int,
    ) -> None:
        """Wrap the statistics: for each scenario and year, an array by [column, series, region]."""
        self._columns, self._scenarios, self._first_year = columns, scenarios, first_year
        self._series = pd.DataFrame(all_series(layout)).apply(_in_categories)
        self._series["indicator"] = self._series["indicator"].cat.remove_categories(layout.not_in_results)
        self._regions = pd.DataFrame(layout.regions).apply(_in_categories)

    def blocks(self) -> Iterator[pd.DataFrame]:
        keys, figures, n_rows, n_blocks = [np.empty((4, 0), int)], [np.empty((len(self._columns), 0))], 0, 0
        for more_keys, more_figures in self._pieces():
            keys.append(more_keys)
            figures.append(more_figures)
            n_rows += more_keys.shape[1]
            while n_rows >= ROWS_IN_BLOCK:
                all_keys, all_figures = np.hstack(keys), np.hstack(figures)
                yield self._block(all_keys[:, :ROWS_IN_BLOCK], all_figures[:, :ROWS_IN_BLOCK])
                keys, figures = [all_keys[:, ROWS_IN_BLOCK:]], [all_figures[:, ROWS_IN_BLOCK:]]
                n_rows, n_blocks = n_rows - ROWS_IN_BLOCK, n_blocks + 1
        if n_rows or not n_blocks:
            yield self._block(np.hstack(keys), np.hstack(figures))

    def _pieces(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield one indicator in one year: each row's scenario, year, region and series, and its figures."""
        is_everyone = (self._regions["group"] == ALL).to_numpy()
        by_indicator = self._series.groupby("indicator", sort=False, observed=True).indices
        for scenario, by_year in enumerate(self._scenarios.values()):
            for indicator, numbers in by_indicator.items():
                has_groups = indicator != PER_100K and not indicator.endswith(_SHORTFALLS)
                regions = np.flatnonzero(is_everyone | has_groups)
                region, series = regions.repeat(len(numbers)), np.tile(numbers, len(regions))
                for year, figures in enumerate(by_year):
                    yield (
                        np.array(np.broadcast_arrays(scenario, year, region, series)),
                        figures[:, series, region],
                    )

    def _block(self, keys: np.ndarray, figures: np.ndarray) -> pd.DataFrame:
        scenario, year, region, series = keys
        return pd.DataFrame(
            {
                "scenario": pd.Categorical.from_codes(scenario, list(self._scenarios)),
                "indicator": self._series["indicator"].array.take(series),
                "year": self._first_year + year.astype(np.int64),
                **{name: column.array.take(region) for name, column in self._regions.items()},
                **{name: self._series[name].array.take(series) for name in ("sex", "age_group")},
                **dict(zip(self._columns, figures.round(9) + 0.0, strict=True)),
            }
        )


def _in_categories(words: pd.Series) -> pd.Series:
    return words.astype(pd.CategoricalDtype(words.unique()))
