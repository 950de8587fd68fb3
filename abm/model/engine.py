"""A study compiled for the engine, from which any replicate can be drawn."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from abm.faults import InputError
from abm.inputs.attributes import group_column
from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.microsim.arrays import Entrants
from abm.microsim.layout import Layout
from abm.microsim.tables import Lookup
from abm.model import life_course, processes
from abm.model.accounts import add_accounts
from abm.model.cells import AreasByGroup
from abm.model.columns import DIAGNOSIS, NEWCOMER
from abm.model.derived_indicators import DerivedIndicators
from abm.model.entrants import RegistryEntrants
from abm.model.future_diagnoses import FutureDiagnoses, UndiagnosedForecast
from abm.model.immigration import has_immigrants
from abm.model.output_index import OutputIndex
from abm.model.parameters import Parameters
from abm.model.rules import Rules
from abm.model.settings import Settings
from abm.model.spectrum.entrants import Infections, infections_by_year, people_entering
from abm.model.spread import spread_of
from abm.model.starting_shares import add_first_states, check_shares, warnings_about_drawn_shares
from abm.model.transmission.start import Start, Starts, TransmissionSource
from abm.study.indicators import unreported_of
from abm.study.planning import BASELINE

_SECTIONS_OF_ENTRY = ("diagnoses", "undiagnosed", "aids", "prevalent", "spectrum")


class UndiagnosedSource(Protocol):
    """A model of the undiagnosed without transmission, from which future diagnoses come."""

    is_local: np.ndarray  # by record: whether it was first diagnosed in the study area

    def forecast(self, settings: Settings, stream_id: int) -> UndiagnosedForecast: ...


class Draw(NamedTuple):
    """All that is drawn for one scenario in one replicate before it runs."""

    settings: Settings
    tables: dict[str, Lookup]
    key: np.uint64
    entrants: Entrants
    cd4: np.ndarray  # by entrant
    forecast: UndiagnosedForecast | None
    start: Start | None  # of transmission
    infections: dict[int, Infections] | None = None  # with [spectrum], by year


def is_compared(inputs: Inputs) -> bool:
    """Whether a study has scenarios whose deaths, or QALYs, are set against the baseline's."""
    return bool(inputs.changes and unreported_of(inputs.study))


def rules_of(inputs: Inputs, scenarios: Sequence[Settings], registry: RegistryEntrants) -> Rules:
    """Return a study's whole model. Of two events at one moment, the one that is added first comes first."""
    rules = Rules(inputs, scenarios)
    life_course.add_dated_events(rules, registry.dated_clocks(rules.studies))
    processes.add_durations(rules)
    for name in inputs.study.processes:
        processes.add_transitions(rules, name)
    add_first_states(rules)
    life_course.add_deaths(rules)
    life_course.add_emigration(rules)
    life_course.add_moves(rules)
    add_accounts(rules)
    if is_compared(inputs) and (
        inputs.study.discrepancy or inputs.history or inputs.spectrum or has_immigrants(inputs)
    ):
        rules.design.sizes[NEWCOMER], rules.design.ledger = 2, NEWCOMER
    for name, labels in inputs.registry.labels_by_group_column().items():
        if any(group_column(name) in axes for axes in rules.design.axes.values()):
            rules.design.sizes[group_column(name)] = len(labels.values)
    return rules


