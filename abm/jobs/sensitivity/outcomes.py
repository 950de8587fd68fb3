"""The figures that an analysis follows from run to run."""

from itertools import product
from typing import NamedTuple

import numpy as np

from abm.faults import InputError, suggest
from abm.jobs.projection.economics import verdict
from abm.jobs.projection.long_table import all_series
from abm.jobs.projection.trials import Measures, Term
from abm.model.comparisons import without_qalys
from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.study.indicators import (
    COMPARED,
    DISCOUNTED_COST,
    DISCOUNTED_QALYS,
    ECONOMIC_MEASURES,
    INFECTIONS,
    INFECTIONS_AVERTED,
    QALYS,
    has_infections,
    sums_of,
)
from abm.study.planning import BASELINE
from abm.tables.values import ALL

_FEWEST_QALYS = 0.01  # a smaller gain may be rounding, and gives no ICER
_MOST_OUTCOMES = 2000
_VALUED = (QALYS, DISCOUNTED_QALYS, *(name for name in ECONOMIC_MEASURES if name != "extra_cost"))


class Outcome(NamedTuple):
    """One figure.

    A scenario's is its difference from the baseline. An economic measure is summed up to its year.
    """

    scenario: str
    indicator: str
    year: int
    level: str
    region: str

    def __str__(self) -> str:
        prefix = "" if self.scenario == BASELINE else f"{self.scenario}:"
        return f"{prefix}{self.indicator}[{self.year},{self.level}={self.region}]"


class Outcomes:
    def __init__(self, engine: Engine) -> None:
        wanted, layout, faults = engine.study.sensitivity, engine.layout, list[str]()
        self._series, scenarios = all_series(layout), wanted.scenarios or engine.scenarios
        indicators = list(
            dict.fromkeys(s.indicator for s in self._series if s.indicator not in layout.not_in_results)
        )
        indicators += sums_of(engine.study) if set(scenarios) - {BASELINE} else ()
        for name in set(wanted.indicators) - set(indicators):
            advice = (
                "It needs [economics] and a scenario."
                if name in ECONOMIC_MEASURES
                else suggest(name, indicators)
            )
            faults.append(f"sensitivity.indicators: {name!r} is not an indicator of this study. {advice}")
        for name in set(scenarios) - set(engine.scenarios):
            faults.append(
                f"sensitivity.scenarios: {name!r} is not a scenario. {suggest(name, engine.scenarios)}"
            )
        for year in set(wanted.years) - set(layout.years):
            faults.append(
                f"sensitivity.years: {year} is not simulated. Keep to {layout.years[0]} to "
                f"{layout.years[-1]}."
            )
        regions = dict.fromkeys(
            number for name in wanted.regions for number in _regions(engine, name, faults)
        )
        years, reasons = sorted(set(wanted.years)) or [layout.years[-1]], without_qalys(engine.inputs)
        chosen = [
            (Outcome(scenario, name, year, *layout.regions[region][:2]), region)
            for scenario, name, year, region in product(
                dict.fromkeys(scenarios), dict.fromkeys(wanted.indicators), years, regions
            )
            if (scenario != BASELINE or name not in sums_of(engine.study))
            and not (scenario in reasons and name in _VALUED)
        ]
        left_out = [
            f"The scenario {name!r} has no QALYs or deaths averted to analyse, since {reasons[name]}"
            for name in scenarios
            if name in reasons and set(wanted.indicators) & set(_VALUED)
        ]
        (engine.inputs.findings.warnings if chosen else faults).extend(left_out)
        if len(chosen) > _MOST_OUTCOMES:
            faults.append(f"[sensitivity] names {len(chosen):,} outcomes. The limit is {_MOST_OUTCOMES:,}.")
        if faults:
            raise InputError(*sorted(faults))
        self.engine, self.all = engine.with_scenarios(scenarios), [outcome for outcome, _ in chosen]
        # An ICER's measure is its extra cost. The extra QALYs to divide it by come after all the outcomes.
        self._ratios = [n for n, outcome in enumerate(self.all) if outcome.indicator == "icer"]
        chosen += [(self.all[n]._replace(indicator="extra_qalys"), chosen[n][1]) for n in self._ratios]
        self.measures = Measures(
            layout, [term for n, one in enumerate(chosen) for term in self._terms(n, *one)]
        )

    def of(self, measures: np.ndarray) -> np.ndarray:
        """Return the outcomes by [run, outcome]."""
        values, qalys = measures[:, : len(self.all)].copy(), measures[:, len(self.all) :]
        values[:, self._ratios] /= np.where(abs(qalys) > _FEWEST_QALYS, qalys, np.nan)
        return values

    def verdicts(self, measures: np.ndarray) -> np.ndarray:
        """Return, by [run, outcome], the words for an ICER that would be negative. The rest are empty."""
        found = np.full((len(measures), len(self.all)), "", object)
        for n, extra_qalys in zip(self._ratios, measures[:, len(self.all) :].T, strict=True):
            extra_qalys = np.where(abs(extra_qalys) > _FEWEST_QALYS, extra_qalys, 0)
            found[:, n] = [
                verdict(*extra).partition(":")[0] for extra in zip(measures[:, n], extra_qalys, strict=True)
            ]
        return found

    def _terms(self, measure: int, outcome: Outcome, region: int) -> list[Term]:
        parts, years = {outcome.indicator: 1.0}, range(outcome.year, outcome.year + 1)
        economics, inputs = self.engine.study.economics, self.engine.inputs
        if outcome.indicator == INFECTIONS_AVERTED and has_infections(self.engine.study):
            first = max(inputs.first_priced_year, inputs.first_future_year, self.engine.layout.years[0])
            years = range(min(first, outcome.year), outcome.year + 1)
            parts = {INFECTIONS: -1.0 if first <= outcome.year else 0.0}
        elif economics and outcome.indicator in ECONOMIC_MEASURES:
            first = max(inputs.first_priced_year, self.engine.layout.years[0])
            years = range(min(first, outcome.year), outcome.year + 1)
            parts = {
                "extra_qalys": {DISCOUNTED_QALYS: 1.0},
                "deaths_averted": {COMPARED.format("deaths"): -1.0 if first <= outcome.year else 0.0},
                "net_benefit": {DISCOUNTED_QALYS: economics.threshold, DISCOUNTED_COST: -1.0},
            }.get(outcome.indicator, {DISCOUNTED_COST: 1.0})
        signs = {0: -1} | {self.engine.scenarios.index(outcome.scenario): 1}
        return [
            Term(measure, year, self._series.index(Series(name)), region, weight * sign, scenario)
            for year, (name, weight), (scenario, sign) in product(years, parts.items(), signs.items())
        ]


def _regions(engine: Engine, name: str, faults: list[str]) -> list[int]:
    """Return a level's regions; or one region, of the first level that has it or as `level=region`."""
    reported = [
        (number, region) for number, region in enumerate(engine.layout.regions) if region.group == ALL
    ]
    if of_level := [number for number, region in reported if name.casefold() == region.level]:
        return of_level
    prefix, _, bare = name.rpartition("=")
    for level in engine.inputs.reported:
        if prefix.casefold() in ("", level.name) and (found := level.find(bare)) is not None:
            return [[number for number, region in reported if region.level == level.name][found]]
    known = (text for _, region in reported for text in region[:3])
    faults.append(f"sensitivity.regions: {name!r} is not a reported region or level. {suggest(name, known)}")
    return []
