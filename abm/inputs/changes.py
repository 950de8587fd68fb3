"""What a scenario changes, when and where."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.faults import InputError, suggest
from abm.inputs.capacity import Capacity
from abm.inputs.geography import Geography
from abm.inputs.moves import Moves
from abm.inputs.rates import RateTable
from abm.inputs.uncertainty import CellFinder
from abm.study.keys import setting_of
from abm.study.planning import Scenario
from abm.study.schema import Study
from abm.tables.values import heading


class Step(NamedTuple):
    source: str  # the name of the scenario's own number or table, among the rates
    multiplies: bool
    row: int | None  # if it changes one cell


@dataclass(frozen=True)
class ScenarioChanges:
    name: str
    study: Study  # with the values that the scenario sets
    by_year: np.ndarray  # how much of the change has come, from 0 to 1
    in_area: np.ndarray | None
    steps: dict[str, list[Step]]  # by setting, in the order in which they are taken
    moves: Moves | None  # if it has its own
    attendance: np.ndarray | None  # likewise
    capacities: dict[str, Capacity]  # by service
    like_years: range


def ramp(scenario: Scenario, years: range) -> np.ndarray:
    first = scenario.from_year or years[0]
    return ((np.array(years) - first + 1) / (max(scenario.target_year or first, first) - first + 1)).clip(
        0, 1
    )


def areas_of(name: str, scenario: Scenario, geography: Geography) -> np.ndarray | None:
    if scenario.regions is None:
        return None
    return np.any(
        [_areas_in(region, f"scenarios.{name}.regions", geography) for region in scenario.regions], axis=0
    )


def _areas_in(text: str, setting: str, geography: Geography) -> np.ndarray:
    prefix, _, region = text.partition("=")
    if heading(prefix) in geography.levels and region:
        levels = [geography.levels[heading(prefix)]]
    else:
        levels, region = [*geography.levels.values(), geography.total], text
    fits = {lv.name: lv.region_of_area == n for lv in levels if (n := lv.find(region)) is not None}
    if not fits:
        known = (word for level in levels for word in (*level.regions, *level.region_names))
        raise InputError(f"{setting}: {text!r} is not a region of the study. {suggest(region, known)}")
    if len({areas.tobytes() for areas in fits.values()}) > 1:
        choices = " or ".join(f"'{level}={region}'" for level in fits)
        raise InputError(f"{setting}: {text!r} is a region at several levels. Write {choices}.")
    return next(iter(fits.values()))


def steps_of(name: str, scenario: Scenario, rates: Mapping[str, RateTable | None]) -> dict[str, list[Step]]:
    """Return a scenario's changes to each setting, in order.

    A whole setting is set first, then its cells are changed, and last the whole is multiplied.
    """
    prefix, steps = f"scenarios.{name}", dict[str, list[Step]]()
    finder = CellFinder(
        {
            **rates,
            **{
                set_name: rates[f"{prefix}.set.{set_name}"]
                for set_name in scenario.set
                if f"{prefix}.set.{set_name}" in rates
            },
        }
    )
    for how, is_cell in (("set", False), ("set", True), ("multiply", True), ("multiply", False)):
        for changed in getattr(scenario, how):
            if ("[" in changed) != is_cell or (source := f"{prefix}.{how}.{changed}") not in rates:
                continue
            try:
                found = finder.find(changed) if is_cell else None
            except InputError as error:
                raise InputError(f"{prefix}.{how}: {error}") from None
            steps.setdefault(setting_of(changed), []).append(
                Step(source, how == "multiply", found[0].row if found else None)
            )
    return steps


def check_yearly_numbers(
    change: ScenarioChanges, rates: Mapping[str, RateTable | None], drawn: Collection[str], n_areas: int
) -> None:
    """Refuse a scenario that cuts a yearly number's region into parts, since each would get all of it."""
    everywhere = np.ones(n_areas, bool)
    in_area = everywhere if change.in_area is None else change.in_area

    def regions_of(name: str) -> np.ndarray:
        regions = table.grid.region_of_area if (table := rates.get(name)) else None
        return np.zeros(n_areas, int) if regions is None else regions

    def is_zero(name: str) -> bool:
        return not ((table := rates.get(name)) and table.values.any()) and name not in drawn

    for setting, steps in change.steps.items():
        if setting.split(".")[2:3] != ["numbers"]:
            continue
        parts = np.array([in_area, regions_of(setting), *(regions_of(step.source) for step in steps)])
        numbers = [] if is_zero(setting) else [(regions_of(setting), everywhere)]
        numbers += [
            (regions_of(step.source if step.row is None else setting), in_area)
            for step in steps
            if not step.multiplies and not is_zero(step.source)
        ]
        if any(np.unique(parts[:, at], axis=1).shape[1] > len(set(regions[at])) for regions, at in numbers):
            raise InputError(
                f"scenarios.{change.name} changes {setting} for other regions than those it is given for, "
                "and a number of people cannot be split between them. Give the baseline's and the scenario's "
                "numbers as tables by one level of regions, and change only whole regions of it."
            )
