"""What each of several mixes gains over the baseline, on common random numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.faults import InputError, suggest
from abm.inputs.changes import ScenarioChanges
from abm.inputs.loader import Inputs
from abm.jobs.projection.totals import sums_over_years
from abm.model.engine import Engine
from abm.model.output_index import OutputIndex
from abm.model.parameters import Parameters
from abm.model.replicate import Runner
from abm.parallel.executor import Executor
from abm.parallel.percentiles import STATISTICS, summarise
from abm.study import indicators as names
from abm.study.schema import Study

BEST, EVEN, NOTHING, BEST_LESS_EVEN = "best", "even split", "no spending", "best less even split"
GAIN = "gain"  # in the aim
_FIRST_STREAM_OF_SEARCH = 1_000_000  # beyond those of any study's own replicates
# The work that a search and its check may take, in years of an agent with one process; and that of a year
# with nobody. They follow from the study alone, so that the answer is the same on any machine.
_WORK_OF_SEARCH, _WORK_OF_CHECK, _WORK_OF_A_YEAR = 5e9, 4e9, 60_000
_FEWEST_IN_SEARCH, _FEWEST_IN_CHECK = 16, 100


def years_of_spending(inputs: Inputs) -> np.ndarray:
    """Return 1 for each of the study's years that [budget] covers, and 0 for the others."""
    study, years = inputs.study, np.array(inputs.coverage.years)
    first = (
        study.budget.from_year or (study.economics and study.economics.from_year) or inputs.first_future_year
    )
    is_covered = (years >= first) & (years <= (study.budget.until_year or years[-1]))
    if not is_covered.any():
        raise InputError(
            f"[budget] would begin in {first}, and cover none of the study's years, {years[0]} to "
            f"{years[-1]}. Set budget.from_year and any budget.until_year within them."
        )
    if study.economics and (study.economics.from_year or 0) > first:
        raise InputError(
            f"Spending begins in {first}, but its gains would count only from economics.from_year. Make that "
            f"{first}, or begin later."
        )
    return is_covered.astype(float)


def aim_of(inputs: Inputs) -> str:
    """Return the study's aim, or by default the first that it can have."""
    study = inputs.study
    known = [*names.counts_of(study), *names.ratios_of(study), *names.shortfalls_of(inputs.capacities)]
    aim = study.budget.aim or next(
        name for name in (names.QALYS, names.INFECTIONS, "deaths") if name in known
    )
    if aim not in known:
        needs = {names.QALYS: "It needs [economics].", names.INFECTIONS: "It needs [transmission]."}
        raise InputError(
            f"budget.aim = {aim!r} is not an indicator of this study. {needs.get(aim) or suggest(aim, known)}"
        )
    return aim


def is_raised(study: Study, aim: str) -> bool:
    """Whether more of the aim is a gain."""
    by_default = aim in (names.QALYS, names.DISCOUNTED_QALYS) or aim.endswith("_95")
    return (
        study.budget.direction == "raise"
        if study.budget.direction and aim == study.budget.aim
        else by_default
    )


