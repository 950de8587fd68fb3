"""What a replicate reports, and where each figure lies in its arrays."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.faults import InputError
from abm.inputs.attributes import SINCE_DIAGNOSIS, state_column
from abm.inputs.geography import Level
from abm.inputs.loader import Inputs
from abm.inputs.people.registry import Registry
from abm.inputs.rate_grid import N_AGES
from abm.microsim.arrays import UNCOUNTED, Reporting
from abm.microsim.declarations import Stock
from abm.model.columns import AIDS, STATUS
from abm.study.indicators import (
    BUILT_IN_COUNTS,
    COHORT,
    GENERAL_POPULATION,
    UNDIAGNOSED_DEATHS,
    counts_of,
    defined_indicators,
    ratios_of,
    shortfalls_of,
    split_of,
    undiagnosed_of,
    unreported_of,
)
from abm.study.transmission import FITTED_YEARS
from abm.tables.values import ALL, SEXES

COUNTS = tuple(indicator.name for indicator in BUILT_IN_COUNTS)
MAX_FIGURES = 50_000_000


class Series(NamedTuple):
    indicator: str
    sex: str = ALL
    age_group: str = ALL


class Region(NamedTuple):
    level: str
    region: str
    region_name: str
    group: str = ALL


def age_label(youngest: float, oldest: float) -> str:
    """Return an age group's name, such as "5 to 9". A spreadsheet would turn "5-9" into a date."""
    return f"{youngest:.0f} to {oldest:.0f}" if oldest < np.inf else f"{youngest:.0f}+"


def age_labels(bounds: tuple[int, ...]) -> list[str]:
    return [age_label(youngest, next_up - 1) for youngest, next_up in pairwise((*bounds, np.inf))]


def first_known_years(inputs: Inputs) -> dict[str, tuple[int, int]]:
    """Return for each indicator that begins late its first year with a total, and with sexes and ages."""
    study, found = inputs.study, dict[str, tuple[int, int]]()
    for name, custom in study.indicators.items():
        if custom.survival:
            first = study.run.years[0] + custom.survival
            found |= dict.fromkeys((name, COHORT.format(name)), (first, first))
        elif custom.life_expectancy is not None and (until := study.diagnoses.deaths_known_until):
            found |= dict.fromkeys((name, GENERAL_POPULATION.format(name)), (until + 1, until + 1))
    future, (start, end) = inputs.first_future_year, study.run.years
    if transmission := study.transmission:
        earlier = future - FITTED_YEARS * transmission.needs_back_calculation
        found |= dict.fromkeys(undiagnosed_of(study), (earlier, future))
        found[UNDIAGNOSED_DEATHS] = future, future
    for name, custom in study.indicators.items():
        if custom.cumulative:
            asked = custom.from_year or (future if start <= future <= end else start)
            first = max(asked, found.get(custom.cumulative, (0,))[0])
            found[name] = first, first
    return found


