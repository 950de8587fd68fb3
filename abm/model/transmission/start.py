"""Where a replicate's epidemic starts from: who is undiagnosed, and whom the newly infected resemble."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.faults import InputError
from abm.inputs.attributes import state_column
from abm.inputs.loader import Inputs
from abm.inputs.people.records import MAX_PEOPLE
from abm.inputs.rate_grid import N_AGES, TOP_AGE
from abm.inputs.rates import RateTable
from abm.microsim.kernels.random import keys_of, stream_of, uniforms
from abm.model.cells import AreasByGroup
from abm.model.entrants import People, RegistryEntrants
from abm.model.rate_arrays import RateArray
from abm.model.settings import Settings
from abm.model.transmission.kernels import ACUTE, COURSE, N_STAGES, begin_courses
from abm.study.transmission import FITTED_YEARS

UNDIAGNOSED, INFECTIONS, IMPORTED = (
    f"transmission.{key}" for key in ("undiagnosed", "infections", "imported")
)
_FEWEST_RECORDS = 25  # in a pool; a level that is fitted to fewer can make infections explode
_WEIGHT_OF_STAND_IN = 1e-7  # so that one is used only where there is no record
_YOUNGEST_AT_INFECTION, _MOST_YEARS_TO_DIAGNOSIS = 15, 10


class BackCalculated(NamedTuple):
    """One fit's account of the registry's last FITTED_YEARS, for the whole study area."""

    infections: np.ndarray  # [year]
    undiagnosed: np.ndarray  # [year's end, stage], beginning on the eve of those years
    diagnosis_rates: np.ndarray  # [stage], as the last year ends
    years_to_diagnosis: float
    has_aids: bool  # whether the registry tells AIDS from a low CD4 count


class TransmissionSource(Protocol):
    """What transmission is told about the undiagnosed."""

    is_local: np.ndarray  # by record: whether it was first diagnosed in the study area
    progression: np.ndarray  # per person-year, by stage
    first_stage: np.ndarray  # the chances of the stages that can follow acute infection

    def back_calculated(self, stream_id: int) -> BackCalculated | None: ...


class Start(NamedTuple):
    """What every scenario of a replicate starts from."""

    donors: People  # in order of cell; with `cell`, `weight` and `age_at_infection`
    first_of_cell: np.ndarray
    running_weights: np.ndarray
    pool_of_cell: np.ndarray
    undiagnosed: np.ndarray  # COURSE
    progression: np.ndarray
    first_stage: np.ndarray  # cumulative
    fit: BackCalculated | None
    has_stages: bool  # whether diagnosis goes by CD4 stage, which then gives the count

    @property
    def shares(self) -> np.ndarray:
        """Each cell's share of the recent diagnoses."""
        return np.diff(self.running_weights[self.first_of_cell]) / self.running_weights[-1]


