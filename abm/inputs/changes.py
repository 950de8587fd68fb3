"""What a scenario changes, when and where."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm.faults import InputError, suggest
from abm.inputs.attributes import group_column
from abm.inputs.capacity import Capacity
from abm.inputs.geography import Geography
from abm.inputs.moves import Moves
from abm.inputs.people.registry import Registry
from abm.inputs.rates import RateTable
from abm.inputs.uncertainty import CellFinder
from abm.study.keys import setting_of
from abm.study.planning import Change, Scenario
from abm.study.schema import Study
from abm.tables.values import fold, heading


class Step(NamedTuple):
    source: str  # the name of the scenario's own number or table, among the rates
    multiplies: bool
    row: int | None  # if it changes one cell


@dataclass(frozen=True)
class ScenarioChanges:
    name: str
    study: Study  # with the values that the scenario sets
    settings: list[str]  # the dotted names of all that it changes
    by_year: np.ndarray  # how much of the change has come, from 0 to 1
    in_area: np.ndarray | None  # whether it applies in each area; for a programme, its coverage there
    in_groups: dict[str, np.ndarray]  # by a person's column, whether it applies to each value
    steps: dict[str, list[Step]]  # by setting, in the order in which they are taken
    like_years: range
    moves: Moves | None = None  # if it has its own
    attendance: np.ndarray | None = None  # likewise
    capacities: dict[str, Capacity] = field(default_factory=dict)  # by service
    added_capacities: dict[str, np.ndarray] = field(default_factory=dict)  # by service, for each region
    programmes: tuple["ScenarioChanges", ...] = ()  # if it is a mix of these, which are applied in turn


def ramp(scenario: Scenario, years: range) -> np.ndarray:
    """Return how much of a scenario's change there is in each year, from 0 to 1."""
    first, year = scenario.from_year or years[0], np.array(years)
    phased_in = (year - first + 1) / (max(scenario.target_year or first, first) - first + 1)
    return phased_in.clip(0, 1) * (year <= (scenario.until_year or years[-1]))


def areas_of(key: str, change: Change, geography: Geography) -> np.ndarray | None:
    if change.regions is None:
        return None
    return np.any([_areas_in(region, f"{key}.regions", geography) for region in change.regions], axis=0)


def groups_of(key: str, change: Change, registry: Registry) -> dict[str, np.ndarray]:
    """Return, for each group column that a change names, which of its values it applies to."""
    found, labels = {}, registry.labels_by_group_column()
    for name, wanted in change.groups.items():
        values = labels[name].values
        for value in wanted:
            if fold(value) not in map(fold, values):
                raise InputError(f"{key}.groups: nobody has {name} = {value!r}. {suggest(value, values)}")
        found[group_column(name)] = np.isin(list(map(fold, values)), list(map(fold, wanted)))
    return found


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


def steps_of(prefix: str, scenario: Change, rates: Mapping[str, RateTable | None]) -> dict[str, list[Step]]:
    """Return a scenario's changes to each setting, in order.

    A whole setting is set first, then its cells are changed, and last the whole is multiplied.
    """
    steps = dict[str, list[Step]]()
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
    key: str,
    change: ScenarioChanges,
    rates: Mapping[str, RateTable | None],
    drawn: Collection[str],
    n_areas: int,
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
            (regions_of(step.source if step.row is None else setting), in_area > 0)
            for step in steps
            if not step.multiplies and not is_zero(step.source)
        ]
        if any(np.unique(parts[:, at], axis=1).shape[1] > len(set(regions[at])) for regions, at in numbers):
            raise InputError(
                f"{key} changes {setting} for other regions than those it is given for, "
                "and a number of people cannot be split between them. Give the baseline's and the scenario's "
                "numbers as tables by one level of regions, and change only whole regions of it."
            )
