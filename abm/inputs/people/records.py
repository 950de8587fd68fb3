"""A sheet of people or of counts, as a table of numbers. Times are calendar years; blanks NaN or -1."""

import re

import numpy as np
import pandas as pd

from abm.inputs import clinical
from abm.inputs.people import plausibility
from abm.inputs.people.age_units import ages_in_years
from abm.inputs.people.cd4_intervals import Cd4Distribution
from abm.inputs.people.events import Events
from abm.inputs.people.places import PlaceReader
from abm.inputs.people.schema import ADDRESS, EVENTS, FLAGS
from abm.inputs.states import recorded_states
from abm.messages import Count, Message
from abm.study.schema import Study
from abm.tables import values
from abm.tables.dates import Dates
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.values import heading

MAX_PEOPLE = 10_000_000  # or agents, where each stands for several


def read_records(
    sheet: Sheet, schema: TableSchema, study: Study, places: PlaceReader, prevalent: bool, most_people: int
) -> pd.DataFrame:
    first_year = study.run.years[0]
    if not prevalent and (dated := sheet.require("diagnosis_date", "diagnosis_year")) in sheet:
        undated = ~(sheet.filled("diagnosis_date") | sheet.filled("diagnosis_year"))
        sheet.fault(undated, dated, "is blank. Give the date of diagnosis, or at least its year.")
    events = Events(sheet, first_year if prevalent else np.inf, study.run.years[1])
    dates = events.dates
    dates["death"] = _deaths_only(sheet, dates["death"])
    people = values.Number("a count of people", 0, most_people, whole=True)
    count = sheet.parse("count", people, required=True, blank=1).astype(np.int64)
    if (is_unknown := plausibility.unknown_births(sheet, dates["birth"].time, count)).any():
        dates["birth"] = dates["birth"].without(is_unknown)
    events.check_order(study.run.years[1])
    records = pd.DataFrame({"row": sheet.rows, **{event: dates[event].time for event in EVENTS}}, copy=False)
    records["exact_birth"] = dates["birth"].latest - dates["birth"].earliest < 0.004
    records["exact_diagnosis"] = dates["diagnosis"].latest - dates["diagnosis"].earliest < 0.1
    records["prevalent"] = prevalent
    _check_entry(events, records, study, prevalent)
    records["count"] = count
    records["age_from"], records["age_to"] = _ages(
        sheet, schema, events, records, first_year if prevalent else None
    )
    records["sex"] = _sexes(sheet)
    records["place"], records["last_place"] = _places(sheet, places, records)
    for column, counts in _cd4(sheet, records["count"].to_numpy()).items():
        records[column] = counts
    has_aids = sheet.parse("aids", values.yes_or_no) == 1
    if (later_aids := has_aids & (dates["aids"].earliest > dates["diagnosis"].latest + 0.25)).any():
        sheet.note(Count(later_aids.sum(), "row"), " with aids = 1 and a later AIDS date: the date is used.")
    records["aids"] = records["aids"].mask(
        has_aids & records["aids"].isna(), records["diagnosis"].fillna(first_year)
    )
    for flag in FLAGS:
        records[flag] = sheet.parse(flag, values.yes_or_no) == 1
    if (n_people := records["count"].sum()) > most_people:
        sheet.fault_in_heading(
            f"holds {n_people:,} people, and the limit is {most_people:,}. "
            f"Split it or, to project a sample, raise run.people_per_agent."
        )
    for column, states in recorded_states(sheet, study.processes).items():
        records[column] = states
    return records


def _deaths_only(sheet: Sheet, death: Dates) -> Dates:
    """Return the dates that are those of deaths.

    Some registries put the end of follow-up in the same column, and tell the two apart by a status.
    """
    texts = sheet.peek("status").texts
    says_so = "status" in sheet and all(
        values.or_else(clinical.has_died, None)(t) is not None for t in texts if t
    )
    column = (
        "status"
        if says_so and "vital_status" not in sheet and not any(map(str.isdigit, texts))
        else "vital_status"
    )
    if column not in sheet:
        return death
    has_died = sheet.parse(column, clinical.has_died)
    sheet.warn((has_died == 1) & np.isnan(death.time), column, "a death with no date is not used.")
    if (alive := (has_died == 0) & ~np.isnan(death.time)).any():
        sheet.note(
            "in ",
            Count(alive.sum(), "row"),
            f" {sheet.spelling(column)!r} says alive, so the date is not a death.",
        )
    return death.without(alive)


def _check_entry(events: Events, records: pd.DataFrame, study: Study, prevalent: bool) -> None:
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
            "already diagnosed by then in [prevalent]."
        )
        events.fault("diagnosis", too_early & ~immigrant, problem)
        events.fault("arrival", too_early & immigrant, problem)


