"""The whole model of a country's districts: its inputs, data, effects and priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit

from abm.small_area.attendance import Catchments
from abm.small_area.cohorts import cohort_matrices
from abm.small_area.effects import EffectLayout, age_offsets
from abm.small_area.epidemic import DistrictInputs
from abm.small_area.likelihood import DistrictData, Strata
from abm.small_area.national import NationalFigures, SpectrumExtract
from abm.small_area.priors import EffectPriors

_LEAST_PEOPLE = 0.1


@dataclass(frozen=True)
class DistrictModel:
    times: list[int]  # in quarters: the survey, now, and the two of the short projections
    extracts: list[SpectrumExtract]  # for each Spectrum region, or one for the country
    region_of_district: np.ndarray
    population: np.ndarray  # [district, time, cell]
    are_neighbours: np.ndarray
    catchments: Catchments
    attendance_changes: bool
    data: DistrictData  # by district
    strata: Strata

    @cached_property
    def national(self) -> list[NationalFigures]:
        return [NationalFigures.of(extract, self.times) for extract in self.extracts]

    @cached_property
    def layout(self) -> EffectLayout:
        return EffectLayout(
            self.data, self.strata, self.catchments.places.shape[1] > 1, self.attendance_changes
        )

    @cached_property
    def priors(self) -> EffectPriors:
        return EffectPriors(self.layout, self.are_neighbours)

    @cached_property
    def inputs(self) -> DistrictInputs:
        def by_district(name: str) -> np.ndarray:
            return np.array([getattr(figures, name) for figures in self.national])[self.region_of_district]

        rates = {name: by_district(name) for name in DistrictInputs._fields[1:8]}
        prevalence, coverage, layout = rates["prevalence"][:, 0], logit(rates["art_coverage"]), self.layout
        change = coverage - coverage[:, :1]
        if layout.has_coverage_change:  # then the counts tell the change until now
            change[:, 1:] -= change[:, 1:2].copy()
        by_age = age_offsets(rates["art_coverage"][:, 0], by_district("living")[:, 0], layout.coverage_ages)
        steps = list(zip(self.times, self.times[1:], strict=False))
        matrices = np.array(
            [[cohort_matrices(extract, *step) for step in steps] for extract in self.extracts]
        )
        survival, infected, births = np.moveaxis(matrices[self.region_of_district], 2, 0)
        return DistrictInputs(
            population=np.where(self.population > 0, self.population, _LEAST_PEOPLE),
            prevalence_offset=age_offsets(
                prevalence, by_district("population")[:, 0], layout.prevalence_ages
            ),
            coverage_offset=change + by_age[:, None],
            carried=survival + births,
            infected=infected,
            **rates,
        )
