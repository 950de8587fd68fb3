"""The accounts of a study: person-years, QALYs, costs and services."""

import numpy as np

from abm.microsim.declarations import Account, Formula
from abm.model.processes import factors_by_state
from abm.model.rules import Rules
from abm.study import indicators as names


def add_accounts(rules: Rules) -> None:
    study, accounts, setting = rules.study, rules.design.accounts, rules.factors.setting
    if study.economics or study.demand:
        accounts[names.PERSON_YEARS] = Account(rules.one_a_year())
    if study.economics:
        utilities, costs = (
            [
                setting(f"economics.{key}"),
                *(f for name in study.processes for f in factors_by_state(rules, name, key, none)),
            ]
            for key, none in (("utility", 1), ("cost", 0))
        )
        utility = Formula(
            rules.product("utility", [*utilities, *rules.if_undiagnosed("transmission.utility")]), highest=1
        )
        cost = Formula(rules.product("cost", costs, np.add), is_sum=True)
        accounts[names.QALYS] = Account(utility)
        accounts[names.COST] = Account(cost, takes_costs=True)
        accounts[names.DISCOUNTED_QALYS] = Account(utility, is_discounted=True)
        accounts[names.DISCOUNTED_COST] = Account(cost, is_discounted=True, takes_costs=True)
    for service in study.demand.services if study.demand else ():
        rate = setting(f"demand.services.{service}.rate")
        accounts[service] = Account(Formula(rules.product(f"service {service}", [rate])))
