"""How far each bundled table, as the product reads it, lies from the official figures."""

import numpy as np
import pandas as pd

from abm.api import load_study
from abm.inputs.loader import Inputs, load_inputs
from abm.model.yearly_moves import yearly_moves
from calibration.australia import life_table, moves, official, population

_SEXES = ("male", "female")


def bundled_inputs() -> Inputs:
    return load_inputs(load_study("australia"))


def _life_expectancy(qx: np.ndarray, age: int) -> float:
    """From qx at ages 0 to 100, the last of which holds from then on."""
    return float(np.cumprod(1 - np.append(qx[age:101], np.full(30, qx[100]))).sum() + 0.5)


def life_expectancy(inputs: Inputs) -> pd.DataFrame:
    """Ours less the official figure, in years, for each edition of the life tables."""
    rate, states = inputs.rates["mortality.life_table"], inputs.geography.levels["state"]
    assert rate.grid.region_of_area is not None
    qx, found = rate.grid.spread(rate.values), []
    for (state, sex, year), table in life_table.official_tables().groupby(["state", "sex", "year"]):
        region = rate.grid.region_of_area[states.region_of_area == states.regions.index(state)][0]
        ours = qx[year - inputs.coverage.years[0], region, 0, _SEXES.index(sex)]
        theirs = table.sort_values("age")["qx"].to_numpy()
        for age in (20, 50):
            found.append((state, sex, year, age, _life_expectancy(ours, age) - _life_expectancy(theirs, age)))
    return pd.DataFrame(found, columns=["state", "sex", "year", "age", "error"])


def populations(inputs: Inputs) -> pd.Series:
    """The relative error in each region and year with an official estimate."""
    assert inputs.population is not None
    known = population.observed()
    area = pd.Index(inputs.geography.areas.regions).get_indexer(known["code"].astype(str))
    return inputs.population[known["year"] - inputs.coverage.years[0], area] / known["population"] - 1


def migration(inputs: Inputs) -> dict[str, float]:
    assert inputs.moves
    census = moves.Census(population.regions())
    ours = inputs.moves.probabilities[:-1, :-1] * inputs.moves.at_risk[:, None]
    local = census.same_state & ~np.eye(len(ours), dtype=bool)
    between = census.in_state @ (ours * ~census.same_state)
    yearly = yearly_moves(inputs.moves, 5)
    people = inputs.geography.population
    assert people is not None
    interstate = people @ (yearly.probabilities[:-1, :-1] * ~census.same_state).sum(axis=1) / people.sum()
    by_band, person_years = moves.observed_by_age()
    by_age = inputs.rates["migration.by_age"]
    schedule = by_age.grid.spread(by_age.values).ravel()[: len(person_years)]
    average = by_band.sum() / person_years.sum()
    fitted = np.add.reduceat(average * schedule * person_years.to_numpy(), by_band.index)
    recorded = official.read("migration/interstate_flows.csv").query("year < 2020")["persons"].sum()
    return {
        "movers within a state sent to the wrong region": _misplaced(ours[local], census.within_state[local]),
        "movers between states sent to the wrong region": _misplaced(between, census.between_states),
        "people misplaced by five yearly steps": yearly.share_misplaced,
        "changing state in a year, in the model": interstate,
        "changing state in a year, recorded 2010 to 2019": recorded / person_years.sum(),
        "largest error in an age band's rate of moving": abs(fitted / by_band - 1).max(),
    }


def _misplaced(ours: np.ndarray, theirs: np.ndarray) -> float:
    return abs(ours - theirs).sum() / 2 / theirs.sum()


def report() -> None:
    inputs = bundled_inputs()
    errors = life_expectancy(inputs)
    print("Largest error in life expectancy, years, over both sexes and all five editions")
    print(errors.assign(error=errors["error"].abs()).pivot_table("error", "age", "state", "max").round(2))
    relative = populations(inputs).abs()
    print(f"\nPopulation, 2011 to 2023: mean error {relative.mean():.1%}, largest {relative.max():.1%}\n")
    for name, share in migration(inputs).items():
        print(f"{share:7.2%}  {name}")
