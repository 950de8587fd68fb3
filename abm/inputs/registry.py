"""The registry of diagnoses."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from abm.faults import counted
from abm.inputs import values
from abm.inputs.geography import Geography
from abm.inputs.places import Place, read_places
from abm.inputs.sheet import Sheet
from abm.study.schema import Study

MAX_PEOPLE = 10_000_000


@dataclass(frozen=True)
class Registry:
    """One entry for each person, in order of entry. Times are calendar years; blanks are NaN or -1."""

    row: np.ndarray
    entry: np.ndarray
    diagnosis: np.ndarray
    immigrant: np.ndarray
    # Completed years at the end of the year of entry are floor(age_low + u * age_span), for uniform u.
    age_low: np.ndarray
    age_span: np.ndarray
    sex: np.ndarray
    place: np.ndarray
    cd4: np.ndarray
    aids: np.ndarray
    death: np.ndarray
    emigration: np.ndarray
    places: list[Place]

    def __len__(self) -> int:
        return len(self.row)

    @property
    def entry_year(self) -> np.ndarray:
        return self.entry.astype(np.int64)

    def take(self, people: np.ndarray) -> Self:
        columns = {f.name: getattr(self, f.name)[people] for f in fields(self) if f.name != "places"}
        return replace(self, **columns)


@dataclass(frozen=True)
class _Dates:
    """When an event may have happened: a date is a short period, and a year a long one."""

    earliest: np.ndarray
    latest: np.ndarray
    columns: dict[str, np.ndarray]  # the rows whose date each column supplied

    @property
    def time(self) -> np.ndarray:
        return (self.earliest + self.latest) / 2

    def fault(self, sheet: Sheet, where: np.ndarray, problem: str) -> None:
        for column, rows in self.columns.items():
            sheet.fault(where & rows, column, problem)


def _dates(sheet: Sheet, event: str) -> _Dates:
    periods, columns = np.full((len(sheet), 2), np.nan), {}
    for column in (f"{event}_date", f"{event}_year"):
        if column in sheet:
            columns[column] = np.isnan(periods[:, 0]) & sheet.filled(column)
            parsed = sheet.parse(column, values.period, blank=(np.nan, np.nan))
            periods = np.where(np.isnan(periods), parsed, periods)
    return _Dates(periods[:, 0], periods[:, 1], columns)


def read_registry(
    sheet: Sheet, study: Study, geography: Geography, postcodes: dict[str, Place] | None
) -> Registry | None:
    dated = sheet.require("diagnosis_date", "diagnosis_year")
    diagnosis, arrival, birth, aids, death, emigration = (
        _dates(sheet, event) for event in ("diagnosis", "arrival", "birth", "aids", "death", "emigration")
    )
    if dated in sheet:
        undated = ~(sheet.filled("diagnosis_date") | sheet.filled("diagnosis_year"))
        sheet.fault(undated, dated, "is blank. Give the date of diagnosis, or at least its year.")

    immigrant = arrival.time > diagnosis.time
    entry = np.where(immigrant, arrival.time, diagnosis.time)
    too_early = entry < study.run.years[0]
    problem = (
        f"is before the first year, {study.run.years[0]}. Start run.years earlier: [prevalent], for people "
        "diagnosed before the first year, is not available yet."
    )
    diagnosis.fault(sheet, too_early & ~immigrant, problem)
    arrival.fault(sheet, too_early & immigrant, problem)
    for earlier, later, name in [
        (birth, diagnosis, "birth"),
        (birth, aids, "birth"),
        (diagnosis, death, "diagnosis"),
        (diagnosis, emigration, "diagnosis"),
        (arrival, death, "arrival"),
        (arrival, emigration, "arrival"),
        (aids, death, "AIDS date"),
    ]:
        problem = f"is before that row's {name}. Correct one of the two."
        later.fault(sheet, later.latest <= earlier.earliest, problem)

    age_low, age_span = _ages(sheet, birth, diagnosis.time, np.floor(entry))
    sex = sheet.parse(sheet.require("sex"), values.sex, blank=-1)
    places, place = read_places(sheet, geography, postcodes)
    cd4 = sheet.parse("cd4", values.number("a CD4 count in cells/mm3", 0, 10_000))
    aids_at_diagnosis = (sheet.parse("aids", values.yes_or_no) == 1) & np.isnan(aids.time)
    people = values.number("a count of people", 0, MAX_PEOPLE, whole=True)
    count = sheet.parse("count", people, required=True, blank=1).astype(np.int64)
    if count.sum() > MAX_PEOPLE:
        sheet.fault_in_heading(f"holds {count.sum():,} people. Split it: the limit is {MAX_PEOPLE:,}.")
    sheet.note_unused_columns()
    if sheet.faulty:
        return None

    registry = Registry(
        row=sheet.rows,
        entry=entry,
        diagnosis=diagnosis.time,
        immigrant=immigrant,
        age_low=age_low,
        age_span=age_span,
        sex=sex,
        place=place,
        cd4=cd4,
        aids=np.where(aids_at_diagnosis, diagnosis.time, aids.time),
        death=_known_deaths(sheet, death.time, count, study.diagnoses.deaths_known_until),
        emigration=emigration.time,
        places=places,
    )
    if (until := study.diagnoses.until) and (later_people := count[entry >= until + 1].sum()):
        sheet.note(f"{counted(later_people, 'record')} after {until} left out, as diagnoses.until asks.")
        count = np.where(entry < until + 1, count, 0)
    if not count.any():
        sheet.fault_in_heading("leaves nobody to simulate. Check its counts, and diagnoses.until.")
        return None
    # Sorted by content, so that the order of the file's rows changes no result.
    content = (registry.emigration, registry.death, registry.aids, cd4, place, sex, age_span, age_low)
    order = np.lexsort((*content, diagnosis.time, entry))
    return registry.take(np.repeat(order, count[order]))


def _ages(
    sheet: Sheet, birth: _Dates, diagnosis: np.ndarray, entry_year: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`age_low` and `age_span`, from the most exact column that each row fills."""
    sheet.require("birth_date", "birth_year", "age", "age_group")
    from_birth = entry_year - np.floor(birth.earliest)
    problem = f"makes the person over {values.OLDEST_AGE}. Correct it, or leave it blank."
    birth.fault(sheet, from_birth > values.OLDEST_AGE, problem)
    age = np.floor(sheet.parse("age", values.age))
    band = sheet.parse("age_group", values.age_band, blank=(np.nan, np.nan))
    youngest, oldest = np.where(np.isnan(age), band.T, age)
    from_age = youngest + (entry_year + 1 - diagnosis)
    born = ~np.isnan(from_birth)
    return np.where(born, from_birth, from_age), np.where(born, 0, oldest + 1 - youngest)


def _known_deaths(sheet: Sheet, death: np.ndarray, count: np.ndarray, known_until: int | None) -> np.ndarray:
    ignored = death >= (known_until + 1 if known_until else 0)
    if known_until and "death_date" not in sheet and "death_year" not in sheet:
        sheet.findings.warnings.append(
            f"{sheet.source}: has no column 'death_date', so with diagnoses.deaths_known_until nobody in it "
            f"dies until the end of {known_until}."
        )
    if ignored.any():
        fix = "Set diagnoses.deaths_known_until to the last year whose deaths are complete."
        reason = f"They are after diagnoses.deaths_known_until, {known_until}." if known_until else fix
        deaths = counted(count[ignored].sum(), "recorded death")
        sheet.findings.warnings.append(f"{sheet.source}: {deaths} ignored. {reason}")
    return np.where(ignored, np.nan, death)
