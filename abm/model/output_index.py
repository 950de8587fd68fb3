"""What a replicate reports, and where each figure lies in its arrays."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.faults import InputError
from abm.inputs.geography import Level
from abm.inputs.loader import Inputs
from abm.inputs.people.registry import Registry
from abm.model.state import PLACE, Tally
from abm.study.indicators import (
    BUILT_IN_COUNTS,
    BUILT_IN_RATIOS,
    counts_of,
    ratios_of,
    shortfalls_of,
    split_of,
)
from abm.tables.values import ALL, SEXES

COUNTS = tuple(indicator.name for indicator in BUILT_IN_COUNTS)
LIVING_PEOPLE, WITH_AIDS, DIAGNOSES, IMMIGRANTS, ARRIVALS, DEPARTURES, EMIGRANTS, DEATHS = range(len(COUNTS))
RATIOS = tuple(indicator.name for indicator in BUILT_IN_RATIOS)
MEAN_AGE, MEDIAN_AGE, SHARE_55_PLUS, SHARE_FEMALE = range(len(RATIOS))
_PEOPLE_IN_BATCH = 512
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


class OutputIndex:
    """Where each year, series and region lies in the arrays of counts and ratios that a replicate fills."""

    def __init__(
        self,
        inputs: Inputs,
        levels: Sequence[Level] | None = None,
        age_bounds: tuple[int, ...] | None = None,
        split: Iterable[str] | None = None,
    ) -> None:
        """The levels, ages and split are by default the study's. An analysis runs faster with fewer."""
        run = inputs.study.run
        self.years = inputs.coverage.years
        self.sexes = SEXES[: inputs.coverage.n_sexes]
        self.counts = counts_of(inputs.study)
        self.ratios = [*ratios_of(inputs.study), *shortfalls_of(inputs.capacities)]
        self.n_ages = inputs.coverage.oldest + 1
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
        start_of_label = np.zeros(len(registry.group_labels), np.uint32)
        start_of_label[used] = n_regions * np.arange(1, len(used) + 1)
        starts = np.pad(start_of_label[registry.group_values], ((0, 0), (1, 0)))
        first_level, self._starts, self._by_level = (
            self._regions_of_area[:, 1:2],
            starts,
            self._regions_of_area,
        )
        wholes = n_regions * np.arange(1 + len(used) if first_level.size else 0)
        self._wholes = np.column_stack([wholes, wholes + first_level.max(initial=0) + 1])
        rows = starts[:, None, :, None] + self._regions_of_area[:, None, first_level.shape[1] :]
        self._regions_of_area = np.ascontiguousarray(rows.reshape(*rows.shape[:2], -1).transpose(2, 0, 1))
        self.regions += [
            region._replace(group=registry.group_labels[n]) for n in used for region in self.regions
        ]
        if self.population is not None:  # a group's own population is not known
            self.population = np.pad(self.population, ((0, 0), (0, n_regions * len(used))))

    @cached_property
    def regions_of_cells(self) -> sparse.csr_array:
        """The matrix that adds cells into regions. A cell is an area in one combination of groups."""
        regions = self._starts[:, None, :, None] + self._by_level[:, None, :]
        regions = regions.reshape(len(self._starts) * len(self._by_level), -1)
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
        self._is_split = tuple(int(indicator in split) for indicator in COUNTS)
        self._age_bounds = np.unique(np.minimum([*age_bounds, self.n_ages], self.n_ages))
        self.series = [
            Series(indicator, *cell)
            for indicator in self.counts
            for cell in (product((ALL, *self.sexes), (ALL, *groups)) if indicator in split else [()])
        ]
        number = {series: n for n, series in enumerate(self.series)}
        self._totals = np.array([number[Series(indicator)] for indicator in self.counts])
        group_of_age = np.searchsorted(age_bounds, np.arange(self.n_ages), "right") - 1
        finest = [
            [[number.get(Series(indicator, sex, group), total) for group in groups] for sex in self.sexes]
            for indicator, total in zip(self.counts, self._totals, strict=True)
        ]
        self._series_of = np.ascontiguousarray(np.array(finest, np.uint32)[..., group_of_age])
        # Ages are summed first, so that each sex's total is ready for the sum over sexes.
        over_ages = [(s, s._replace(age_group=ALL)) for s in self.series if ALL not in (s.sex, s.age_group)]
        over_sexes = [(s, s._replace(sex=ALL)) for s in self.series if s.sex != ALL]
        self._margins = np.array([(number[part], number[whole]) for part, whole in over_ages + over_sexes])

    def new_counts(self, *leading: int) -> np.ndarray:
        return np.empty((*leading, len(self.years), len(self.series), len(self.regions)), np.int32)

    def new_ratios(self, *leading: int) -> np.ndarray:
        return np.empty((*leading, len(self.years), len(self.ratios), len(self.regions)))

    def tally(self, counts: np.ndarray, ratios: np.ndarray) -> Tally:
        """Return an empty tally, which will write its figures into these arrays."""
        n_regions, n_cohorts = len(self.regions), self.n_ages + len(self.years)
        n_cells = len(self.sexes) * n_regions
        return Tally(
            regions_of_area=self._regions_of_area,
            wholes=self._wholes,
            stocks=np.zeros((n_cohorts + (n_cohorts if self._is_split[WITH_AIDS] else 1), n_cells), np.int32),
            is_split=self._is_split,
            age_bounds=self._age_bounds,
            series_of=self._series_of,
            margins=self._margins,
            totals=self._totals,
            counts=counts,
            ratios=ratios,
            places=np.empty(_PEOPLE_IN_BATCH, PLACE),
            younger=np.empty((self.n_ages + 1, n_cells), np.int32),
            sum_of_younger=np.empty((n_cells,), np.int32),
            median_ages=np.zeros((n_regions,), np.int32),
        )
