"""Columns that several tables of surveys have."""

import re

from abm.epidemics.testing_model import BOTH
from abm.tables import values, vocabulary
from abm.tables.sheet import Sheet

SEX = values.choice(
    "a sex",
    {"male": 0, "female": 1, "both": BOTH},
    {
        0: f"m|{vocabulary.MALE.pattern}",
        1: f"f|{vocabulary.FEMALE.pattern}",
        BOTH: "all|total|both sexes|persons",
    },
)


def first_years(sheet: Sheet) -> None:
    """Respell a survey's two years of fieldwork, such as 2015-16, as the first."""
    sheet.respell("year", lambda text: re.sub(r"^((?:19|20)\d\d) ?[-/\u2013] ?(?:19|20)?\d\d$", r"\1", text))
