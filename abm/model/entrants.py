"""The people who enter one replicate: the registry's records with their blanks drawn, and the future's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.inputs.attributes import SINCE_DIAGNOSIS, group_column, state_column
from abm.inputs.loader import Inputs
from abm.inputs.people.imputation import SAME_AREA
from abm.inputs.rate_grid import TOP_AGE
from abm.microsim.arrays import NONE, Entrants
from abm.microsim.declarations import Design
from abm.microsim.kernels.donors import impute
from abm.microsim.kernels.random import keys_of, stream_of, uniforms
from abm.microsim.simulation import on_a_tick
from abm.model import columns
from abm.model.future_diagnoses import FutureEntrants, origins_of, records_entering
from abm.model.output_index import COUNTS
from abm.model.progression import NEVER, Progression
from abm.model.settings import Settings
from abm.study.schema import Study

People = dict[str, np.ndarray]  # by field: a column, a date, or a fact that those follow from
_DIAGNOSES, _IMMIGRANTS = COUNTS.index("diagnoses"), COUNTS.index("immigrants")
_IMPUTED = ("age_donor", "sex", "area", "cd4")
_BY_FEEDBACK, _AS_DONORS = 100, 101  # as sources of entrants


class DrawnEntrants(NamedTuple):
    entrants: Entrants
    cd4: np.ndarray  # at diagnosis, or -1


class RegistryEntrants:
    """The registry, laid out once for all replicates. Times are in years from the start."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, registry, imputation = inputs, inputs.registry, inputs.imputation
        self._n_years, entering = len(inputs.coverage.years), records_entering(inputs)
        whole_numbers = {
            "age_donor": imputation.age_donor,
            "sex": imputation.sex,
            "area": imputation.area,  # of the whole regions file
            "cd4": np.nan_to_num(registry.cd4, nan=-1),
            "group": registry.group,
            "flow": np.select([registry.prevalent, registry.immigrant], [NONE, _IMMIGRANTS], _DIAGNOSES),
            columns.STATUS: registry.aids <= registry.entry,
        }
        self._records = {name: values.astype(np.int32) for name, values in whole_numbers.items()} | {
            "time": self._times(registry.entry),
            "years_diagnosed": (registry.entry - registry.diagnosis).astype(np.float32),
        }
        self._records |= dict(
            zip(map(state_column, inputs.study.processes), registry.states.T.copy(), strict=False)
        )
        self._age_at_diagnosis = (np.nan_to_num(registry.age) - registry.years_since_diagnosis).astype(
            np.int32
        )
        self._has_blanks = {name for name in _IMPUTED if (self._records[name] < 0).any()} | set(
            imputation.completed
        )
        self._records["calendar_years_diagnosed"] = registry.years_since_diagnosis.astype(np.int32)
        self._settle(self._records, set(_IMPUTED) - self._has_blanks)  # once, and not in each replicate
        self._entering, is_everyone = entering, len(entering) == len(registry)
        self._recorded = (
            self._records if is_everyone else {name: x[entering] for name, x in self._records.items()}
        )
        self._groups = registry.labels_by_group_column()
        self._dates = self._recorded_dates(entering)
        self._last_areas = imputation.last_area[entering].astype(np.int32)
        years = self._recorded["time"].astype(np.int64)
        self._origins = origins_of(years, 0, np.arange(len(years)) - np.searchsorted(years, years))

    def dated_clocks(self, studies: Sequence[Study]) -> dict[str, int]:
        """Return the dated clocks that these scenarios need, each with a year from which it never rings."""
        stops = dict.fromkeys((*self._dates, columns.DATED_DEATH), self._n_years)
        stops |= {columns.DIAGNOSIS: self._n_years} if studies[0].transmission else {}
        for name in {columns.ONSET_OF_AIDS, *columns.AT_RISK} & self._dates.keys():
            stops[name] = int(self._dates[name].max(initial=0, where=self._dates[name] < NEVER)) + 1
        for aids in (study.aids for study in studies if study.aids):
            stop = aids.until + 1 - self._inputs.coverage.years[0] if aids.until else self._n_years
            stops[columns.ONSET_OF_AIDS] = max(stops.get(columns.ONSET_OF_AIDS, 0), stop)
        return stops

    def _times(self, calendar_years: np.ndarray) -> np.ndarray:
        return on_a_tick(np.nan_to_num(calendar_years - self._inputs.coverage.years[0], nan=np.inf))

    def _recorded_dates(self, records: np.ndarray) -> People:
        """Return the date on which each clock rings for these records, for the clocks that ever do."""
        registry, known_until = self._inputs.registry, self._inputs.study.diagnoses.deaths_known_until or 0
        entry, aids, death, emigration, address = (
            dates[records]
            for dates in (
                registry.entry,
                registry.aids,
                registry.death,
                registry.emigration,
                registry.address,
            )
        )
        has_exit, can_move = ~np.isnan(np.fmin(death, emigration)), np.fmax(entry, address)
        can_emigrate = np.where(has_exit, np.nan, np.fmax(can_move, aids))
        at_risk_from = {
            columns.CAN_MOVE: can_move,
            columns.CAN_EMIGRATE: can_emigrate,
            columns.CAN_DIE: np.maximum(can_emigrate, known_until + 1),
        }
        events = {
            columns.ONSET_OF_AIDS: aids,
            columns.RECORDED_MOVE: np.where(
                self._inputs.imputation.last_area[records] == SAME_AREA, np.nan, can_move
            ),
            columns.DATED_DEATH: death,
            columns.RECORDED_EMIGRATION: emigration,
        }
        return {
            flag: self._times(dates) for flag, dates in at_risk_from.items() if (dates != entry).any()
        } | {name: self._times(dates) for name, dates in events.items() if not np.isnan(dates).all()}

    def draw(
        self, design: Design, settings: Settings, key: np.uint64, stream_id: int, future: FutureEntrants
    ) -> DrawnEntrants:
        """Return a replicate's entrants.

        A future one takes a record's state at entry, and none of its later life.
        """
        people = self._with_future(future, stream_id)
        people["key"] = keys_of(np.append(self._origins, future.origins), key)
        return self._with_blanks_drawn(design, settings, key, people, future)

    def draw_future(
        self, design: Design, settings: Settings, key: np.uint64, stream_id: int, future: FutureEntrants
    ) -> DrawnEntrants:
        """Return some future entrants alone, each as `draw` would."""
        people = self._of_future(future, self._imputed_records(stream_id))
        people["key"] = keys_of(future.origins, key)
        return self._with_blanks_drawn(design, settings, key, people, future)

    def _with_blanks_drawn(
        self, design: Design, settings: Settings, key: np.uint64, people: People, future: FutureEntrants
    ) -> DrawnEntrants:
        """Return entrants from these people, of whom the last are the `future`'s."""
        self._fill_blanks(people, key)
        if len(future.records):
            later = {name: values[-len(future.records) :] for name, values in people.items()}
            future.adjust(later, self._groups)
        if settings.study.aids:
            self._draw_onsets(people, settings.once("progression", ("aids",), lambda: Progression(settings)))
        if columns.RECORDED_MOVE in self._dates:
            self._place_last_addresses(people, key)
        return DrawnEntrants(self.as_entrants(design, settings, people), people["cd4"])

    def newcomer(
        self,
        design: Design,
        settings: Settings,
        key: np.uint64,
        year: int,
        position: int,
        fields: Mapping[str, int],
    ) -> Entrants:
        """Return one person with no record, diagnosed as `year` begins.

        `position` tells them from that year's others.
        """
        unknown = dict.fromkeys(map(state_column, settings.study.processes), -1)
        given = unknown | {columns.STATUS: columns.HIV} | dict(fields)
        people = {name: np.array([value], np.int32) for name, value in given.items()} | {
            "time": np.array([year], np.float32),
            "key": keys_of(origins_of(year, _BY_FEEDBACK, np.array([position])), key),
        }
        return self.newcomers(design, settings, people)

    def newcomers(
        self, design: Design, settings: Settings, people: People, may_progress: bool = True
    ) -> Entrants:
        """Return people of one year who have no record, each diagnosed as they enter."""
        n = len(people["time"])
        people |= {"fate": np.full(n, columns.LIVING), "years_diagnosed": np.zeros(n, np.float32)}
        if settings.study.aids and may_progress and n:
            progression = settings.once("progression", ("aids",), lambda: Progression(settings))
            if people["time"][0] < progression.until:
                self._draw_onsets(people, progression)
        return self.as_entrants(design, settings, people)

    def completed(self, records: np.ndarray, key: np.uint64, stream_id: int) -> People:
        """Return the fields of some records, with their blanks drawn afresh."""
        people = {name: values[records] for name, values in self._imputed_records(stream_id).items()}
        people["key"] = keys_of(origins_of(0, _AS_DONORS, np.arange(len(records))), key)
        self._fill_blanks(people, key)
        return people

    def _imputed_records(self, stream_id: int) -> People:
        """Return the records. Those that chained equations have completed are used in turn."""
        records, imputation = self._records, self._inputs.imputation
        records = records | {name: records[name].copy() for name in imputation.completed}
        for name, by_imputation in imputation.completed.items():
            records[name][imputation.incomplete] = by_imputation[stream_id % len(by_imputation)]
        return records

    def _with_future(self, future: FutureEntrants, stream_id: int) -> People:
        """Return the fields of everyone who enters.

        Those that are not drawn may be shared, and not be changed.
        """
        records, completed = self._imputed_records(stream_id), self._inputs.imputation.completed
        recorded = self._recorded | {name: records[name][self._entering] for name in completed}
        if not len(future.records):
            return recorded | self._dates
        new = self._of_future(future, records)
        return {
            name: np.concatenate([values, new[name]]) for name, values in (recorded | self._dates).items()
        }

    def _of_future(self, future: FutureEntrants, records: People) -> People:
        new = {name: values[future.records] for name, values in records.items()}
        new["time"] = (future.years + new["time"] % 1).astype(np.float32)
        return new | {
            name: new["time"] if name in columns.AT_RISK else np.full_like(new["time"], NEVER)
            for name in self._dates
        }

    def _imputed(self, values: np.ndarray, keys: np.ndarray, name: str, key: np.uint64) -> np.ndarray:
        return impute(values, keys, stream_of(name), key, tuple(self._inputs.imputation.donor_pools))

    def _fill_blanks(self, people: People, key: np.uint64) -> None:
        for name in self._has_blanks - {"cd4"}:
            people[name] = self._imputed(people[name], people["key"], name, key)
        self._settle(people, self._has_blanks)
        people["cohort"] = people["age"] + (self._n_years - people["time"].astype(np.int32))
        if "cd4" in self._has_blanks and len(pools := self._inputs.imputation.cd4_by_age):
            cd4 = np.where(people["cd4"] < 0, pools.take(people["age"], mode="clip"), people["cd4"])
            people["cd4"] = self._imputed(cd4.astype(np.int32), people["key"], "cd4", key)

    def _settle(self, people: People, known: set[str]) -> None:
        """Work out the age at entry and the place in the study, from the fields that have no blanks."""
        if "age_donor" in known:
            age = self._age_at_diagnosis.take(people.pop("age_donor")) + people.pop(
                "calendar_years_diagnosed"
            )
            people["age"] = age.clip(0, TOP_AGE)
        if "area" in known:
            area = self._inputs.study_area_of.astype(np.int32).take(people["area"])
            people["fate"], people["area"] = (area < 0) * np.int32(columns.ELSEWHERE), area.clip(0)

    def _draw_onsets(self, people: People, progression: Progression) -> None:
        """Draw the onset of AIDS for those who have none on record."""
        early = slice(np.searchsorted(people["time"], np.float32(progression.until)))
        draws = uniforms(people["key"][early], stream_of(columns.ONSET_OF_AIDS))
        onsets = np.full_like(people["time"], NEVER)
        cd4, entry, years_diagnosed = (people[name][early] for name in ("cd4", "time", "years_diagnosed"))
        onsets[early] = on_a_tick(progression.onsets(cd4, entry, years_diagnosed, draws))
        if columns.ONSET_OF_AIDS in people:
            onsets = np.where(people[columns.ONSET_OF_AIDS] == NEVER, onsets, people[columns.ONSET_OF_AIDS])
        people[columns.ONSET_OF_AIDS] = onsets

    def _place_last_addresses(self, people: People, key: np.uint64) -> None:
        """Draw the area of each last known address. Someone imputed elsewhere enters if it is here."""
        dates, n_areas = people[columns.RECORDED_MOVE], self._inputs.geography.n_areas
        rows = np.flatnonzero(dates < self._n_years)
        areas = self._inputs.study_area_of[
            self._imputed(self._last_areas[rows], people["key"][rows], "last_area", key)
        ]
        people[columns.LAST_AREA] = np.full(len(dates), n_areas)
        people[columns.LAST_AREA][rows[areas >= 0]] = areas[areas >= 0]
        is_arriving = (people["fate"] == columns.ELSEWHERE) & (people[columns.LAST_AREA] < n_areas)
        if is_arriving.any():
            arrived = {
                "years_diagnosed": people["years_diagnosed"]
                + (np.where(is_arriving, dates, 0) - people["time"]),
                "time": dates,
                "fate": columns.LIVING,
                "flow": _IMMIGRANTS,
                "area": people[columns.LAST_AREA],
                columns.RECORDED_MOVE: NEVER,
            }
            people |= {name: np.where(is_arriving, value, people[name]) for name, value in arrived.items()}
            order = np.argsort(people["time"].astype(int), kind="stable")
            people |= {name: values[order] for name, values in people.items()}

    def as_entrants(self, design: Design, settings: Settings, people: Mapping[str, np.ndarray]) -> Entrants:
        """Return people whose blanks are filled as the engine takes them.

        A date that is left out never comes.
        """
        time = people["time"]
        at_top_age = (TOP_AGE + 1 + self._n_years - people["cohort"]).astype(np.float32)
        dates: dict[str, Any] = {
            name: people.get(name, time if name in columns.AT_RISK else NEVER)
            for name in design.with_given_waits
        }
        dates[columns.DATED_DEATH] = np.minimum(dates[columns.DATED_DEATH], at_top_age)
        values: dict[str, Any] = (
            dict.fromkeys(design.sizes, 0) | dict(people) | self.first_states(settings, people)
        )
        waits = np.empty((len(dates), len(time)), np.float32)
        for wait, name in zip(waits, dates, strict=True):
            np.maximum(dates[name] - time, 0, out=wait)
            if name in (
                columns.ONSET_OF_AIDS,
                *columns.AT_RISK,
            ):  # if it has come by their entry, it needs no event
                column = design.clocks[name].column
                values[column] = (wait == 0) | (people[column] > 0) if column == columns.STATUS else wait == 0
                wait[values[column]] = NEVER
        if SINCE_DIAGNOSIS in dates:
            starts = self._inputs.duration_bands[SINCE_DIAGNOSIS]
            position = np.interp(people["years_diagnosed"], starts, np.arange(len(starts)))
            values[SINCE_DIAGNOSIS], waits[list(dates).index(SINCE_DIAGNOSIS)] = (
                position // 1,
                1 - position % 1,
            )
        values[columns.PREVALENT] = people["flow"] == NONE
        for name, labels in self._groups.items():
            if group_column(name) in design.sizes:
                values[group_column(name)] = labels.code_of_combination[people["group"]]
        flows = np.where(people["fate"] == columns.LIVING, people["flow"], np.int32(NONE)).astype(
            np.int32, copy=False
        )
        first_of_year = np.searchsorted(time, np.arange(self._n_years + 1, dtype=np.float32))
        return Entrants(
            first_of_year, time, people["key"], flows, design.entrant_columns(values, len(time)), waits
        )

    def first_states(self, settings: Settings, people: Mapping[str, np.ndarray]) -> People:
        """Return each process's first state: as recorded, or else by the CD4 count, or else -1."""
        found = {}
        for name, process in settings.study.processes.items():
            states = people[state_column(name)]
            if process.cd4_from:
                rising = sorted(process.cd4_from, key=process.cd4_from.__getitem__)
                bands = np.searchsorted([process.cd4_from[state] for state in rising], people["cd4"], "right")
                by_cd4 = np.array([-1, *map(process.states.index, rising)], np.int8)[bands]
                has_own_shares = (people["flow"] == NONE) & bool(process.prevalent)
                states = np.where((states >= 0) | has_own_shares, states, by_cd4)
            found[state_column(name)] = states
        return found
