"""A replicate's settings, multiplied out into the rates of death, emigration and moving."""

import numpy as np

from abm.model.hazards import hazard_from_chance
from abm.model.rate_arrays import Factor, combined, compounded
from abm.model.settings import Settings

_FACTORS = {"emigration": ("rate", "scale"), "migration": ("by_age", "scale")}


def rates_of(section: str, settings: Settings) -> Factor:
    """Per person-year; but for moves, a multiple of each area's own hazard."""
    if not getattr(settings.study, section):
        return Factor.by_year(0.0)
    return with_outlook(section, as_tabled(section, settings), settings)


def as_tabled(section: str, settings: Settings) -> Factor:
    if section != "mortality":
        return _product(settings, section, *_FACTORS[section])
    own, baselines = settings.study.mortality, settings.inputs.study.mortality
    assert own
    smr = _product(settings, section, "smr_adjustment", "smr_scale", "smr")
    rates = _death_rates(settings, smr, own.rule)
    if baselines and baselines.rule != own.rule:
        rates = settings.brought_in(_death_rates(settings, smr, baselines.rule), rates)
    if not settings["mortality.excess"].values.any():
        return rates
    return combined([rates, _product(settings, section, "excess", "excess_scale")], np.add)


def _death_rates(settings: Settings, smr: Factor, rule: str) -> Factor:
    if rule == "hazard":
        return combined([smr, of_general_population(settings)])
    return _as_hazards(combined([smr, settings["mortality.life_table"]]))


def of_general_population(settings: Settings) -> Factor:
    name = "mortality.life_table"
    return settings.once("general hazard", (name,), lambda: _as_hazards(settings[name]))


def _as_hazards(chances: Factor) -> Factor:
    return chances._replace(values=hazard_from_chance(chances.values))


def with_outlook(section: str, rates: Factor, settings: Settings) -> Factor:
    outlook = settings.once(("outlook", section), (f"{section}.future",), lambda: _outlook(section, settings))
    return combined([rates, outlook]) if outlook else rates


def _outlook(section: str, settings: Settings) -> Factor | None:
    scale, trend = (settings[f"{section}.future.{name}"] for name in ("scale", "trend"))
    if (scale.values == 1).all() and not trend.values.any():
        return None
    first = getattr(settings.study, section).future.from_year or settings.inputs.first_future_year
    years_ahead = np.array(settings.inputs.coverage.years) - first + 1
    outlook = compounded(scale, trend, years_ahead)
    by_year = np.where(years_ahead.reshape(-1, 1, 1, 1, 1) > 0, outlook.values, 1)
    return outlook._replace(values=by_year.clip(0, 1e6).astype(np.float32))


def _product(settings: Settings, section: str, *keys: str) -> Factor:
    return combined([settings[f"{section}.{key}"] for key in keys])