def _ages(
    sheet: Sheet, schema: TableSchema, events: Events, records: pd.DataFrame, eve_of: int | None
) -> np.ndarray:
    """Return the youngest and the oldest that each row's age may be."""
    sheet.require("birth_date", "birth_year", "age", "age_group")
    ages, people = np.broadcast_to(np.nan, (len(sheet), 2)), records["count"].to_numpy()
    from_birth = (eve_of or records["diagnosis"].to_numpy()) - records["birth"].to_numpy()
    too_old = f"makes the person over {values.OLDEST_AGE}. Correct it, or leave it blank."
    if eve_of:
        events.fault("birth", from_birth > values.OLDEST_AGE + 1, too_old)
    for column in (name for name in ("age", "age_group") if name in sheet):
        given = ages_in_years(sheet, column, schema)
        sheet.fault(given[:, 0] > values.OLDEST_AGE, column, too_old)
        given[plausibility.unknown_ages(sheet, column, given, people)] = np.nan
        if column == "age":
            plausibility.warn_if_ages_heap(
                sheet, np.where(given[:, 0] == given[:, 1], given[:, 0], np.nan), people
            )
        if (
            eve_of
            and re.search("diag|dx", sheet.spelling(column), re.I)
            and column not in map(heading, sheet.table.columns)
        ):
            given += _years_since_diagnosis(
                sheet, column, records, eve_of, np.isnan(from_birth) & ~np.isnan(given[:, 0])
            )[:, None]
        disagrees = (from_birth < given[:, 0] - 2) | (from_birth > given[:, 1] + 3)
        sheet.warn(disagrees, column, "the age at diagnosis does not fit the birth, and the birth is used.")
        ages = np.where(np.isnan(ages), given, ages)
    return ages.T


def _years_since_diagnosis(
    sheet: Sheet, column: str, records: pd.DataFrame, eve_of: int, is_needed: np.ndarray
) -> np.ndarray:
    """Return what to add to the age at diagnosis of someone who is there from the start."""
    years = np.round(eve_of - records["diagnosis"].to_numpy() - 1e-6)
    if (is_needed & np.isnan(years)).any():
        sheet.fault_in_heading(
            f"{sheet.spelling(column)!r} is the age at diagnosis, and [prevalent] needs the age at the end "
            f"of {eve_of - 1}. Give every row a diagnosis_year or a birth_year."
        )
    sheet.note(f"the years since diagnosis are added to {sheet.spelling(column)!r}.")
    return years


def _cd4(sheet: Sheet, people: np.ndarray) -> dict[str, np.ndarray]:
    """Return the column `cd4` and, if any count is only an interval, its ends. `cd4` is then its median."""
    lowest, highest = sheet.parse("cd4", clinical.cd4_interval, blank=(np.nan, np.nan)).T
    if not (is_interval := highest > lowest).any():
        return {"cd4": lowest}
    median = lowest.copy()
    median[is_interval] = Cd4Distribution.of(lowest, highest, people).quantile(
        lowest[is_interval], highest[is_interval], 0.5
    )
    imputed = Message(
        "the CD4 count of ",
        Count(people[is_interval].sum(), "record"),
        " is an interval, and is imputed within it",
    )
    if people[lowest == highest].sum() < people[is_interval].sum() / 4:
        sheet.warn_of_table(imputed, ", mostly from an assumed distribution, since few counts are exact.")
    else:
        sheet.note(imputed, ".")
    return {"cd4": median, "cd4_from": lowest, "cd4_to": highest}


def _sexes(sheet: Sheet) -> np.ndarray:
    if "sex" not in sheet and "count" in sheet:
        sheet.fault_in_heading(
            "has no column 'sex'. Name it with the option columns = { sex = \"its heading\" }, or name a "
            "table of counts by sex in the setting `margins`. Only if all its people are of one sex, give "
            'it an option such as constants = { sex = "male" }.'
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
    """Return each person's place at entry, and their last known place, which is 0 if there is none."""
    if not places.columns(sheet) and places.geography.n_areas > 1:
        sheet.fault_in_heading(
            f"has no column {' or '.join(map(repr, places.geography.levels))}. Name one with the option "
            "`columns`, or give a column 'postcode' and name a table of postcodes in regions.postcodes."
        )
    last_place = places.read(sheet, np.ones(len(sheet), bool), ADDRESS)
    for column in places.columns(sheet, ADDRESS)[:1]:
        undated = (last_place > 0) & records["address"].isna().to_numpy()
        sheet.warn(undated, column, "a last known address with no address_date is not used.")
        last_place[undated] = 0
    return places.read(sheet, (last_place > 0) | records["arrival"].notna().to_numpy()), last_place
