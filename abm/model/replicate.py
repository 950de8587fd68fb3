"""Running replicates: the baseline, and then each scenario as a branch of it."""

import math
from typing import NamedTuple

import numpy as np

from abm.microsim.arrays import AGE_SUMMARIES
from abm.microsim.simulation import Feedback, Simulation
from abm.model.discrepancy import DiscrepancyFeedback
from abm.model.engine import Draw, Engine
from abm.model.feedback import ShareOut, YearlyNumbers
from abm.model.immigration import ImmigrationFeedback, has_immigrants
from abm.model.life_course import SHARING_OUT
from abm.model.settings import Settings

_MOST_BRANCH_POINTS = 4  # each holds a copy of everyone


class FromBaseline(NamedTuple):
    """What the baseline's feedback found, and every scenario must use so as to differ only by its change."""

    sharing_out: np.ndarray | None = None
    discrepancy: dict[int, np.ndarray] | None = None


class Replicate:
    """One scenario in one replicate, started in a simulation's memory."""

    def __init__(
        self,
        engine: Engine,
        draw: Draw,
        simulation: Simulation,
        baseline: FromBaseline = FromBaseline(),  # noqa: B008  (a tuple)
        past: Simulation | None = None,
    ) -> None:
        self._engine, self.draw, self.simulation, rules = engine, draw, simulation, engine.rules
        force = math.log1p(draw.settings.number("economics.discount"))
        model, tables = engine.arrays.model(draw.tables, force, engine.is_active)
        self.numbers = YearlyNumbers(rules, draw.settings) if rules.counted_transitions else None
        feedback: list[Feedback] = [self.numbers] if self.numbers else []
        if baseline.sharing_out is not None:
            tables[SHARING_OUT][:] = baseline.sharing_out
        elif SHARING_OUT in tables:  # it and the numbers each depend on the other
            feedback = [*feedback, ShareOut(rules), *feedback]
        if has_immigrants(engine.inputs):  # first, since the others allow for the year's entrants
            feedback.insert(0, ImmigrationFeedback(rules, draw.settings))
        self.discrepancy = (
            DiscrepancyFeedback(engine, draw.key, baseline.discrepancy) if engine.has_discrepancy else None
        )
        feedback += filter(None, [self.discrepancy])
        simulation.start(model, tables, draw.entrants, feedback, past)

    @property
    def for_scenarios(self) -> FromBaseline:
        factors = self.discrepancy.factors if self.discrepancy else None
        return FromBaseline(self.simulation.tables.get(SHARING_OUT), factors)

    def write_figures(self, counts: np.ndarray, ratios: np.ndarray) -> None:
        """Fill in the counts and the other figures, both by [year, series, region], in people."""
        engine, tally = self._engine, self.simulation.tally
        scale, accounts = engine.study.run.people_per_agent, list(engine.rules.design.accounts)
        np.multiply(tally.counts, scale, out=counts)
        ratios[:, : len(AGE_SUMMARIES)] = tally.ages
        if self.draw.forecast:
            engine.derived.add_undiagnosed(self.draw.forecast.figures, counts, ratios)
        for transition, unmet in zip(
            engine.rules.counted_transitions, self.numbers.unmet if self.numbers else (), strict=True
        ):
            by_region = ratios[:, engine.layout.ratios.index(transition.indicator)]
            by_region[:, 0], by_region[:, 1:] = unmet * scale, np.nan  # it is known only for the whole area
        amounts = {
            name: tally.amounts[:, accounts.index(name)].clip(0) * scale for name in engine.derived.kept
        }
        engine.derived.derive(self.draw.settings, amounts, counts, ratios)


class Runner:
    """Runs an engine's replicates one after another, in the same memory. Each thread needs its own."""

    def __init__(self, engine: Engine, branches: bool = True) -> None:
        self._engine, self._simulation = engine, Simulation(engine.arrays, keeps_rows=False)
        self._branch_years = branch_years(engine) if branches else [0] * len(engine.scenarios[1:])
        self._pasts = {year: Simulation(engine.arrays) for year in sorted(set(self._branch_years) - {0})}

    def run(self, replicate: int, counts: np.ndarray, ratios: np.ndarray, n_years: int | None = None) -> None:
        """Fill in one replicate's figures, by [scenario, year, series, region], for the first `n_years`."""
        engine, simulation, n_years = self._engine, self._simulation, n_years or self._engine.n_years
        baseline = Replicate(engine, engine.draw(replicate), simulation)
        for year, past in self._pasts.items():
            simulation.run_years(min(year, n_years))
            simulation.drop_the_absent()
            past.start(simulation.model, simulation.tables, simulation.entrants, past=simulation)
        simulation.run_years(n_years)
        baseline.write_figures(counts[0], ratios[0])
        from_baseline = baseline.for_scenarios
        for scenario, year in enumerate(self._branch_years, 1):
            draw = engine.draw(replicate, scenario, baseline.draw)
            branch = Replicate(engine, draw, simulation, from_baseline, self._pasts.get(year))
            if branch.numbers and baseline.numbers:
                branch.numbers.unmet[:, :year] = baseline.numbers.unmet[:, :year]
            simulation.run_years(n_years)
            branch.write_figures(counts[scenario], ratios[scenario])


def branch_years(engine: Engine) -> list[int]:
    """Return the year in which each scenario branches from the baseline.

    That is its first year or, where scenarios begin in many different years, the latest kept one before it.
    """
    first_years = list(map(_first_changed_year, engine.scenario_settings[1:]))
    earliest, *later = sorted(set(first_years) - {0}) or [0]
    points = [earliest, *later[1 - _MOST_BRANCH_POINTS :]]
    return [max((point for point in points if point <= year), default=0) for year in first_years]


def _first_changed_year(settings: Settings) -> int:
    """Return the first year in which a scenario can differ from the baseline."""
    assert settings.change
    # Onsets of AIDS are drawn at entry, so a change to them must be known from the start.
    return 0 if "aids.scale" in settings.change.steps else int(np.argmax(settings.change.by_year > 0))
