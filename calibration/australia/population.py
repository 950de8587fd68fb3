"""The 88 regions, and their populations: each state's total, shared out by a trend in each region's share."""

import numpy as np
import pandas as pd

from calibration.australia import official

YEAR_KNOTS = np.array([1980, 1990, 2000, 2006, 2014, 2022, 2040])
_FIRST_OBSERVED, _LAST_OBSERVED = 2006, 2023
_TREND_KEPT = 0.5  # assumed: beyond the observed years, shares change at half the pace


def observed() -> pd.DataFrame:
    return official.read("population/derived_sa4_erp_2011_2023.csv")


def regions() -> pd.DataFrame:
    places = official.read("geography/derived_sa4_centroids.csv")
    latest = observed().query("year == 2021").set_index("code")["population"]
    in_capital = ~places["gccsa"].str.startswith("Rest of")
    return pd.DataFrame(
        {
            "sa4": places["code"],
            "name": places["name"],
            "state": places["state"],
            "capital": np.where(in_capital, "Capital cities", "Outside the capitals"),
            "gccsa": places["gccsa"],
            "population": places["code"].map(latest).round(-3),
            "lat": places["lat"].round(2),
            "lon": places["lon"].round(2),
        }
    )


def _state_totals() -> pd.DataFrame:
    """[year, state]. After the last estimate, each state gains as many people a year as it has since 2010."""
    early = official.read("mortality/derived_ahmd_state_mx_1971_2020.csv.gz").query("year < 2010")
    late = official.read("population/erp_state_age_sex.csv").pivot_table("persons", "year", "state", "sum")
    gain = np.polyfit(late.index, late, 1)[0]
    totals = pd.concat([early.pivot_table("exposure", "year", "state", "sum"), late])
    totals.loc[YEAR_KNOTS[-1]] = late.iloc[-1] + gain * (YEAR_KNOTS[-1] - late.index[-1])
    return totals


def fit() -> pd.DataFrame:
    census = official.read("population/derived_sa4_census_age_sex_2006_2016.csv").query("year == 2006")
    counts = pd.concat([census, observed()]).pivot_table("population", "year", ["state", "code"], "sum")
    within = YEAR_KNOTS.clip(_FIRST_OBSERVED, _LAST_OBSERVED)
    damped_years = within + _TREND_KEPT * (YEAR_KNOTS - within)
    totals, tables = _state_totals(), []
    for state in official.STATES:
        own = counts[state]
        slope, level = np.polyfit(own.index, np.log(own.div(own.sum(axis=1), axis=0)), 1)
        shares = np.exp(level + np.outer(damped_years, slope))
        people = shares / shares.sum(axis=1, keepdims=True) * totals.loc[YEAR_KNOTS, [state]].to_numpy()
        tables.append(
            pd.DataFrame(people, pd.Index(YEAR_KNOTS, name="year"), own.columns.rename("sa4")).T.stack()
        )
    return pd.concat(tables).round(-2).astype(int).reset_index(name="population")
