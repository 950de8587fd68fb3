"""The agents who enter from a projection: those there at the start, the newly infected, and immigrants."""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import OFF_ART
from abm.faults import InputError
from abm.inputs.attributes import state_column
from abm.inputs.fitted import INFECTED
from abm.inputs.people.records import MAX_PEOPLE
from abm.microsim.arrays import NONE
from abm.microsim.kernels.random import keys_of, stream_of, uniforms
from abm.microsim.simulation import on_a_tick
from abm.model import columns
from abm.model.entrants import People
from abm.model.settings import Settings
from abm.model.spectrum.changes import projection_of
from abm.model.spectrum.districts import CELL, DistrictDraw
from abm.model.spectrum.hazards import a_year_older
from abm.study import indicators as names
from abm.study.spectrum import ART

_AT_THE_START, _INFECTED, _MOVING_IN = range(3)
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_LAST_MOMENT = 1 - 2.0**-15  # of a year


class Infections(NamedTuple):
    """One year's newly infected agents."""

    infected: tuple[np.ndarray, np.ndarray, np.ndarray]  # their cells, sexes and cohorts
    times_of_infection: np.ndarray  # as parts of the year


def people_entering(settings: Settings) -> People:
    """Return them in order of year.

    Each has a key from their place in their own cell, so a scenario with fewer only leaves some out.
    """
    inputs, projection = settings.inputs, projection_of(settings)
    assert inputs.spectrum
    years, n_years = inputs.spectrum.in_years(inputs.coverage.years), len(inputs.coverage.years)
    expected = np.zeros((n_years, 3, *projection.living.shape[1:]))
    expected[0, _AT_THE_START] = a_year_older(projection.living[years.start - 1]) * (years.start > 0)
    expected[:, _INFECTED, OFF_ART] = projection.infections[years]
    expected[:, _MOVING_IN] = projection.net_migrants[years].clip(0)
    if draw := DistrictDraw(settings) if inputs.districts else None:
        expected[0, _AT_THE_START] *= draw.ratios_to_mean[:INFECTED]
        expected[:, _INFECTED] *= draw.ratios_to_mean[INFECTED]
    expected /= inputs.study.run.people_per_agent
    if expected.sum() > MAX_PEOPLE:
        raise InputError(f"The projection needs over {MAX_PEOPLE:,} agents. Raise run.people_per_agent.")
    chances = uniforms(keys_of(np.arange(expected.size), settings.key), stream_of("rounding of entrants"))
    counts = (expected.ravel() + chances).astype(np.int64)
    cells = np.arange(expected.size).repeat(counts)
    places = np.arange(len(cells)) - (counts.cumsum() - counts)[cells]
    keys = keys_of((cells << 32) + places, settings.key ^ stream_of("entrants"))
    year, kind, art, sex, age = (x.astype(np.int32) for x in np.unravel_index(cells, expected.shape))
    within = uniforms(keys, stream_of("time of entry")).clip(max=_LAST_MOMENT) * (kind != _AT_THE_START)
    counted, none = names.counts_of(inputs.study), np.zeros(len(cells), np.int32)
    flows = np.array([NONE, counted.index(names.INFECTIONS), counted.index("immigrants")], np.int32)
    return dict.fromkeys(["cd4", *map(state_column, inputs.study.processes)], none - 1) | {
        **dict.fromkeys(("group", columns.STATUS), none),
        "area": _districts(settings, draw, cells, places, expected) if draw else none,
        "time": on_a_tick(year + within),
        "key": keys,
        "sex": sex,
        "cohort": age + (n_years - year),
        "flow": flows[kind],
        state_column(ART): art,
        columns.NEWCOMER: (kind == _MOVING_IN)
        & (year >= inputs.first_compared_year - inputs.coverage.years[0]),
    }


def _districts(
    settings: Settings, draw: DistrictDraw, cells: np.ndarray, places: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Return each entrant's district, given their cell of `expected` and their place in it.

    Steps of the golden ratio spread them more evenly than chance would, since an agent stands for many.
    """
    inputs, (year, kind, art, sex, age) = settings.inputs, np.unravel_index(cells, expected.shape)
    assert inputs.districts
    is_at_start = kind == _AT_THE_START  # these are the same in every scenario, so can form one sequence
    firsts = uniforms(
        keys_of(np.where(is_at_start, 0, cells), settings.key), stream_of("district of entrants")
    )
    chances = (firsts + np.where(is_at_start, np.arange(len(cells)), places) * _GOLDEN_RATIO) % 1
    people = inputs.districts.population_in(inputs.coverage.years).clip(1e-9)
    # Infections follow the growth of each district's population.
    shares = np.array(
        [
            *map(draw.cumulative_shares, range(INFECTED)),
            *(draw.cumulative_shares(INFECTED, own) for own in people / people[0]),
            *draw.cumulative_shares_at_start(expected[0, _AT_THE_START]),
        ]
    )
    tables = np.select([kind == _INFECTED, is_at_start], [INFECTED + year, INFECTED + len(people) + art], art)
    rows = tables * shares.shape[1] + CELL[sex, age]
    ladder = (shares + np.arange(shares[..., 0].size).reshape(*shares.shape[:2], 1)).ravel()
    return (
        (np.searchsorted(ladder, rows + chances, "right") - rows * shares.shape[2])
        .clip(0, shares.shape[2] - 1)
        .astype(np.int32)
    )


def infections_by_year(people: People, settings: Settings) -> dict[int, Infections]:
    """Return the infected among the people, for each year in which scenarios are compared."""
    inputs = settings.inputs
    rows = np.flatnonzero(people["flow"] == names.counts_of(inputs.study).index(names.INFECTIONS))
    starts = np.searchsorted(people["time"][rows].astype(int), np.arange(len(inputs.coverage.years) + 1))
    return {
        year: Infections(
            (people["area"][own], people["sex"][own], people["cohort"][own]), people["time"][own] - year
        )
        for year in range(inputs.first_compared_year - inputs.coverage.years[0], len(inputs.coverage.years))
        for own in [rows[starts[year] : starts[year + 1]]]
    }
