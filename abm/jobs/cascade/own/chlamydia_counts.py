"""The notifications, tests and residents of [cascade.chlamydia], in the same years and age groups."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from abm.faults import Findings, InputError, listing, year_span
from abm.jobs.cascade.arithmetic import AGE, SEX, VALUE, YEAR, BoundedFigures
from abm.tables.ages import age_range
from abm.tables.values import OLDEST_AGE

_SEXES = ("male", "female")


@dataclass(frozen=True)
class ChlamydiaCounts:
    """Counts by [year, sex, age group], in the age groups of the notifications."""

    years: tuple[int, ...]
    sexes: tuple[str, ...]
    notifications: np.ndarray
    population: np.ndarray
    share_ageing: np.ndarray  # who are in the next group a year later
    tests: np.ndarray  # by [year, sex, age group of the tests]
    lies_in: np.ndarray  # by [age group, age group of the tests]: 1 or 0
    is_reported: np.ndarray  # by age group


def chlamydia_counts(
    notifications: BoundedFigures,
    tests: BoundedFigures,
    population: BoundedFigures,
    ages: tuple[int, int] | None,
    findings: Findings,
) -> ChlamydiaCounts:
    """Return the three tables in the notifications' years, sexes and age groups."""
    tables = {"notifications": notifications, "tests": tests, "population": population}
    for key, table in tables.items():
        if lacking := [column for column in (YEAR, SEX, AGE) if column not in table.labels]:
            raise InputError(f"cascade.chlamydia.{key} is not by {listing(lacking)}. Add that to the table.")
    years = notifications.labels[YEAR]
    sexes = tuple(sex for sex in _SEXES if sex in notifications.labels[SEX])
    (notified, groups), (tested, of_tests), (people, of_people) = (
        _by_year_sex_and_age(key, table, years, sexes, findings) for key, table in tables.items()
    )
    in_group = _lies_in(of_people, groups, "population", "notifications")
    residents = people @ in_group
    oldest = np.array([np.flatnonzero(column)[-1] for column in in_group.T])
    share_ageing = people[..., oldest] / (np.diff(of_people[oldest]).T + 1) / residents.clip(1)
    # Children acquire chlamydia only in the last years of their group, so all of them move up.
    share_ageing[..., 0] = np.where(groups[0, 0] == 0, 1, share_ageing[..., 0])
    wanted = np.array([ages or (groups[0, 0], OLDEST_AGE)], float)
    is_reported = (wanted[0, 0] <= groups[:, 0]) & (groups[:, 1].clip(max=OLDEST_AGE) <= wanted[0, 1])
    if np.sum(np.diff(groups[is_reported].clip(max=OLDEST_AGE)) + 1) != np.diff(wanted).item() + 1:
        raise InputError(
            "cascade.ages must begin and end with age groups of cascade.chlamydia.notifications, or end at "
            f"{OLDEST_AGE} for everyone older. Correct it."
        )
    lies_in = _lies_in(groups, of_tests, "notifications", "tests")
    return ChlamydiaCounts(years, sexes, notified, residents, share_ageing, tested, lies_in, is_reported)


def _by_year_sex_and_age(
    key: str, table: BoundedFigures, years: tuple[int, ...], sexes: tuple[str, ...], findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's counts, with gaps in the tests filled in, and its age groups as [youngest, oldest]."""
    setting, table = f"cascade.chlamydia.{key}", table.summed_to((YEAR, SEX, AGE))
    bands = tuple(band for band in table.labels[AGE] if band[0].isdigit())
    if not sexes or not set(sexes) <= set(table.labels[SEX]):
        raise InputError(f"{setting} needs rows for {listing(sexes or _SEXES)}. Add them.")
    if key != "population" and (len(bands) < len(table.labels[AGE]) or set(table.labels[SEX]) - set(sexes)):
        findings.warnings.append(f"In {setting}, only men and women of known age count towards infections.")
    by_year = [table.only(YEAR, year).laid_out({SEX: sexes, AGE: bands})[VALUE] for year in years]
    counts = np.array(by_year)
    if missing := [year for year, its in zip(years, by_year, strict=True) if np.isnan(its).any()]:
        if key != "tests" or {years[0], years[-1]} & set(missing):
            raise InputError(
                f"{setting} lacks figures for {listing(missing)}, and infections are estimated for "
                f"{year_span(years[0], years[-1])}. Add them, or keep fewer years of notifications with "
                "`where`."
            )
        findings.notes.append(f"In {setting}, the gaps in {listing(missing)} are interpolated.")
        counts = np.apply_along_axis(_with_gaps_filled, 0, counts)
    ends = np.array(list(map(age_range, bands)))
    if gaps := [f"{a[1]:.0f}" for a, b in pairwise(ends) if b[0] != a[1] + 1]:
        raise InputError(f"{setting} has a gap or an overlap after age {gaps[0]}. Give each age one group.")
    return counts, ends


def _with_gaps_filled(by_year: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(by_year))
    return np.interp(np.arange(len(by_year)), known, by_year[known])


def _lies_in(finer: np.ndarray, coarser: np.ndarray, name: str, other: str) -> np.ndarray:
    """Return by [finer group, coarser group] 1 where the first lies in the second, which they must fill."""
    is_within = (coarser[:, 0] <= finer[:, :1]) & (finer[:, 1:] <= coarser[:, 1])
    is_filled = np.isin(coarser[:, 0], finer[:, 0]) & (
        np.isin(coarser[:, 1], finer[:, 1]) | np.isinf(coarser[:, 1])
    )
    if not is_filled.all() or (other == "tests" and not is_within.any(axis=1).all()):
        raise InputError(
            f"The age groups of cascade.chlamydia.{name} do not add up to those of "
            f"cascade.chlamydia.{other}. Make each of the second's one or more of the first's."
        )
    return is_within.astype(float)
