"""A file of joint draws: one column for each setting, one equally likely draw in each row."""

import math

import numpy as np

from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet

DRAWS = TableSchema("joint draws of settings", has_any_columns=True)


def read_draws(sheet: Sheet) -> dict[str, np.ndarray] | None:
    parser = values.Number("a draw", -math.inf)
    names = [name for name in sheet.headings if "." in name]  # as every setting's name has
    draws = {name: sheet.parse(name, parser, required=True) for name in names}
    sheet.mark_used(["replicate"])
    sheet.note_unused_columns()
    if not names:
        sheet.fault_in_heading("has no column named after a setting, such as migration.scale.")
    return None if sheet.faulty else draws
