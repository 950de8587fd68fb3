"""The plan of a projection, and of any analysis that comes before it."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
import pandas as pd

from abm.jobs.declaration import Plan
from abm.jobs.projection.fitting.fit import fitted_engine, makes_backtests
from abm.jobs.projection.infections import compare_weights, warnings_about_first_year, warnings_about_growth
from abm.jobs.projection.kept import KeptFigures
from abm.jobs.projection.long_table import ProjectionTable, all_series
from abm.jobs.projection.mortality_forms import compare_forms
from abm.jobs.projection.not_modelled import not_modelled
from abm.jobs.projection.observed import observed_figures
from abm.jobs.projection.planning import planning_tables
from abm.jobs.projection.prices import prices_of
from abm.jobs.projection.ranges import warnings_about_ranges, what_ranges_include
from abm.jobs.projection.replicates import first_reported, simulate
from abm.jobs.projection.resources import check_disk, check_memory
from abm.jobs.projection.spectrum_cautions import about_agents, about_changes
from abm.model.comparisons import without_qalys
from abm.model.engine import Engine
from abm.model.output_index import Series
from abm.parallel.executor import Executor
from abm.parallel.percentiles import STATISTICS
from abm.study.indicators import INFECTIONS, has_infections
from abm.study.planning import BASELINE
from abm.study.scenarios import choices_of


class Analysis(Protocol):
    """Work that comes before the projection, and may change the values that it runs on."""

    arguments: str  # its options, as they are typed after the command

    details: dict[str, Any]  # further entries of run.json, once it has run

    @property
    def outputs(self) -> tuple[str, ...]: ...

    def run(self, executor: Executor) -> tuple[dict[str, pd.DataFrame], Engine]:
        """Return its tables by name, and the engine for the projection."""


def plan_projection(
    engine: Engine, analysis_of: Callable[[Engine], Analysis] | None = None, model: type | None = None
) -> Plan:
    """Return the plan of a projection, after any analysis.

    `model` is a subclass of `HIVModel` to run it with.
    """
    inputs, study = engine.inputs, engine.study
    analysis = analysis_of(engine) if analysis_of else None  # made now, so that its faults are found at once
    if model:
        inputs.findings.warnings.append(
            f"These results include the rules of the Python class {model.__name__}, "
            "which the study file does not hold."
        )
    observed = observed_figures(inputs)
    is_given = {
        **dict.fromkeys(("results", "parameters", "map", *(analysis.outputs if analysis else ())), True),
        "quality": inputs.quality is not None,
        "draws": KeptFigures(engine, first_reported(study)).has_any,
        "observed": observed is not None,
        "tidy": study.run.csv,
        "shareable": True,
        "backtest": makes_backtests(inputs),
        "differences": study.scenarios,
        "costs_and_qalys": study.economics,
        "economics": study.economics,
        "acceptability": study.economics and study.scenarios,
        "averted": has_infections(study),
        "weights": study.transmission
        and study.scenarios
        and not model
        and inputs.first_future_year <= study.run.years[1],
        "capacity": inputs.capacities,
        "mortality_forms": study.mortality and study.mortality.compare_forms and not model,
    }

    def run(executor: Executor) -> dict[str, Any]:
        if model:  # its code may have changed since a checkpoint was made
            executor.folder = None
        check_memory(engine, executor.workers.n_local_threads)
        check_disk(engine, executor.folder)
        projected, scores = fitted_engine(engine, executor, scores_ranges=True)
        contents: dict[str, Any] = {"backtest": scores}
        if analysis and analysis_of:
            analysis_run = analysis if projected is engine else analysis_of(projected)
            tables, projected = analysis_run.run(executor)
            contents |= tables
            details.update(analysis_run.details)
        inputs.findings.warnings += warnings_about_ranges(projected)
        details.update(
            ranges=what_ranges_include(projected), not_modelled={} if model else not_modelled(projected)
        )
        if is_given["mortality_forms"]:
            contents["mortality_forms"] = compare_forms(projected, executor)
        if study.economics or has_infections(study):
            details["without_qalys"] = reasons = without_qalys(projected.inputs)
            inputs.findings.warnings += [
                f"The scenario {name!r} gets no QALYs, ICER or net benefit, since {reasons[name]}"
                for name in choices_of(study)
                if name in reasons
            ]
        contents |= _project(projected, executor, model) | {
            "quality": inputs.quality,
            "observed": observed,
            "map": vars(inputs.map_layout),
        }
        if is_given["weights"]:
            contents["weights"] = compare_weights(projected, executor, contents["averted"])
        return {name: content for name, content in contents.items() if content is not None}

    details: dict[str, Any] = {
        "last_known_year": inputs.first_future_year - 1,
        "first_priced_year": inputs.first_priced_year,
    }
    details |= {"partial_regions": inputs.partial_regions} if inputs.partial_regions else {}
    details |= {"first_known_years": known} if (known := engine.layout.first_known_years) else {}
    if file := inputs.spectrum:
        inputs.findings.warnings += (cautions := [*about_changes(inputs), *about_agents(inputs)])
        details |= {"cautions": cautions, "has_draws": bool(file.draws), "spectrum_version": file.version}
    details |= {"population_years": inputs.population_years} | prices_of(inputs)
    outputs = [name for name, given in is_given.items() if given]
    return Plan(run, outputs, analysis.arguments if analysis else "", details, inputs.as_given)


def _project(engine: Engine, executor: Executor, model: type | None) -> dict[str, Any]:
    figures, sums, draws = simulate(engine, executor, model)
    scenarios, first_year = engine.scenarios, engine.layout.years[first_reported(engine.study)]
    table, differences = (
        ProjectionTable(engine.layout, STATISTICS, dict(zip(names, arrays, strict=True)), first_year)
        for names, arrays in (
            (scenarios, figures[: len(scenarios)]),
            (scenarios[1:], figures[len(scenarios) :]),
        )
    )
    contents = {
        "results": table,
        "parameters": engine.parameters.table(),
        "draws": draws,
        "differences": differences if scenarios[1:] else None,
    }
    engine.inputs.findings.warnings += warnings_about_unmet_numbers(engine, figures, first_year)
    if engine.study.transmission:
        engine.inputs.findings.warnings += _warnings_about_transmission(engine, figures[0], first_year)
    return contents | planning_tables(engine, table, sums)


def _warnings_about_transmission(
    engine: Engine, baseline: list[np.ndarray], first_year: int
) -> Iterator[str]:
    def in_future(indicator: str, statistic: str) -> pd.Series:
        at = STATISTICS.index(statistic), all_series(engine.layout).index(Series(indicator)), 0
        by_year = pd.Series(
            [of_year[at] for of_year in baseline], range(first_year, engine.layout.years.stop)
        )
        return by_year.loc[engine.inputs.first_future_year :]

    if (diagnoses := in_future("diagnoses", "mean").get(engine.inputs.first_future_year)) is not None:
        yield from warnings_about_first_year(engine, diagnoses)
    yield from warnings_about_growth(engine, in_future(INFECTIONS, "mean"), in_future(INFECTIONS, "median"))


def warnings_about_unmet_numbers(
    engine: Engine, figures: list[list[np.ndarray]], first_year: int
) -> Iterator[str]:
    for transition in engine.rules.counted_transitions:
        series = all_series(engine.layout).index(Series(transition.indicator))
        for scenario, by_year in zip(engine.scenarios, figures, strict=False):
            unmet = [statistics[STATISTICS.index("mean"), series, 0] for statistics in by_year]
            if years := [year for year, people in enumerate(unmet, first_year) if people >= 0.5]:
                where = "" if scenario == BASELINE else f"In the scenario {scenario!r}, "
                yield (
                    f"{where}{transition.setting} asks for more people than there are, first in {years[0]}. "
                    f"All of them make the change, and the indicator {transition.indicator} has the rest."
                )
