"""The declaration of `plhiv run`. The jobs that end in a projection build on it."""

from collections.abc import Iterator
from dataclasses import replace

from abm.indicators import Amount, Discounted, Indicator
from abm.inputs.loader import InputLoader
from abm.jobs.declaration import Job, Plan
from abm.jobs.projection import disclosure, rows
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.fitting.forecast_rows import SCORE_COLUMNS, disclose_scores
from abm.jobs.projection.plan import plan_projection
from abm.jobs.projection.prices import prices_in_study
from abm.jobs.projection.report.report import ProjectionReport
from abm.jobs.projection.tidy import TidyTable, shareable_table
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.rules import about_nobody, by_indicator
from abm.results.outputs import Output
from abm.results.result import Result
from abm.study.indicators import COST, QALYS, indicators_of
from abm.study.planning import BASELINE
from abm.study.scenarios import changes_moves
from abm.study.schema import Study, has_people

_OUTPUTS = (
    Output(
        "results.csv",
        "Every figure: mean, median and 95% range (lower, upper) over the replicates.",
        by_indicator,
        label="All figures",
        report_rows=rows.reported_results,
        arrange=rows.sorted_by_keys,
    ),
    Output(
        "parameters.csv",
        "The value of each uncertain setting in each replicate.",
        about_nobody,
        {"replicate": int},
    ),
    Output(
        "quality.csv",
        "The registry's records, blanks and late diagnoses, by year of diagnosis.",
        disclosure.quality,
        dict.fromkeys(("people", *disclosure.BLANKS, "staged", "late", "advanced"), int),
    ),
    Output(
        "differences.csv",
        "Each scenario less the baseline, worked out within each replicate.",
        disclosure.differences,
        label="Differences",
        report_rows=rows.reported_differences,
        arrange=rows.sorted_by_keys,
    ),
    Output(
        "capacity.csv",
        "The first year in which each region's demand is likely to exceed capacity, and the last year's "
        "shortfall.",
        disclosure.capacity,
        {"service": str},
        sheet="Capacity",
        figures=STATISTICS,
    ),
    Output(
        "economics.csv",
        "Each scenario's discounted costs and QALYs, and its cost for each QALY gained.",
        disclosure.economics,
        {"measure": str, "note": str},
        sheet="Value for money",
    ),
    Output(
        "costs_and_qalys.csv",
        "The same costs and QALYs, and the deaths, in each replicate.",
        disclosure.costs_and_qalys,
        {"replicate": int},
    ),
    Output(
        "acceptability.csv",
        "The chance that each scenario is the best, by what a QALY is worth.",
        disclosure.acceptability,
    ),
    Output(
        "averted.csv",
        "The infections over the years that are compared, and the infections and deaths that each scenario "
        "averts.",
        disclosure.averted,
        {"measure": str, "note": str},
        sheet="Infections averted",
    ),
    Output(
        "weights.csv",
        "Mean infections if the undiagnosed transmit less, or more, than the study has it.",
        disclosure.weights,
        {"weights": str},
    ),
    Output(
        "mortality_forms.csv",
        "The future under one SMR, and under one excess death rate.",
        disclosure.mortality_forms,
        {"form": str},
    ),
    Output(
        "backtest.csv",
        "How near the study's forecasts from earlier years came to the counts that followed.",
        disclose_scores,
        SCORE_COLUMNS,
        sheet="Back-test",
    ),
    Output(
        "observed.csv",
        "The observed figures that the study was fitted to.",
        disclosure.observed,
    ),
    Output("draws.parquet", "Each replicate's own value of the figures of run.keep, for `Results.draws`."),
    Output(
        "tidy.csv",
        "The means of the finest cells, with no totals, so that they can be added up in a pivot table.",
        derive=TidyTable,
    ),
    Output(
        "shareable.csv",
        "The same kind of table for sharing, with ranges. A hidden figure is blank, with a note beside it.",
        derive=shareable_table,
        is_shared=True,
    ),
    Output("map.json", "Where the regions lie, so that the report can be made again.", about_nobody),
)


def _prepare(loader: InputLoader, model: type | None = None) -> Plan:
    return plan_projection(engine_for(loader.inputs()), model=model)


def _check(loader: InputLoader) -> None:
    if has_people(loader.study) and not (loader.spectrum_file and loader.spectrum_file.obstacle):
        engine_for(loader.inputs())


def _indicators(result: Result) -> Iterator[Indicator]:
    """Yield the study's indicators, with the prices of each amount."""
    study, capacity = result.study, result.contents.get("capacity")
    levels = {} if capacity is None else dict(zip(capacity["service"], capacity["level"], strict=True))
    prices = result.details.get("prices") or prices_in_study(study)
    for indicator in indicators_of(study, levels):
        if isinstance(indicator.derivation, Amount):
            by_scenario = {name: amounts.get(indicator.name, {}) for name, amounts in prices.items()}
            yield replace(indicator, derivation=_amount(indicator.name, by_scenario, result))
        elif isinstance(discounted := indicator.derivation, Discounted):
            moving = tuple(name for name, keys in study.scenarios.items() if changes_moves(keys.settings))
            yield replace(indicator, derivation=replace(discounted, moving=moving))
        else:
            yield indicator


def _amount(name: str, prices: dict[str, dict[str, float]], result: Result) -> Amount:
    usual, local_changes = prices[BASELINE], {}
    for scenario, keys in result.study.scenarios.items():
        changed = prices.get(scenario, usual)
        # QALYs follow those who move away, whom the scenario's own counts have lost.
        follows_movers = name == QALYS and changes_moves(keys.settings)
        if follows_movers or (changed != usual and not keys.is_for_everyone):
            local_changes[scenario] = max(
                (abs(changed.get(count, 0) - usual.get(count, 0)) for count in usual | changed), default=0
            )
    return Amount(
        prices | dict.fromkeys(local_changes, usual),
        frozenset(result.details.get("simulated_states", ())),
        name == COST and _has_programme_cost(result.study),
        local_changes,
        result.details.get("price_spreads", {}).get(name, 0.0),
    )


def _has_programme_cost(study: Study) -> bool:
    in_scenario = any("economics.programme_cost" in scenario.set for scenario in study.scenarios.values())
    return in_scenario or bool(study.economics and study.economics.programme_cost)


JOB = Job(_prepare, _OUTPUTS, _indicators, ProjectionReport, check=_check, projects=True)
