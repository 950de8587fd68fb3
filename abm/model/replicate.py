"""Running replicates: the baseline, and then each scenario as a branch of it."""

from typing import NamedTuple

import numpy as np

from abm.microsim.arrays import AGE_SUMMARIES, HERE
from abm.microsim.simulation import Feedback, Simulation
from abm.model.comparisons import why_not_valued
from abm.model.demand import CapacityLimits, limited_rates
from abm.model.discrepancy import DiscrepancyFeedback
from abm.model.engine import Draw, Engine
from abm.model.feedback import ShareOut, YearlyNumbers
from abm.model.following import FollowingEntrants
from abm.model.immigration import ImmigrationFeedback, has_immigrants
from abm.model.life_course import SHARING_OUT
from abm.model.lifetimes import LifetimeValues, lifetime_values
from abm.model.output_index import Series
from abm.model.same_people import SamePeople
from abm.model.settings import Settings
from abm.model.survival import SurvivalIndicators
from abm.model.transmission.epidemic import TransmissionFeedback
from abm.model.transmission.figures import amounts_of_undiagnosed, write_counts
from abm.study import indicators as names

_MOST_BRANCH_POINTS = 4  # each holds a copy of everyone


class FromBaseline(NamedTuple):
    """What the baseline's feedback found, and every scenario must use so as to differ only by its change."""

    sharing_out: np.ndarray | None = None
    discrepancy: dict[int, np.ndarray] | None = None
    level: np.ndarray | None = None  # of transmission
    beyond_the_counts: dict[str, np.ndarray] | None = None
    lifetime_values: LifetimeValues | None = None
    n_followed_at_start: int | None = None


class Past(NamedTuple):
    """A copy of a baseline between two years, for scenarios to branch from."""

    simulation: Simulation
    epidemic: TransmissionFeedback | None
    same_people: SamePeople | None
    survival: SurvivalIndicators | None


