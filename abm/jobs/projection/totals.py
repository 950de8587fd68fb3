"""What each replicate adds up over the years in which scenarios are compared."""

import numpy as np
import pandas as pd

from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.study import indicators as names
from abm.study.scenarios import changes_moves
from abm.study.schema import Study

# A mover's year is added up in another order, and the ratio of two rounding errors looks like an ICER.
_ROUNDING, _ROUNDING_OF_DATES = 1e-7, 2e-5  # of single precision, and of the moment at which people leave


def summed_over_years(study: Study) -> dict[str, str]:
    """Return the name of each sum, and the yearly figure that it is of."""
    found = (
        {names.COST: names.DISCOUNTED_COST, names.QALYS: names.DISCOUNTED_QALYS} if study.economics else {}
    )
    if study.economics or names.has_infections(study):
        found |= {name: names.COMPARED.format(name) for name in names.deaths_of(study)}
    if names.has_infections(study):
        found[names.INFECTIONS] = names.INFECTIONS
    if study.economics and study.scenarios:
        found |= {names.EXTRA_QALYS_AFTER: names.QALYS_AFTER, names.EXTRA_COST_AFTER: names.COST_AFTER}
    return found


def sums_over_years(engine: Engine, figures: list[str], counts: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Return the whole area's sums by [..., figure], from arrays by [..., year, series, region]."""
    layout, inputs, sums = engine.layout, engine.inputs, np.empty((*counts.shape[:-3], len(figures)))
    for at, name in enumerate(figures):
        is_count = name in layout.counts
        yearly = (
            counts[..., layout.series.index(Series(name)), 0]
            if is_count
            else ratios[..., layout.ratios.index(name), 0]
        )
        first = max(inputs.first_priced_year, layout.first_known_years.get(name, (0, 0))[1])
        sums[..., at] = yearly[..., np.array(layout.years) >= first].sum(axis=-1)
    return sums


def by_replicate(engine: Engine, sums: np.ndarray) -> pd.DataFrame:
    """Return sums that are by [replicate, scenario, each of `summed_over_years`] as a table."""
    keys = pd.MultiIndex.from_product([engine.scenarios, range(len(sums))], names=["scenario", "replicate"])
    columns, changes = list(summed_over_years(engine.study)), [s.change for s in engine.scenario_settings]
    rounding = [_ROUNDING_OF_DATES if one and changes_moves(one.settings) else _ROUNDING for one in changes]
    sizes = abs(sums[:, :1])
    for after, whole in ((names.EXTRA_QALYS_AFTER, names.QALYS), (names.EXTRA_COST_AFTER, names.COST)):
        if after in columns:
            sizes[..., columns.index(after)] = sizes[..., columns.index(whole)] / 100
    is_same = (abs(sums - sums[:, :1]) <= np.array(rounding)[:, None] * sizes).all(axis=0)
    sums = np.where(is_same, sums[:, :1], sums)
    return pd.DataFrame(sums.swapaxes(0, 1).reshape(len(keys), -1).round(6), keys, columns).reset_index()
