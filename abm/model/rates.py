"""A replicate's settings, multiplied out into the rates of death, emigration and moving."""

import numpy as np

from abm.inputs.loader import Inputs
from abm.model.rate_arrays import RateArray, combined, compounded
from abm.model.settings import Settings

CERTAIN = 1e6  # per person-year; stands in for the infinite hazard of a probability of 1
_FACTORS = {"emigration": ("rate", "scale"), "migration": ("by_age", "scale")}


def hazard_from_chance(chance: np.ndarray) -> np.ndarray:
    """Return -log(1 - chance), by Kahan's way with a plain logarithm, which NumPy does faster than log1p."""
    chance = np.asarray(chance, np.float32)
    survival = np.maximum(1 - chance, np.float32(1e-30))
    hazard, rounded = chance.copy(), survival - 1
    np.divide(np.log(survival) * chance, rounded, out=hazard, where=rounded != 0)
    hazard[chance >= 1] = CERTAIN
    return hazard


def rates_of(section: str, settings: Settings) -> RateArray:
    """Return a section's rates per person-year; but for moves, a multiple of each area's own hazard."""
    if not getattr(settings.study, section):
        return RateArray.by_year(0.0)
    return with_future_trend(section, as_tabled(section, settings), settings)


def as_tabled(section: str, settings: Settings) -> RateArray:
    """Return a section's rates before any future trend."""
    if section != "mortality":
        return _product(settings, section, *_FACTORS[section])
    if settings.death_rates:
        return settings.death_rates
    mortality, baselines = settings.study.mortality, settings.inputs.study.mortality
    assert mortality
    smr = _product(settings, section, "smr_adjustment", "smr_scale", "smr")
    rates = _death_rates(settings, smr, mortality.rule)
    if baselines and baselines.rule != mortality.rule:
        rates = settings.phase_in(_death_rates(settings, smr, baselines.rule), rates)
    if settings["mortality.excess"].values.any():
        rates = combined([rates, _product(settings, section, "excess", "excess_scale")], np.add)
    return combined([rates, *fitted_death_ratios(settings.inputs)])


def fitted_death_ratios(inputs: Inputs) -> list[RateArray]:
    """Return what [history] multiplies the death rates by, or nothing."""
    ratios, deaths = inputs.fitted.death_ratios, inputs.history and inputs.history.deaths
    if ratios is None or not deaths:
        return []
    return [RateArray(ratios[:, :, None, None], deaths.level.region_of_area if ratios.shape[1] > 1 else None)]


def _death_rates(settings: Settings, smr: RateArray, rule: str) -> RateArray:
    if rule == "hazard":
        return combined([smr, of_general_population(settings)])
    return as_hazards(combined([smr, settings["mortality.life_table"]]))


def of_general_population(settings: Settings) -> RateArray:
    name = "mortality.life_table"
    return settings.once("general hazard", (name,), lambda: as_hazards(settings[name]))


def as_hazards(probabilities: RateArray) -> RateArray:
    return probabilities._replace(values=hazard_from_chance(probabilities.values))


def with_future_trend(section: str, rates: RateArray, settings: Settings) -> RateArray:
    forecast = settings.once(
        ("outlook", section), (f"{section}.future",), lambda: _outlook(section, settings)
    )
    return combined([rates, forecast]) if forecast else rates


def _outlook(section: str, settings: Settings) -> RateArray | None:
    scale, trend = (settings[f"{section}.future.{name}"] for name in ("scale", "trend"))
    if (scale.values == 1).all() and not trend.values.any():
        return None
    inputs = settings.inputs
    first = getattr(settings.study, section).future.from_year or (
        inputs.first_forecast_year if inputs.history else inputs.first_future_year
    )
    years_ahead = np.array(inputs.coverage.years) - first + 1
    forecast = compounded(scale, trend, years_ahead)
    by_year = np.where(years_ahead.reshape(-1, 1, 1, 1, 1) > 0, forecast.values, 1)
    return forecast._replace(values=by_year.clip(0, 1e6).astype(np.float32))


def _product(settings: Settings, section: str, *keys: str) -> RateArray:
    return combined([settings[f"{section}.{key}"] for key in keys])