class MixTrials:
    """Runs mixes beside the baseline. A gain is by [replicate, mix, measure], and the aim's comes first."""

    def __init__(
        self,
        engine: Engine,
        executor: Executor,
        aim: str,
        *,
        are_valued: bool = True,
        change_care: bool = True,
    ) -> None:
        """Unless the mixes `are_valued`, they have no QALYs and no deaths averted.

        Unless they `change_care`, only the aim is measured: the rest would be 0 by assumption.
        """
        inputs, study, self._executor = engine.inputs, engine.study, executor
        whole_area = OutputIndex(inputs, [inputs.geography.total], (0,), ())
        self._engine = engine.reporting(whole_area).counting_from(inputs.first_priced_year)
        deaths = names.COMPARED.format("deaths")
        own = {names.QALYS: (names.DISCOUNTED_QALYS, 1), names.DISCOUNTED_QALYS: (names.DISCOUNTED_QALYS, 1)}
        own |= {name: (names.COMPARED.format(name), -1) for name in names.deaths_of(study)}
        # Each measure has its yearly figure, and the sign that makes a gain of it.
        self.measures = {GAIN: (own.get(aim, (aim,))[0], 1 if is_raised(study, aim) else -1)}
        if not change_care:
            return
        if study.economics:
            self.measures |= {"extra_qalys": own[names.QALYS]} if are_valued else {}
            self.measures["extra_cost_of_care"] = names.DISCOUNTED_COST, 1
        if names.has_infections(study):
            self.measures[names.INFECTIONS_AVERTED] = names.INFECTIONS, -1
        if are_valued and deaths in whole_area.ratios:
            self.measures["deaths_averted"] = deaths, -1

    def _affordable(self, n_mixes: int, work: float, fewest: int) -> int:
        engine = self._engine
        n_years = engine.layout.years.stop - engine.inputs.first_compared_year
        each_year = _WORK_OF_A_YEAR + len(engine.inputs.registry) * (1 + len(engine.study.processes))
        n_replicates = int(work / ((n_mixes * n_years + engine.n_years) * each_year))
        return min(max(n_replicates, fewest), engine.study.run.replicates)

    def replicates_for_search(self, n_mixes: int) -> Parameters:
        """Return replicates that have draws of their own, as many as so many mixes allow."""
        n, inputs = self._affordable(n_mixes, _WORK_OF_SEARCH, _FEWEST_IN_SEARCH), self._engine.inputs
        drawn = Parameters.by_latin_hypercube(inputs, n, "search").drawn
        return Parameters(inputs, drawn, n, _FIRST_STREAM_OF_SEARCH + np.arange(n))

    def replicates_for_check(self, n_mixes: int) -> Parameters:
        n = self._affordable(n_mixes, _WORK_OF_CHECK, _FEWEST_IN_CHECK)
        return Parameters.by_latin_hypercube(self._engine.inputs, n)

    def gains(self, title: str, mixes: Sequence[ScenarioChanges], replicates: Parameters) -> np.ndarray:
        engine = self._engine.with_parameters(replicates).with_changes(mixes)
        figures, signs = zip(*self.measures.values(), strict=True)
        runs = self._executor.map(title, _run, (engine, list(figures)), replicates.n_replicates)
        sums = np.array([run["sums"] for run in runs if run])
        return (sums[:, 1:] - sums[:, :1]) * signs + 0.0

    def table(self, budget: float, gains: dict[str, np.ndarray], people: dict[str, float]) -> pd.DataFrame:
        """Return the rows of gains.csv, from gains by [replicate, measure] for BEST, EVEN and any others.

        `people` has those whom each mix reaches.
        """
        gains = gains | {NOTHING: np.zeros_like(gains[BEST])}
        # A tie goes to the first, so an even split that is also the best takes nothing from it.
        winners = np.argmax([of_mix[:, 0] for of_mix in gains.values()], axis=0)
        chances = {mix: np.mean(winners == number) for number, mix in enumerate(gains)}
        chances[BEST_LESS_EVEN] = np.mean(gains[BEST][:, 0] >= gains[EVEN][:, 0])
        rows = [
            (budget, mix, measure, *statistics + 0.0, chances[mix] if measure == GAIN else np.nan)
            for mix, of_mix in (gains | {BEST_LESS_EVEN: gains[BEST] - gains[EVEN]}).items()
            for measure, statistics in zip(self.measures, summarise(of_mix.copy()).T, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["budget", "mix", "measure", *STATISTICS, "chance_best"])
        reached = people | {NOTHING: 0, BEST_LESS_EVEN: min(people[BEST] or np.inf, people[EVEN])}
        return table.assign(people=table["mix"].map(reached)).round(6)


def _run(shared: tuple[Engine, list[str]], replicate: int) -> dict[str, np.ndarray]:
    engine, figures = shared
    counts, ratios = (array[0] for array in engine.new_figures(1))
    Runner(engine).run(replicate, counts, ratios)
    return {"sums": sums_over_years(engine, figures, counts, ratios)}