class Starts:
    """Draws each replicate's `Start`.

    A *donor* is a recent local record, or a stand-in for a place or a table's row that has none.
    """

    def __init__(
        self, inputs: Inputs, registry: RegistryEntrants, cells: AreasByGroup, source: TransmissionSource
    ) -> None:
        self._inputs, self._registry, self._source, self._cells = inputs, registry, source, cells
        records = inputs.registry.diagnosed_in(inputs.like_years)
        self._records = records[source.is_local[records]]
        self._are_prevalent = not inputs.study.diagnoses.file
        if self._are_prevalent:
            self._records = np.flatnonzero(inputs.registry.prevalent & ~inputs.registry.elsewhere)
            inputs.findings.warnings.append(
                "The study has no registry, so the newly infected take the sexes, places and ages of the "
                "people in [prevalent], who are older. Add recent diagnoses as diagnoses.file."
            )
        if not len(self._records):
            raise InputError(
                "[transmission] needs people who were first diagnosed here for the newly infected to "
                "resemble, and diagnoses.future.like_years has none. Choose other years."
            )
        self._stand_ins = self._places_and_rows()

    def _places_and_rows(self) -> People:
        """Return a stand-in for each cell, and for each row of transmission.undiagnosed by sex or age."""
        cells, table = np.arange(self._cells.n), self._inputs.rates.get(UNDIAGNOSED)
        sexes = ages = np.full(len(cells), -1)
        if table and (grid := table.grid).rows.shape[3:] != (1, 1):
            everyone = np.indices((len(cells), self._inputs.coverage.n_sexes, N_AGES)).reshape(3, -1)
            everyone = everyone[:, np.argsort(abs(everyone[2] - 35), kind="stable")]  # the likeliest first
            rows = self._rows(table, dict(zip(("cell", "sex", "age"), everyone, strict=True)))
            cell, sex, age = everyone[:, np.unique(rows, return_index=True)[1]]
            cells, sexes, ages = np.r_[cells, cell], np.r_[sexes, sex], np.r_[ages, age]
            sexes = sexes if grid.rows.shape[3] > 1 else -np.ones_like(sexes)
        return {"cell": cells, "sex": sexes, "age": ages}

    def _rows(self, table: RateTable, people: People) -> np.ndarray:
        """Return the row of a table of numbers that each person falls in, in the first future year."""
        grids = [grid.rows[grid.year_at.astype(int)][..., grid.age_at.astype(int)] for grid in table.grids]
        rows = np.stack(grids).reshape(*table.columns.values(), *grids[0].shape)
        return self._of(RateArray(rows, table.grid.region_of_area, tuple(table.columns)), people)

    def _of(self, rate: RateArray, people: People) -> np.ndarray:
        year = self._inputs.first_future_year - self._inputs.coverage.years[0]
        # An age is that at the year's end, and a table's is that on its eve.
        return self._cells.read(
            rate, max(year, 0), people["cell"], people["sex"], (people["age"] - 1).clip(0)
        )

    def _shared_out(self, settings: Settings, name: str, donors: People) -> np.ndarray:
        """Return a setting's people, with each row's shared among its donors."""
        rows = self._rows(self._inputs.rates[name], donors)
        shares = donors["weight"] / np.bincount(rows, donors["weight"])[rows]
        return self._of(settings.unchanged(name), donors) * shares

    def infections_by_cell(self, settings: Settings, start: Start, name: str) -> np.ndarray:
        return np.bincount(start.donors["cell"], self._shared_out(settings, name, start.donors))

    def imported(self, settings: Settings, start: Start) -> np.ndarray:
        """Return the imported infections by [year, cell]. A scenario's are phased in once they are shared."""

        def shared(numbers: RateArray, table: RateTable) -> np.ndarray:
            rows, shares = self._rows(table, self._cells.one_in_each), start.shares
            return self._cells.by_year(numbers) * shares / np.bincount(rows, shares)[rows]

        return settings.shared_out(IMPORTED, shared, self._cells.by_year)

    def draw(self, settings: Settings, key: np.uint64, stream_id: int) -> Start:
        source, fit = self._source, self._source.back_calculated(stream_id)
        donors, has_stages = self._donors(key, stream_id), "transmission.diagnosis_rate" not in settings.names
        if fit and has_stages:
            years_to_diagnosis, progression = fit.years_to_diagnosis, source.progression
            by_stage = fit.undiagnosed[-1]
        else:
            rate = np.average(
                self._of(settings.unchanged("transmission.diagnosis_rate"), donors), weights=donors["weight"]
            )
            years_to_diagnosis = 1 / max(rate, 1 / _MOST_YEARS_TO_DIAGNOSIS)
            progression = source.progression * (np.arange(N_STAGES) == ACUTE)
            by_stage = np.array([rate, progression[ACUTE]])  # as they would be if nothing were changing
        younger = donors["age"] - round(min(years_to_diagnosis, _MOST_YEARS_TO_DIAGNOSIS))
        donors["age_at_infection"] = np.maximum(younger, np.minimum(donors["age"], _YOUNGEST_AT_INFECTION))
        if UNDIAGNOSED in settings.names:
            people = self._shared_out(settings, UNDIAGNOSED, donors)
        else:
            assert fit
            people = fit.undiagnosed[-1].sum() * donors["weight"] / donors["weight"].sum()
        return Start(
            donors,
            np.searchsorted(donors["cell"], np.arange(self._cells.n + 1)),
            np.append(0, donors["weight"].cumsum()),
            self._pools(np.bincount(donors["cell"], donors["weight"])),
            self._undiagnosed(people / self._inputs.study.run.people_per_agent, by_stage, key),
            progression,
            source.first_stage.cumsum()[:-1],
            fit,
            has_stages,
        )

    def _donors(self, key: np.uint64, stream_id: int) -> People:
        records = self._registry.completed(self._records, key, stream_id)
        records["cell"] = records["group"] * self._cells.n_areas + records["area"]
        here = np.flatnonzero(records["fate"] == 0)
        here, stand_ins = here if len(here) else np.arange(len(self._records)), self._stand_ins
        like = here[np.linspace(0, len(here) - 1, len(stand_ins["cell"])).astype(int)]
        donors = {name: values[np.r_[here, like]] for name, values in records.items()}
        for name, own in stand_ins.items():
            donors[name][len(here) :] = np.where(own >= 0, own, donors[name][len(here) :])
        donors["weight"] = np.repeat([1, _WEIGHT_OF_STAND_IN], [len(here), len(like)])
        donors["group"], donors["area"] = np.divmod(donors["cell"], self._cells.n_areas)
        donors["age"] = donors["age"].clip(0, TOP_AGE)
        for name, process in self._inputs.study.processes.items():
            if self._are_prevalent and not process.before_diagnosis:  # theirs are not states at diagnosis
                donors[state_column(name)][:] = -1
        order = np.argsort(donors["cell"], kind="stable")
        return {name: values[order] for name, values in donors.items()}

    def _pools(self, records_by_cell: np.ndarray) -> np.ndarray:
        """Return each cell's pool: a group in one region, or in all of the regions where it is small.

        A pool that is small even so joins its group's largest, and a small group joins the largest of all.
        """
        mixing = self._inputs.mixing
        assert mixing
        groups = self._cells.combinations_of(mixing.groups)
        n_regions = len(mixing.level.regions) + 1
        pools = groups * n_regions + mixing.level.region_of_area[self._cells.area]
        people_by_cell = records_by_cell * self._inputs.study.run.people_per_agent

        def sizes() -> np.ndarray:
            return np.bincount(pools, people_by_cell)[pools]

        pools = np.where(sizes() < _FEWEST_RECORDS, groups * n_regions + n_regions - 1, pools)
        for is_within in [*(groups == group for group in np.unique(groups)), True]:
            size = np.where(is_within, sizes(), -1)
            pools = np.where(is_within & (size < _FEWEST_RECORDS), pools[size.argmax()], pools)
        return np.unique(pools, return_inverse=True)[1]

    def _undiagnosed(self, agents_by_donor: np.ndarray, by_stage: np.ndarray, key: np.uint64) -> np.ndarray:
        """Return the agents who are undiagnosed at the start, by systematic sampling of the donors."""
        running, key = agents_by_donor.cumsum(), key ^ stream_of("undiagnosed at the start")
        if running[-1] > MAX_PEOPLE:
            raise InputError(
                f"The undiagnosed are over the limit of {MAX_PEOPLE:,} agents. Check "
                "transmission.undiagnosed, or raise run.people_per_agent."
            )
        positions = np.arange(uniforms(np.array([key]), stream_of("rounding"))[0], running[-1])
        people = np.zeros(len(positions), COURSE)
        people["key"] = keys = keys_of(np.arange(len(people)), key)
        people["donor"] = np.searchsorted(running, positions)
        draws = uniforms(keys, stream_of("stage")) * by_stage.sum()
        people["stage"] = np.searchsorted(by_stage.cumsum(), draws).clip(max=len(by_stage) - 1)
        begin_courses(people)
        return people


def fitted_years(first_year: int) -> np.ndarray:
    """Return the years that a back-calculated level is fitted to, numbered as `first_year` is."""
    return np.arange(first_year - FITTED_YEARS, first_year)
