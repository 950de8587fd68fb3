"""A replicate's settings, multiplied out into the rates of death, emigration and moving."""

from collections.abc import Callable

import numpy as np

from abm.inputs.gather import Inputs
from abm.model.hazards import Factor, combined, death_rates, hazard_from_chance

Values = Callable[[str], np.ndarray]  # from a setting's name, to a value for each row of its table

_FACTORS = {"emigration": ("rate", "scale"), "migration": ("by_age", "scale")}
_HIGHEST = 1e12  # so that a product of three stays finite in single precision


class Rates:
    def __init__(self, inputs: Inputs, n_sexes: int, constant: dict[str, np.ndarray]) -> None:
        """`constant` has the values of the settings that are the same in every replicate."""
        self._inputs, self._n_sexes = inputs, n_sexes
        self._constant = {name: self._spread(name, values) for name, values in constant.items()}

    def of(self, section: str, values: Values) -> Factor:
        """Per person-year; but for moves, a multiple of each area's own hazard."""
        if not getattr(self._inputs.study, section):
            return Factor(np.zeros((1,) * 5))
        return self.with_outlook(section, self.as_tabled(section, values), values)

    def as_tabled(self, section: str, values: Values) -> Factor:
        if section != "mortality":
            return self._product(values, section, *_FACTORS[section])
        assert self._inputs.study.mortality
        life_table = self._product(values, section, "life_table")
        smr = self._product(values, section, "smr_adjustment", "smr_scale", "smr")
        rates = death_rates(life_table, smr, self._inputs.study.mortality.rule)
        if not values("mortality.excess").any():
            return rates
        return combined([rates, self._product(values, section, "excess", "excess_scale")], np.add)

    def of_general_population(self, values: Values) -> Factor:
        life_table = self._product(values, "mortality", "life_table")
        return life_table._replace(values=hazard_from_chance(life_table.values))

    def with_outlook(self, section: str, rates: Factor, values: Values) -> Factor:
        scale, trend = (values(f"{section}.future.{name}")[0] for name in ("scale", "trend"))
        if scale == 1 and not trend:
            return rates
        first = getattr(self._inputs.study, section).future.from_year or self._inputs.first_future_year
        years_ahead = np.array(self._inputs.coverage.years) - first + 1
        by_year = np.where(years_ahead > 0, scale * (1 + trend) ** years_ahead.clip(0), 1).clip(0, 1e6)
        return combined([rates, Factor(by_year.astype(np.float32).reshape(-1, 1, 1, 1, 1))])

    def _spread(self, setting: str, values: np.ndarray) -> Factor:
        grid = self._inputs.rates[setting].grid
        spread = grid.spread(values)[:, :, :, : self._n_sexes]
        return Factor(np.minimum(spread, _HIGHEST).astype(np.float32), grid.region_of_area)

    def _product(self, values: Values, section: str, *keys: str) -> Factor:
        names = (f"{section}.{key}" for key in keys)
        return combined([self._constant.get(name) or self._spread(name, values(name)) for name in names])
