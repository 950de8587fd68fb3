"""One scenario's settings of [transmission], by year and cell."""

from collections.abc import Mapping

import numpy as np

from abm.inputs.attributes import state_column
from abm.inputs.transmission import WEIGHT, stages_with_weights
from abm.model.cells import AreasByGroup
from abm.model.rate_arrays import RateArray, combined, compounded
from abm.model.settings import Settings
from abm.model.transmission.kernels import N_STAGES, Stages
from abm.model.transmission.start import Start
from abm.study import transmission as stages

FATE = "fate"  # a column that all who are present share, so that it counts everyone


class Weights:
    """Infections per person-year before the level, each by [year, cell]."""

    def __init__(
        self, settings: Settings, cells: AreasByGroup, multiples: Mapping[str, float] | None = None
    ) -> None:
        """Take the study's weights or, with `multiples`, so many times each one that it names."""
        assert settings.inputs.mixing
        given = {
            stage: cells.by_year(settings[WEIGHT.format(stage)]) * (multiples or {}).get(stage, 1)
            for stage in stages_with_weights(settings.inputs.rates)
        }
        self.later = given.pop(stages.UNDIAGNOSED, cells.by_year(RateArray.by_year(0)))
        self.acute = given.pop(stages.ACUTE, self.later)
        self.diagnosed = dict[str, list[tuple[int, np.ndarray]]]()  # by column: each value, and its weight
        for stage, weight in given.items():
            for state in settings.inputs.mixing.states.get(stage, [stage]):
                name, _, own = state.partition(":")
                column, value = (
                    (state_column(name), settings.study.processes[name].states.index(own))
                    if own
                    else (FATE, 0)
                )
                self.diagnosed.setdefault(column, []).append((value, weight))


class TransmissionRates:
    """The rates of diagnosis, and all that multiplies infections, each by [year, cell]."""

    def __init__(self, settings: Settings, cells: AreasByGroup, start: Start, first_year: int) -> None:
        def product(*names: str) -> RateArray:
            return combined([settings[name] for name in names])

        self._start, years = start, np.arange(len(settings.inputs.coverage.years))
        protected = cells.by_year(product("transmission.prep_coverage", "transmission.prep_effect"))
        scale = product("transmission.scale", "undiagnosed.infections_scale")
        for name in ("transmission.trend", "undiagnosed.infections_trend"):
            scale = compounded(scale, settings[name], years - first_year)
        self.multiple = cells.by_year(scale) * (1 - protected)
        # A plain number asks "what if", and a fit would undo it. A table by year tells how things were.
        as_it_was = settings.unchanged("transmission.scale")
        is_by_year = as_it_was.values.shape[-5] > 1
        self.multiple_in_fit = (1 - protected) * (cells.by_year(as_it_was) if is_by_year else 1)
        self._testing = cells.by_year(
            product("transmission.testing_scale", "undiagnosed.testing_scale", "transmission.diagnosis_rate")
        )

    def stages(self, year: int, weights: Weights) -> Stages:
        start, testing = self._start, self._testing[year][:, None]
        if start.fit and start.has_stages:  # testing finds nobody sooner than AIDS does
            usual = start.fit.diagnosis_rates
            diagnosis = np.minimum(testing * usual, usual[-1])
            diagnosis[:, -1] = usual[-1]
        else:
            diagnosis = testing.repeat(N_STAGES, axis=1)
        acute, later = (np.array(weight[year]) for weight in (weights.acute, weights.later))
        return Stages(start.progression, start.first_stage, diagnosis, acute, later, start.pool_of_cell)