class Replicate:
    """One scenario in one replicate, started in a simulation's memory."""

    def __init__(
        self,
        engine: Engine,
        draw: Draw,
        simulation: Simulation,
        baseline: FromBaseline = FromBaseline(),  # noqa: B008  (a tuple)
        past: Past | None = None,
    ) -> None:
        self._engine, self.draw, self.simulation, rules = engine, draw, simulation, engine.rules
        self._baseline = baseline
        model, tables = engine.arrays.model(draw.tables, draw.settings.force_of_discount(), engine.is_active)
        self.numbers = YearlyNumbers(rules, draw.settings) if rules.counted_transitions else None
        self.epidemic = (
            TransmissionFeedback(engine, draw, baseline.level, past and past.epidemic) if draw.start else None
        )
        self.discrepancy = (
            DiscrepancyFeedback(engine, draw.key, baseline.discrepancy) if engine.has_discrepancy else None
        )
        self.same_people = (
            SamePeople(engine, draw, self.epidemic, past and past.same_people) if engine.compares else None
        )
        self.survival = None
        if names.survival_indicators_of(engine.study):
            self.survival = SurvivalIndicators(engine, draw.settings, past and past.survival)
        self.following = None
        if engine.study.diagnoses.future.follows:
            self.following = FollowingEntrants(engine, draw, baseline.n_followed_at_start)
        # Those who add people come first, since the others allow for the year's entrants.
        feedback: list[Feedback | None] = [self.following]
        if has_immigrants(engine.inputs):
            feedback.append(ImmigrationFeedback(rules, draw.settings))
        if engine.derived.demand and limited_rates(engine.inputs):
            feedback.append(CapacityLimits(engine.derived.demand, draw.settings, draw.tables))
        if baseline.sharing_out is not None:
            tables[SHARING_OUT][:] = baseline.sharing_out
        elif SHARING_OUT in tables:  # it and the numbers each depend on the other
            feedback += [self.numbers, ShareOut(rules)]
        feedback += [self.epidemic, self.numbers, self.discrepancy, self.same_people, self.survival]
        simulation.start(model, tables, draw.entrants, list(filter(None, feedback)), past and past.simulation)

    def as_past(self, memory: Simulation) -> Past:
        simulation = self.simulation
        simulation.drop_the_absent()
        memory.start(simulation.model, simulation.tables, simulation.entrants, past=simulation)
        return Past(
            memory,
            self.epidemic and self.epidemic.copy(),
            self.same_people and self.same_people.copy(),
            self.survival and self.survival.copy(),
        )

    def for_scenarios(self) -> FromBaseline:
        """Return what the scenarios need of a baseline that has been run."""
        people, simulation, engine = self.same_people, self.simulation, self._engine
        is_valued = people and engine.study.economics and simulation.year == engine.n_years
        values = lifetime_values(engine, self.draw.settings, simulation) if is_valued else None
        return FromBaseline(
            simulation.tables.get(SHARING_OUT),
            self.discrepancy.factors if self.discrepancy else None,
            self.epidemic.level if self.epidemic else None,
            people.beyond_the_counts(simulation, values) if people else None,
            values,
            self.following.n_at_start if self.following else None,
        )

    def write_figures(self, counts: np.ndarray, ratios: np.ndarray) -> None:
        """Fill in the counts and the other figures, both by [year, series, region], in people."""
        engine, tally, draw = self._engine, self.simulation.tally, self.draw
        scale, layout = engine.study.run.people_per_agent, engine.layout
        np.multiply(tally.counts, scale, out=counts)
        ratios[:, : len(AGE_SUMMARIES)] = tally.ages
        amounts = {n: self.simulation.amounts(n)[:, HERE].sum(axis=1).clip(0) for n in engine.derived.kept}
        if draw.forecast:
            engine.derived.add_undiagnosed(draw.forecast.figures, counts, ratios)
        if self.epidemic:
            write_counts(engine, draw, self.epidemic, counts, ratios)
            for name, more in amounts_of_undiagnosed(engine, draw, self.epidemic).items():
                amounts[name] += more
        for transition, unmet in zip(
            engine.rules.counted_transitions, self.numbers.unmet if self.numbers else (), strict=True
        ):
            by_region = ratios[:, layout.ratios.index(transition.indicator)]
            by_region[:, 0], by_region[:, 1:] = unmet * scale, np.nan  # it is known only for the whole area
        for name, more in self._for_the_same_people().items():
            amounts[name] = amounts.get(name, 0) + more
        engine.derived.derive(draw.settings, {name: x * scale for name, x in amounts.items()}, counts, ratios)
        engine.derived.add_up_years(counts, ratios)
        for name, by_year in self.survival.figures.items() if self.survival else ():
            ratios[:, layout.ratios.index(name)] = by_year
        for name in names.deaths_of(engine.study) if layout.unreported else ():
            counted = [name, names.UNDIAGNOSED_DEATHS] if self.epidemic and name == "deaths" else [name]
            deaths = counts[:, [layout.series.index(Series(one)) for one in counted]].sum(axis=1)
            ratios[:, layout.ratios.index(names.COMPARED.format(name))] += deaths

    def _for_the_same_people(self) -> dict[str, np.ndarray]:
        """Return what to add to the amounts, by [year, cell]. For the baseline it is nothing."""
        engine, change, baseline = self._engine, self.draw.settings.change, self._baseline
        unreported = set(engine.layout.unreported) - {names.FROM_UNDIAGNOSED}
        found = {name: np.zeros((engine.n_years, engine.cells.n)) for name in unreported}
        if not (change and self.same_people and baseline.beyond_the_counts):
            return found
        if why_not_valued(engine.inputs, change):
            withheld = {*unreported, names.QALYS, names.DISCOUNTED_QALYS} & {
                *unreported,
                *engine.derived.kept,
            }
            return dict.fromkeys(withheld, np.full((engine.n_years, engine.cells.n), np.nan))
        own = self.same_people.beyond_the_counts(self.simulation, baseline.lifetime_values)
        return found | {name: own[name] - usual for name, usual in baseline.beyond_the_counts.items()}


class Runner:
    """Runs an engine's replicates one after another, in the same memory. Each thread needs its own."""

    def __init__(self, engine: Engine, branches: bool = True) -> None:
        self._engine, self._simulation = engine, Simulation(engine.arrays, keeps_rows=False)
        self._branch_years = branch_years(engine) if branches else [0] * len(engine.scenarios[1:])
        self._memory = {year: Simulation(engine.arrays) for year in sorted(set(self._branch_years) - {0})}

    def run(self, replicate: int, counts: np.ndarray, ratios: np.ndarray, n_years: int | None = None) -> None:
        """Fill in one replicate's figures, by [scenario, year, series, region], for the first `n_years`."""
        engine, simulation, n_years = self._engine, self._simulation, n_years or self._engine.n_years
        baseline, pasts = Replicate(engine, engine.draw(replicate), simulation), {}
        for year, memory in self._memory.items():
            simulation.run_years(min(year, n_years))
            pasts[year] = baseline.as_past(memory)
        simulation.run_years(n_years)
        baseline.write_figures(counts[0], ratios[0])
        from_baseline = baseline.for_scenarios() if self._branch_years else FromBaseline()
        for scenario, year in enumerate(self._branch_years, 1):
            draw = engine.draw(replicate, scenario, baseline.draw)
            branch = Replicate(engine, draw, simulation, from_baseline, pasts.get(year))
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
