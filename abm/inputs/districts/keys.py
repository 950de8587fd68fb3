"""The columns that Naomi's tables share: quarters, sexes and age groups."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from abm.small_area.cells import N_CELLS, OLDEST, OPEN, SEXES, SexAndAges, quarter_number
from abm.tables import values, vocabulary
from abm.tables.ages import age_range
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet

STRATUM = list(SexAndAges._fields)
COUNT = values.Number("a count of people", 0, 1e9, is_count=True)
_SEX = values.choice(
    "a sex",
    {name: code for code, name in enumerate(SEXES)},
    {0: "all|total|both sexes", 1: f"m|{vocabulary.MALE.pattern}", 2: f"f|{vocabulary.FEMALE.pattern}"},
)


def naomi_schema(description: str, *columns: str) -> TableSchema:
    return TableSchema(description, common("sex", "age_group") | dict.fromkeys(("area_id", *columns), ()))


def quarter(text: str) -> int:
    if not (found := re.fullmatch(r"(?:cy)?((?:19|20|21)\d\d)\W?q([1-4])", values.fold(text))):
        raise values.Unreadable("is not a quarter. Write it as CY2020Q3.")
    return quarter_number(f"CY{found[1]}Q{found[2]}")


def _ages(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"y(\d{3})_(\d{3})", values.fold(text))
    first, last = (int(found[1]), int(found[2])) if found else age_range(text)
    return int(first), int(min(last, OPEN))


def strata_in(sheet: Sheet, sex: str = "", ages: tuple[int, int] | None = None) -> pd.DataFrame:
    """Return each row's sex and ages. With a usual `sex` or `ages`, that column may be left out."""
    sexes = sheet.parse(
        "sex" if sex else sheet.require("sex"), _SEX, required=True, blank=SEXES.index(sex or SEXES[0])
    )
    both_ends = sheet.parse(
        "age_group" if ages else sheet.require("age_group"), _ages, required=True, blank=ages or (0, OPEN)
    )
    return pd.DataFrame(
        {"sex": np.array(SEXES)[sexes], "first_age": both_ends[:, 0], "last_age": both_ends[:, 1]}
    )


def has_whole_groups(rows: pd.DataFrame) -> np.ndarray:
    """Return which rows' ages are made of five-year groups, of which the last is 80 and over."""
    ends_well = (rows["last_age"] == OPEN) | ((rows["last_age"] % 5 == 4) & (rows["last_age"] < OLDEST))
    return (
        (rows["first_age"] % 5 == 0) & (rows["first_age"] <= rows["last_age"].clip(upper=OLDEST)) & ends_well
    ).to_numpy()


def cells_in(strata: Iterable[tuple[str, int, int]]) -> np.ndarray:
    """Return [stratum, cell], as 1 and 0."""
    return np.array([SexAndAges(*one).cells for one in strata], float).reshape(-1, N_CELLS)


def numbered_strata(rows: pd.DataFrame, otherwise: SexAndAges) -> tuple[np.ndarray, list[SexAndAges]]:
    """Return each row's stratum by number, and those strata in order. There is always at least one."""
    own = [SexAndAges(*one) for one in rows[STRATUM].itertuples(index=False)]
    strata = sorted(set(own)) or [otherwise]
    return np.array(list(map(strata.index, own)), int), strata
