"""An epidemic's counts and amounts, among a replicate's other figures."""

import numpy as np

from abm.microsim.arrays import HERE
from abm.model.engine import Draw, Engine
from abm.model.output_index import Series
from abm.model.transmission.epidemic import TransmissionFeedback
from abm.model.transmission.start import fitted_years
from abm.study import indicators as names

_COUNTED = {names.UNDIAGNOSED: "undiagnosed", names.INFECTIONS: "infected", names.UNDIAGNOSED_DEATHS: "died"}


def write_counts(
    engine: Engine, draw: Draw, epidemic: TransmissionFeedback, counts: np.ndarray, ratios: np.ndarray
) -> None:
    """Fill in the undiagnosed, infections and the first 95, by [year, series, region], in people."""
    assert draw.start
    layout, scale = engine.layout, engine.study.run.people_per_agent
    living, is_split = layout.series_of("living"), len(layout.series_of(names.LIVING_WITH_HIV)) > 1
    for indicator, field in _COUNTED.items():
        series = layout.series_of(indicator)
        is_needed = len(series) > 1 or (is_split and indicator == names.UNDIAGNOSED)
        people = {year: getattr(of, field) for year, of in epidemic.years.items()}
        found = layout.count(people, is_split=is_needed) * scale
        if (fit := draw.start.fit) and field != "died":
            totals = fit.infections if field == "infected" else fit.undiagnosed[1:].sum(axis=1)
            # Rounded so that the cells add up to the rounded total.
            by_cell = np.diff(np.outer(totals, draw.start.shares).cumsum(axis=1).round(), prepend=0)
            years = fitted_years(epidemic.start_year)
            is_in = (years >= 0) & (years < engine.n_years)
            found[years[is_in], 0] = (layout.regions_of_cells @ by_cell[is_in].T).T
        counts[:, series] = found[:, : len(series)]
        if indicator == names.UNDIAGNOSED:
            everyone = layout.series_of(names.LIVING_WITH_HIV)
            counts[:, everyone] = found[:, : len(everyone)] + counts[:, living[: len(everyone)]]
    with_hiv = counts[:, layout.series.index(Series(names.LIVING_WITH_HIV))]
    ratios[:, layout.ratios.index(names.FIRST_95)] = counts[:, living[0]] / np.where(
        with_hiv, with_hiv, np.nan
    )
    by_source = ratios[:, layout.ratios.index(names.FROM_UNDIAGNOSED)]
    by_source[:] = 0
    by_source[list(epidemic.years), 0] = [of.from_undiagnosed.sum() * scale for of in epidemic.years.values()]


def amounts_of_undiagnosed(
    engine: Engine, draw: Draw, epidemic: TransmissionFeedback
) -> dict[str, np.ndarray]:
    """Return the QALYs and costs of the undiagnosed by [year, cell], in agents."""
    if not (epidemic.agents and engine.study.economics):
        return {}
    kept = {
        name: epidemic.agents.sideline.amounts(name)[:, HERE].sum(axis=1)
        for name in (names.PERSON_YEARS, names.QALYS, names.DISCOUNTED_QALYS)
    }
    cost = kept.pop(names.PERSON_YEARS) * engine.cells.by_year(draw.settings["transmission.cost"])
    return kept | {names.COST: cost, names.DISCOUNTED_COST: cost * draw.settings.discounted_year()}
