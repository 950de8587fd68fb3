"""Rewrite the tables in scenarios/australia, and print each fit's error."""

from pathlib import Path

import pandas as pd

from calibration.australia import (
    cascade,
    errors,
    life_table,
    moves,
    official,
    population,
    registry,
    shares,
    targets,
)

FOLDER = Path(__file__).resolve().parents[2] / "scenarios" / "australia"


def emigration() -> pd.DataFrame:
    """The Kirby Institute's yearly rates, for people living with HIV."""
    rates = official.read("kirby/HIVbaseEstimates-2022.csv")
    return pd.DataFrame({"year": rates["year"], "rate": rates["migrationrate"].round(5)})


def fitted_tables() -> dict[str, pd.DataFrame]:
    regions, people = population.regions(), population.fit()
    return {
        "regions.csv": regions,
        "population.csv": people,
        "life_table.csv": life_table.fit(),
        "moves.csv": moves.fit(regions),
        "moves_by_age.csv": moves.fit_by_age(),
        "emigration.csv": emigration(),
        "cascade.csv": cascade.series(),
        "population_by_age.csv": cascade.population(),
        "synthetic_registry.csv": registry.draw(regions, people, pd.read_csv(shares.FILE)),
    }


if __name__ == "__main__":
    for name, table in fitted_tables().items():
        table.to_csv(FOLDER / name, index=False, lineterminator="\n")
    targets.national().to_csv(targets.FILE, index=False, lineterminator="\n")
    targets.unsuppressed().to_csv(targets.UNSUPPRESSED_FILE, index=False, lineterminator="\n")
    errors.report()
