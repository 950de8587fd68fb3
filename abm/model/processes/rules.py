"""From the study's processes, economics and demand to the arrays that the kernels read."""

import hashlib
import math
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from abm.model.processes import arrays
from abm.model.processes.arrays import STEADY, YEARS_OF_A_CAP, Rules
from abm.model.processes.links import Links
from abm.model.processes.packing import Packing, over_a_year
from abm.model.rate_arrays import AGE, REGION, SEX, STATUS, YEAR, RateArray
from abm.model.settings import Settings
from abm.model.shortlist import FULL_CAP
from abm.study.indicators import amounts_of, causes_of, counts_of, states_of
from abm.study.schema import Study


def needs_rules(study: Study) -> bool:
    return bool(study.processes or study.economics or study.demand)


def rules_of(settings: Settings, links: Links) -> Rules:
    return settings.once("rules", ("processes", "economics", "demand"), _Builder(settings, links).rules)


class _Builder:
    def __init__(self, settings: Settings, links: Links) -> None:
        self._settings, self._links, self._study = settings, links, settings.inputs.study
        self._packing = Packing(settings)
        self._states, self._transitions = list[tuple[int, ...]](), list[tuple[int, ...]]()

    def rules(self) -> Rules:
        study, processes = self._study, self._study.processes
        described = [self._process(name) for name in processes]
        sharing = [name for name, process in processes.items() if process.share_out]
        terms = {
            "ratios": self._terms("mortality_ratio", [name for name in processes if name not in sharing]),
            "shared_ratios": self._terms("mortality_ratio", sharing),
            "death_rates": self._terms("death_rate", list(processes)),
            "costs": self._priced("cost"),
            "utilities": self._priced("utility"),
            "services": [
                self._for_everyone(f"demand.services.{name}.rate", amounts_of(study).index(name))
                for name in (study.demand.services if study.demand else ())
            ],
        }
        caps = np.array([self._caps(name) for name in processes], arrays.TERM)
        own, states = (
            [indicator for indicator in study.indicators.values() if indicator.states],
            states_of(study),
        )
        counted = [[state in (indicator.states or ()) for state in states] for indicator in own]
        return Rules(
            **self._packing.arrays(),
            processes=np.array(described, arrays.PROCESS),
            states=np.array(self._states, arrays.STATE),
            transitions=np.array(self._transitions, arrays.TRANSITION),
            order=self._links.order,
            recorded=self._settings.inputs.registry.states,
            counted=np.array(counted, np.uint8).reshape(len(own), len(states)),
            at_least=np.array([indicator.at_least for indicator in own], np.uint16),
            force_of_discount=math.log1p(self._settings.number("economics.discount")),
            is_priced=bool(study.economics),
            varies_by_status=self._links.varies_by_status,
            caps=caps,
            **{name: _steady_last(np.array(listed, arrays.TERM)) for name, listed in terms.items()},
        )

    def _ways_out(self, name: str, state: str) -> dict[int, str]:
        """The setting for the rate to each other state that has one."""
        rates = enumerate(f"processes.{name}.rates.{state}.{to}" for to in self._study.processes[name].states)
        return {number: rate for number, rate in rates if rate in self._settings.names}

    def _process(self, name: str) -> tuple[int, ...]:
        process, add, first_state = self._study.processes[name], self._packing.add, len(self._states)
        for state in process.states:
            first_transition = len(self._transitions)
            for to, rate in self._ways_out(name, state).items():
                cost = add(f"processes.{name}.transition_cost.{state}.{process.states[to]}")
                self._transitions.append((to, add(rate), cost))
            shares = (
                add(f"processes.{name}.{key}.{state}", at_an_age=True) for key in ("initial", "prevalent")
            )
            self._states.append(
                (first_transition, len(self._transitions), *shares, process.cd4_from.get(state, -1))
            )
        # From its name, so that adding a process leaves the others' draws alone.
        salt = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest())
        has_prevalent = bool(self._settings.study.processes[name].prevalent)
        scale = add(f"processes.{name}.scale")
        return salt, self._links.dependents[name], first_state, len(process.states), scale, has_prevalent

    def _caps(self, name: str) -> tuple[Any, ...]:
        tables = []
        for state in self._study.processes[name].states:
            sources = (f"processes.{name}.scale", *self._ways_out(name, state).values())
            tables.append(
                self._packing.derive(f"{name}:{state}", sources, partial(_cap, self._settings, sources))
            )
        return self._packing.term(name, tables)

    def _terms(self, key: str, processes: list[str]) -> list[tuple[Any, ...]]:
        terms, causes = [], causes_of(self._study)
        for name in processes:
            settings = [f"processes.{name}.{key}.{state}" for state in self._study.processes[name].states]
            if self._settings.names.intersection(settings):
                cause = counts_of(self._study).index(causes[name]) if name in causes else -1
                terms.append(
                    self._packing.term(
                        name, list(map(self._packing.add, settings)), cause, self._links.reach[name]
                    )
                )
        return terms

    def _priced(self, key: str) -> list[tuple[Any, ...]]:
        if not self._study.economics:
            return []
        return [self._for_everyone(f"economics.{key}"), *self._terms(key, list(self._study.processes))]

    def _for_everyone(self, setting: str, target: int = 0) -> tuple[Any, ...]:
        return self._packing.term(None, [self._packing.add(setting)], target)


def _steady_last(terms: np.ndarray) -> np.ndarray:
    return terms[np.argsort(terms["form"] == STEADY, kind="stable")]


def _cap(settings: Settings, sources: tuple[str, ...]) -> RateArray:
    """The most that the chance of leaving a state can soon be, by year, age and at most one other process."""
    factors = [over_a_year(settings[name]) for name in sources]
    process = next((factor.process for factor in (*factors[1:], factors[0]) if factor.process), None)

    def highest(factor: RateArray) -> np.ndarray:
        values = factor.values.max(axis=(REGION, STATUS, SEX), keepdims=True)
        return values.max(axis=0) if factor.process not in (None, process) else values

    hazard = highest(factors[0]) * sum(map(highest, factors[1:]))
    for axis in (axis for axis in (YEAR, AGE) if hazard.shape[axis] > 1):
        hazard = maximum_filter1d(hazard, YEARS_OF_A_CAP, axis, mode="nearest", origin=-(YEARS_OF_A_CAP // 2))
    return RateArray(np.minimum(-np.expm1(-1.001 * hazard) + (hazard > 0) * 2 / FULL_CAP, 1), None, process)
