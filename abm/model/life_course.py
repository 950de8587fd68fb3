"""The clocks of every study: recorded events, AIDS, death, emigration and moves."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from abm.inputs.rate_grid import N_AGES
from abm.microsim.declarations import Account, Clock, Formula, Way
from abm.microsim.tables import AGE, Lookup, cumulative_chances
from abm.model import columns
from abm.model.columns import DIED, EMIGRATED, STATUS
from abm.model.factors import Factor, over_a_year
from abm.model.mobility import Mobility
from abm.model.processes import factors_by_state
from abm.model.rates import CERTAIN, fitted_death_ratios, rates_of
from abm.model.rules import Rules
from abm.model.settings import Settings
from abm.model.spectrum.hazards import hazard_factor
from abm.study.indicators import AIDS_DEATHS, causes_of

SHARING_OUT = "sharing out"  # the table that feedback fills in, by [year, status, sex, age]
WITHOUT_SHARED, WITH_SHARED = "death hazard without shared ratios", "death hazard with shared ratios"
OF_AIDS = "{}, with AIDS"


def add_dated_events(rules: Rules, stop_years: Mapping[str, int]) -> None:
    """Add those of the clocks that ring on a date which have a year to stop in."""
    sizes, n_areas = rules.design.sizes, rules.design.sizes["area"]
    emigrates = Way(fate=EMIGRATED, flows=[rules.indicator("emigrants")])
    dated = {
        columns.ONSET_OF_AIDS: (STATUS, [[Way(columns.AIDS)]], None),
        columns.RECORDED_MOVE: (
            "area",
            [*([Way(area)] for area in range(n_areas)), [emigrates]],
            columns.LAST_AREA,
        ),
        **{flag: (flag, [[Way(1)]], None) for flag in columns.AT_RISK},
        columns.DATED_DEATH: ("fate", [[Way(fate=DIED, flows=[rules.indicator("deaths")])]], None),
        columns.RECORDED_EMIGRATION: ("fate", [[emigrates]], None),
        columns.DIAGNOSIS: ("fate", [[Way(fate=columns.DIAGNOSED)]], None),
    }
    for name, (column, ways, source) in dated.items():
        if name in stop_years:
            sizes.setdefault(source or column, len(ways) if source else 2)
            rules.design.clocks[name] = Clock(
                column,
                rules.one_a_year(),
                ways,
                source,
                wait=math.inf,
                has_given_wait=True,
                stop_year=stop_years[name],
            )


def _hazard(section: str, settings: Settings) -> Lookup:
    table = over_a_year(rates_of(section, settings))
    return table._replace(values=np.minimum(table.values, np.float32(CERTAIN)))


def _add_exit(rules: Rules, name: str, tables: tuple[str, ...], fate: int, *flows: str) -> None:
    way = Way(fate=fate, flows=list(map(rules.indicator, flows)))
    rules.design.clocks[name] = Clock("fate", Formula(tables, highest=CERTAIN), [[way]])
    rules.modelled_exits_and_moves.append(name)
    if fate == DIED:
        rules.causes_of_death[name] = flows[-1]


def add_deaths(rules: Rules) -> None:
    """Add a clock for deaths by the life table, and one for each process that is a cause of its own."""
    processes, at_risk = rules.study.processes, rules.only_if(columns.CAN_DIE)
    at_risk += rules.if_undiagnosed("transmission.mortality_ratio")
    if any(study.mortality for study in rules.studies):
        plain, shared = (
            [
                factor
                for name, process in processes.items()
                if process.share_out == is_shared
                for factor in factors_by_state(rules, name, "mortality_ratio", 1)
            ]
            for is_shared in (False, True)
        )
        usual = rules.factors.of(
            ("mortality",), partial(_hazard, "mortality"), fitted_death_ratios(rules.inputs)
        )
        if rules.inputs.spectrum:
            usual = hazard_factor("other_deaths", rules.n_years)
        rules.factors_of_death += [usual, *plain]
        tables = rules.product("death", [usual, *plain, *at_risk])
        _add_exit(rules, "death", _shared_out(rules, tables, shared) if shared else tables, DIED, "deaths")
    for name, indicator in causes_of(rules.study).items():
        is_aids = indicator == AIDS_DEATHS
        rates = (
            [hazard_factor(indicator, rules.n_years)]
            if is_aids
            else factors_by_state(rules, name, "death_rate", 0)
        )
        for number, rate in enumerate(rates):
            clock = f"death from {name} {number}"
            _add_exit(rules, clock, rules.product(clock, [rate, *at_risk]), DIED, "deaths", indicator)


def _shared_out(rules: Rules, plain: tuple[str, ...], ratios: list[Factor]) -> tuple[str, ...]:
    """Return the tables of a hazard of death with shared ratios, and add the accounts for `ShareOut`."""
    with_shared = (*plain, *rules.product("shared ratios", ratios))
    accounts = {WITHOUT_SHARED: plain, WITH_SHARED: with_shared}
    if columns.ONSET_OF_AIDS in rules.design.clocks:
        has_aids = rules.table("has AIDS", Factor.fixed(Lookup.by(STATUS, [0, 1])))
        accounts |= {OF_AIDS.format(name): (*tables, has_aids) for name, tables in accounts.items()}
    rules.design.accounts |= {
        name: Account(Formula(tables, highest=CERTAIN)) for name, tables in accounts.items()
    }
    rules.rehearsed_accounts += accounts
    shape = {STATUS: 2, "sex": rules.design.sizes["sex"], AGE: N_AGES}
    ones = Lookup(
        np.ones((rules.n_years, *shape.values()), np.float32), {n: np.arange(k) for n, k in shape.items()}
    )
    return (*with_shared, rules.table(SHARING_OUT, Factor.fixed(ones)))


def add_emigration(rules: Rules) -> None:
    if rules.inputs.spectrum or any(study.emigration for study in rules.studies):
        rate = rules.factors.of(("emigration",), partial(_hazard, "emigration"))
        rate = hazard_factor("emigration", rules.n_years) if rules.inputs.spectrum else rate
        tables = rules.product("emigration", [rate, *rules.only_if(columns.CAN_EMIGRATE)])
        _add_exit(rules, "emigration", tables, EMIGRATED, "emigrants")


def add_moves(rules: Rules) -> None:
    """Add the clock for moves.

    It rings at most once a year: the yearly matrix allows for those who move on.
    """
    if not rules.inputs.moves:
        return
    mobility, n_areas, pull = Mobility(rules.inputs), rules.design.sizes["area"], ("migration.pull",)
    by_area = {"area": np.arange(n_areas)}
    some_must_stay = mobility.leads_outside and rules.only_if(columns.CAN_EMIGRATE)
    axes = {columns.CAN_EMIGRATE: np.arange(2)} | by_area if some_must_stay else by_area

    def leaving(settings: Settings) -> Lookup:
        moves = mobility.of(settings)
        return Lookup(moves.hazards_of_leaving, by_area, moves.period_of_year)

    def destinations(settings: Settings) -> Lookup:
        moves = mobility.of(settings)
        weights = moves.destinations
        if some_must_stay:  # whoever is known to be here later stays put, in place of a move to outside
            held = weights.copy()
            held[:, by_area["area"], by_area["area"]], held[..., -1] = weights[..., -1], 0
            weights = np.stack([held, weights], axis=1)
        return Lookup(cumulative_chances(weights), axes, moves.period_of_year)

    sources = tuple(f"migration.{key}" for key in ("by_age", "scale", "future"))
    n_periods = rules.n_years if rules.inputs.changes else rules.factors.setting(*pull).n_periods
    factors = [
        rules.factors.of(sources, partial(_hazard, "migration")),
        Factor(leaving, by_area, n_periods, pull),
    ]
    ways = [*map(Way, range(n_areas)), Way(fate=EMIGRATED, flows=[rules.indicator("emigrants")])]
    rules.design.clocks["move"] = Clock(
        "area",
        Formula(rules.product("move", [*factors, *rules.only_if(columns.CAN_MOVE)]), highest=CERTAIN),
        [ways],
        choice=rules.table("destination", Factor(destinations, axes, n_periods, pull)),
        at_year_end=True,
    )
    rules.modelled_exits_and_moves.append("move")
