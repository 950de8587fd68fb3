"""A file of joint draws: one column for each setting, one equally likely draw in each row."""

import math

import numpy as np

from abm.inputs import values
from abm.inputs.sheet import Sheet


def read_draws(sheet: Sheet) -> dict[str, np.ndarray] | None:
    parser = values.number("a draw", -math.inf)
    names = [name for name in sheet.headings if name != "replicate"]
    draws = {name: sheet.parse(name, parser, required=True) for name in names}
    return None if sheet.faulty else draws
