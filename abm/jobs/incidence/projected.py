"""The whole projection, by sex and age, with a fitted incidence in place of the file's."""

import numpy as np
import pandas as pd

from abm.aim.arrays import AimInputs, Projection, State
from abm.aim.projection import advance, project, with_incidence
from abm.aim.stored import INDICATORS, INFECTIONS, LIVING_WITH_HIV, POPULATION, results_of
from abm.epidemics.pooled_inputs import AGES
from abm.jobs.national.country import Country
from abm.jobs.national.tables import summarised
from abm.jobs.spectrum.tables import AGE_GROUPS, PROJECTED, SEXES, by_group
from abm.parallel.executor import Executor

ADULTS_TO_49 = "15 to 49"
MOST_ADJUSTMENT = 1.2
_MOST_PROJECTED, _IN_BLOCK = 300, 10  # draws


def matched_to_prevalence(country: Country, incidence: np.ndarray, prevalence: np.ndarray) -> np.ndarray:
    """Return what to multiply each year's incidence by, for the projection to come near this prevalence.

    A model without ages lets people die and age out at other rates than the projection does.
    """
    inputs, factors = with_incidence(country.inputs, incidence.copy()), np.ones(len(incidence))
    state, record = State.at_start(inputs.demography), Projection.empty(inputs.demography)
    for year in range(1, len(incidence)):
        advance(inputs, State(*map(np.copy, state)), record, year, year + 1, True)
        lacking = (
            prevalence[year] * record.population[year, :, AGES].sum() - record.living[year, ..., AGES].sum()
        )
        factor = 1 + lacking / max(record.infections[year, :, AGES].sum(), 1e-9)
        factors[year] = np.clip(factor, 1 / MOST_ADJUSTMENT, MOST_ADJUSTMENT)
        inputs.adults.incidence[year] *= factors[year]
        advance(inputs, state, record, year, year + 1, True)
    return factors


def _project_draw(job: tuple[AimInputs, np.ndarray], draw: int) -> dict[str, np.ndarray]:
    inputs, incidence = job
    return {"figures": by_group(results_of(project(with_incidence(inputs, incidence[draw]))), slice(None))}


def projected_draws(country: Country, incidence: np.ndarray, executor: Executor) -> dict[str, np.ndarray]:
    """Return each indicator by [draw, year, each of SEXES, age group], for the first of the draws."""
    n_draws = min(len(incidence), _MOST_PROJECTED)
    runs = executor.map(
        "Draws projected", _project_draw, (country.inputs, incidence), n_draws, block_size=_IN_BLOCK
    )
    found = dict(zip(INDICATORS, np.stack([run["figures"] for run in runs if run], axis=1), strict=True))
    at_risk = found[POPULATION] - found[LIVING_WITH_HIV]
    before = np.concatenate([at_risk[:, :1], at_risk[:, :-1]], axis=1)
    at_risk = (before + at_risk) / 2 if country.inputs.demography.is_by_calendar_year else before
    return {
        "prevalence": found[LIVING_WITH_HIV] / found[POPULATION].clip(1e-9),
        "incidence": found[INFECTIONS] / at_risk.clip(1e-9),
    } | found


def projected_rows(draws: dict[str, np.ndarray], years: range) -> list[pd.DataFrame]:
    keys = pd.MultiIndex.from_product([years, SEXES, AGE_GROUPS], names=["year", "sex", "age_group"])
    return [
        keys.to_frame(index=False).assign(
            indicator=name, source=PROJECTED, **summarised(own.reshape(len(own), -1))
        )
        for name, own in draws.items()
    ]


def among_adults_to_49(draws: np.ndarray) -> np.ndarray:
    return draws[:, :, 0, list(AGE_GROUPS).index(ADULTS_TO_49)]