class OutputIndex:
    """Where each year, series and region lies in the arrays of counts and ratios that a replicate fills."""

    def __init__(
        self,
        inputs: Inputs,
        levels: Sequence[Level] | None = None,
        age_bounds: tuple[int, ...] | None = None,
        split: Iterable[str] | None = None,
    ) -> None:
        """Lay out the figures. The levels, ages and split are by default the study's."""
        run = inputs.study.run
        self.years = inputs.coverage.years
        self.sexes = SEXES[: inputs.coverage.n_sexes]
        self.counts = counts_of(inputs.study)
        self.unreported = unreported_of(inputs.study)
        self.not_in_results = [*self.unreported, *["living_with_aids"] * (not inputs.study.is_of_hiv)]
        self.ratios = [*ratios_of(inputs.study), *shortfalls_of(inputs.capacities), *self.unreported]
        self._study, self._duration_bands = inputs.study, inputs.duration_bands
        self.regions: list[Region] = []
        by_level = []
        for level in levels or inputs.reported:
            by_level.append(len(self.regions) + level.region_of_area)
            self.regions += [
                Region(level.name, *r) for r in zip(level.regions, level.region_names, strict=True)
            ]
        self._regions_of_area = np.stack(by_level, axis=1).astype(np.uint32)
        self.population = None if inputs.population is None else self._by_region(inputs.population)
        self._lay_out_series(
            age_bounds or run.age_groups, {"living", *(split_of(inputs.study) if split is None else split)}
        )
        self.first_known_years = first_known_years(inputs)
        self._repeat_for_groups(inputs.registry, 1 + 2 * len(inputs.changes))

    def _repeat_for_groups(self, registry: Registry, n_tables: int) -> None:
        used = sorted(np.unique(registry.group_values).tolist(), key=registry.group_labels.__getitem__)
        n_regions, (n_combinations, n_columns) = len(self.regions), registry.group_values.shape
        n_figures = len(self.years) * len(self.series) * n_regions * (1 + len(used)) * n_tables
        if (
            max(n_figures, n_combinations * (1 + n_columns) * self._regions_of_area.size) > MAX_FIGURES
            or n_combinations >= 2**16
        ):
            raise InputError(
                f"The results would have {n_figures:,} rows, and the limit is {MAX_FIGURES:,}. Name fewer "
                "levels in regions.report, or fewer of run.groups, run.split, run.age_groups or scenarios."
            )
        block_of_label = np.zeros(len(registry.group_labels), np.uint32)
        block_of_label[used] = np.arange(1, len(used) + 1)
        self._blocks, self._n_in_block = (
            np.pad(block_of_label[registry.group_values], ((0, 0), (1, 0))),
            n_regions,
        )
        self.regions += [
            region._replace(group=registry.group_labels[n]) for n in used for region in self.regions
        ]
        if self.population is not None:  # a group's own population is not known
            self.population = np.pad(self.population, ((0, 0), (0, n_regions * len(used))))

    @cached_property
    def regions_of_cells(self) -> sparse.csr_array:
        """The matrix that adds cells into regions. A cell is an area in one combination of groups."""
        regions = self._blocks[:, None, :, None] * self._n_in_block + self._regions_of_area[:, None, :]
        regions = regions.reshape(len(self._blocks) * len(self._regions_of_area), -1)
        cells = np.arange(len(regions)).repeat(regions.shape[1])
        return sparse.csr_array(
            (np.ones(len(cells)), (regions.ravel(), cells)), (len(self.regions), len(regions))
        )

    def _by_region(self, by_area: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self.regions), len(self.years)))
        np.add.at(sums, self._regions_of_area, by_area.T[:, None])
        return sums.T

    def _lay_out_series(self, age_bounds: tuple[int, ...], split: set[str]) -> None:
        groups = age_labels(age_bounds)
        self._split = split
        custom = defined_indicators(self._study)
        self._ages = {name: one.ages for name, one in custom.items() if one.ages}
        # These need no count of their own, since they are made of whole age groups.
        self._sums_of_groups = {
            name: groups[age_bounds.index(first) : age_bounds.index(stop) if stop < np.inf else None]
            for name, (first, stop) in self._ages.items()
            if {first, stop} <= {*age_bounds, np.inf}
            and not (custom[name].states or custom[name].years_since_diagnosis or name in split)
        }
        edges = [*age_bounds, N_AGES, *(edge for span in self._ages.values() for edge in span)]
        self._age_bounds = np.unique(np.minimum(edges, N_AGES))
        self.series = [
            Series(indicator, *cell)
            for indicator in self.counts
            for cell in (product((ALL, *self.sexes), (ALL, *groups)) if indicator in split else [()])
        ]
        number = {series: n for n, series in enumerate(self.series)}
        totals = np.array([number[Series(indicator)] for indicator in self.counts])
        group_of_age = np.searchsorted(age_bounds, np.arange(N_AGES), "right") - 1
        self._group_of_age, self._n_age_groups = group_of_age, len(groups)
        finest = [
            [[number.get(Series(indicator, sex, group), total) for group in groups] for sex in self.sexes]
            for indicator, total in zip(self.counts, totals, strict=True)
        ]
        self._series_of = np.ascontiguousarray(np.array(finest, np.uint32)[..., group_of_age])
        for name, (first, stop) in self._ages.items():
            is_left_out = (
                (np.arange(N_AGES) < first) | (np.arange(N_AGES) >= stop) | (name in self._sums_of_groups)
            )
            self._series_of[self.counts.index(name), :, is_left_out] = UNCOUNTED
        # Ages are summed first, so that each sex's total is ready for the sum over sexes.
        over_ages = [(s, s._replace(age_group=ALL)) for s in self.series if ALL not in (s.sex, s.age_group)]
        over_sexes = [(s, s._replace(sex=ALL)) for s in self.series if s.sex != ALL]
        ranges = [
            (Series("living", ALL, group), Series(name))
            for name, own in self._sums_of_groups.items()
            for group in own
        ]
        self._margins = np.array(
            [(number[part], number[whole]) for part, whole in over_ages + over_sexes + ranges]
        )

    def series_of(self, indicator: str) -> list[int]:
        """Return a count's series: its total and then, if it is split, each sex and age group."""
        return [number for number, series in enumerate(self.series) if series.indicator == indicator]

    def count(self, people: Mapping[int, Sequence[np.ndarray]], *, is_split: bool) -> np.ndarray:
        """Return agents by [year, each of `series_of`, region], from each year's cells, sexes and cohorts."""
        n_cells = self.regions_of_cells.shape[1]
        shape = (1 + len(self.sexes), 1 + self._n_age_groups) if is_split else (1, 1)
        found = np.zeros((len(self.years), *shape, n_cells))
        for year, (cells, sexes, cohorts) in people.items():
            if is_split:
                groups = self._group_of_age.take(cohorts + (year - len(self.years)), mode="clip")
                np.add.at(found[year], (1 + sexes, 1 + groups, cells), 1)
                found[year, :, 0] = found[year].sum(axis=1)
                found[year, 0] = found[year].sum(axis=0)
            else:
                found[year, 0, 0] = np.bincount(cells, minlength=n_cells)
        return (self.regions_of_cells @ found.reshape(-1, n_cells).T).T.reshape(
            len(found), -1, len(self.regions)
        )

    def new_counts(self, *leading: int) -> np.ndarray:
        return np.empty((*leading, len(self.years), len(self.series), len(self.regions)), np.int32)

    def new_ratios(self, *leading: int) -> np.ndarray:
        return np.empty((*leading, len(self.years), len(self.ratios), len(self.regions)))

    def reporting(self, first_year: int) -> Reporting:
        """Return where the engine is to put each count, from a year numbered from the study's first."""
        moves = [self.counts.index(name) for name in ("arrivals", "departures")]
        by_region = np.argsort(self._regions_of_area.ravel(), kind="stable")
        return Reporting(
            region_of_area=self._regions_of_area.T.copy(),
            areas=(by_region // self._regions_of_area.shape[1]).astype(np.uint32),
            first_area=np.searchsorted(
                self._regions_of_area.ravel()[by_region], np.arange(self._n_in_block + 1)
            ),
            block_of_group=self._blocks.T.copy(),
            n_regions=self._n_in_block,
            series_of=self._series_of,
            is_split=np.isin(self.counts, list(self._split)),
            age_bounds=self._age_bounds.astype(np.uint32),
            parts=np.setdiff1d(np.delete(self._series_of, moves, axis=0), [UNCOUNTED]).astype(np.uint32),
            margins=self._margins.astype(np.uint32),
            arrivals=moves[0],
            departures=moves[1],
            female=SEXES.index("female"),
            first_year=first_year,
        )

    def stocks(self) -> list[Stock]:
        """Return the stocks from which the people on 31 December are counted."""
        processes, custom = self._study.processes, defined_indicators(self._study)
        by_process = {
            name: {f"{name}:{state}": [number] for number, state in enumerate(process.states)}
            for name, process in processes.items()
        }
        everyone, stocks = (
            {"living": [0]},
            [self._stock({STATUS: np.arange(2)}, {"living_with_aids": [AIDS]})],
        )
        for name, indicator in custom.items():
            if not indicator.counts_people or name in self._sums_of_groups:
                continue
            hits = {
                p: np.isin(list(states)[: len(processes[p].states)], indicator.states or ())
                for p, states in by_process.items()
            }
            parts = {process: is_hit.astype(np.int64) for process, is_hit in hits.items() if is_hit.any()}
            columns = {state_column(process): part for process, part in parts.items()}
            counted = np.arange(indicator.at_least if parts else 0, len(parts) + 1)
            if span := indicator.years_since_diagnosis:
                starts = self._duration_bands[SINCE_DIAGNOSIS]
                columns[SINCE_DIAGNOSIS] = ((starts < span[0]) | (starts >= span[1])) * (len(parts) + 1)
                stocks.append(self._stock(columns, {name: counted.tolist()}))
            elif len(parts) == 1:  # its process's own stock serves
                by_process[next(iter(parts))][name] = np.flatnonzero(*parts.values()).tolist()
            elif parts:
                stocks.append(self._stock(columns, {name: counted.tolist()}))
            else:
                everyone[name] = [0]
        stocks.insert(0, self._stock({}, everyone))
        return stocks + [
            self._stock({state_column(name): np.arange(len(processes[name].states))}, categories)
            for name, categories in by_process.items()
        ]

    def _stock(self, parts: dict[str, np.ndarray], categories: Mapping[str, Sequence[int]]) -> Stock:
        counts = [(category, self.counts.index(name)) for name in categories for category in categories[name]]
        return Stock(parts, counts, is_by_age=not {*self._split, *self._ages}.isdisjoint(categories))
