"""The undiagnosed in the years ahead. They are compartments, not agents: each becomes one at diagnosis."""

import numpy as np

from abm.faults import year_span
from abm.inputs.loader import Inputs
from abm.jobs.backcalc.equations import DIAGNOSES, INFECTIONS, UNDIAGNOSED, solve
from abm.jobs.backcalc.stages import AIDS_DIAGNOSIS
from abm.jobs.projection.back_calculation import BackCalculation
from abm.model.future_diagnoses import UndiagnosedForecast
from abm.model.rate_arrays import RateArray, broadcast, combined, compounded
from abm.model.settings import Settings
from abm.study import indicators as names

_YEARS_AHEAD = 5  # the undiagnosed are taken to live where the next years' diagnoses are made


class UndiagnosedModel:
    """The back-calculated undiagnosed, as a source of future diagnoses."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.back_calculation = fits = BackCalculation(
            inputs, "[undiagnosed]", "undiagnosed.infections_scale"
        )
        self.is_local, self._design, self._has_aids = fits.is_local, fits.design, fits.has_aids
        self._shares = self._shares_of_cells(fits.years, fits.diagnoses_by_cell)
        span = year_span(inputs.like_years[0], inputs.like_years[-1])
        inputs.findings.notes.append(
            f"Diagnoses after {inputs.last_known_year} come from the undiagnosed, at that year's rates. "
            "Infections "
            + (
                "are as undiagnosed.infections gives them."
                if "undiagnosed.infections" in inputs.rates
                else f"start from their mean in {span}."
            )
            + " diagnoses.future sets only the number who were first diagnosed overseas."
        )

    def _shares_of_cells(self, years: range, by_cell: np.ndarray) -> np.ndarray:
        """Return each cell's share of the undiagnosed, by [cell, year of the study]."""
        inputs, shares = self._inputs, []
        usual = by_cell[np.isin(years, inputs.like_years)].sum(axis=0)
        for year in inputs.coverage.years:
            ahead = by_cell[np.isin(years, range(year + 1, year + 1 + _YEARS_AHEAD))].sum(axis=0)
            diagnoses = ahead if year + _YEARS_AHEAD < years.stop and ahead.any() else usual
            shares.append(diagnoses / diagnoses.sum())
        return np.array(shares).T

    def forecast(self, settings: Settings, stream_id: int) -> UndiagnosedForecast:
        curves, design, years = (
            self.back_calculation.curves(stream_id),
            self._design,
            self._inputs.coverage.years,
        )
        incidence, rates = curves["incidence"], curves["rates"]
        ahead = np.array(range(design.years.stop, max(years.stop, design.years.stop)))
        infections, testing, region_of_area = self._assumed(
            settings, curves["infections"], np.clip(ahead - years.start, 0, None)
        )
        n_regions = len(infections)
        future_rates = np.minimum(testing[..., None, None] * rates[-1, [1, 1]], AIDS_DIAGNOSIS)
        solution = solve(
            np.hstack(
                [
                    np.tile(incidence, (n_regions, 1, 1)),
                    np.repeat(infections[..., None], incidence.shape[1], 2),
                ]
            ),
            np.hstack([np.tile(rates, (n_regions, 1, 1, 1)), future_rates]),
        )
        year = np.array(years)
        solution = solution[:, np.maximum(year - design.years.start, 0)].clip(0)
        diagnoses = solution[..., DIAGNOSES].transpose(1, 2, 0) * (year >= design.years.stop)[:, None, None]
        if not self._has_aids:
            diagnoses = np.concatenate(
                [diagnoses[:, :3], diagnoses[:, 3:].sum(axis=1, keepdims=True)], axis=1
            )
        region_of_cell = np.resize([0] if region_of_area is None else region_of_area, len(self._shares))
        shares = np.where(year >= design.reported_years.start, self._shares, np.nan)
        totals = {
            names.UNDIAGNOSED: solution[..., UNDIAGNOSED].sum(-1),
            names.INFECTIONS: solution[..., INFECTIONS],
        }
        return UndiagnosedForecast(
            diagnoses,
            region_of_area,
            {name: total[region_of_cell] * shares for name, total in totals.items()},
        )

    def _assumed(
        self, settings: Settings, infections_so_far: np.ndarray, at: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return infections and the scale of testing, by [region, year ahead].

        `at` is each one's in the study.
        """
        inputs, like_years = self._inputs, (settings.change or self._inputs).like_years
        if "undiagnosed.infections" in inputs.rates:
            level = settings["undiagnosed.infections"]
        else:
            level = RateArray.by_year(infections_so_far[np.isin(self._design.years, like_years)].mean())
        years_ahead = np.array(inputs.coverage.years) - inputs.last_known_year
        scale = combined([level, settings["undiagnosed.infections_scale"]])
        infections = compounded(scale, settings["undiagnosed.infections_trend"], years_ahead)
        both = broadcast(
            lambda *arrays: np.stack(np.broadcast_arrays(*arrays)),
            infections,
            settings["undiagnosed.testing_scale"],
        )
        by_region = both.values[..., 0, 0, 0][:, at].swapaxes(1, 2)
        return by_region[0], by_region[1], both.region_of_area
