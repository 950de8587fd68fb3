"""A file of joint draws: one column for each setting, one equally likely draw in each row."""

import json
import math

import numpy as np

from abm.study.schema import Draws
from abm.tables import values
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet

CALIBRATION_WARNINGS = "calibration_warnings"  # their key in run.json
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


def warnings_of_calibration(table: Draws) -> list[str]:
    """Return what the fit behind these draws warned of, as the study or the run.json beside them says."""
    try:
        record = json.loads(table.path.with_name("run.json").read_bytes())
        beside = list(record[CALIBRATION_WARNINGS]) if table.path.name in record["files"] else []
    except (OSError, ValueError, LookupError, TypeError):
        beside = []
    return [
        f"From the calibration behind {table.path.name}: {text}"
        for text in dict.fromkeys([*table.warnings, *beside])
    ]
