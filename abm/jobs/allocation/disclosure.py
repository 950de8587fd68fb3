"""The rules for sharing an allocation's tables. An amount is given as that of the rounded `people`."""

from typing import Any

import numpy as np
import pandas as pd

from abm.jobs.allocation.trials import GAIN
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.rounding import divided, three_figures
from abm.results.disclosure.rules import Disclosure

_AMOUNTS = ("extra_cost_of_care", "extra_qalys")


def _rounded_over_exact(table: pd.DataFrame, disclosure: Disclosure) -> np.ndarray:
    """Return what to multiply each row's amounts by, with NaN where they are too few people's."""
    people = table["people"].to_numpy(float)
    return divided(disclosure.rounding.counts(people), people, 1)


def _shown(values: np.ndarray, is_amount: Any, table: pd.DataFrame, disclosure: Disclosure) -> np.ndarray:
    amounts = three_figures(values * _rounded_over_exact(table, disclosure)[:, None])
    return np.where(is_amount, amounts, disclosure.rounding.changes(values))


def _aim_is_an_amount(disclosure: Disclosure) -> bool:
    return not disclosure.exact.indicators[disclosure.exact.details["aim"]].is_whole_number


def allocation(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return it rounded. A programme's cost was shared out by rounded counts, so it gives none away."""
    coverage = table["coverage"]
    if "people" in table:  # with a known capacity, the share of demand that is met would give them
        scale = _rounded_over_exact(table, disclosure)
        coverage = np.minimum(coverage / np.where(np.isnan(scale) | (coverage < 1), scale, 1), 1)
    shown = table.assign(spending=three_figures(table["spending"]), coverage=coverage.round(2))
    return shown.drop(columns="people", errors="ignore")


def gains(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    is_amount = table["measure"].isin([*_AMOUNTS, *[GAIN] * _aim_is_an_amount(disclosure)]).to_numpy()
    shown = _shown(table[list(STATISTICS)].to_numpy(float), is_amount[:, None], table, disclosure)
    return table.assign(**dict(zip(STATISTICS, shown.T, strict=True))).drop(columns="people")


def budgets(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    gain = _shown(table[["gain"]].to_numpy(float), _aim_is_an_amount(disclosure), table, disclosure)
    return table.assign(spending=three_figures(table["spending"]), gain=gain[:, 0]).drop(columns="people")
