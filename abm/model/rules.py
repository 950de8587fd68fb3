"""A study's rules, as the engine's design and the factor behind each of its tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES
from abm.microsim.declarations import Design, Formula
from abm.microsim.simulation import Twins
from abm.microsim.tables import Lookup
from abm.model.columns import DATED_DEATH, FATES, NEWCOMER, STATUS, UNDIAGNOSED
from abm.model.factors import Factor, Factors, by_state, merged
from abm.model.settings import Settings
from abm.study.indicators import counts_of


class CountedTransition(NamedTuple):
    """A transition of which so many happen each year. Its clock has the name of its setting."""

    setting: str
    indicator: str  # of those who were wanted and not found
    weights: str  # the account of its hazard before the multiplier
    multiplier: str  # the table that feedback fills in
    can_recur: bool


class Rules:
    """What the modules that declare each part of the model add to. It is never changed afterwards."""

    def __init__(self, inputs: Inputs, scenarios: Sequence[Settings]) -> None:
        self.inputs, self.study, self.factors = inputs, inputs.study, Factors(scenarios)
        self.studies = [settings.study for settings in scenarios]
        self.n_years, self._counts = len(inputs.coverage.years), counts_of(self.study)
        sizes = {
            "fate": len(FATES),
            "cohort": N_AGES + self.n_years,
            "sex": inputs.coverage.n_sexes,
            "area": inputs.geography.n_areas,
            "group": len(inputs.registry.group_values),
            STATUS: 2,
        }
        self.design, self.tables = Design(sizes), dict[str, Factor]()
        self.modelled_exits_and_moves: list[str] = []  # clocks
        self.causes_of_death = {
            DATED_DEATH: "deaths"
        }  # each clock, and the narrowest indicator that counts it
        self.factors_of_death: list[Factor] = []  # those that set how many die, and not only who
        self.counted_transitions: list[CountedTransition] = []
        self.rehearsed_accounts: list[str] = []

    def indicator(self, name: str) -> int:
        return self._counts.index(name)

    def table(self, name: str, factor: Factor) -> str:
        """Add a table, and return its name."""
        self.tables[name], self.design.axes[name] = factor, factor.axes
        return name

    def product(
        self, name: str, factors: Sequence[Factor], operation: np.ufunc = np.multiply
    ) -> tuple[str, ...]:
        """Add the factors as tables, merging those that are small, and return the tables' names."""
        return tuple(self.table(f"{name} {n}", factor) for n, factor in enumerate(merged(factors, operation)))

    def one_a_year(self) -> Formula:
        """Return the quantity that measures time itself."""
        return Formula((self.table("one", Factor.fixed(Lookup.constant(1))),))

    def if_undiagnosed(self, setting: str) -> list[Factor]:
        """Return a factor that is a setting for the undiagnosed and 1 for others; or none, if it is unset."""
        if setting not in self.factors.names:
            return []
        self.design.sizes[UNDIAGNOSED] = 2
        return by_state(UNDIAGNOSED, 2, {1: self.factors.setting(setting)}, 1)

    def as_newcomers(self, twins: Twins, year: int) -> Twins:
        """Return twins, marked if they come too late to be in every scenario."""
        if self.design.ledger and self.inputs.coverage.years[year] >= self.inputs.first_compared_year:
            twins.columns[list(self.design.sizes).index(NEWCOMER)] = 1
        return twins

    def only_if(self, flag: str) -> list[Factor]:
        """Return a factor of 0 for those whose flag is 0; or none, if the model has no need of the flag."""
        return [Factor.fixed(Lookup.by(flag, [0, 1]))] if flag in self.design.sizes else []
