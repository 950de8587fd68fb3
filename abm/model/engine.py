"""A study's tables as arrays, from which any replicate can be started."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from abm.faults import InputError
from abm.inputs.clinical import STATUSES
from abm.inputs.loader import Inputs
from abm.model.chance import replicate_key
from abm.model.derived_indicators import DerivedIndicators
from abm.model.entrants import lay_out_registry, with_imputation
from abm.model.future_diagnoses import FutureDiagnoses, UndiagnosedForecast, UndiagnosedSource
from abm.model.hazards import Extent
from abm.model.mobility import Mobility, Stage
from abm.model.output_index import COUNTS, OutputIndex
from abm.model.parameters import Parameters
from abm.model.processes.arrays import STRATUM, YEARS_IN_BAND, Books, Rules
from abm.model.processes.links import Links
from abm.model.processes.rules import needs_rules, rules_of
from abm.model.progression import progression
from abm.model.rates import rates_of
from abm.model.replicate import ProcessArrays, Replicate
from abm.model.room import room_for_people, room_for_states
from abm.model.settings import Settings
from abm.model.state import NEVER, Entrants, Hazard, Progression, World
from abm.study.planning import BASELINE
from abm.study.schema import MELLORS
from abm.tables.values import SEXES

_BYTES_DRAWN_AHEAD = 2**22
_SECTIONS = ("mortality", "emigration", "migration")  # that have a hazard


class _Drawn(NamedTuple):
    settings: Settings
    stream_id: int
    key: np.uint64
    entrants: Entrants
    forecast: UndiagnosedForecast | None
    progression: Progression
    hazards: list[Hazard]
    stages: list[Stage]
    rules: Rules | None


class Engine:
    """A study compiled to arrays, from which any replicate can be simulated. Threads can share one."""

    def __init__(self, inputs: Inputs, undiagnosed: UndiagnosedSource | None = None) -> None:
        self.inputs, self.study = inputs, inputs.study
        self.layout, self.parameters = OutputIndex(inputs), Parameters.by_latin_hypercube(inputs)
        self.n_years = len(self.layout.years)
        self.extent = Extent(
            self.n_years, inputs.geography.n_areas, len(self.layout.sexes), self.layout.n_ages
        )
        self._entrants, self._mobility = lay_out_registry(inputs), Mobility(inputs)
        self.undiagnosed = undiagnosed
        self._first_counted = 0
        self._links, self._derived = Links(inputs), DerivedIndicators(inputs, self.layout)
        self._scenario_settings = [
            Settings(inputs, self.parameters, change) for change in (None, *inputs.changes)
        ]
        for name in {name for change in inputs.changes for name in change.steps}:
            for settings in self._scenario_settings:
                settings[name]  # so that tables which do not go together are a fault now

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios, the baseline first."""
        return [scenario.change.name if scenario.change else BASELINE for scenario in self._scenario_settings]

    def reporting(self, layout: OutputIndex) -> Self:
        """Return an engine with the same people and random numbers, which counts them another way."""
        other = copy(self)
        other.layout, other._derived = layout, DerivedIndicators(self.inputs, layout)
        return other

    def counting_from(self, year: int) -> Self:
        """Return an engine that saves time by leaving the states and amounts of earlier years at zero."""
        other = copy(self)
        other._first_counted = year - self.layout.years[0]
        return other

    def with_parameters(self, parameters: Parameters) -> Self:
        other = copy(self)
        other.parameters = parameters
        other._scenario_settings = [
            Settings(self.inputs, parameters, scenario.change) for scenario in self._scenario_settings
        ]
        return other

    def with_scenarios(self, names: Sequence[str] = ()) -> Self:
        """Return an engine with only the baseline and these scenarios."""
        other = copy(self)
        other._scenario_settings = [
            scenario
            for scenario in self._scenario_settings
            if not scenario.change or scenario.change.name in names
        ]
        return other

    def new_figures(self, n_replicates: int) -> tuple[np.ndarray, np.ndarray]:
        """Return empty arrays for counts and ratios, by [replicate, scenario, year, series, region]."""
        leading = n_replicates, len(self._scenario_settings)
        return self.layout.new_counts(*leading), self.layout.new_ratios(*leading)

    def start_each(
        self,
        replicates: Sequence[int],
        counts: np.ndarray,
        ratios: np.ndarray,
        after: Replicate | None = None,
    ) -> Iterator[Replicate]:
        """Yield each scenario of each replicate, on the eve of the first year. Its steps fill its figures.

        Each takes over the memory of the one before, or of `after`, which must have been run by then.
        """
        waiting = [
            (row, scenario)
            for row in range(len(replicates))
            for scenario in range(len(self._scenario_settings))
        ]
        while waiting:
            # Drawn several at a time, since a replicate in between would push this code out of the cache.
            drawn = [self._draw(replicates[waiting[0][0]], waiting[0][1])]
            n_more = _BYTES_DRAWN_AHEAD // sum(hazard.values.nbytes for hazard in drawn[0].hazards)
            drawn += [
                self._draw(replicates[row], scenario)
                for row, scenario in waiting[1 : 1 if drawn[0].rules else n_more]
            ]
            for own, at in zip(drawn, waiting, strict=False):
                yield (after := self._start(own, counts[at], ratios[at], after))
            waiting = waiting[len(drawn) :]

    def can_start(self, replicate: int) -> bool:
        try:
            for scenario in range(len(self._scenario_settings)):
                self._draw(replicate, scenario)
        except InputError:
            return False
        return True

    def _start(
        self, own: _Drawn, counts: np.ndarray, ratios: np.ndarray, after: Replicate | None
    ) -> Replicate:
        people = room_for_people(own.entrants.pool_starts[:, -1], after.world.people if after else None)
        death, emigration, move = own.hazards
        world = World(
            key=own.key,
            n_ages=self.layout.n_ages,
            entrants=with_imputation(own.entrants, self.inputs.imputation, own.stream_id),
            people=people,
            progression=own.progression,
            death=death,
            emigration=emigration,
            move=move,
            destinations=own.stages[0].destinations,
            tally=self.layout.tally(counts, ratios),
            times_deaths=bool(own.rules),
        )
        before = after.course if after else None
        course = self._course(own.rules, world, not own.settings.change, before) if own.rules else None
        return Replicate(world, own.settings, own.stages, course, self._derived, own.forecast)

    def _course(
        self, rules: Rules, world: World, is_baseline: bool, before: ProcessArrays | None
    ) -> ProcessArrays:
        n_amounts, n_cells = len(self._derived.kept), self.layout.regions_of_cells.shape[1]
        n_strata = (self.layout.n_ages // YEARS_IN_BAND + 1) * len(STATUSES) * len(SEXES)
        n_series = sum(series.indicator not in COUNTS for series in self.layout.series)
        books = Books(
            counts=np.zeros((n_series, n_cells), np.int32),
            amounts=np.zeros((self.n_years, n_cells, n_amounts)),
            strata=np.empty(n_strata, STRATUM),
            divisors=before.books.divisors if before else np.ones((self.n_years, n_strata), np.float32),
            finds_divisors=is_baseline,
            first_counted=self._first_counted,
        )
        roll = room_for_states(
            len(world.people.rows), len(rules.processes), n_amounts, before and before.roll
        )
        return ProcessArrays(rules, roll, books)

    def _draw(self, replicate: int, scenario: int) -> _Drawn:
        settings = self._scenario_settings[scenario].of(replicate)
        key = replicate_key(self.study.run.seed, stream_id := self.parameters.stream_id(replicate))
        like_years = (settings.change or self.inputs).like_years
        is_local = self.undiagnosed.is_local if self.undiagnosed else None
        future_diagnoses = settings.once(
            "intake", (), lambda: FutureDiagnoses(self.inputs, like_years, is_local)
        )
        forecast = self.undiagnosed.forecast(settings, stream_id) if self.undiagnosed else None
        numbers = future_diagnoses.draw(
            key, settings["diagnoses.future.scale"], settings["diagnoses.future.trend"], forecast
        )
        stages = settings.once(
            "stages",
            ("migration.pull",),
            lambda: self._mobility.stages(settings["migration.pull"], settings.change),
        )
        return _Drawn(
            settings,
            stream_id,
            key,
            self._entrants._replace(**numbers._asdict()),
            forecast,
            settings.once("progression", ("aids",), lambda: self._progression(settings)),
            [self._hazard(section, settings, stages) for section in _SECTIONS],
            stages,
            rules_of(settings, self._links) if needs_rules(self.study) else None,
        )

    def _hazard(self, section: str, settings: Settings, stages: list[Stage]) -> Hazard:
        def make() -> Hazard:
            # The caps must hold in every stage.
            leaving = (
                np.max([stage.hazard_of_leaving for stage in stages], 0) if section == "migration" else None
            )
            return self.extent.hazard(rates_of(section, settings), leaving)

        return settings.once(("hazard", section), (section,), make)

    def _progression(self, settings: Settings) -> Progression:
        if not (aids := settings.study.aids):
            return progression(MELLORS, 0.0, np.zeros(1), NEVER)
        by_year = settings["aids.scale"].by_year_and_area(self.n_years, 1)[:, 0]
        until = aids.until + 1.0 - self.layout.years[0] if aids.until else NEVER
        return progression(aids.curves, settings.unchanged("aids.scale").values.item(), by_year, until)
