"""What one person adds to each cost and need. With these, an amount is shared as that of rounded counts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from abm.inputs.attributes import state_column
from abm.inputs.loader import Inputs
from abm.model.parameters import Parameters
from abm.model.rate_arrays import AGE, REGION, SEX, RateArray
from abm.model.settings import Settings
from abm.study import indicators as names
from abm.study.keys import quantity_at
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.study.settings import settings

Prices = dict[str, float]  # by count
ValueOf = Callable[[str], RateArray]  # a setting's, by its dotted name


def prices_of(inputs: Inputs) -> dict[str, Any]:
    """Return the entries of run.json: prices by scenario and amount, and the states that no record gives."""
    study, as_given = inputs.study, Parameters(inputs, {}, 1)
    changes = {BASELINE: None} | {
        change.name: replace(
            change, in_area=None, in_groups={}, by_year=np.maximum.accumulate(change.by_year)
        )
        for change in inputs.changes
    }
    prices, spreads = {}, dict[str, float]()
    for name, change in changes.items():
        of_scenario = Settings(inputs, as_given, change)
        prices[name], highest = (
            _by_amount(study, partial(_over_sex_and_age, of_scenario, end)) for end in (np.min, np.max)
        )
        for amount, lowest in prices[name].items():
            rises = [
                highest[amount].get(count, 0) - lowest.get(count, 0) for count in lowest | highest[amount]
            ]
            spreads[amount] = max(spreads.get(amount, 0.0), *map(abs, rises), 0.0)
    is_recorded = dict(
        zip(study.processes, (inputs.registry.states.max(axis=0, initial=-1) >= 0), strict=False)
    )
    simulated = [state for state in names.states_of(study) if not is_recorded.get(state.partition(":")[0])]
    return (
        {"prices": prices, "price_spreads": spreads, "simulated_states": simulated}
        if prices[BASELINE]
        else {}
    )


def _over_sex_and_age(of_scenario: Settings, end: Callable[..., np.ndarray], name: str) -> RateArray:
    """Return a setting's lowest or highest value over the sexes and ages, and all else that has no price."""
    rate = of_scenario[name]
    priced = next(
        (column for column in map(state_column, of_scenario.study.processes) if column in rate.columns), ""
    )
    others = (axis for axis, column in enumerate(rate.columns) if column != priced)
    return rate._replace(values=end(rate.values, axis=(*others, SEX, AGE), keepdims=True))


def prices_in_study(study: Study) -> dict[str, dict[str, Prices]]:
    """Return the prices that are plain numbers in the study, for a folder that was stored without them."""
    numbers = {name: value for name, value, _ in settings(study) if isinstance(value, int | float)}

    def by_amount(given: dict[str, Any], multiples: dict[str, Any]) -> dict[str, Prices]:
        def value_of(name: str) -> RateArray:
            quantity = quantity_at(tuple(name.split(".")))
            value = (
                given[name]
                if isinstance(given.get(name), int | float)
                else numbers.get(name, quantity and quantity.absent)
            )
            multiple = multiples[name] if isinstance(multiples.get(name), int | float) else 1
            return RateArray.by_year((value or 0) * multiple)

        return _by_amount(study, value_of)

    changed = {name: by_amount(scenario.set, scenario.multiply) for name, scenario in study.scenarios.items()}
    return {BASELINE: by_amount({}, {})} | changed


def _by_amount(study: Study, value_of: ValueOf) -> dict[str, Prices]:
    found = {}
    if study.economics:
        found[names.COST] = _added(
            _of_everyone(study, value_of("economics.cost")), *_of_states(study, value_of, "cost", 1)
        )
        utility = _of_everyone(study, value_of("economics.utility"))
        # Utilities multiply, and each state's is taken as if the others' were 1.
        by_state = _of_states(study, value_of, "utility", utility[names.PERSON_YEARS])
        found[names.QALYS] = _added(*by_state) | utility
    if study.demand:
        hours = []
        for name in study.demand.services:
            found[name] = _of_everyone(study, value_of(f"demand.services.{name}.rate"))
            hours.append(_times(found[name], _mean(value_of(f"demand.services.{name}.hours"))))
        found[names.CLINICIAN_HOURS] = _added(*hours)
        if study.demand.hours_per_clinician and (each := _mean(value_of("demand.hours_per_clinician"))):
            found[names.CLINICIANS] = _times(found[names.CLINICIAN_HOURS], 1 / each)
    return {
        amount: {count: float(price) for count, price in prices.items() if price}
        for amount, prices in found.items()
    }


def _of_everyone(study: Study, rate: RateArray) -> Prices:
    """Return a setting's price for a person-year, and what AIDS or a state adds to it, in the last year."""
    values = rate.values.astype(float).mean(axis=(REGION, SEX, AGE))[..., -1, :]
    # Of several processes, the first has prices. The others, and any groups and durations, go by their mean.
    process = next((name for name in study.processes if state_column(name) in rate.columns), None)
    values = np.moveaxis(values, rate.columns.index(state_column(process)), 0) if process else values[None]
    by_state = values.reshape(len(values), -1, values.shape[-1]).mean(axis=1)  # [state, status]
    prices = {
        names.PERSON_YEARS: by_state[:, 0].min(),
        "living_with_aids": np.mean(by_state[:, -1] - by_state[:, 0]),
    }
    if process:
        prices |= _above_the_lowest(study, process, by_state[:, 0])
    return prices


def _of_states(study: Study, value_of: ValueOf, key: str, scale: float) -> list[Prices]:
    """Return each process's prices: that of its cheapest state for everyone, and the rest for each state."""
    found = []
    for name, process in study.processes.items():
        values = scale * np.array(
            [_mean(value_of(f"processes.{name}.{key}.{state}")) for state in process.states]
        )
        found.append({names.PERSON_YEARS: values.min()} | _above_the_lowest(study, name, values))
    return found


def _above_the_lowest(study: Study, process: str, by_state: np.ndarray) -> Prices:
    states = [f"{process}:{state}" for state in study.processes[process].states]
    return dict(zip(states, np.resize(by_state, len(states)) - by_state.min(), strict=True))


def _mean(rate: RateArray) -> float:
    """Return a setting's plain mean in the last year."""
    return float(rate.values[..., -1, :, :, :, :].astype(float).mean())


def _times(prices: Prices, factor: float) -> Prices:
    return {count: price * factor for count, price in prices.items()}


def _added(*parts: Prices) -> Prices:
    total: dict[str, float] = {}
    for count, price in (item for part in parts for item in part.items()):
        total[count] = total.get(count, 0) + price
    return total
