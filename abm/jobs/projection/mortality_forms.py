"""One SMR or one excess death rate for all ages: they agree in the first future year, and then part ways."""

import numpy as np
import pandas as pd

from abm.microsim.simulation import Simulation
from abm.model.engine import Engine
from abm.model.factors import over_a_year
from abm.model.output_index import OutputIndex, Series
from abm.model.rate_arrays import RateArray, interpolate
from abm.model.rates import as_tabled, of_general_population
from abm.model.replicate import Replicate
from abm.parallel.executor import Executor
from abm.study.schema import Study
from abm.tables.values import ALL

AS_STUDIED, ONE_SMR, ONE_EXCESS = FORMS = ("as studied", "one SMR", "one excess rate")
OLDER = "65+"
_SERIES = (Series("living"), Series("living", ALL, OLDER), Series("deaths"))
_FEWEST_REPLICATES, _MOST_REPLICATES = 2, 40  # on the same random numbers, few are needed


def n_replicates_of_forms(study: Study) -> int:
    return min(max(study.run.replicates // 25, _FEWEST_REPLICATES), _MOST_REPLICATES, study.run.replicates)


def compare_forms(engine: Engine, executor: Executor) -> pd.DataFrame | None:
    """Return means for the whole area; or None, if the study has no future, or nobody alive at its start."""
    inputs, years = engine.inputs, engine.layout.years
    if inputs.first_future_year > years[-1]:
        return None
    n_runs, first = n_replicates_of_forms(engine.study), max(inputs.first_future_year - years[0], 0)
    engine = engine.with_scenarios().reporting(OutputIndex(inputs, [inputs.geography.total], (0, 65), ()))
    runs = [run for run in executor.map("Forms of mortality", _run_each_form, (engine, first), n_runs) if run]
    matched, figures = (np.mean([run[name] for run in runs], axis=0) for name in ("matched", "figures"))
    if np.isnan(matched[1:]).any():
        return None
    rows = [
        (form, rate, series.indicator, series.age_group, year, means[at, n], means[at, n] - figures[0, at, n])
        for form, rate, means in zip(FORMS, matched, figures, strict=True)
        for n, series in enumerate(_SERIES)
        for at, year in list(enumerate(years))[first:]
    ]
    columns = ["form", "matched", "indicator", "age_group", "year", "mean", "difference"]
    return pd.DataFrame(rows, columns=columns).round(6)


def _run_each_form(shared: tuple[Engine, int], replicate: int) -> dict[str, np.ndarray]:
    """Return each form's SMR or excess rate, and its figures by [form, year, series]."""
    (engine, first), simulation = shared, Simulation(shared[0].arrays)
    draw, series = engine.draw(replicate), list(map(engine.layout.series.index, _SERIES))
    studied, general = as_tabled("mortality", draw.settings), of_general_population(draw.settings)

    def figures_at_the_end() -> np.ndarray:
        simulation.run_years(engine.n_years)
        return simulation.tally.counts[:, series, 0] * engine.study.run.people_per_agent

    as_studied = Replicate(engine, draw, simulation)
    simulation.run_years(first + 1)
    study_rate, others = (_mean_hazard(rates, simulation, first) for rates in (studied, general))
    smr, excess = study_rate / others if others else np.nan, study_rate - others
    figures, is_future = [figures_at_the_end()], RateArray.by_year(np.arange(engine.n_years) >= first)
    same = as_studied.for_scenarios()._replace(sharing_out=None)
    for future in (general.values * smr, (general.values + excess).clip(0)):
        rates = interpolate(studied, general._replace(values=np.nan_to_num(future)), is_future)
        tables = engine.tables_of(draw.settings.with_death_rates(rates))
        Replicate(engine, draw._replace(tables=tables), simulation, same)
        figures.append(figures_at_the_end())
    return {"matched": np.array([np.nan, smr, excess]), "figures": np.array(figures)}


def _mean_hazard(rates: RateArray, simulation: Simulation, year: int) -> float:
    """Return the mean over the living, or NaN. A certain death counts as 1, so as not to swamp the rest."""
    hazards = simulation.read(over_a_year(rates), year, simulation.present())
    return float(np.minimum(hazards, 1).mean(dtype=float)) if len(hazards) else np.nan
