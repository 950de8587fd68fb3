"""The model's counterpart of each target."""

from itertools import product

import numpy as np
import pandas as pd

from abm.jobs.projection.long_table import all_series
from abm.jobs.projection.trials import Measures, Term
from abm.model.engine import Engine
from abm.model.output_index import OutputIndex, Series, age_labels
from abm.study.indicators import flows_of
from abm.tables.values import ALL


def target_measures(engine: Engine, targets: pd.DataFrame) -> tuple[Engine, Measures]:
    """Return an engine, and the sums of its figures that the targets describe.

    The targets set the levels and the age groups, so they need not be those of the results.
    """
    geography, is_by_age = engine.inputs.geography, (targets["age_from"] > 0) | (targets["age_to"] < np.inf)
    edges = {0, *targets["age_from"], *(targets["age_to"] + 1)} - {np.inf}
    bounds = tuple(sorted(map(int, edges)))
    layout = OutputIndex(
        engine.inputs,
        [
            geography.total,
            *(level for name, level in geography.levels.items() if name in set(targets["level"])),
        ],
        bounds,
        targets["indicator"][is_by_age | (targets["sex"] != ALL)],
    )
    series = {one: number for number, one in enumerate(all_series(layout))}
    regions = {(r.level, r.region, r.group): number for number, r in enumerate(layout.regions)}
    bands, terms = dict(zip(bounds, age_labels(bounds), strict=True)), []
    for number, (target, by_age) in enumerate(zip(targets.itertuples(), is_by_age, strict=True)):
        years = range(target.year_from, target.year + 1)
        ages = [label for age, label in bands.items() if target.age_from <= age <= target.age_to]
        # Events add up over a span of years; everything else is averaged.
        weight = 1.0 if target.indicator in flows_of(engine.study) else 1 / len(years)
        region = regions[target.level, target.region, target.group]
        for year, age_group in product(years, ages if by_age else [ALL]):
            terms.append(
                Term(number, year, series[Series(target.indicator, target.sex, age_group)], region, weight)
            )
    return engine.with_scenarios().reporting(layout), Measures(layout, terms)
