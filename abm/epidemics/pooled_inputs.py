"""A country's yearly rates at ages 15 to 49, and from them the inputs of each of its populations."""

from dataclasses import dataclass

import numpy as np

from abm.aim.arrays import FEMALE, FIRST_ADULT_AGE, ON_ART, AimInputs, Projection
from abm.epidemics.curves import step_times
from abm.epidemics.grouped_inputs import GroupedInputs
from abm.epidemics.pooled import PooledInputs
from abm.epidemics.populations import Subpopulation

AGES = slice(FIRST_ADULT_AGE, 50)
_TYPICAL_AGES = slice(10, 30)  # 25 to 44, counted from 15


@dataclass(frozen=True)
class PooledRates:
    """Fields without a comment are those of `PooledInputs`, by year in place of step."""

    years: range
    ageing_out: np.ndarray  # [year, off or on ART]: the rate at which people living with HIV turn 50
    entry_rate: np.ndarray
    entry_stage: np.ndarray
    first_stage: np.ndarray
    progression: np.ndarray
    aids_mortality: np.ndarray
    on_art: np.ndarray  # [year]: in the whole country, on 31 December
    is_eligible: np.ndarray
    art_effect: float
    pregnancy_ratio: np.ndarray
    keeps_to_size: bool = False

    def inputs_of(self, population: Subpopulation, share_of_art: np.ndarray) -> PooledInputs:
        """Return the inputs of a population that has a share of those on ART in each year."""
        times, middles = step_times(self.years), np.array(self.years) + 0.5

        def by_step(by_year: np.ndarray, at: np.ndarray = middles) -> np.ndarray:
            return np.ascontiguousarray(np.apply_along_axis(lambda x: np.interp(times, at, x), 0, by_year))

        size, entrants = by_step(population.size), by_step(population.turning_15)
        migrants, growth = by_step(population.net_migrants), np.diff(population.size)
        growth = growth[(times - middles[0] + 1e-6).astype(int)]
        return PooledInputs(
            size=np.r_[size, population.size[-1]],
            keeps_to_size=self.keeps_to_size,
            entrants=entrants,
            net_migrants=migrants,
            exit_rate=(entrants + migrants - growth) / size,
            slower_ageing=(by_step(population.turning_50) / size)[:, None] - by_step(self.ageing_out),
            entry_rate=by_step(self.entry_rate),
            entry_stage=self.entry_stage,
            first_stage=self.first_stage,
            progression=self.progression,
            aids_mortality=self.aids_mortality,
            art_goal=by_step(self.on_art * share_of_art, middles + 0.4),
            is_eligible=self.is_eligible[(times - self.years[0] + 1e-6).astype(int)].astype(float),
            art_effect=float(self.art_effect),
            turnover_rate=1 / population.duration_years,
            pregnancy_ratio=self.pregnancy_ratio,
        )


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(bottom > 1e-6, top / bottom.clip(1e-6), otherwise)


def rates_of_projection(
    years: range, inputs: AimInputs, projection: Projection, grouped: GroupedInputs, has_pregnant_women: bool
) -> PooledRates:
    """Return the rates that a projection by age and sex implies, for a file that has none of its own."""
    adults, everyone = inputs.adults, projection.population.sum(axis=1)
    by_age = projection.living.sum(axis=2)
    living, size = by_age[..., AGES].sum(axis=2), everyone[:, AGES].sum(axis=1)
    entrants = np.stack([grouped.entrants_off_art, grouped.entrants_on_art.sum(axis=1)], axis=1).sum(axis=3)
    by_stage, on_art = entrants.sum(axis=0), living[:, ON_ART]
    if not inputs.demography.is_by_calendar_year:
        on_art = np.interp(np.array(years) + 0.5, years, on_art)
    births = (inputs.demography.fertility * projection.population[:, FEMALE, AGES]).sum(axis=1)
    ratio = _ratio(projection.births_to_women_with_hiv / births.clip(1e-9) * size, living.sum(axis=1), 1)

    def typical(rates: np.ndarray) -> np.ndarray:
        return rates[..., _TYPICAL_AGES].mean(axis=(0, -1))

    return PooledRates(
        years,
        ageing_out=_ratio(by_age[..., AGES.stop], living, (everyone[:, AGES.stop] / size)[:, None]).clip(
            max=0.2
        ),
        entry_rate=_ratio(entrants.sum(axis=2), living, 0).clip(max=0.1),
        entry_stage=_ratio(by_stage, by_stage.sum(axis=1, keepdims=True), 0),
        first_stage=typical(adults.first_stage),
        progression=typical(adults.progression),
        aids_mortality=np.vstack([typical(adults.aids_mortality), typical(adults.art_mortality)]),
        on_art=on_art,
        is_eligible=adults.eligible_share == 1,
        art_effect=adults.art_effect,
        pregnancy_ratio=ratio.clip(0.3, 2) if has_pregnant_women else np.ones(len(years)),
        keeps_to_size=True,
    )
