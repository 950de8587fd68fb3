"""Death rates from counts of deaths and their exposure, smoothed over age and year."""

import numpy as np
import pandas as pd
from scipy import sparse

from abm.inputs.rate_grid import Span
from abm.inputs.splines import roughness, spline_basis
from abm.tables import values
from abm.tables.sheet import Sheet

_PENALTIES = (1000.0, 100.0, 10.0, 1.0, 0.1)


def smoothed_death_rates(sheet: Sheet, years: Span, ages: Span, series: np.ndarray) -> np.ndarray:
    """Return each row's deaths per person-year. `series` tells its regions and sexes apart."""
    deaths = sheet.parse("deaths", values.Number("a number of deaths", is_count=True), required=True)
    exposure = sheet.parse("exposure", values.Number("person-years", is_count=True), required=True)
    rate = np.zeros(len(sheet))
    for rows in () if sheet.faulty else pd.Series(series).groupby(series).indices.values():
        if exposure[rows].any() and deaths[rows].any():
            rate[rows] = _smoothed(_middles(ages)[rows], _middles(years)[rows], deaths[rows], exposure[rows])
        else:
            problem = "starts a series with no deaths or no exposure. Pool it with another."
            sheet.fault(np.arange(len(sheet)) == rows[0], "deaths", problem)
    sheet.note("deaths and exposure smoothed over age and year, for each region and sex.")
    return rate


def _middles(span: Span) -> np.ndarray:
    start = np.where(np.isfinite(span.start), span.start, np.nan_to_num(span.end, posinf=0))
    return (start + np.where(np.isfinite(span.end), span.end, start + 4)) / 2


def _smoothed(age: np.ndarray, year: np.ndarray, deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return death rates smoothed by Poisson P-splines (Currie, Durban and Eilers 2004).

    The penalty is the one with the best BIC.
    """
    by_age, by_year = spline_basis(age, 5), spline_basis(year, 8)
    n_ages, n_years = by_age.shape[1], by_year.shape[1]
    # Infants die at a rate that no smooth curve through childhood reaches, so they have a term of their own.
    by_age = np.column_stack([by_age * (age >= 1)[:, None], age < 1])
    basis = sparse.csr_array((by_age[:, :, None] * by_year[:, None]).reshape(len(age), -1))
    unevenness = np.kron(np.pad(roughness(n_ages, 2), (0, 1)), np.eye(n_years))
    unevenness += np.kron(np.eye(n_ages + 1), roughness(n_years, 2)) + 1e-6 * np.eye(len(unevenness))

    deaths = np.where(exposure > 0, deaths, 0)
    crude = deaths.sum() / exposure.sum()
    weight = np.where(exposure > 0, deaths + 0.5, 0)
    fits: list[tuple[float, np.ndarray]] = []
    working = np.log((deaths + 0.5) / (crude * np.maximum(exposure, 1e-9)))
    for penalty in _PENALTIES:
        for _ in range(4 if fits else 12):
            information = (basis.T @ (basis * weight[:, None])).toarray()
            log_ratio = basis @ np.linalg.solve(
                information + penalty * unevenness, basis.T @ (weight * working)
            )
            weight = exposure * (rate := crude * np.exp(log_ratio.clip(-30, 30)))
            working = log_ratio + np.minimum(deaths / np.maximum(weight, 1e-9) - 1, 1e3)
        n_free = np.linalg.solve(information + penalty * unevenness, information).trace()
        fits.append((2 * np.sum(weight - deaths * np.log(rate)) + n_free * np.log(len(age)), rate))
    return min(fits, key=lambda fit: fit[0])[1]
