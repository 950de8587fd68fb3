"""A sheet of people or of counts, as a table of numbers. Times are calendar years; blanks NaN or -1."""

import numpy as np
import pandas as pd

from abm.faults import counted
from abm.inputs import values
from abm.inputs.dates import DateReader, Dates
from abm.inputs.geography import Geography
from abm.inputs.headings import Form, heading
from abm.inputs.people.places import PlaceReader
from abm.inputs.sheet import Sheet
from abm.inputs.states import recorded_states, registry_columns
from abm.study.schema import Study

MAX_PEOPLE = 10_000_000
ADDRESS = "last_"  # leads the headings of a last known address
_EVENTS = ("diagnosis", "arrival", "birth", "aids", "death", "emigration", "address")
_DATES = tuple(f"{event}_{unit}" for event in _EVENTS for unit in ("date", "year"))
FLAGS = ("diagnosed_overseas", "newly_acquired")
_OTHERS = ("age", "age_group", "sex", "postcode", "cd4", "aids", "vital_status", "id", "count", *FLAGS)
_IN_ORDER = {
    ("birth", "diagnosis"): "birth",
    ("birth", "aids"): "birth",
    ("diagnosis", "death"): "diagnosis",
    ("diagnosis", "emigration"): "diagnosis",
    ("arrival", "death"): "arrival",
    ("arrival", "emigration"): "arrival",
    ("aids", "death"): "AIDS date",
}


def form_of_people(study: Study, geography: Geography, prevalent: bool) -> Form:
    addresses = (ADDRESS + name for name in (*geography.levels, "postcode"))
    own_names = (*geography.levels, *addresses, *map(heading, study.run.groups))
    own_names += tuple(registry_columns(study.processes).values())
    columns = (*(["year"] if prevalent else []), *_DATES, *_OTHERS)
    return Form(columns, tuple(name for name in dict.fromkeys(own_names) if name not in columns))


class _Events:
    """Each event's dates, from its `_date` column or, where that is blank, its `_year` column."""

    def __init__(self, sheet: Sheet, born_by: float) -> None:
        self._sheet, reader = sheet, DateReader(sheet, list(_DATES))
        self.dates: dict[str, Dates] = {}
        self._supplied: dict[str, np.ndarray] = {}
        self._blank = np.full(len(sheet), np.nan)
        for event in _EVENTS:
            dates = Dates(self._blank, self._blank)
            for column in (name for name in (f"{event}_date", f"{event}_year") if name in sheet):
                found = reader.read(
                    column, np.fmin(self.dates["diagnosis"].latest, born_by) if event == "birth" else None
                )
                self._supplied[column] = blank = np.isnan(dates.earliest)
                if not blank.all():
                    found = Dates(
                        np.where(blank, found.earliest, dates.earliest),
                        np.where(blank, found.latest, dates.latest),
                    )
                dates = found
            self.dates[event] = dates

    def fault(self, event: str, where: np.ndarray, problem: str) -> None:
        for column in (f"{event}_year", f"{event}_date"):
            if column in self._supplied:
                self._sheet.fault(where & self._supplied[column], column, problem)
                where = where & ~self._supplied[column]


def read_records(sheet: Sheet, study: Study, places: PlaceReader, prevalent: bool) -> pd.DataFrame:
    first_year = study.run.years[0]
    if not prevalent and (dated := sheet.require("diagnosis_date", "diagnosis_year")) in sheet:
        undated = ~(sheet.filled("diagnosis_date") | sheet.filled("diagnosis_year"))
        sheet.fault(undated, dated, "is blank. Give the date of diagnosis, or at least its year.")
    events = _Events(sheet, born_by=first_year if prevalent else np.inf)
    dates = events.dates
    dates["death"] = _deaths_only(sheet, dates["death"])
    for (earlier, later), name in _IN_ORDER.items():
        problem = f"is before that row's {name}. Correct one of the two."
        events.fault(later, dates[later].latest <= dates[earlier].earliest, problem)
    records = pd.DataFrame({"row": sheet.rows, **{event: dates[event].time for event in _EVENTS}}, copy=False)
    records["exact_birth"] = dates["birth"].latest - dates["birth"].earliest < 0.004
    records["exact_diagnosis"] = dates["diagnosis"].latest - dates["diagnosis"].earliest < 0.1
    records["prevalent"] = prevalent
    _check_entry(events, records, study, prevalent)
    records["age_from"], records["age_to"] = _ages(sheet, events, records, first_year if prevalent else None)
    records["sex"] = _sexes(sheet)
    records["place"], records["last_place"] = _places(sheet, places, records)
    records["cd4"] = sheet.parse("cd4", values.cd4)
    has_aids = sheet.parse("aids", values.yes_or_no) == 1
    if (later_aids := has_aids & (dates["aids"].earliest > dates["diagnosis"].latest + 0.25)).any():
        sheet.note(
            f"{counted(later_aids.sum(), 'row')} with aids = 1 and a later AIDS date: the date is used."
        )
    records["aids"] = records["aids"].mask(
        has_aids & records["aids"].isna(), records["diagnosis"].fillna(first_year)
    )
    for flag in FLAGS:
        records[flag] = sheet.parse(flag, values.yes_or_no) == 1
    people = values.Number("a count of people", 0, MAX_PEOPLE, whole=True)
    records["count"] = sheet.parse("count", people, required=True, blank=1).astype(np.int64)
    if (n_people := records["count"].sum()) > MAX_PEOPLE:
        sheet.fault_in_heading(f"holds {n_people:,} people. Split it: the limit is {MAX_PEOPLE:,}.")
    for column, states in recorded_states(sheet, study.processes).items():
        records[column] = states
    return records


