"""A district's cells, which are the men's 17 age groups and then the women's; and time, in quarters."""

import re
from typing import NamedTuple

import numpy as np

N_AGE_GROUPS, N_CELLS, OLDEST = 17, 34, 80
FIRST_AGE = np.tile(np.arange(0, OLDEST + 1, 5), 2)  # of each cell
IS_FEMALE = np.arange(N_CELLS) >= N_AGE_GROUPS
BOTH, MALE, FEMALE = SEXES = "both", "male", "female"
OPEN = 999  # the last age of a group that has none
QUARTER = re.compile(r"CY(19|20|21)\d\dQ[1-4]")
_MONTHS = "March", "June", "September", "December"


class SexAndAges(NamedTuple):
    """Some of a district's people."""

    sex: str
    first_age: int
    last_age: int

    @property
    def cells(self) -> np.ndarray:
        is_of_sex = (self.sex == BOTH) | ((self.sex == FEMALE) == IS_FEMALE)
        return is_of_sex & (self.first_age <= FIRST_AGE) & (self.last_age >= FIRST_AGE)


CHILDREN, WOMEN = SexAndAges(BOTH, 0, 14).cells, SexAndAges(FEMALE, 15, OPEN).cells
ADULTS_TO_49, WOMEN_TO_49 = SexAndAges(BOTH, 15, 49).cells, SexAndAges(FEMALE, 15, 49).cells


def age_code(first_age: int, last_age: int) -> str:
    return f"Y{first_age:03}_{last_age:03}"


def quarter_number(text: str) -> int:
    """Return the quarters from the start of 1900 to the end of such as "CY2016Q1"."""
    return 4 * (int(text[2:6]) - 1900) + int(text[-1])


def year_of(quarter: int) -> int:
    return 1900 + (quarter - 1) // 4


def quarter_code(quarter: int) -> str:
    return f"CY{year_of(quarter)}Q{(quarter - 1) % 4 + 1}"


def quarter_label(quarter: int) -> str:
    return f"{_MONTHS[(quarter - 1) % 4]} {year_of(quarter)}"


def in_cells(by_age: np.ndarray) -> np.ndarray:
    """Return people by [..., sex, single age] as [..., cell]."""
    grouped = np.add.reduceat(by_age, FIRST_AGE[:N_AGE_GROUPS], axis=-1)
    return grouped.reshape(*by_age.shape[:-2], N_CELLS)


def log_linear(at: np.ndarray | list[int], quarters: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return counts by [quarter, ...] at other quarters. Blanks are passed over, and the ends are held."""

    def of_one(own: np.ndarray) -> np.ndarray:
        if not (is_known := ~np.isnan(own)).any():
            return np.full(len(at), np.nan)
        found = np.exp(np.interp(at, quarters[is_known], np.log(own[is_known].clip(1e-300))))
        return np.where(found > 1e-30, found, 0)

    return np.apply_along_axis(of_one, 0, counts)


def ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0) -> np.ndarray:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
