"""The rates that depend on the state of the people: shared-out deaths, and transitions given as numbers."""

from collections.abc import Callable
from math import prod

import numpy as np

from abm.inputs.rate_grid import N_AGES
from abm.microsim.kernels.exposure import expected_events, multipliers_for
from abm.microsim.simulation import Feedback, Simulation
from abm.model.columns import ONSET_OF_AIDS, STATUS
from abm.model.life_course import OF_AIDS, SHARING_OUT, WITH_SHARED, WITHOUT_SHARED
from abm.model.processes import HIGHEST_RATE
from abm.model.rules import CountedTransition, Rules
from abm.model.settings import Settings

_YEARS_IN_BAND = 5  # of age, within which deaths are shared out
_CERTAIN = 10.0  # a year's hazard; any more would only swamp the others in its stratum
_LEAST_WEIGHT = 1e-12
_MOST_REHEARSALS, _TOLERANCE, _TINY = 16, 1e-3, 1e-30


class ShareOut(Feedback):
    """Scales the shared mortality ratios so that each age band, sex and status expects the deaths it had.

    A rehearsal of the year gives each person's hazard, with their entry and their changes of state.
    """

    def __init__(self, rules: Rules) -> None:
        self._without = rules.modelled_exits_and_moves
        names = WITHOUT_SHARED, WITH_SHARED
        self._accounts = [*names, *map(OF_AIDS.format, names)]
        onsets = rules.design.clocks.get(ONSET_OF_AIDS)
        self._onsets_stop_year = (onsets.stop_year or 0) if onsets else 0
        self._band_of_age = np.arange(N_AGES, dtype=np.uint32) // _YEARS_IN_BAND

    def before_year(self, simulation: Simulation) -> None:
        table, year = simulation.tables[SHARING_OUT], simulation.year
        shape = len(table[year]), table.shape[2], int(self._band_of_age[-1]) + 1
        strata, plain, shared = self._spells(simulation, *shape[1:])
        deaths = expected_events(strata, plain, np.ones(np.prod(shape)))[0]
        multipliers = multipliers_for(strata, shared, deaths, most=1e6)
        # A scenario may have people where the baseline has none.
        overall = plain.sum(dtype=float) / total if (total := shared.sum(dtype=float)) else 1
        table[year] = np.where(deaths > 0, multipliers, overall).reshape(shape)[..., self._band_of_age]

    def _spells(
        self, simulation: Simulation, n_sexes: int, n_bands: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each spell's stratum, and its hazard without and with the shared ratios.

        A spell is a person's year. Any part of it with AIDS is a spell of its own.
        """
        if simulation.year < self._onsets_stop_year:
            hazards = simulation.rehearse(self._accounts, self._without)
            hazards[:2] -= hazards[2:]
            by_status, is_spell = hazards.reshape(2, 2, -1), hazards[::2] > 0
        else:  # nobody's status can change, which spares two accounts
            hazards = simulation.rehearse(self._accounts[:2], self._without)
            by_status = np.broadcast_to(hazards, (2, *hazards.shape))
            is_spell = (hazards[0] > 0) & (
                simulation.column(STATUS) == np.arange(2, dtype=np.uint32)[:, None]
            )
        ages = (
            np.arange(simulation.layout.design.sizes["cohort"]) + simulation.year - simulation.layout.n_years
        )
        band_of_cohort, rows_of = (
            self._band_of_age.take(ages, mode="clip"),
            list(map(np.flatnonzero, is_spell)),
        )
        strata = np.concatenate(
            [
                band_of_cohort.take(simulation.column("cohort").take(rows))
                + (simulation.column("sex").take(rows) + np.uint32(status * n_sexes)) * np.uint32(n_bands)
                for status, rows in enumerate(rows_of)
            ]
        )
        plain, shared = np.hstack([of.take(rows, 1) for of, rows in zip(by_status, rows_of, strict=True)])
        shared = shared.clip(0)
        shared *= _CERTAIN / np.maximum(plain, _CERTAIN)
        return strata, plain.clip(max=_CERTAIN), shared


class YearlyNumbers(Feedback):
    """Sets the rates of some transitions so that the wanted number of each is expected, in each region.

    `unmet` has, by [transition, year], the agents who were wanted beyond all who were eligible.
    """

    def __init__(self, rules: Rules, settings: Settings) -> None:
        self._transitions, self._axes = rules.counted_transitions, rules.design.axes
        self._wanted, self._region_of_area = [], []
        for people in (settings[transition.setting] for transition in self._transitions):
            agents = people.values[:, :, 0, 0, 0].astype(float) / rules.study.run.people_per_agent
            self._wanted.append(np.broadcast_to(agents, (rules.n_years, agents.shape[1])))
            regions, everywhere = people.region_of_area, np.zeros(rules.design.sizes["area"], int)
            self._region_of_area.append(everywhere if regions is None else regions)
        self.unmet = np.zeros((len(self._transitions), rules.n_years))

    def before_year(self, simulation: Simulation) -> None:
        year = simulation.year
        for transition in self._transitions:
            simulation.tables[transition.multiplier][year] = 0
        for _ in range(3 if self._transitions[1:] else 1):  # one may feed another, or compete with it
            for number, transition in enumerate(self._transitions):
                if (wanted := self._wanted[number][year]).any():
                    region_of_area = self._region_of_area[number]
                    self.unmet[number, year] = self._solve(simulation, transition, wanted, region_of_area)

    def _solve(
        self,
        simulation: Simulation,
        transition: CountedTransition,
        wanted: np.ndarray,
        region_of_area: np.ndarray,
    ) -> float:
        """Set one transition's multipliers for the year, and return the number that is unmet."""
        table = simulation.tables[transition.multiplier][simulation.year]
        cell_of_area = self._axes[transition.multiplier]["area"]  # fine enough for every scenario's regions
        regions = region_of_area[simulation.column("area")]

        def exposures_at(multipliers: np.ndarray) -> np.ndarray:
            table[cell_of_area] = multipliers[region_of_area]
            # Moves come after every transition.
            return simulation.rehearse([transition.weights], {"move"})[0]

        exposures = exposures_at(np.zeros(len(wanted)))
        # The limit is on the hazard, so it must not stop the multiplier short of those with least weight.
        weights = (
            simulation.tables[name]
            for name in simulation.layout.design.accounts[transition.weights].quantity.tables
        )
        most = HIGHEST_RATE / prod(max(float(of[of > 0].min(initial=1)), _LEAST_WEIGHT) for of in weights)
        multipliers = multipliers_for(regions, exposures, wanted, most)
        expected = expected_events(regions, exposures, multipliers)[0]
        if transition.can_recur:
            multipliers, expected = _with_returns(
                lambda tried: np.bincount(regions, exposures_at(tried), len(wanted)),
                np.bincount(regions, exposures, len(wanted)),
                multipliers,
                wanted,
                most,
            )
        table[cell_of_area] = multipliers[region_of_area]
        return float(((wanted - expected).clip(0) * (multipliers >= most)).sum())


def _with_returns(
    exposure_at: Callable[[np.ndarray], np.ndarray],
    exposure_at_0: np.ndarray,
    guess: np.ndarray,
    wanted: np.ndarray,
    most: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each region's multiplier and expected events, where those who come back can count again.

    The events are the multiplier times the exposure. One over the exposure is nearly linear in the
    multiplier, so the secant method is used on that, with bisection wherever it would leave the bracket.
    """
    low, high = np.zeros(len(wanted)), np.full(len(wanted), np.inf)
    last, last_inverse = low, 1 / np.maximum(exposure_at_0, _TINY)
    for _ in range(_MOST_REHEARSALS):
        tried, inverse = guess, 1 / np.maximum(exposure_at(guess), _TINY)
        expected = tried / inverse
        is_short = expected < wanted
        is_done = np.isclose(expected, wanted, rtol=_TOLERANCE) | (is_short & (tried >= most))
        if is_done.all():
            break
        low, high = np.where(is_short, tried, low), np.where(is_short, high, tried)
        with np.errstate(all="ignore"):
            slope = (inverse - last_inverse) / (tried - last)
            secant = wanted * (inverse - slope * tried) / (1 - wanted * slope)
            middle = np.where(low > 0, np.sqrt(low * high), high / 4)
        guess = np.where((low < secant) & (secant < high), secant, middle).clip(max=most)
        guess, last, last_inverse = np.where(is_done, tried, guess), tried, inverse
    return tried, expected