def _deaths_only(sheet: Sheet, death: Dates) -> Dates:
    """Some registries put the end of follow-up in the same column, and tell the two apart by a status."""
    texts = sheet.peek("status").texts
    says_so = "status" in sheet and all(
        values.or_else(values.has_died, None)(t) is not None for t in texts if t
    )
    column = (
        "status"
        if says_so and "vital_status" not in sheet and not any(map(str.isdigit, texts))
        else "vital_status"
    )
    if column not in sheet:
        return death
    has_died = sheet.parse(column, values.has_died)
    sheet.warn((has_died == 1) & np.isnan(death.time), column, "a death with no date is not used.")
    if (alive := (has_died == 0) & ~np.isnan(death.time)).any():
        sheet.note(
            f"in {counted(alive.sum(), 'row')} {sheet.spelling(column)!r} says alive, so the date is not a "
            "death."
        )
    return Dates(np.where(alive, np.nan, death.earliest), np.where(alive, np.nan, death.latest))


def _check_entry(events: _Events, records: pd.DataFrame, study: Study, prevalent: bool) -> None:
    first_year = study.run.years[0]
    immigrant = (records["arrival"] > records["diagnosis"]).to_numpy()
    if prevalent:
        for event in ("birth", "diagnosis", "arrival"):
            problem = (
                f"is not before the first year, {first_year}. Move the row to the registry of diagnoses."
            )
            events.fault(event, records[event].to_numpy() >= first_year, problem)
    elif not study.prevalent:
        too_early = np.where(immigrant, records["arrival"], records["diagnosis"]) < first_year
        problem = (
            f"is before the first year, {first_year}. Start run.years earlier, or give the people who were "
            "living with HIV by then in [prevalent]."
        )
        events.fault("diagnosis", too_early & ~immigrant, problem)
        events.fault("arrival", too_early & immigrant, problem)


def _ages(sheet: Sheet, events: _Events, records: pd.DataFrame, eve_of: int | None) -> np.ndarray:
    """The youngest and the oldest that each row's age may be."""
    sheet.require("birth_date", "birth_year", "age", "age_group")
    ages = np.broadcast_to(np.nan, (len(sheet), 2))
    from_birth = (eve_of or records["diagnosis"].to_numpy()) - records["birth"].to_numpy()
    too_old = f"makes the person over {values.OLDEST_AGE}. Correct it, or leave it blank."
    events.fault("birth", from_birth > values.OLDEST_AGE + 1, too_old)
    for column in (name for name in ("age", "age_group") if name in sheet):
        given = sheet.parse(column, values.age_range, blank=(np.nan, np.nan))
        sheet.fault(given[:, 0] > values.OLDEST_AGE, column, too_old)
        disagrees = (from_birth < given[:, 0] - 2) | (from_birth > given[:, 1] + 3)
        sheet.warn(disagrees, column, "the age at diagnosis does not fit the birth, and the birth is used.")
        ages = np.where(np.isnan(ages), given, ages)
    return ages.T


def _sexes(sheet: Sheet) -> np.ndarray:
    if "sex" not in sheet and "count" in sheet:
        sheet.fault_in_heading(
            "has no column 'sex'. Add it, name a table of counts by sex in the setting `margins`, or give "
            'the file an option such as constants = { sex = "male" }.'
        )
    elif {"1", "2"} & set(sheet.peek(sheet.require("sex")).texts):
        sheet.note(
            f"in {sheet.spelling('sex')!r}, 1 is read as male and 2 as female. The option `codes` changes "
            "that."
        )

    def parse(text: str) -> int:
        try:
            return values.sex(text)
        except values.Unknown as problem:
            advice = (
                f'If it is a code, give the file an option such as codes.sex = {{ "{text}" = "female" }}.'
            )
            raise values.Unknown(*problem.args, *([advice] if len(text) < 4 else [])) from None

    return sheet.parse("sex", parse, blank=-1)


def _places(sheet: Sheet, places: PlaceReader, records: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Where each person was at entry and where they were last known to be, which is 0 if nowhere."""
    if not places.columns(sheet) and places.geography.n_areas > 1:
        sheet.fault_in_heading(
            f"has no column {' or '.join(map(repr, places.geography.levels))}. Add one, or give a column "
            "'postcode' and name a table of postcodes in regions.postcodes."
        )
    last_place = places.read(sheet, np.ones(len(sheet), bool), ADDRESS)
    for column in places.columns(sheet, ADDRESS)[:1]:
        undated = (last_place > 0) & records["address"].isna().to_numpy()
        sheet.warn(undated, column, "a last known address with no address_date is not used.")
        last_place[undated] = 0
    return places.read(sheet, (last_place > 0) | records["arrival"].notna().to_numpy()), last_place
