"""What a projection's ranges allow for, and warnings of what they leave out."""

from collections.abc import Iterator
from itertools import chain, starmap
from typing import Any

import numpy as np

from abm.faults import InputError, listing
from abm.inputs.uncertainty import Cell
from abm.model.engine import Engine
from abm.model.immigration import has_immigrants
from abm.model.parameters import Parameters
from abm.model.replicate import Runner
from abm.study.indicators import undiagnosed_of
from abm.study.schema import Study

_ENDS = np.array([0.02, 0.98])  # the quantiles at which a setting is tried
_N_TRIALS = 2  # on other random numbers, since a small change may move nobody by chance
_OF_DEATH_RATES = ("mortality.", ".mortality_ratio.", ".death_rate.")


def what_ranges_include(engine: Engine) -> dict[str, Any]:
    """Return the entry of run.json from which the report says how far to trust the ranges."""
    inputs, spread = engine.inputs, engine.spread
    return {
        "first_forecast_year": int(inputs.first_forecast_year),
        "death_rates": _is_drawn(engine, _OF_DEATH_RATES) if engine.study.mortality else None,
        "diagnoses": _diagnoses_are_uncertain(engine) if _has_future_diagnoses(engine) else None,
        "other_settings": any(
            not cell.setting.startswith(("mortality.", "diagnoses.")) for cell in engine.parameters.drawn
        ),
        "discrepancy": spread and ("fitted" if spread.n_years_fitted else "borrowed"),
        "history_years": inputs.history and inputs.history.living.years[[0, -1]].tolist(),
        "fitted_deaths": inputs.fitted.death_ratios is not None,
    }


def warnings_about_ranges(engine: Engine) -> Iterator[str]:
    inputs, study = engine.inputs, engine.study
    if (
        study.mortality
        and not inputs.spectrum
        and inputs.first_forecast_year <= study.run.years[1]
        and not _is_drawn(engine, _OF_DEATH_RATES)
    ):
        yield (
            "No death rate is uncertain, so the ranges are too narrow. Add [history] with deaths or, under "
            '[uncertain], a line such as "mortality.smr_scale" = { dist = "lognormal", median = 1, sigma = '
            "0.3 }."
        )
    if _has_future_diagnoses(engine) and not _diagnoses_are_uncertain(engine):
        name = _trend_of(study)
        other_way = "Under" if undiagnosed_of(study) else 'Set diagnoses.future.method = "trend" or, under'
        yield (
            f"No trend in future {'infections' if undiagnosed_of(study) else 'diagnoses'} is uncertain, so "
            "the "
            f'ranges are too narrow. {other_way} [uncertain], add a line such as "{name}" = '
            '{ dist = "normal", mean = 0, sd = 0.02 }.'
        )
    if _counts_deaths_twice(engine):
        yield (
            "history.deaths counts deaths from every cause, and the processes' death_rate adds more. Give "
            "them as mortality_ratio in its place."
        )
    if (
        study.immigration
        and not has_immigrants(inputs)
        and (inputs.rates["immigration.scale"].values != 1).any()
    ):
        yield "immigration.scale has no effect, since nobody is modelled moving in. Give immigration.number."
    if idle := _settings_without_effect(engine):
        yield f"Uncertain, but with no effect on any result, and so none on the ranges: {listing(idle, 20)}."


def _counts_deaths_twice(engine: Engine) -> bool:
    has_causes = any(process.death_rate for process in engine.study.processes.values())
    return has_causes and engine.inputs.fitted.death_ratios is not None


def _is_drawn(engine: Engine, parts: tuple[str, ...]) -> bool:
    """Whether the baseline draws any setting that has one of these in its name."""
    settings = {cell.setting for cell in engine.parameters.drawn if not cell.setting.startswith("scenarios.")}
    return any(part in setting for setting in settings for part in parts)


def _has_future_diagnoses(engine: Engine) -> bool:
    inputs = engine.inputs
    if engine.study.transmission:
        return inputs.first_future_year <= engine.study.run.years[1]
    are_wanted = engine.study.undiagnosed or inputs.rates["diagnoses.future.scale"].values.any()
    return bool(are_wanted) and not inputs.spectrum and inputs.last_known_year < engine.study.run.years[1]


def _trend_of(study: Study) -> str:
    if study.transmission:
        return "transmission.trend"
    return "undiagnosed.infections_trend" if study.undiagnosed else "diagnoses.future.trend"


def _diagnoses_are_uncertain(engine: Engine) -> bool:
    if undiagnosed_of(engine.study):
        return _is_drawn(engine, ("undiagnosed.infections", "transmission.trend", "transmission.scale"))
    return engine.study.diagnoses.future.method == "trend" or _is_drawn(engine, ("diagnoses.future.",))


def _settings_without_effect(engine: Engine) -> list[str]:
    """Return the uncertain settings that give the same results at both ends of their range."""
    drawn = engine.parameters.drawn
    if engine.parameters.n_replicates < 2:
        return []
    idle = []
    for setting in dict.fromkeys(cell.setting for cell in drawn):
        ends = {
            cell: np.tile(
                _ends_of(engine, cell) if cell.setting == setting else np.full(2, np.median(values)),
                _N_TRIALS,
            )
            for cell, values in drawn.items()
        }
        streams = np.arange(_N_TRIALS).repeat(2)
        try:
            if not _differs(engine.with_parameters(Parameters(engine.inputs, ends, len(streams), streams))):
                idle.append(setting)
        except InputError:  # one end cannot be run, which is an effect
            continue
    return idle


def _ends_of(engine: Engine, cell: Cell) -> np.ndarray:
    uncertainty = engine.inputs.uncertainty
    if cell in uncertainty.distributions:
        return uncertainty.at(cell, _ENDS)
    return np.quantile(engine.parameters.drawn[cell], _ENDS)


def _differs(engine: Engine) -> bool:
    """Whether a pair of its replicates differ in what is drawn, which is quick to see, or else when run."""
    for scenario in range(len(engine.scenarios)):
        low, high = (engine.draw(replicate, scenario) for replicate in (0, 1))
        tables = ((low.tables[name].values, high.tables[name].values) for name in low.tables)
        if not all(starmap(np.array_equal, chain(tables, zip(low.entrants, high.entrants, strict=True)))):
            return True
    runner, (counts, ratios) = Runner(engine), engine.new_figures(2)
    for trial in range(_N_TRIALS):
        for end in (0, 1):
            runner.run(2 * trial + end, counts[end], ratios[end])
        if not (
            np.array_equal(counts[0], counts[1]) and np.array_equal(ratios[0], ratios[1], equal_nan=True)
        ):
            return True
    return False
