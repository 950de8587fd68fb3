"""One scenario in one replicate, ready to be run."""

from dataclasses import dataclass
from typing import NamedTuple

from abm.jobs.projection.undiagnosed import UndiagnosedForecast
from abm.model.derived_indicators import DerivedIndicators
from abm.model.events import advance
from abm.model.mobility import Stage
from abm.model.processes.arrays import Books, Roll, Rules
from abm.model.processes.step import advance_with_states
from abm.model.settings import Settings
from abm.model.state import World


class ProcessArrays(NamedTuple):
    """What processes and accounts add to a world."""

    rules: Rules
    roll: Roll
    books: Books


@dataclass
class Replicate:
    world: World
    settings: Settings
    stages: list[Stage]
    course: ProcessArrays | None
    derived: DerivedIndicators
    forecast: UndiagnosedForecast | None

    def advance(self, first_year: int, stop_year: int) -> None:
        stops = [*(stage.first_year for stage in self.stages[1:]), stop_year]
        for stage, stop in zip(self.stages, stops, strict=True):
            if (first := max(first_year, stage.first_year)) < (stop := min(stop, stop_year)):
                move = self.world.move._replace(factor_of_area=stage.hazard_of_leaving)
                world = self.world._replace(move=move, destinations=stage.destinations)
                if self.course:
                    advance_with_states(world, *self.course, first, stop)
                else:
                    advance(world, first, stop)
        tally = self.world.tally
        if self.forecast:
            self.derived.add_undiagnosed(self.forecast.figures, tally.counts, tally.ratios)
        self.derived.derive(
            self.settings, self.course and self.course.books.amounts, tally.counts, tally.ratios
        )
