"""The same person recorded more than once: known by an identifier, or estimated from shared birthdays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import digamma

from abm.inputs.people.margins import rounded
from abm.messages import Confidential, Count, Message
from abm.tables import values
from abm.tables.sheet import Sheet

_DAYS = 365.25
_TOO_FULL = 0.97  # of the year's days; beyond it, one more birthday would mean a dozen more people
_MOST_REPEATS_OF_ZERO = 5
_LIFELONG = ("birth", "aids", "death", "emigration", "sex")


def _zero_for_unknown(sheet: Sheet) -> np.ndarray:
    """Return which rows have an identifier of 0 that means unknown.

    0 may be the first identifier, but not if many rows have it.
    """
    is_zero = sheet.equals_any("id", ("0",)) if "id" in sheet else np.zeros(len(sheet), bool)
    return is_zero & (is_zero.sum() > _MOST_REPEATS_OF_ZERO)


def repeated_identifiers(sheet: Sheet) -> int:
    if (n_distinct := sheet.n_distinct("id")) == len(sheet):
        return 0
    blank = sheet.equals_any("id", ("", "na", "n/a", "unknown", ".", "-")) | _zero_for_unknown(sheet)
    return len(sheet) - n_distinct - blank.sum() + sheet.take(blank).n_distinct("id")


def describe_repeats(n_repeats: int) -> str:
    return Message(Count(n_repeats, "row"), " with the identifier of another")


def merge_by_identifier(records: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Return one record for each identifier.

    The earliest diagnosis stands, and the repeats fill its blanks in what holds for life.
    """
    codes, texts = sheet.coded(sheet.require("id"))
    person = pd.factorize(np.array(["" if values.means_blank(t) else t for t in texts] + [""]))[0]
    person, no_identifier = np.where(_zero_for_unknown(sheet), person[-1], person[codes]), person[-1]
    repeats = records.assign(person=person)[
        pd.Series(person).duplicated(keep=False) & (person != no_identifier)
    ]
    repeats = repeats.assign(
        sex=repeats["sex"].where(repeats["sex"] >= 0),
        blanks=repeats.isna().sum(axis=1) + (repeats["place"] == 0),
    )
    people = repeats.sort_values(["diagnosis", "blanks"], kind="stable").groupby("person", sort=False)
    first = people.head(1).index
    differs = (people["sex"].transform("nunique") > 1) | (people["birth"].transform(np.ptp) > 1)
    sheet.warn(
        records.index.isin(differs.index[differs]),
        "id",
        "rows with one identifier differ in sex or birth. The earliest is used.",
    )
    lifelong = people[list(_LIFELONG)].first()
    records.loc[first, list(_LIFELONG[:-1])] = lifelong.iloc[:, :-1].to_numpy()
    records.loc[first, "sex"] = lifelong["sex"].fillna(-1).to_numpy(np.int64)
    addressed = repeats[repeats["last_place"] > 0].sort_values("address").groupby("person").last()
    latest = addressed.reindex(lifelong.index)
    records.loc[first, "address"] = latest["address"].to_numpy()
    records.loc[first, "last_place"] = latest["last_place"].fillna(0).to_numpy(np.int64)
    later = records.index.isin(repeats.index.difference(first))
    sheet.note_left_out(later, "as repeats of an identifier")
    return records[~later]


@dataclass(frozen=True)
class BirthdayEstimate:
    """The number of distinct people among records, estimated from their birthdays.

    In one sex and birth year, d birthdays out of D suggest about D ln(D / (D - d)) people.
    """

    usable: pd.DataFrame  # the records that can be compared, with their `cohort` and `day`
    cohorts: pd.DataFrame  # `duplicates` and their `variance`
    n_in_full_cohorts: int

    @property
    def duplicates(self) -> float:
        """A cohort's own estimate may be negative by chance. Cutting each at zero would inflate the sum."""
        return max(float(self.cohorts["duplicates"].sum()), 0)

    @property
    def in_words(self) -> str:
        records = Count(len(self.usable), "record")
        return Message("about ", Count(self.duplicates), " among ", records, ", going by shared birthdays")

    @property
    def is_beyond_chance(self) -> bool:
        return self.duplicates > 3 * np.sqrt(self.cohorts["variance"].sum()) + 0.02 * len(self.usable)


def estimate_from_birthdays(records: pd.DataFrame) -> BirthdayEstimate:
    known = records.loc[records["exact_birth"] & (records["sex"] >= 0), ["birth", "sex", "diagnosis"]]
    year = known["birth"].to_numpy().astype(np.int64)
    day = ((known["birth"].to_numpy() - year) * (365 + (year % 4 == 0))).astype(np.int64)
    cohort = (year - 1800) * len(values.SEXES) + known["sex"].to_numpy()
    # A birthday that is not known is often stored as 1 January or 1 July. Such a day tells nothing.
    by_day = np.bincount(day, minlength=366)
    is_heaped = by_day > 3 * np.median(by_day) + 10 + 0.002 * len(day)
    n_days = _DAYS - is_heaped.sum()
    by_cohort = np.bincount((cohort * 366 + day)[~is_heaped[day]], minlength=1503 * 366).reshape(-1, 366)
    n_records, n_birthdays = by_cohort.sum(axis=1), np.count_nonzero(by_cohort, axis=1)
    is_full = n_birthdays > _TOO_FULL * n_days
    # The logarithm's exact form, D/D + D/(D - 1) + ... to d terms, has no bias.
    people = n_days * (digamma(n_days + 1) - digamma(n_days + 1 - np.where(is_full, 0, n_birthdays)))
    variance = n_days * np.expm1(people / n_days) - people
    return BirthdayEstimate(
        known.assign(cohort=cohort, day=day)[~is_heaped[day] & ~is_full[cohort]],
        pd.DataFrame({"duplicates": n_records - people, "variance": variance})[~is_full],
        int(n_records[is_full].sum()),
    )


def remove_estimated(records: pd.DataFrame, sheet: Sheet, seed: int) -> pd.DataFrame:
    """Return the records less the estimated number of duplicates.

    Only a record that shares its sex and birth with an earlier one can go.
    """
    if not len((estimate := estimate_from_birthdays(records)).usable):
        sheet.fault_in_heading(
            'diagnoses.duplicates = "estimate" needs whole dates of birth, not too many to a year.'
        )
        return records
    usable = estimate.usable.sort_values(["diagnosis", "birth", "sex"], kind="stable")
    is_match = usable.duplicated(["cohort", "day"])
    # A match is likelier to be the same person while few birthdays have been seen.
    seen = (~is_match).groupby(usable["cohort"]).cumsum()[is_match]
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    rank = (seen * rng.exponential(size=len(seen))).groupby(cohort := usable["cohort"][is_match]).rank()
    shares = estimate.cohorts["duplicates"].clip(0)
    quota = pd.Series(
        rounded(shares.to_numpy() * estimate.duplicates / max(shares.sum(), 1e-9)), shares.index
    )
    removed = records.index.isin(rank.index[rank.to_numpy() <= quota[cohort].to_numpy()])
    sheet.note(
        Count(removed.sum(), "record"),
        Confidential(f" ({removed.mean():.1%})"),
        " left out as the estimated duplicates.",
    )
    if (unchecked := len(records) - len(usable)) > 0.05 * len(records):
        sheet.warn_of_table(
            Count(unchecked, "record"),
            " could not be checked for duplicates: ",
            Count(estimate.n_in_full_cohorts, "record"),
            " where nearly every birthday of the year is taken, and the rest for want of a sex or a true "
            "date of birth.",
        )
    return records[~removed]
