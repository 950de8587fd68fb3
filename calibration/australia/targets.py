"""The Kirby Institute's yearly totals. Its lowest and highest estimates stand for 95% intervals."""

from pathlib import Path

import pandas as pd

from calibration.australia import official

FILE = Path(__file__).parents[2] / "scenarios/australia/targets.csv"
UNSUPPRESSED_FILE = Path(__file__).with_name("unsuppressed.csv")
_FIRST_YEAR_OF_CARE, _DOUBT = 2018, 1.15
_FIRST_YEAR = 1990  # before it, deaths are one target, and the living none


def national() -> pd.DataFrame:
    estimates = [official.read(f"kirby/pldhiv-2022-{name}.csv") for name in ("all", "min", "max")]
    rows = []
    for indicator, column in (("living", "pldhiv"), ("deaths", "deaths")):
        figures = pd.concat([table.set_index("year")[column] for table in estimates], axis=1)
        spans = [(year, year) for year in figures.index if year >= _FIRST_YEAR]
        for first, last in [(figures.index[0], _FIRST_YEAR - 1)] * (indicator == "deaths") + spans:
            sums = figures.loc[first:last].sum().round().astype(int)
            rows.append((indicator, first, last, sums.iloc[0], sums.min(), sums.max()))
    return pd.DataFrame(rows, columns=["indicator", "year_from", "year_to", "value", "lower", "upper"])


def unsuppressed() -> pd.DataFrame:
    """Return the diagnosed less the suppressed. Its interval is assumed."""
    stages = official.read("kirby/HIVcascadeEstimates-2022.csv").pivot(
        index="year", columns="stage", values="value"
    )
    people = (stages["pldhiv"] - stages["suppressed"]).loc[_FIRST_YEAR_OF_CARE:]
    figures = {"value": people, "lower": people / _DOUBT, "upper": people * _DOUBT}
    return pd.DataFrame(figures).round().astype(int).reset_index().assign(indicator="unsuppressed")
