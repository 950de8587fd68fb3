"""The hazards at which agents, on average, end each year where the projection does."""

from typing import NamedTuple

import numpy as np

from abm.aim import arrays
from abm.aim.arrays import OFF_ART, ON_ART, Projection
from abm.inputs.attributes import state_column
from abm.inputs.rate_grid import N_AGES
from abm.microsim.tables import AGE, Lookup, common_axes
from abm.model.factors import Factor
from abm.model.settings import Settings
from abm.model.spectrum.changes import projection_of
from abm.model.spectrum.districts import DistrictDraw
from abm.study.spectrum import ART

_ROUNDS = 12
_HIGHEST_HAZARD = 50.0  # a year; for cells that the projection empties, whose hazard would be infinite


class Hazards(NamedTuple):
    """Each is per person-year, by [year, off or on ART, sex, age at the year's end]."""

    other_deaths: np.ndarray
    aids_deaths: np.ndarray
    emigration: np.ndarray
    changes_of_art: np.ndarray  # starting it, or stopping


def a_year_older(people: np.ndarray) -> np.ndarray:
    """Return people by [..., age] at their next age. The last is open."""
    older = np.zeros_like(people)
    older[..., 1:] = people[..., :-1]
    older[..., -1] += people[..., -1]
    return older


def entering(projection: Projection) -> np.ndarray:
    """Return those who are infected or who move in, by [year, off or on ART, sex, age]."""
    people = projection.net_migrants.clip(0)
    people[:, OFF_ART] += projection.infections
    return people


def _person_years(
    start: np.ndarray, inflow: np.ndarray, exits: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """Return the years lived in each of two states, the second axis, with constant hazards and inflow.

    People follow dx/dt = inflow - M x, where M is the 2 by 2 matrix of hazards. The integral of x over the
    year is a function of M, so it follows from M's eigenvalues, `low` and `high` (Sylvester's formula).
    """
    leaving = exits + changes
    middle = leaving.mean(axis=1, keepdims=True)
    half_gap = np.sqrt(np.diff(leaving, axis=1) ** 2 / 4 + changes.prod(axis=1, keepdims=True))
    half_gap += 1e-3  # so that equal eigenvalues do not divide by 0
    low, high = middle - half_gap, middle + half_gap
    low = np.where(abs(low) < 1e-5, 1e-5, low)
    of_start = [-np.expm1(-z) / z for z in (low, high)]
    of_inflow = [(1 - lived) / z for lived, z in zip(of_start, (low, high), strict=True)]
    return sum(
        at_low * people
        + (at_high - at_low) / (high - low) * ((leaving - low) * people - (changes * people)[:, ::-1])
        for people, (at_low, at_high) in ((start, of_start), (inflow, of_inflow))
    )  # type: ignore[return-value]


def realised_hazards(projection: Projection) -> Hazards:
    """Return each kind of event's count in the projection, divided by person-years.

    The person-years depend on the hazards in turn, so the two are found together, in rounds.
    """
    end, inflow, emigrants = projection.living, entering(projection), (-projection.net_migrants).clip(0)
    start = a_year_older(np.concatenate([0 * end[:1], end[:-1]]))
    changes = np.stack([projection.starts, projection.interruptions], axis=1)
    others = start + inflow + changes[:, ::-1] - changes - projection.aids_deaths - emigrants - end
    events, years = (
        np.stack([others.clip(0), projection.aids_deaths, emigrants, changes]),
        (start + end + inflow / 2) / 2,
    )
    for _ in range(_ROUNDS):
        hazards = (events / years.clip(1e-12)).clip(0, _HIGHEST_HAZARD)
        years = _person_years(start, inflow, hazards[:3].sum(axis=0), hazards[3])
    return Hazards(*hazards)


def hazard_factor(kind: str, n_years: int, art: int | None = None) -> Factor:
    """Return one of the `Hazards` as a factor; with `art`, only that of those off it or on it."""
    axes = {state_column(ART): np.arange(2)} if art is None else {}
    axes |= {"sex": np.arange(2), AGE: np.arange(N_AGES)}
    ages = np.arange(N_AGES).clip(max=arrays.N_AGES - 1)  # the projection's last is open

    def make(settings: Settings) -> Lookup:
        assert settings.inputs.spectrum
        hazards = settings.once_in_replicate(
            "hazards", ("spectrum",), lambda: realised_hazards(projection_of(settings))
        )
        values = getattr(hazards, kind)[settings.inputs.spectrum.in_years(settings.inputs.coverage.years)]
        own = (values if art is None else values[:, art]).take(ages, axis=-1)
        return Lookup(own.astype(np.float32), axes)

    return Factor(make, common_axes([axes]), n_years, ("spectrum",))


def changes_of_art(n_years: int, n_districts: int) -> dict[tuple[int, int], Factor]:
    """Return the rates of starting ART and of stopping it. Any districts each start at their own."""
    starting, stopping = (hazard_factor("changes_of_art", n_years, art) for art in (OFF_ART, ON_ART))
    axes = common_axes([{"area": np.arange(n_districts)}, starting.axes])

    def by_district(settings: Settings) -> Lookup:
        ratios = DistrictDraw(settings).start_ratios.take(np.arange(N_AGES), axis=-1, mode="clip")
        return Lookup((starting.make(settings).values[:, None] * ratios).astype(np.float32), axes)

    own = Factor(by_district, axes, n_years, ("spectrum", "districts")) if n_districts else starting
    return {(OFF_ART, ON_ART): own, (ON_ART, OFF_ART): stopping}
