"""One scenario in one replicate, ready to be run."""

from dataclasses import dataclass
from typing import NamedTuple

from abm.jobs.projection.undiagnosed import Outlook
from abm.model.derived_indicators import Ledger
from abm.model.events import advance
from abm.model.mobility import Stage
from abm.model.processes.arrays import Books, Roll, Rules
from abm.model.processes.step import advance_with_states
from abm.model.settings import Settings
from abm.model.state import World


class Course(NamedTuple):
    """What processes and accounts add to a world."""

    rules: Rules
    roll: Roll
    books: Books


@dataclass
class Replicate:
    world: World
    settings: Settings
    stages: list[Stage]
    course: Course | None
    ledger: Ledger
    outlook: Outlook | None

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
        if self.outlook:
            self.ledger.add_the_undiagnosed(self.outlook.figures, tally.counts, tally.ratios)
        self.ledger.settle(
            self.settings, self.course and self.course.books.amounts, tally.counts, tally.ratios
        )
