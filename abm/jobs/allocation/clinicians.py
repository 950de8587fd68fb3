"""Where some more clinicians cut the expected shortfall most."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import InputError
from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.jobs.allocation.programmes import as_one_change
from abm.jobs.allocation.trials import BEST, EVEN, MixTrials, years_of_spending
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.fitting.fit import fitted_engine
from abm.model.demand import capacity_by_area
from abm.model.engine import Engine
from abm.model.output_index import OutputIndex
from abm.model.replicate import Runner
from abm.parallel.executor import Executor
from abm.study import indicators as names
from abm.study.indicators import CLINICIANS
from abm.study.schema import Study

_MOST = 10_000
_STEPS_SHOWN = 10


def clinicians_limit_care(study: Study) -> bool:
    """Return whether a shortfall of clinicians slows any rate, so that more of them can change health."""
    return bool(study.demand and study.demand.limits.get(CLINICIANS))


class ClinicianPlacement:
    """So many full-time clinicians, to be added to the regions of demand.capacity."""

    aim = names.SHORTFALL.format(CLINICIANS)

    def __init__(self, inputs: Inputs, n_clinicians: int) -> None:
        if not (isinstance(n_clinicians, int) and 1 <= n_clinicians <= _MOST):
            raise InputError(f"clinicians = {n_clinicians!r}. Give a whole number from 1 to {_MOST:,}.")
        if CLINICIANS not in inputs.capacities:
            raise InputError(
                "To place clinicians, the study needs [demand] with each service's `hours`, "
                "hours_per_clinician, and a `capacity` table of the clinicians in each region."
            )
        self._n, self._capacity = n_clinicians, inputs.capacities[CLINICIANS]
        self._engine = engine_for(replace(inputs, changes=[as_one_change(inputs, [])]))

    def _with(self, added: np.ndarray) -> ScenarioChanges:
        return replace(self._engine.inputs.changes[0], added_capacities={CLINICIANS: added})

    def run(self, executor: Executor, details: dict[str, Any]) -> dict[str, pd.DataFrame]:
        engine, level, is_known = (
            fitted_engine(self._engine, executor)[0],
            self._capacity.level,
            self._capacity.is_known,
        )
        trials = MixTrials(engine, executor, self.aim, change_care=clinicians_limit_care(engine.study))
        in_search, in_check = trials.replicates_for_search(1), trials.replicates_for_check(2)
        baseline = engine.with_scenarios().with_parameters(in_search)
        baseline = baseline.reporting(
            OutputIndex(engine.inputs, [engine.inputs.geography.total, level], (0,), ())
        )
        runs = executor.map("Search", _demand_and_capacity, baseline, in_search.n_replicates)
        demand, capacity, living = (
            np.array([run[name] for run in runs if run]) for name in ("demand", "capacity", "living")
        )
        placed, gains = placed_in_turn(np.where(is_known, demand - capacity, -np.inf), 2 * self._n)
        # Those who come for care need not live there, so a region's people are reckoned from its demand.
        people = demand.mean(axis=(0, 1)) * living.sum() / max(demand.sum(), 1e-12)
        in_need = people * (demand > capacity).any(axis=(0, 1))
        best, even = placed[self._n].astype(float), is_known * self._n / is_known.sum()
        found = trials.gains("Fresh replicates", [self._with(best), self._with(even)], in_check)
        met = np.minimum(demand, capacity + best).sum(axis=(0, 1)) / demand.sum(axis=(0, 1)).clip(1e-12)
        details.update(
            replicates={"search": in_search.n_replicates, "check": in_check.n_replicates},
            region_names={CLINICIANS: dict(zip(level.regions, level.region_names, strict=True))},
            clinicians_without_gain=int((np.diff(gains[: self._n + 1]) <= 0).sum()),
        )
        regions, steps = (
            np.array(level.regions),
            np.unique([*np.linspace(1, 2 * self._n, _STEPS_SHOWN).round(), self._n]),
        )
        allocation = {
            "budget": float(self._n),
            "programme": CLINICIANS,
            "region": regions,
            "spending": best,
            "coverage": met.round(6),
            "people": people.round(6),
        }
        by_number = [
            (n, *row, gains[int(n)], in_need @ (placed[int(n)] > 0))
            for n in steps
            for row in zip(regions[is_known], placed[int(n), is_known] + 0.0, strict=True)
        ]
        return {
            "allocation": pd.DataFrame(allocation)[is_known].reset_index(drop=True),
            "gains": trials.table(
                float(self._n),
                {BEST: found[:, 0], EVEN: found[:, 1]},
                {BEST: in_need @ (best > 0), EVEN: in_need @ is_known},
            ),
            "budgets": pd.DataFrame(
                by_number, columns=["budget", "region", "spending", "gain", "people"]
            ).round(6),
        }


def placed_in_turn(excess: np.ndarray, n_clinicians: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the clinicians by [number placed, region], and the expected shortfall that each number cuts.

    `excess` is demand less capacity, by [replicate, year, region]. Each further clinician in a region cuts
    less than the one before, so placing them one at a time where they cut most is the best there is.
    """
    placed, gains = np.zeros((n_clinicians + 1, excess.shape[-1]), int), np.zeros(n_clinicians + 1)
    for n in range(n_clinicians):
        left = excess - placed[n]
        cuts = left.clip(0, 1).sum(axis=1).mean(axis=0)
        region = np.lexsort((left.mean(axis=(0, 1)), cuts))[-1]  # of equals, the one with least room
        placed[n + 1 :, region] += 1
        gains[n + 1] = gains[n] + cuts[region]
    return placed, gains


def _demand_and_capacity(engine: Engine, replicate: int) -> dict[str, np.ndarray]:
    """Return both in clinicians, by [year of the budget, region]; and all the people living, by year."""
    inputs, (counts, ratios) = engine.inputs, engine.new_figures(1)
    Runner(engine).run(replicate, counts[0], ratios[0])
    name = names.AT_PLACE_OF_CARE.format(CLINICIANS) if names.has_attendance(engine.study) else CLINICIANS
    level, years = inputs.capacities[CLINICIANS].level, years_of_spending(inputs) > 0
    demand = ratios[0, 0, :, engine.layout.ratios.index(name), 1 : 1 + len(level.regions)]
    an_area = np.unique(level.region_of_area, return_index=True)[1]
    capacity = capacity_by_area(engine.scenario_settings[0].of(replicate), CLINICIANS)[an_area, 0].T
    living = counts[0, 0, :, engine.layout.series_of("living")[0], 0]
    return {"demand": demand[years], "capacity": capacity[years], "living": living[years]}
