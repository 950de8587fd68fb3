"""The clocks of a study's processes, and those that measure the time in a state or since diagnosis."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from abm.inputs.attributes import SINCE_DIAGNOSIS, process_of, state_column
from abm.microsim.declarations import Account, Clock, Formula, Way
from abm.microsim.tables import Lookup, cumulative_chances
from abm.model.demand import SHARE_MET, limited_rates
from abm.model.factors import Factor, by_state, by_state_and_option, in_batches
from abm.model.rules import CountedTransition, Rules
from abm.model.spectrum.hazards import changes_of_art
from abm.study.indicators import UNMET, transition_counters
from abm.study.planning import FASTEST_RATE
from abm.study.spectrum import ART

HIGHEST_RATE = 10 * FASTEST_RATE  # after any scale
Transition = tuple[int, int]  # from one state to another


def add_durations(rules: Rules) -> None:
    """Add a column for each duration that a table varies by, to hold its band, and a clock to step it on."""
    for column, starts_years in rules.inputs.duration_bands.items():
        n_bands, is_since_diagnosis = len(starts_years), column == SINCE_DIAGNOSIS
        bands_a_year = Lookup.by(column, np.append(1 / np.diff(starts_years), 0))
        rules.design.sizes[column] = n_bands
        rules.design.clocks[column] = Clock(
            column,
            Formula((rules.table(column, Factor.fixed(bands_a_year)),)),
            [[Way(min(band + 1, n_bands - 1))] for band in range(n_bands)],
            ways_by=column,
            wait=1,
            has_given_wait=is_since_diagnosis,
            restarted_by=None if is_since_diagnosis else state_column(process_of(column)),
        )


def factors_by_state(rules: Rules, name: str, key: str, otherwise: float) -> list[Factor]:
    """Return the factors of one of a process's settings that are by state, such as its costs."""
    settings = dict(
        enumerate(f"processes.{name}.{key}.{state}" for state in rules.study.processes[name].states)
    )
    given = {state: rules.factors.setting(s) for state, s in settings.items() if s in rules.factors.names}
    return by_state(state_column(name), len(settings), given, otherwise)


def add_transitions(rules: Rules, name: str) -> None:
    """Add a process's clocks: usually one, and another for each transition that feedback sets or limits."""
    states, factors = rules.study.processes[name].states, rules.factors
    rules.design.sizes[state_column(name)] = len(states)

    def settings_of(key: str) -> dict[Transition, str]:
        every = {
            (a, b): f"processes.{name}.{key}.{states[a]}.{states[b]}"
            for a, b in np.ndindex(len(states), len(states))
        }
        return {transition: setting for transition, setting in every.items() if setting in factors.names}

    rates, numbers = (
        {t: factors.setting(s) for t, s in settings_of(key).items()} for key in ("rates", "numbers")
    )
    if rules.inputs.spectrum and name == ART:
        rates = changes_of_art(rules.n_years, rules.inputs.geography.n_areas * bool(rules.inputs.districts))
    priced = settings_of("transition_cost") if rules.study.economics else {}
    costs = {transition: factors.setting(setting) for transition, setting in priced.items()}
    settings_of_rates = settings_of("rates")
    by_rate = {
        t: [rate, *([costs[t]] if t in costs else [])] for t, rate in rates.items() if t not in numbers
    }
    limits = {t: limited_rates(rules.inputs).get(settings_of_rates.get(t, "")) for t in rates}
    batches = in_batches({t: own for t, own in by_rate.items() if not limits[t]})
    for number, batch in enumerate([*batches, *([t] for t in by_rate if limits[t])]):
        label = f"{state_column(name)} {number}"
        scale = factors.setting(f"processes.{name}.scale")
        clock = _clock(rules, name, label, {t: rates[t] for t in batch}, costs, scale)
        shares_met = (_share_met(rules, service) for service in limits[batch[0]] or ())
        rules.design.clocks[label] = clock._replace(
            hazard=clock.hazard._replace(tables=(*clock.hazard.tables, *shares_met))
        )
    for (source, target), wanted in numbers.items():
        setting, weight = wanted.sources[0], rates.get((source, target), Factor.fixed(Lookup.constant(1)))
        clock = _clock(rules, name, setting, {(source, target): weight}, costs)
        by_area = {"area": wanted.axes.get("area", np.zeros(rules.design.sizes["area"], int))}
        zeros = Lookup(np.zeros((rules.n_years, by_area["area"].max() + 1), np.float32), by_area)
        counted = CountedTransition(
            setting,
            UNMET.format(name, states[source], states[target]),
            weights=f"weights of {setting}",
            multiplier=rules.table(f"multiplier of {setting}", Factor.fixed(zeros)),
            can_recur=_leads_to(target, source, [*rates, *numbers]),
        )
        hazard = clock.hazard._replace(tables=(*clock.hazard.tables, counted.multiplier))
        rules.design.clocks[setting] = clock._replace(hazard=hazard)
        rules.design.accounts[counted.weights] = Account(clock.hazard)
        rules.rehearsed_accounts.append(counted.weights)
        rules.counted_transitions.append(counted)


def _share_met(rules: Rules, service: str) -> str:
    n_areas = rules.design.sizes["area"]
    ones = Lookup(np.ones((rules.n_years, n_areas), np.float32), {"area": np.arange(n_areas)})
    return rules.table(SHARE_MET.format(service), Factor.fixed(ones))


def _clock(
    rules: Rules,
    name: str,
    clock: str,
    rates: Mapping[Transition, Factor],
    costs: Mapping[Transition, Factor],
    *scales: Factor,
) -> Clock:
    """Return a clock for some of a process's transitions, and add its tables."""
    states, column, n_from = rules.study.processes[name].states, state_column(name), Counter[int]()
    place = {}  # of each transition: its state, and its option there
    for source, target in rates:
        place[source, target] = source, n_from[source]
        n_from[source] += 1
    n_options = max(n_from.values())
    ways = [[Way(state)] * n_options for state in range(len(states))]
    for (source, target), (_, option) in place.items():
        counters = transition_counters(rules.study, name, states[source], states[target])
        ways[source][option] = Way(target, flows=list(map(rules.indicator, counters)))

    side_by_side = partial(by_state_and_option, column, len(states))
    by_place = {place[transition]: rate for transition, rate in rates.items()}
    leaving = side_by_side(by_place, 0, partial(np.sum, axis=-1))
    hazard = rules.product(clock, [leaving, *scales])
    choice = cost = None
    if n_options > 1:
        choice = rules.table(f"choice of {clock}", side_by_side(by_place, 0, cumulative_chances))
    if not costs.keys().isdisjoint(rates):
        prices = {
            place[transition]: costs.get(transition, Factor.fixed(Lookup.constant(0))) for transition in rates
        }
        cost = rules.table(f"cost of {clock}", side_by_side(prices, 0, np.asarray))
    return Clock(column, Formula(hazard, highest=HIGHEST_RATE), ways, column, choice, cost)


def _leads_to(start: int, end: int, transitions: Sequence[Transition]) -> bool:
    reached = {start}
    while more := {target for source, target in transitions if source in reached} - reached:
        reached |= more
    return end in reached
