"""Death rates by state, sex, age and year: a national surface, and each state's smooth departure from it."""

import numpy as np
import pandas as pd

from calibration.australia import official

AGE_KNOTS = np.array([0, 1, 4, 11, 18, 25, 35, 45, 55, 65, 75, 85, 92, 100])
YEAR_KNOTS = np.array([1980, 1990, 2000, 2010, 2020, 2023])
_STATE_AGE_KNOTS, _STATE_YEAR_KNOTS = np.array([0, 25, 45, 65, 85, 100]), np.array([1980, 2010, 2023])
_TREND_FROM, _LAST_YEAR = 2000, 2040


def _hats(at: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(at, knots, peak) for peak in np.eye(len(knots))], axis=1)


def _surface(cells: pd.DataFrame, ages: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The basis for a surface that is straight between its knots."""
    return (_hats(cells["age"], ages)[:, :, None] * _hats(cells["year"], years)[:, None]).reshape(
        len(cells), -1
    )


def _poisson_fit(basis: np.ndarray, deaths: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Log rate ratios, by iteratively reweighted least squares."""
    weights, log_ratio = deaths + 0.5, np.log((deaths + 0.5) / expected)
    for _ in range(30):
        coefficients = np.linalg.solve(basis.T * weights @ basis, basis.T * weights @ log_ratio)
        weights = expected * np.exp(basis @ coefficients)
        log_ratio = basis @ coefficients + deaths / weights - 1
    return coefficients


def official_tables() -> pd.DataFrame:
    """The Bureau's life tables, each dated by the middle of its three years."""
    tables = official.read("mortality/life_tables_state_age_sex.csv")
    return tables.assign(year=tables["period_start"] + 1)


def _deaths_and_exposure() -> pd.DataFrame:
    counted = official.read("mortality/derived_ahmd_state_mx_1971_2020.csv.gz").query("1980 <= year < 2019")
    recent = official_tables().merge(official.read("population/erp_state_age_sex.csv"))
    recent = recent.assign(exposure=recent["persons"], deaths=-np.log1p(-recent["qx"]) * recent["persons"])
    # The counts at age 100 are for everyone older too.
    return pd.concat([counted.query("age < 100"), recent]).query("exposure > 0")


def fit() -> pd.DataFrame:
    knots = pd.MultiIndex.from_product([YEAR_KNOTS, AGE_KNOTS], names=["year", "age"]).to_frame(index=False)
    tables = []
    for sex, cells in _deaths_and_exposure().groupby("sex"):
        nation = cells.groupby(["year", "age"], as_index=False)[["deaths", "exposure"]].sum()
        basis = _surface(nation, AGE_KNOTS, YEAR_KNOTS)
        national = _poisson_fit(basis, nation["deaths"].to_numpy(), nation["exposure"].to_numpy())
        log_national = (_surface(knots, AGE_KNOTS, YEAR_KNOTS) @ national).reshape(len(YEAR_KNOTS), -1)
        # Each age's average yearly improvement since 2000 carries on, in every state.
        recent = YEAR_KNOTS >= _TREND_FROM
        trend = np.minimum(np.polyfit(YEAR_KNOTS[recent], log_national[recent], 1)[0], 0)
        for state, own in cells.groupby("state"):
            expected = own["exposure"].to_numpy() * np.exp(_surface(own, AGE_KNOTS, YEAR_KNOTS) @ national)
            basis = _surface(own, _STATE_AGE_KNOTS, _STATE_YEAR_KNOTS)
            departure = _poisson_fit(basis, own["deaths"].to_numpy(), expected)
            log_rate = log_national + (
                _surface(knots, _STATE_AGE_KNOTS, _STATE_YEAR_KNOTS) @ departure
            ).reshape(log_national.shape)
            log_rate = np.vstack([log_rate, log_rate[-1] + trend * (_LAST_YEAR - YEAR_KNOTS[-1])])
            for year, qx in zip([*YEAR_KNOTS, _LAST_YEAR], -np.expm1(-np.exp(log_rate)), strict=True):
                tables.append(
                    pd.DataFrame({"state": state, "sex": sex, "year": year, "age": AGE_KNOTS, "qx": qx})
                )
    return pd.concat(tables).assign(qx=lambda table: table["qx"].map("{:.3g}".format))
