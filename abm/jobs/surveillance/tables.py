"""The two tables that every method gives: its estimates, and its fit beside the data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.tables.values import ALL

PERCENTILES = 2.5, 97.5
UNCERTAIN_YEARS = 2  # most people who acquired HIV in the last ones are not yet diagnosed
FITTED, NOT_FITTED = "fitted", "not fitted"
COHORT = "birth_cohort="
Figures = dict[str, np.ndarray]  # by indicator


class Stratum(NamedTuple):
    level: str = "total"
    region: str = ALL
    group: str = ALL

    def __str__(self) -> str:
        return (
            self.group
            if self.group != ALL
            else f"{self.level}={self.region}"
            if self.region != ALL
            else "everyone"
        )


EVERYONE = Stratum()


class EstimateTables(NamedTuple):
    estimates: pd.DataFrame
    fit: pd.DataFrame


def with_ranges(estimate: Figures, bootstraps: Sequence[Figures]) -> Figures:
    """Return each figure by [value or lower or upper, year]. A range always holds its estimate."""
    ranged = {}
    for name, value in estimate.items():
        lower, upper = np.percentile(
            [one[name] for one in bootstraps] or [value * np.nan], PERCENTILES, axis=0
        )
        ranged[name] = np.array([value, np.minimum(lower, value), np.maximum(upper, value)])
    return ranged


def estimate_rows(stratum: Stratum, years: Sequence[int], figures: Figures) -> pd.DataFrame:
    """Return a stratum's rows of estimates.csv. A year with no value has no row."""
    values = np.concatenate(list(figures.values()), axis=1).round(6) + 0.0
    keys = {"indicator": np.repeat(list(figures), len(years)), "year": np.tile(years, len(figures))}
    rows = pd.DataFrame(
        keys | stratum._asdict() | dict(zip(("value", "lower", "upper"), values, strict=True))
    )
    return rows.dropna(subset="value")


def fit_rows(
    stratum: Stratum, years: Sequence[int], series: Mapping[str, tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> pd.DataFrame:
    """Return rows of fit.csv. Each series is what was observed, what is expected, and if it was fitted."""
    observed, expected, is_fitted = np.concatenate(list(series.values()), axis=1)
    keys = {"indicator": np.repeat(list(series), len(years)), "year": np.tile(years, len(series))}
    figures = {"observed": observed.round(6), "expected": expected.round(6) + 0.0}
    rows = pd.DataFrame(keys | stratum._asdict() | figures | {"use": np.where(is_fitted, FITTED, NOT_FITTED)})
    return rows.dropna(subset=list(figures))


def joined(parts: Iterable[EstimateTables]) -> EstimateTables:
    return EstimateTables(*(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)))


def by_stratum(table: pd.DataFrame) -> dict[Stratum, pd.DataFrame]:
    return {Stratum(*keys): rows for keys, rows in table.groupby(list(Stratum._fields), sort=False)}
