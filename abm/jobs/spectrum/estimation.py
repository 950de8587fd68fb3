"""Each scenario's projection at the central settings, and its range over the replicates."""

import numpy as np
import pandas as pd

from abm.aim.stored import INDICATORS, results_of
from abm.inputs.loader import Inputs
from abm.inputs.spectrum import SpectrumFile
from abm.jobs.spectrum.tables import PROJECTED, STORED, agreement, as_table, by_group
from abm.model.parameters import Parameters
from abm.model.settings import Settings
from abm.model.spectrum.changes import projection_of
from abm.parallel.executor import Executor
from abm.study.planning import BASELINE
from abm.study.schema import Study

_ENDS = (0.025, 0.975)
_REPLICATES_IN_BLOCK = 10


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


def _figures(scenarios: list[Settings], replicate: int, has_draw: bool = True) -> dict[str, np.ndarray]:
    inputs = scenarios[0].inputs
    assert inputs.spectrum
    projections = (projection_of(settings.of(replicate), has_draw=has_draw) for settings in scenarios)
    years = inputs.spectrum.in_years(reported_years(inputs.study))
    return {
        "figures": np.array(
            [by_group(results_of(one), years) for one in projections], np.float32 if has_draw else float
        )
    }


def estimate(inputs: Inputs, executor: Executor) -> dict[str, pd.DataFrame]:
    """Return the job's tables, by name."""
    file, years, changes = inputs.spectrum, reported_years(inputs.study), (None, *inputs.changes)
    assert file

    def scenarios(parameters: Parameters) -> list[Settings]:
        return [Settings(inputs, parameters, change) for change in changes]

    drawn = Parameters.by_latin_hypercube(inputs)
    central, draws = (
        _figures(scenarios(_at_central_values(inputs, drawn)), 0, has_draw=False)["figures"],
        None,
    )
    if (file.draws or what_varies(inputs)) and drawn.n_replicates > 1:
        runs = executor.map(
            "Replicates", _figures, scenarios(drawn), drawn.n_replicates, block_size=_REPLICATES_IN_BLOCK
        )
        draws = np.array([run["figures"] for run in runs if run])

    def table(number: int, less_baseline: bool) -> pd.DataFrame:
        name, ends = change.name if (change := changes[number]) else BASELINE, None
        if draws is not None:
            ends = np.quantile(draws[:, number] - draws[:, 0] * less_baseline, _ENDS, axis=0).astype(float)
        return as_table(
            name, list(INDICATORS), years, central[number] - central[0] * less_baseline, ends, PROJECTED
        )

    tables = {"estimates": pd.concat([table(n, False) for n in range(len(changes))], ignore_index=True)}
    if inputs.changes:
        tables["differences"] = pd.concat([table(n, True) for n in range(1, len(changes))], ignore_index=True)
    if file.stored:
        tables["agreement"] = agreement(results_of(file.projection), file.stored, file.file_years)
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
