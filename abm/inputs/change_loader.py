"""Read what each scenario and programme changes, with any tables of its own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from abm.faults import Findings
from abm.inputs.attendance import ATTENDANCE, read_attendance
from abm.inputs.capacity import Capacity
from abm.inputs.changes import ScenarioChanges, areas_of, groups_of, ramp, steps_of
from abm.inputs.geography import Geography
from abm.inputs.moves import read_moves
from abm.inputs.moves_table import schema_of_moves
from abm.inputs.people.reference_years import reference_years
from abm.inputs.people.registry import Registry
from abm.inputs.rates import RateTable
from abm.inputs.spectrum_loader import SpectrumLoader
from abm.study.planning import Change
from abm.study.scenarios import variant_tree
from abm.study.schema import Study

Rates = Mapping[str, RateTable | None]


def changes_of(
    study: Study,
    section: str,
    name: str,
    geography: Geography,
    registry: Registry,
    rates: Rates,
    like_years: range,
) -> ScenarioChanges:
    """Return the changes that a scenario or a programme makes to numbers and rates, as if in every year."""
    change: Change = getattr(study, section)[name]
    key, (first, last) = f"{section}.{name}", study.run.years
    return ScenarioChanges(
        name,
        study,
        change.settings,
        by_year=np.ones(last - first + 1),
        in_area=areas_of(key, change, geography),
        in_groups=groups_of(key, change, registry),
        steps=steps_of(key, change, rates),
        like_years=like_years,
    )


class ChangeLoader(SpectrumLoader):
    def read_scenario(
        self, change: ScenarioChanges, whole: Geography, kept: np.ndarray, capacities: dict[str, Capacity]
    ) -> ScenarioChanges:
        """Return a scenario's changes with its years, and with those that are not numbers or rates."""
        name, like_years, (first, last) = change.name, change.like_years, self.study.run.years
        variant, own = Study.model_validate(variant_tree(self.study, name)), f"scenarios.{name}.set"
        moves = self.read(
            f"{own}.migration.file", schema_of_moves(whole), read_moves, whole, variant.migration
        )
        if variant.diagnoses.future != self.study.diagnoses.future and self.assembly:
            like_years = reference_years(variant, self.assembly.entries, findings := Findings())[1]
            self.findings.faults += [f"In the scenario {name!r}, {fault}" for fault in findings.faults]
        return replace(
            change,
            study=variant,
            by_year=ramp(self.study.scenarios[name], range(first, last + 1)),
            like_years=like_years,
            moves=moves and moves.within(kept),
            attendance=self.read(f"{own}.demand.attendance", ATTENDANCE, read_attendance, whole, kept),
            capacities=capacities,
        )
