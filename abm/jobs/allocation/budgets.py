"""The best use of a yearly budget."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import InputError
from abm.inputs.loader import Inputs
from abm.jobs.allocation.programmes import Offer, Shares, finest_mix, offers_of
from abm.jobs.allocation.search import Surface, best_mixes, n_mixes_tried, rivals
from abm.jobs.allocation.trials import BEST, EVEN, MixTrials, aim_of, is_raised
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.fitting.fit import fitted_engine
from abm.microsim.simulation import Simulation
from abm.model.comparisons import why_not_valued
from abm.model.engine import Engine
from abm.model.replicate import Replicate
from abm.model.settings import extent_of
from abm.parallel.executor import Executor
from abm.study import indicators as names

FIRST = "{} first"  # a rival mix
_MULTIPLES = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2)  # of the largest amount, to show how the mix changes
_REPLICATES_FOR_PEOPLE = 4


class BudgetAllocation:
    """A study's programmes and budget, checked and ready to be searched."""

    def __init__(self, inputs: Inputs) -> None:
        study = inputs.study
        if not (study.programmes and study.budget.amount):
            lacking = "no budget.amount" if study.programmes else "no [programmes] to spend on"
            raise InputError(
                f"The study has {lacking}. Give each programme its `cost` and what it changes, and [budget] "
                "its yearly `amount`. To place clinicians instead, use --clinicians."
            )
        self._offers, self.aim = offers_of(inputs), aim_of(inputs)
        self._amounts, least = sorted(set(study.budget.amount)), sum(o.limits[0] for o in self._offers)
        if least > self._amounts[0]:
            raise InputError(
                f"The programmes' minimums come to {least:,.0f} a year, which is more than budget.amount = "
                f"{self._amounts[0]:,.0f}. Lower them, or raise it."
            )
        self._engine = engine_for(replace(inputs, changes=[finest_mix(inputs, self._offers)]))
        self._check_aim(self._engine.inputs)

    def _check_aim(self, inputs: Inputs) -> None:
        """Refuse an aim of QALYs or deaths if a programme cannot be valued on the same people."""
        if self.aim in (names.QALYS, names.DISCOUNTED_QALYS, *names.deaths_of(inputs.study)):
            for offer in self._offers:
                if reason := why_not_valued(inputs, offer.change):
                    raise InputError(
                        f"The programme {offer.change.name!r} cannot serve budget.aim = {self.aim!r}, since "
                        f"{reason} Remove it, or choose another aim."
                    )

    def run(self, executor: Executor, details: dict[str, Any]) -> dict[str, pd.DataFrame]:
        engine, amounts = fitted_engine(self._engine, executor)[0], self._amounts
        self._check_aim(engine.inputs)  # the fit may have made death rates differ by place
        are_valued = not any(why_not_valued(engine.inputs, offer.change) for offer in self._offers)
        trials = MixTrials(engine, executor, self.aim, are_valued=are_valued)
        shares = Shares(engine.inputs, self._offers, _people_reached(engine, self._offers))
        surface = Surface(shares, amounts[-1] * _MULTIPLES[-1])
        others = {amounts[-1] * multiple for multiple in _MULTIPLES} - set(amounts)
        other_amounts = sorted(amount for amount in others if amount >= shares.limits[0].sum())
        in_search = trials.replicates_for_search(n_mixes_tried(shares, surface, len(amounts), len(others)))

        def mean_gains(mixes: list[np.ndarray]) -> np.ndarray:
            return trials.gains("Search", list(map(shares.as_change, mixes)), in_search)[..., 0].mean(axis=0)

        found = best_mixes(shares, surface, amounts, other_amounts, mean_gains)
        best = {amount: found[amount][0] for amount in amounts}
        if not (engine.study.budget.direction or any(gain > 0 for _, gain in found.values())):
            engine.inputs.findings.warnings.append(
                f"No programme {'raises' if is_raised(engine.study, self.aim) else 'lowers'} {self.aim}. If "
                'the aim is the opposite, say so with budget.direction = "raise" or "lower".'
            )
        labels = [BEST, EVEN, *(FIRST.format(offer.change.name) for offer in self._offers)]
        mixes = np.array([[mix, *rivals(shares, amount)] for amount, mix in best.items()])
        distinct, position = np.unique(mixes.reshape(-1, shares.n).round(6), axis=0, return_inverse=True)
        in_check = trials.replicates_for_check(len(distinct))
        gains = trials.gains("Fresh replicates", list(map(shares.as_change, distinct)), in_check)
        tables = []
        for amount, own in zip(amounts, position.reshape(mixes.shape[:2]), strict=True):
            # A programme that comes first may give a mix that is there already.
            at = {labels[n]: at for n, at in enumerate(own) if n < 2 or at not in own[:n]}
            people = {label: shares.people_reached(distinct[at[label]]) for label in at}
            tables.append(trials.table(amount, {label: gains[:, at[label]] for label in at}, people))
        details.update(
            replicates={"search": in_search.n_replicates, "check": in_check.n_replicates},
            region_names={
                o.change.name: dict(zip(o.level.regions, o.level.region_names, strict=True))
                for o in self._offers
            },
        )
        return {
            "allocation": pd.concat([_allocation(shares, *item) for item in best.items()], ignore_index=True),
            "gains": pd.concat(tables, ignore_index=True),
            "budgets": _by_budget(shares, found),
        }


def _people_reached(engine: Engine, offers: list[Offer]) -> list[np.ndarray]:
    """Return for each programme the diagnosed people whom it is for, by area, as spending begins."""
    engine, year, cells = engine.with_scenarios(), int(offers[0].change.by_year.argmax()), engine.cells
    simulation, by_cell = Simulation(engine.arrays), np.zeros(cells.n)
    for replicate in range(n_runs := min(_REPLICATES_FOR_PEOPLE, engine.parameters.n_replicates)):
        Replicate(engine, engine.draw(replicate), simulation)
        simulation.run_years(year)
        simulation.run_until(0)
        if not len(simulation.present()):  # they enter in the course of the year
            simulation.run_until(1)
        by_cell += simulation.count("group", "area").ravel() * engine.study.run.people_per_agent / n_runs
    return [np.bincount(cells.area, by_cell * cells.by_year(extent_of(o.change))[year]) for o in offers]


def _allocation(shares: Shares, amount: float, mix: np.ndarray) -> pd.DataFrame:
    keys = [(o.change.name, o.level.regions[region]) for o in shares.offers for region in o.regions]
    table = pd.DataFrame(keys, columns=["programme", "region"])
    table.insert(0, "budget", amount)
    return table.assign(spending=np.floor(mix * 100 + 1e-4) / 100, coverage=shares.coverage(mix).round(6))


def _by_budget(shares: Shares, found: dict[float, tuple[np.ndarray, float]]) -> pd.DataFrame:
    """Return budgets.csv, from each amount's best mix and its gain in the search."""
    rows = [
        (amount, offer.change.name, spending, gain, shares.people_reached(mix))
        for amount, (mix, gain) in found.items()
        for offer, spending in zip(shares.offers, shares.of_programme @ mix, strict=True)
    ]
    return pd.DataFrame(rows, columns=["budget", "programme", "spending", "gain", "people"]).round(6)
