"""The QALYs and costs that are still to come as the last year ends, from the life table.

Everyone with HIV is then taken to be like the baseline's diagnosed people of their age, for life. So only
who is alive, and who has HIV, differs between scenarios.
"""

from typing import NamedTuple

import numpy as np

from abm.inputs.rate_grid import N_AGES, TOP_AGE
from abm.microsim.simulation import Simulation
from abm.microsim.tables import AGE, Lookup
from abm.model.columns import DATED_DEATH, NEWCOMER
from abm.model.engine import Engine
from abm.model.factors import over_a_year
from abm.model.rates import as_hazards, rates_of
from abm.model.settings import Settings
from abm.model.without_hiv import UTILITY_WITHOUT_HIV, LivesWithoutHiv, years_lived
from abm.study import indicators as names


class LifetimeValues(NamedTuple):
    """What one person has still to come, by [sex, age], discounted to the end of the last year."""

    qalys: np.ndarray
    cost: np.ndarray
    qalys_without_hiv: np.ndarray


def _by_sex_and_age(table: Lookup, n_sexes: int) -> np.ndarray:
    """Return a table's last year, for those without AIDS, as the plain mean over all else."""
    values = table.values[-1][*(slice(1) if name == "status" else slice(None) for name in table.axes)]
    values = values.mean(axis=tuple(n for n, name in enumerate(table.axes) if name not in ("sex", AGE)))
    shape = [len(table.axes[name]) if name in table.axes else 1 for name in ("sex", AGE)]
    return np.broadcast_to(values.reshape(shape).astype(float), (n_sexes, N_AGES))


def _annuities(hazards: np.ndarray, yearly: np.ndarray, force: float) -> np.ndarray:
    """Return the present value of a yearly amount for life. All are by [sex, age at a year's end]."""
    values, worth = np.zeros(hazards.shape), yearly * years_lived(hazards + force, 1)
    lasting = np.exp(-hazards - force)
    for age in range(TOP_AGE, 0, -1):
        values[:, age - 1] = worth[:, age] + lasting[:, age] * values[:, age]
    return values


def _sexes_and_ages(simulation: Simulation, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return simulation.column("sex")[rows], (simulation.column("cohort")[rows].astype(int) - 1).clip(
        0, TOP_AGE
    )


def lifetime_values(engine: Engine, settings: Settings, baseline: Simulation) -> LifetimeValues:
    """Return the values, from a baseline whose last year is over."""
    n_sexes, force, rows = engine.inputs.coverage.n_sexes, settings.force_of_discount(), baseline.present()
    sexes, ages = _sexes_and_ages(baseline, rows)
    tabled, general, utility_without_hiv = (
        _by_sex_and_age(over_a_year(rate), n_sexes)
        for rate in (
            rates_of("mortality", settings),
            as_hazards(settings.unchanged("mortality.life_table")),
            settings.unchanged(UTILITY_WITHOUT_HIV),
        )
    )

    def by_age(clocks: list[str], per: np.ndarray | None = None, if_nobody: float = 0) -> np.ndarray:
        """Return the mean level of some clocks or accounts, filled in for the ages that nobody has."""
        levels = sum((baseline.levels(name)[rows] for name in clocks), np.zeros(len(rows)))
        sums, weights = np.bincount(ages, levels, N_AGES), np.bincount(ages, per, N_AGES)
        if not len(known := np.flatnonzero(weights)):
            return np.full(N_AGES, if_nobody)
        return np.interp(np.arange(N_AGES), known, sums[known] / weights[known])

    causes = engine.rules.causes_of_death
    usual = [clock for clock, cause in causes.items() if cause == "deaths" and clock != DATED_DEATH]
    hazards = tabled * by_age(usual, tabled[sexes, ages], 1)
    hazards = hazards + by_age([clock for clock, cause in causes.items() if cause != "deaths"])
    return LifetimeValues(
        _annuities(hazards, by_age([names.QALYS], if_nobody=1), force),
        _annuities(hazards, by_age([names.COST]), force),
        _annuities(general, utility_without_hiv, force),
    )


def still_to_come(
    values: LifetimeValues, simulations: list[Simulation], lives: LivesWithoutHiv | None
) -> dict[str, float]:
    """Return the QALYs and costs of the compared agents who are alive in these simulations."""
    qalys = cost = 0.0
    for simulation in simulations:
        rows = simulation.present()
        if NEWCOMER in simulation.layout.columns:
            rows = rows[simulation.column(NEWCOMER)[rows] == 0]
        sexes, ages = _sexes_and_ages(simulation, rows)
        people = np.bincount(sexes * N_AGES + ages, minlength=values.qalys.size)  # so that order is no matter
        qalys, cost = qalys + people @ values.qalys.ravel(), cost + people @ values.cost.ravel()
    if lives:
        qalys -= lives.alive @ values.qalys_without_hiv[lives.sex, (lives.cohort - 1).clip(0, TOP_AGE)]
    return {names.QALYS_AFTER: qalys, names.COST_AFTER: cost}