class Engine:
    """A study's rules, people and settings, ready for a `Runner`. Threads can share one."""

    def __init__(
        self,
        inputs: Inputs,
        undiagnosed: UndiagnosedSource | None = None,
        transmission: TransmissionSource | None = None,
    ) -> None:
        """With neither source, future diagnoses are like past ones, and infect nobody."""
        self.inputs, self.study, self.undiagnosed = inputs, inputs.study, undiagnosed
        self.n_years, self.parameters = len(inputs.coverage.years), Parameters.by_latin_hypercube(inputs)
        self.scenario_settings = [
            Settings(inputs, self.parameters, change) for change in (None, *inputs.changes)
        ]
        layout = OutputIndex(inputs)
        check_shares(inputs)
        for settings in self.scenario_settings:
            inputs.findings.warnings += warnings_about_drawn_shares(settings, self.parameters.n_replicates)
        self.registry, self._futures = RegistryEntrants(inputs), dict[range, FutureDiagnoses]()
        self.rules = rules_of(inputs, self.scenario_settings, self.registry)
        self.spread = (inputs.fitted.spread or spread_of(inputs)) if self.study.discrepancy else None
        self.cells, self.transmission = AreasByGroup(inputs), transmission
        self.starts = Starts(inputs, self.registry, self.cells, transmission) if transmission else None
        self.multiples_of_weights: dict[str, float] | None = None  # by stage, to see how much they matter
        self._report(layout, 0)

    def _report(self, layout: OutputIndex, first_year: int) -> None:
        self.layout, self.derived, self.first_counted = (
            layout,
            DerivedIndicators(self.inputs, layout, self.cells),
            first_year,
        )
        design = replace(self.rules.design, stocks=layout.stocks())
        self.arrays = Layout(design, layout.reporting(first_year), self.n_years)
        self.is_active = self.arrays.activity([*self.rules.rehearsed_accounts, DIAGNOSIS], first_year)

    def activity_of(self, names: Collection[str]) -> np.ndarray:
        """Return `Model.is_active` with only these clocks and accounts."""
        return self.arrays.activity(self.arrays.quantity_of.keys() - names, self.first_counted)

    @property
    def compares(self) -> bool:
        """Whether each scenario must follow the same people."""
        return is_compared(self.inputs) and len(self.scenario_settings) > 1

    @property
    def people_can_leave_or_be_added(self) -> bool:
        """Whether people can leave the study area, or be added to it by feedback."""
        clocks, inputs = self.rules.design.clocks, self.inputs
        tables = filter(None, [inputs.moves, *(change.moves for change in inputs.changes)])
        leads_outside = any(moves.probabilities[:-1, -1].any() for moves in tables)
        return bool(self.rules.design.ledger or "emigration" in clocks or leads_outside)

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios, the baseline first."""
        return [scenario.change.name if scenario.change else BASELINE for scenario in self.scenario_settings]

    @property
    def has_discrepancy(self) -> bool:
        """Whether agents are added and taken away beyond what the rates explain."""
        return bool(self.spread or self.inputs.history)

    def reporting(self, layout: OutputIndex) -> Self:
        """Return an engine with the same people and random numbers, which counts them another way."""
        (other := copy(self))._report(layout, self.first_counted)
        return other

    def counting_from(self, year: int) -> Self:
        """Return an engine that saves time by leaving the stocks and amounts of earlier years at zero."""
        year = min([year, *self.derived.first_years_of_sums.values()])
        (other := copy(self))._report(self.layout, max(year - self.layout.years[0], 0))
        return other

    def with_parameters(self, parameters: Parameters) -> Self:
        other = copy(self)
        other.parameters = parameters
        other.scenario_settings = [
            Settings(self.inputs, parameters, s.change) for s in self.scenario_settings
        ]
        return other

    def with_scenarios(self, names: Sequence[str] = ()) -> Self:
        """Return an engine with only the baseline and these scenarios."""
        other = copy(self)
        other.scenario_settings = [
            s for s in self.scenario_settings if not s.change or s.change.name in names
        ]
        return other

    def with_changes(self, changes: Sequence[ScenarioChanges]) -> Self:
        """Return an engine with other scenarios, which vary by nothing that its own do not."""
        other = copy(self)
        other.scenario_settings = [Settings(self.inputs, self.parameters, one) for one in (None, *changes)]
        return other

    def new_figures(self, n_replicates: int) -> tuple[np.ndarray, np.ndarray]:
        """Return empty arrays for counts and ratios, by [replicate, scenario, year, series, region]."""
        leading = n_replicates, len(self.scenario_settings)
        return self.layout.new_counts(*leading), self.layout.new_ratios(*leading)

    def can_start(self, replicate: int) -> bool:
        try:
            baseline = self.draw(replicate)
            for scenario in range(1, len(self.scenario_settings)):
                self.draw(replicate, scenario, baseline)
        except InputError:
            return False
        return True

    def tables_of(self, settings: Settings) -> dict[str, Lookup]:
        return {name: self.rules.tables[name].table(settings) for name in self.arrays.tables}

    def draw(self, replicate: int, scenario: int = 0, baseline: Draw | None = None) -> Draw:
        """Return a scenario's tables and entrants.

        It takes the `baseline`'s wherever they are its own too.
        """
        settings = self.scenario_settings[scenario].of(replicate)
        changed = self._sections_changed(settings)
        tables = {
            name: baseline.tables[name]
            if baseline and changed.isdisjoint(factor.sections)
            else factor.table(settings)
            for name in self.arrays.tables
            for factor in [self.rules.tables[name]]
        }
        if baseline and changed.isdisjoint(_SECTIONS_OF_ENTRY):
            return baseline._replace(settings=settings, tables=tables)
        stream_id, key = self.parameters.stream_id(replicate), settings.key
        if self.inputs.spectrum:
            people = people_entering(settings)
            entrants = self.registry.newcomers(self.rules.design, settings, people)
            return Draw(
                settings,
                tables,
                key,
                entrants,
                people["cd4"],
                None,
                None,
                infections_by_year(people, settings),
            )
        forecast, start = None, baseline.start if baseline else None
        if self.starts:
            start = start or self.starts.draw(settings, key, stream_id)
        elif self.undiagnosed:
            forecast = self.undiagnosed.forecast(settings, stream_id)
        # Entrants who follow the people in some states are added year by year, as those are counted.
        future = self.future_of(settings).draw(
            settings, forecast, float(not self.study.diagnoses.future.follows)
        )
        entrants, cd4 = self.registry.draw(self.rules.design, settings, key, stream_id, future)
        return Draw(settings, tables, key, entrants, cd4, forecast, start)

    def future_of(self, settings: Settings) -> FutureDiagnoses:
        """Return what draws a scenario's future entrants."""
        like_years = (settings.change or self.inputs).like_years
        if like_years not in self._futures:
            source = self.undiagnosed or self.transmission
            is_local = source.is_local if source and self.study.diagnoses.file else None
            self._futures[like_years] = FutureDiagnoses(self.inputs, like_years, is_local)
        return self._futures[like_years]

    def _sections_changed(self, settings: Settings) -> set[str]:
        """Return the sections in which a scenario changes anything, and "prevalent" if it is a key of one.

        A process's `prevalent` shares decide whether its first states go by CD4 counts, and so who enters.
        """
        keys = [setting.split(".") for setting in settings.change.settings] if settings.change else []
        return {key[0] for key in keys} | {"prevalent" for key in keys if "prevalent" in key}
