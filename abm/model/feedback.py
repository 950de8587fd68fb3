"""The rates that depend on the state of the people: shared-out deaths, and transitions given as numbers."""

import numpy as np

from abm.inputs.rate_grid import N_AGES
from abm.microsim.kernels.exposure import expected_events, multipliers_for
from abm.microsim.simulation import Feedback, Simulation
from abm.microsim.tables import joined
from abm.model.factors import as_table
from abm.model.life_course import OF_AIDS, SHARING_OUT, WITH_SHARED, WITHOUT_SHARED
from abm.model.processes import HIGHEST_RATE
from abm.model.rules import CountedTransition, Rules
from abm.model.settings import Settings

_YEARS_IN_BAND = 5  # of age, within which deaths are shared out
_CERTAIN = 10.0  # a year's hazard; any more would only swamp the others in its stratum
_ROUNDS_IF_RECURRING = 6


class ShareOut(Feedback):
    """Scales the shared mortality ratios so that each age band, sex and status expects the deaths it had.

    A rehearsal of the year gives each person's hazard, with their entry and their changes of state.
    """

    def __init__(self, rules: Rules) -> None:
        self._without = rules.modelled_exits_and_moves
        names = WITHOUT_SHARED, WITH_SHARED
        self._accounts = [
            name for name in (*names, *map(OF_AIDS.format, names)) if name in rules.design.accounts
        ]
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
        hazards = simulation.rehearse(self._accounts, self._without)
        ages = (
            np.arange(simulation.layout.design.sizes["cohort"]) + simulation.year - simulation.layout.n_years
        )
        strata = self._band_of_age.take(ages, mode="clip")[simulation.column("cohort")]
        strata += simulation.column("sex") * np.uint32(n_bands)
        if len(hazards) > 2:
            hazards[:2] -= hazards[2:]
        is_spell = hazards[::2] > 0  # by [status, row]
        strata = np.concatenate(
            [strata[rows] + np.uint32(status * n_sexes * n_bands) for status, rows in enumerate(is_spell)]
        )
        plain, shared = hazards[::2][is_spell], hazards[1::2][is_spell].clip(0)
        shared *= _CERTAIN / np.maximum(plain, _CERTAIN)
        return strata, plain.clip(max=_CERTAIN), shared


class YearlyNumbers(Feedback):
    """Sets the rates of some transitions so that the wanted number of each is expected, in each region.

    `unmet` has, by [transition, year], the agents who were wanted beyond all who were eligible.
    """

    def __init__(self, rules: Rules, settings: Settings) -> None:
        self._transitions, self._axes = rules.counted_transitions, rules.design.axes
        self._without = {"move"}  # which comes after every transition
        people = [
            joined([as_table(settings[t.setting])], self._axes[t.multiplier]).values
            for t in self._transitions
        ]
        self._wanted = [
            np.broadcast_to(n, (rules.n_years, n.shape[1])) / rules.study.run.people_per_agent for n in people
        ]
        self.unmet = np.zeros((len(self._transitions), rules.n_years))

    def before_year(self, simulation: Simulation) -> None:
        for transition in self._transitions:
            simulation.tables[transition.multiplier][simulation.year] = 0
        for _ in range(3 if self._transitions[1:] else 1):  # one may feed another, or compete with it
            for number, transition in enumerate(self._transitions):
                wanted = self._wanted[number][simulation.year].astype(float)
                self.unmet[number, simulation.year] = (
                    self._solve(simulation, transition, wanted) if wanted.any() else 0
                )

    def _solve(self, simulation: Simulation, transition: CountedTransition, wanted: np.ndarray) -> float:
        """Set one transition's multipliers for the year, and return the number that is unmet."""
        multipliers = simulation.tables[transition.multiplier][simulation.year]
        regions = self._axes[transition.multiplier]["area"][simulation.column("area")]
        exposures = simulation.rehearse([transition.weights], {*self._without, transition.setting})[0]
        multipliers[:] = found = multipliers_for(regions, exposures, wanted, HIGHEST_RATE)
        expected = expected_events(regions, exposures, found)[0]
        for _ in range(_ROUNDS_IF_RECURRING if transition.can_recur else 0):
            # Those who come back within the year count again. In all, the rate times the exposure is
            # expected.
            exposures = simulation.rehearse([transition.weights], self._without)[0]
            in_region = np.bincount(regions, exposures, len(wanted))
            multipliers[:] = np.minimum(wanted / np.maximum(in_region, 1e-30), HIGHEST_RATE)
            expected = multipliers * in_region
        return float(((wanted - expected).clip(0) * (multipliers >= HIGHEST_RATE)).sum())
