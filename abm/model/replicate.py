"""One scenario in one replicate, ready to be run."""

from dataclasses import dataclass
from typing import NamedTuple

from abm.model.derived_indicators import DerivedIndicators
from abm.model.events import advance
from abm.model.future_diagnoses import UndiagnosedForecast
from abm.model.mobility import Stage
from abm.model.processes.arrays import Books, Roll, Rules
from abm.model.processes.step import advance_with_states
from abm.model.settings import Settings
from abm.model.state import World


class ProcessArrays(NamedTuple):
    """The arrays that processes and accounts need, beside those of the `World`."""

    rules: Rules
    roll: Roll
    books: Books


@dataclass
class Replicate:
    """The people, rates and figures of one scenario in one replicate."""

    world: World
    settings: Settings
    stages: list[Stage]
    course: ProcessArrays | None
    derived: DerivedIndicators
    forecast: UndiagnosedForecast | None

    def advance(self, first_year: int, stop_year: int) -> None:
        """Simulate from `first_year` up to `stop_year`, both counted from the study's first year."""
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
