"""The observed counts that a study was fitted to, for its report to draw beside the results."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.inputs.loader import Inputs
from abm.tables.values import ALL

DRAWN = ("living", "diagnoses", "deaths")
_COLUMNS = ["indicator", "year", "level", "region", "value"]


def observed_figures(inputs: Inputs) -> pd.DataFrame | None:
    """Return observed.csv: yearly totals from [history], report.observed and the targets; or None."""
    parts = [
        *_of_history(inputs),
        *(_whole_years(t) for t in (inputs.fitted_to, inputs.targets) if t is not None),
    ]
    if not parts:
        return None
    first, last = max(inputs.study.run.report_from or 0, inputs.coverage.years[0]), inputs.coverage.years[-1]
    table = pd.concat(parts).drop_duplicates(_COLUMNS[:-1])
    table = table[
        table["year"].between(first, last) & table["level"].isin([level.name for level in inputs.reported])
    ]
    return table.reset_index(drop=True) if len(table) else None


def _of_history(inputs: Inputs) -> Iterator[pd.DataFrame]:
    history = inputs.observed
    for indicator, counts in (("living", history.living), ("deaths", history.deaths)) if history else ():
        if counts:
            by_region = counts.people.sum(axis=2)
            places = {("total", ALL): by_region.sum(axis=1)}
            places |= {
                (counts.level.name, region): own
                for region, own in zip(counts.level.regions, by_region.T, strict=True)
            }
            for (level, region), values in places.items():
                yield pd.DataFrame(
                    dict(zip(_COLUMNS, (indicator, counts.years, level, region, values), strict=True))
                )


def _whole_years(targets: pd.DataFrame) -> pd.DataFrame:
    is_everyone = (
        (targets[["group", "sex"]] == ALL).all(axis=1)
        & (targets["age_from"] == 0)
        & np.isinf(targets["age_to"])
    )
    return targets.loc[
        is_everyone & (targets["year_from"] == targets["year"]) & targets["indicator"].isin(DRAWN), _COLUMNS
    ]
