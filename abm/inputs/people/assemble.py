"""From the study's tables of people to one registry, saying what was left out and why."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, year_span
from abm.inputs.geography import name_place_columns
from abm.inputs.people import duplicates
from abm.inputs.people.counts import one_table, rows_of_year_before
from abm.inputs.people.groups import Groups
from abm.inputs.people.measure import LIVING, NEW, check_measure
from abm.inputs.people.places import PlaceReader
from abm.inputs.people.plausibility import check_records
from abm.inputs.people.quality import people_by_year
from abm.inputs.people.records import MAX_PEOPLE, read_records
from abm.inputs.people.registry import Registry, one_entry_each
from abm.inputs.people.row_kind import holds_counts
from abm.messages import Confidential, Count
from abm.study.schema import MELLORS, Study
from abm.tables.keys import spell_out_age_groups
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals

# Years without a recorded death are doubted if the last years' rate would have given so many in them.
_RECENT_YEARS, _DEATHS_TO_BE_MISSED = 5, 3


def _describe(sheet: Sheet, records: pd.DataFrame, is_counted: bool, eve_of: int | None) -> None:
    """Keep, for `plhiv check`, what the table was taken to be and the figures that its owner would know."""
    reading, people = sheet.reading, records["count"].to_numpy()
    reading.taken_as += ", as counts" if is_counted else ", with a row for each person"
    if eve_of:
        reading.figures.append(f"People at the end of {eve_of - 1}: {people.sum():,}.")
    else:
        by_year = pd.Series(np.bincount(records["diagnosis"].to_numpy().astype(np.int64), people))
        reading.figures += people_by_year("People", by_year[by_year > 0])
    by_sex = np.bincount(records["sex"].to_numpy() + 1, people, 4) / max(people.sum(), 1)
    reading.figures.append(f"Male {by_sex[1]:.0%}, female {by_sex[2]:.0%}.")


@dataclass
class Assembly:
    study: Study
    places: PlaceReader
    kept_areas: np.ndarray
    findings: Findings
    people_per_agent: int = 1
    origin: int | None = None  # of a back-test
    as_read: pd.DataFrame | None = None  # the registry's records, before any is left out
    n_repeated_identifiers: int | None = None
    entries: pd.DataFrame | None = (
        None  # the registry's records in the study area, of the years that are whole
    )
    prevalence_is_by_year: bool = False

    def __post_init__(self) -> None:
        self._groups, self._parts = Groups(self.study.run.groups), list[pd.DataFrame]()
        self._most_people = MAX_PEOPLE * self.people_per_agent

    def add(self, sheets: list[Sheet], schema: TableSchema, prevalent: bool) -> bool:
        """Read a table of people and its margins, and say whether they are sound."""
        sheet, is_counted = self._one_sheet(sheets, schema, self.study.run.years[0] if prevalent else None)
        records = read_records(sheet, schema, self.study, self.places, prevalent, self._most_people)
        required = not (prevalent and self.study.diagnoses.file)
        records = records.assign(**self._groups.read(sheet, required))
        check_records(sheet, is_counted)
        if not (prevalent or sheet.faulty):
            self.as_read = records
            records = self._without_duplicates(records, sheet)
        sheet.note_unused_columns()
        if sheet.faulty:
            return False
        _describe(sheet, records, is_counted, self.study.run.years[0] if prevalent else None)
        records = self._with_known_deaths(self._with_entry(records, sheet), sheet)
        records = self._in_study(records, sheet, prevalent)
        self._parts.append(records)
        if not prevalent:
            self.entries = records.loc[
                ~records["elsewhere"], ["entry", "exact_diagnosis", "count", "by_address"]
            ]
            years = self.entries["entry"] // 1
            if (
                "cumulative" in (sheet.table.measure, sheet.reading.guesses.get("measure"))
                and years.nunique() > 1
            ):
                self.entries = self.entries[years > years.min()]  # the first holds all the years before it
        return not sheet.faulty

    def registry(self) -> Registry:
        records = pd.concat(self._parts) if len(self._parts) > 1 else self._parts[0]
        if (n_people := records["count"].sum()) > self._most_people:
            raise InputError(
                f"[prevalent] and [diagnoses] hold {n_people:,} people. The limit is {self._most_people:,}. "
                "To project a sample, raise run.people_per_agent."
            )
        curves = self.study.aids.curves if self.study.aids else MELLORS
        return one_entry_each(
            records,
            self.places.places,
            self._groups,
            [curve.cd4_from for curve in curves],
            self.people_per_agent,
            self.origin,
        )

    def _one_sheet(self, sheets: list[Sheet], schema: TableSchema, eve_of: int | None) -> tuple[Sheet, bool]:
        """Return the table with its margins, and whether its rows are counts."""
        for sheet in sheets:
            name_place_columns(sheet, self.places.geography, schema.names)
            if sheet.stated_sex and any("sex" in other and not other.stated_sex for other in sheets):
                sheet.remove("sex")  # a margin says more than a title
        self.prevalence_is_by_year |= bool(eve_of) and "year" in sheets[0]
        if holds_counts(sheets[0], schema) or len(sheets) > 1:
            measure = LIVING if eve_of else NEW
            for sheet in (sheet for sheet in sheets if "count" in sheet and not sheet.nation):
                check_measure(sheet, measure)
            known = tuple(name for name in schema.names if name != "id")
            return one_table(sheets, self.places.geography, known, measure, eve_of, self._most_people), True
        if "age_from" in sheets[0]:
            spell_out_age_groups(sheets[0])
        keys = [
            "diagnosis_date",
            "diagnosis_year",
            "sex",
            "age",
            "age_group",
            *self.places.columns(sheets[0]),
        ]
        sheet = without_totals(sheets[0], keys)
        return rows_of_year_before(sheet, eve_of) if eve_of else sheet, False

    def _without_duplicates(self, records: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
        method = self.study.diagnoses.duplicates
        if (records["count"] != 1).any():
            if method != "keep":
                sheet.fault_in_heading(
                    f'holds counts, but diagnoses.duplicates = "{method}" needs a row for each person.'
                )
            return records
        if "id" in sheet:
            self.n_repeated_identifiers = duplicates.repeated_identifiers(sheet)
        if method == "id":
            return duplicates.merge_by_identifier(records, sheet)
        if method == "estimate":
            return duplicates.remove_estimated(records, sheet, self.study.run.seed)
        if self.n_repeated_identifiers:
            found, setting = duplicates.describe_repeats(self.n_repeated_identifiers), "id"
        elif (estimate := duplicates.estimate_from_birthdays(records)).is_beyond_chance:
            found, setting = estimate.in_words, "estimate"
        else:
            return records
        sheet.warn_of_table(
            "likely duplicates: ", found, f'. They are kept unless diagnoses.duplicates = "{setting}".'
        )
        return records

    def _with_entry(self, records: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
        """Return the records with when and where each person enters the study area."""
        is_kept = np.isin(range(self.places.geography.n_areas + 1), self.kept_areas)
        is_outside = np.array([not is_kept[place.areas].any() for place in self.places.places])
        place, last_place, prevalent = (
            records[name].to_numpy() for name in ("place", "last_place", "prevalent")
        )
        immigrant = (records["arrival"] > records["diagnosis"]).to_numpy() & ~prevalent
        entry = np.where(
            prevalent, self.study.run.years[0], records["diagnosis"].mask(immigrant, records["arrival"])
        )
        address = np.maximum(records["address"].to_numpy(), entry)
        # An address in the year of a death or an emigration came before it.
        exit_time = np.fmin(records["death"], records["emigration"]).to_numpy()
        has_address = (last_place > 0) & ~(np.floor(address) > np.floor(exit_time))
        moves_in = is_outside[place] & has_address & ~is_outside[last_place]
        if (
            not self.study.regions or not self.study.regions.only
        ):  # then an arrival can only be in the study area
            arrives = is_outside[place] & immigrant
            place, moves_in = np.where(arrives, np.where(moves_in, last_place, 0), place), moves_in & ~arrives
        was_in = moves_in & prevalent & (address == entry)
        entry, place = np.where(moves_in, address, entry), np.where(moves_in, last_place, place)
        if (n_addresses := records["count"][has_address].sum()) > 0:
            sheet.note(
                "for ",
                Count(n_addresses, "record"),
                ", a last known address replaces modelled moves and deaths until its date.",
            )
        has_address &= ~moves_in
        # The age of someone counted as prevalent elsewhere was given for the eve of the first year.
        birth = records["birth"].mask(
            prevalent & moves_in & ~was_in & records["birth"].isna(),
            self.study.run.years[0] - 1 - records["age_from"],
        )
        return records.assign(
            entry=entry,
            diagnosis=records["diagnosis"].fillna(self.study.run.years[0]),
            birth=birth,
            immigrant=immigrant | (moves_in & ~was_in),
            prevalent=prevalent & (was_in | ~moves_in),
            by_address=moves_in,
            place=place,
            elsewhere=is_outside[place],
            address=np.where(has_address, address, np.nan),
            last_place=np.where(has_address, last_place, 0),
        )

    def _with_known_deaths(self, records: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
        known_until = self.study.diagnoses.deaths_known_until
        ignored = records["death"] >= (known_until + 1 if known_until else self.study.run.years[0])
        if known_until and "death_date" not in sheet and "death_year" not in sheet:
            self.findings.warnings.append(
                f"{sheet.source}: has no column 'death_date', so with diagnoses.deaths_known_until nobody "
                f"in it dies until the end of {known_until}."
            )
        elif known_until and (last := records["death"].max()) < min(known_until, self.study.run.years[1]):
            n_years = known_until - int(last)
            # In a small registry a year or two may pass without a death.
            recent = records["count"][records["death"] >= int(last) - _RECENT_YEARS + 1].sum() / _RECENT_YEARS
            if recent * n_years >= _DEATHS_TO_BE_MISSED:
                sheet.warn_of_table(
                    "no death is recorded in ",
                    Confidential(year_span(int(last) + 1, known_until), "the last years"),
                    f", so with diagnoses.deaths_known_until = {known_until} nobody in it dies then. Set "
                    "that to the last year whose deaths are complete.",
                )
        if ignored.any():
            fix = "Set diagnoses.deaths_known_until to the last year whose deaths are complete."
            reason = f"They are after diagnoses.deaths_known_until, {known_until}." if known_until else fix
            deaths = Count(records["count"][ignored].sum(), "recorded death")
            sheet.warn_of_table(deaths, f" ignored. {reason}")
        return records.assign(death=records["death"].mask(ignored))

    def _in_study(self, records: pd.DataFrame, sheet: Sheet, prevalent: bool) -> pd.DataFrame:
        (first, last), until = self.study.run.years, self.study.diagnoses.until

        def mention(rows: pd.Series, why: str) -> None:
            if n_people := records["count"][rows].sum():
                sheet.note(Count(n_people, "record"), f" {why}.")

        gone = prevalent & (np.fmin(records["death"], records["emigration"]) < first)
        later = (records["entry"] >= (until or np.inf) + 1) & (not prevalent)
        mention(gone, f"left out, for a death or an emigration before {first}")
        mention(later, f"after {until} left out, as diagnoses.until asks")
        mention(
            records["entry"] < first, f"before {first} left out, since [prevalent] counts those still living"
        )
        mention(~later & (records["entry"] >= last + 1), f"after {last}, the last year, not simulated")
        is_chosen = self.study.regions and self.study.regions.only
        sheet.take(records.index.to_numpy()[outside := records["elsewhere"].to_numpy()]).note_left_out(
            np.ones(outside.sum(), bool), "as living outside the study area", warn=not is_chosen
        )
        kept = ~(gone | later) & (records["count"] > 0)
        if not (kept & ~records["elsewhere"]).any():
            sheet.fault_in_heading(
                "leaves nobody to simulate. Check its counts and regions, and diagnoses.until."
            )
        return records if kept.all() else records[kept]
