"""Moves between regions over five years, by a gravity model, and how the rate of moving varies with age."""

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from calibration.australia import official

_EARTH_RADIUS_KM = 6371


class Census:
    """Where people lived in 2001 and 2006. For those who changed state, only the old state is known."""

    def __init__(self, regions: pd.DataFrame) -> None:
        shares = official.sa4_shares_of_sla()[regions["sa4"]]
        moves = official.read("census-2006/moves_2001_2006.csv").astype({"origin": str})
        moves = moves.assign(
            to=shares.index.get_indexer(moves["destination"]),
            from_area=shares.index.astype(str).get_indexer(moves["origin"]),
            from_state=pd.Index(official.STATES).get_indexer(moves["origin"]),
        ).query("to >= 0")
        to_sa4, n_areas = shares.to_numpy(), len(shares)

        def flows(origin: str, n_origins: int) -> np.ndarray:
            rows = moves[moves[origin] >= 0]
            return sparse.coo_array(
                (rows["people"], (rows[origin], rows["to"])), (n_origins, n_areas)
            ).toarray()

        local = flows("from_area", n_areas)
        stayers = local.diagonal()  # they stay in their own part of an area that is split between regions
        self.in_state = (regions["state"].to_numpy() == np.array(official.STATES)[:, None]).astype(float)
        self.same_state = self.in_state.T @ self.in_state > 0
        within = to_sa4.T @ (local - np.diag(stayers)) @ to_sa4 + np.diag(stayers @ to_sa4)
        self.within_state = within * self.same_state
        self.between_states = flows("from_state", len(official.STATES)) @ to_sa4 * (1 - self.in_state)


def _log_distances_km(regions: pd.DataFrame) -> np.ndarray:
    lat, lon = np.radians(regions[["lat", "lon"]].to_numpy().T)
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    return np.log(np.maximum(_EARTH_RADIUS_KM * np.arccos((points @ points.T).clip(-1, 1)), 5))


def fit(regions: pd.DataFrame) -> pd.DataFrame:
    """Flow = size x size x push of the origin x pull of the destination x decay with distance and borders."""
    census, n = Census(regions), len(regions)
    size = census.within_state.sum(axis=0) + census.between_states.sum(axis=0)
    distance = _log_distances_km(regions) - np.log(100)
    local = census.same_state & ~np.eye(n, dtype=bool)
    capital = (regions["capital"] == "Capital cities").to_numpy()
    same_city = local & np.outer(capital, capital)
    terms = np.stack([local, local * distance, local * distance**2, same_city, same_city * distance])
    terms = np.concatenate([terms, [~census.same_state, ~census.same_state * distance]])
    base = np.outer(size, size) / size.sum() * ~np.eye(n, dtype=bool)

    def flows(parameters: np.ndarray) -> np.ndarray:
        push, pull, weights = np.split(parameters, [n, 2 * n])
        return base * np.exp(push[:, None] + pull + np.tensordot(weights, terms, 1))

    def misfit(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Poisson, with the moves between states summed as the census gives them."""
        fitted = flows(parameters)
        between = census.in_state @ (fitted * ~census.same_state)
        likelihood = special.xlogy(census.within_state[local], fitted[local]).sum()
        likelihood += special.xlogy(census.between_states, between).sum() - fitted.sum()
        scaled = census.in_state.T @ (census.between_states / np.maximum(between, 1e-9)) * fitted
        excess = fitted - np.where(census.same_state, census.within_state * local, scaled)
        slope = np.concatenate([excess.sum(axis=1), excess.sum(axis=0), np.tensordot(terms, excess, 2)])
        return -likelihood / size.sum(), slope / size.sum()

    found = optimize.minimize(misfit, np.zeros(2 * n + len(terms)), jac=True, method="BFGS", tol=1e-9)
    people = flows(found.x) + np.diag(census.within_state.diagonal().round(-3))
    table = pd.DataFrame(people, regions["sa4"].rename("origin"), regions["sa4"].rename("destination"))
    return table.stack().round().astype(int).reset_index(name="people").query("people > 0")


def observed_by_age() -> tuple[pd.Series, pd.Series]:
    """Moves between states by the youngest age of each band, and person-years by single age, 2010 to 2019."""
    moves = official.read("migration/interstate_state_age_sex.csv").query("year < 2020")
    people = official.read("population/erp_state_age_sex.csv").query("year < 2020")
    youngest = moves["age_band"].str.extract(r"(\d+)")[0].astype(int)
    return moves["departures"].groupby(youngest).sum(), people.groupby("age")["persons"].sum()


def fit_by_age() -> pd.DataFrame:
    """Rogers and Castro's schedule: children move with their parents, and young adults move most."""
    moves, person_years = observed_by_age()
    ages, average = person_years.index.to_numpy(), moves.sum() / person_years.sum()

    def schedule(parameters: np.ndarray) -> np.ndarray:
        floor, childhood, fading, peak, peak_age, falling, rising = parameters
        adults = np.exp(-falling * (ages - peak_age) - np.exp(-rising * (ages - peak_age)))
        return floor + childhood * np.exp(-fading * ages) + peak * adults

    def errors(parameters: np.ndarray) -> np.ndarray:
        expected = np.add.reduceat(average * schedule(parameters) * person_years.to_numpy(), moves.index)
        return np.log(expected / moves.to_numpy())

    found = optimize.least_squares(errors, [0.3, 1, 0.03, 3, 20, 0.1, 0.3], bounds=(0, np.inf))
    return pd.DataFrame({"age": ages, "value": schedule(found.x).round(3)})
