"""Each scenario's projection at the central settings, and its range over the replicates."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from abm.aim.stored import AIDS_DEATHS, INDICATORS, INFECTIONS, results_of
from abm.inputs.loader import Inputs
from abm.inputs.spectrum import SpectrumFile
from abm.jobs.spectrum.tables import PROJECTED, STORED, as_table, by_group
from abm.model.parameters import Parameters
from abm.model.settings import Settings
from abm.model.spectrum.changes import projection_of
from abm.parallel.executor import Executor
from abm.study.planning import BASELINE
from abm.study.schema import Study

_ENDS = (0.025, 0.975)
_REPLICATES_IN_BLOCK = 10
_FLOWS: list[str] = [INFECTIONS, AIDS_DEATHS]

# Takes runs by [replicate, scenario, indicator, year, sex, age group], and the number of a scenario.
_Figures = Callable[[np.ndarray, int], np.ndarray]


def reported_years(study: Study) -> range:
    first, last = study.run.years
    return range(max(first, study.run.report_from or first), last + 1)


def stored_table(file: SpectrumFile, years: range) -> pd.DataFrame:
    years = range(years.start, min(years.stop, file.file_years.stop))
    return as_table(
        BASELINE, list(file.stored), years, by_group(file.stored, file.in_years(years)), None, STORED
    )


def what_varies(inputs: Inputs) -> list[str]:
    """Return the uncertain settings that the projection has."""
    return list(dict.fromkeys(c.setting for c in inputs.uncertainty.cells if "spectrum." in c.setting))


def _figures(scenarios: list[Settings], replicate: int, draw_incidence: bool = True) -> dict[str, np.ndarray]:
    inputs = scenarios[0].inputs
    assert inputs.spectrum
    projections = (
        projection_of(settings.of(replicate), draw_incidence=draw_incidence) for settings in scenarios
    )
    years = inputs.spectrum.in_years(reported_years(inputs.study))
    return {
        "figures": np.array(
            [by_group(results_of(one), years) for one in projections], np.float32 if draw_incidence else float
        )
    }


def _differences(runs: np.ndarray, scenario: int) -> np.ndarray:
    return runs[:, scenario] - runs[:, 0]


def _cumulative_differences(runs: np.ndarray, scenario: int) -> np.ndarray:
    return _differences(runs, scenario)[:, list(map(INDICATORS.index, _FLOWS))].sum(axis=2, keepdims=True)


def estimate(inputs: Inputs, executor: Executor) -> dict[str, pd.DataFrame]:
    """Return the job's tables, by name."""
    file, years, changes = inputs.spectrum, reported_years(inputs.study), (None, *inputs.changes)
    assert file

    def scenarios(parameters: Parameters) -> list[Settings]:
        return [Settings(inputs, parameters, change) for change in changes]

    drawn = Parameters.by_latin_hypercube(inputs)
    central, draws = (
        _figures(scenarios(_at_central_values(inputs, drawn)), 0, draw_incidence=False)["figures"],
        None,
    )
    if (file.draws or what_varies(inputs)) and drawn.n_replicates > 1:
        runs = executor.map(
            "Replicates", _figures, scenarios(drawn), drawn.n_replicates, block_size=_REPLICATES_IN_BLOCK
        )
        draws = np.array([run["figures"] for run in runs if run])

    def tables_of(numbers: range, indicators: list[str], years: range, figures: _Figures) -> pd.DataFrame:
        parts = []
        for number in numbers:
            ends = None if draws is None else np.quantile(figures(draws, number), _ENDS, axis=0).astype(float)
            ends = None if ends is None or np.array_equal(*ends) else ends
            name = change.name if (change := changes[number]) else BASELINE
            parts.append(
                as_table(name, indicators, years, figures(central[None], number)[0], ends, PROJECTED)
            )
        return pd.concat(parts, ignore_index=True)

    every = range(len(changes))
    tables = {"estimates": tables_of(every, list(INDICATORS), years, lambda runs, number: runs[:, number])}
    if inputs.changes:
        tables["differences"] = tables_of(every[1:], list(INDICATORS), years, _differences)
        tables["cumulative"] = tables_of(every[1:], _FLOWS, years[-1:], _cumulative_differences)
    if file.stored:
        tables["agreement"] = file.agreement
        tables |= {"stored": stored_table(file, years)} if years.start in file.file_years else {}
    return tables


def _at_central_values(inputs: Inputs, drawn: Parameters) -> Parameters:
    """Return one replicate with each uncertain setting at its median."""
    uncertainty, half = inputs.uncertainty, np.array([0.5])
    medians = {
        cell: uncertainty.at(cell, half)
        if cell in uncertainty.distributions
        else np.median(values, keepdims=True)
        for cell, values in drawn.drawn.items()
    }
    return Parameters(inputs, medians, 1)
