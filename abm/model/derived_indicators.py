"""From a replicate's amounts by area to its figures by region: budgets, demand, shortfalls and shares."""

import numpy as np

from abm.inputs.loader import Inputs
from abm.model.cells import AreasByGroup
from abm.model.demand import Amounts, DemandTally
from abm.model.output_index import OutputIndex, Series
from abm.model.rate_arrays import YEAR, RateArray
from abm.model.settings import Settings, extent_of
from abm.study import indicators as names


class DerivedIndicators:
    """Works out the indicators that the kernels do not count, from those that they do."""

    def __init__(self, inputs: Inputs, layout: OutputIndex, cells: AreasByGroup) -> None:
        study, self._inputs, self._layout, self._cells = inputs.study, inputs, layout, cells
        derived = (names.CLINICIAN_HOURS, names.CLINICIANS)
        self.kept = [name for name in names.amounts_of(study) if name not in derived and ":" not in name]
        self._shares = {
            name: [layout.series.index(Series(count)) for count in (indicator.share, indicator.of)]
            for name, indicator in study.indicators.items()
            if indicator.share
        }
        self.first_years_of_sums = {
            name: layout.first_known_years[name][0]
            for name, one in study.indicators.items()
            if one.cumulative
        }
        self.demand = DemandTally(inputs) if study.demand else None

    def derive(
        self, settings: Settings, kept: dict[str, np.ndarray], counts: np.ndarray, ratios: np.ndarray
    ) -> None:
        """Fill in `ratios`, from the amounts that the engine kept, each by [year, cell]."""
        layout, study = self._layout, self._inputs.study
        for name, (part, whole) in self._shares.items():
            ratios[:, layout.ratios.index(name)] = counts[:, part] / np.where(
                counts[:, whole], counts[:, whole], np.nan
            )
        amounts = {name: self._as_amount(by_cell) for name, by_cell in kept.items()}
        if study.economics:
            amounts |= self._costs(settings, amounts)
        if self.demand:
            amounts |= self.demand.indicators(settings, amounts)
        for name, amount in amounts.items():
            by_region = (layout.regions_of_cells @ amount.swapaxes(0, 1).reshape(-1, len(counts))).T
            is_flag = name.endswith(names.OVER_CAPACITY.format(""))
            ratios[:, layout.ratios.index(name)] = by_region > 0 if is_flag else by_region

    def add_up_years(self, counts: np.ndarray, ratios: np.ndarray) -> None:
        """Fill in the cumulative indicators."""
        layout = self._layout
        for name, first_year in self.first_years_of_sums.items():
            flow = str(self._inputs.study.indicators[name].cumulative)
            yearly = (
                counts[:, layout.series.index(Series(flow))]
                if flow in layout.counts
                else ratios[:, layout.ratios.index(flow)]
            )
            is_added = np.array(layout.years)[:, None] >= first_year
            ratios[:, layout.ratios.index(name)] = np.where(is_added, yearly, 0).cumsum(axis=0)

    def _as_amount(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell.reshape(len(by_cell), -1, self._cells.n_areas).T

    def add_undiagnosed(self, by_cell: dict[str, np.ndarray], counts: np.ndarray, ratios: np.ndarray) -> None:
        layout = self._layout
        figures = {name: (layout.regions_of_cells @ own).T for name, own in by_cell.items()}
        diagnosed = counts[:, layout.series.index(Series("living"))]
        figures[names.LIVING_WITH_HIV] = everyone = diagnosed + figures[names.UNDIAGNOSED]
        figures[names.FIRST_95] = diagnosed / np.where(everyone, everyone, np.nan)
        for name, own in figures.items():
            ratios[:, layout.ratios.index(name)] = own

    def _costs(self, settings: Settings, amounts: Amounts) -> Amounts:
        """Return the costs and QALYs, with a programme's cost spread over the people whom it reaches."""
        person_years, name = amounts[names.PERSON_YEARS], "economics.programme_cost"
        extent = extent_of(settings.change) if settings.change else RateArray.by_year(1)
        is_reached = (
            self._cells.by_year(extent._replace(values=extent.values.max(YEAR, keepdims=True)))[:1] > 0
        )
        usual = settings.unchanged(name).values.ravel().astype(float)
        extra = self._cells.by_year(settings[name])[:, is_reached.argmax()] - usual
        programme = _spread(usual, person_years, True) + _spread(
            extra, person_years, self._as_amount(is_reached)
        )
        years_on = np.array(self._layout.years) - self._inputs.first_priced_year
        worth = np.where(years_on >= 0, np.exp(-settings.force_of_discount() * years_on), 0)
        return {
            names.COST: amounts[names.COST] + programme,
            names.DISCOUNTED_COST: (amounts[names.DISCOUNTED_COST] + programme * settings.discounted_year())
            * worth,
            names.DISCOUNTED_QALYS: amounts[names.DISCOUNTED_QALYS] * worth,
        }


def _spread(by_year: np.ndarray, person_years: np.ndarray, is_reached: np.ndarray | bool) -> np.ndarray:
    weights = (person_years + 1e-12) * is_reached  # evenly, where there is nobody
    return by_year * weights / weights.sum(axis=(0, 1)).clip(1e-30)
