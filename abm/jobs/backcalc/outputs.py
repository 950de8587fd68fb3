"""What a fitted epidemic says of each year."""

import numpy as np

from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.backcalc.equations import DIAGNOSES, DIED_UNDIAGNOSED, INFECTIONS, UNDIAGNOSED, solve
from abm.jobs.backcalc.fitting import Fit
from abm.jobs.backcalc.stages import STAGES, mean_years_to_diagnosis, years_until_diagnosed
from abm.jobs.surveillance.tables import Figures

_QUARTILES = {"first_quartile": 0.25, "median": 0.5, "third_quartile": 0.75}


def figures_of(fit: Fit, deaths: np.ndarray) -> Figures:
    """Return a fit's indicators by year. `deaths` are those of diagnosed people in each year, or NaN."""
    solution, rates = fit.solution.clip(0), fit.curves.rates(fit.parameters)[:, 0].clip(0)
    undiagnosed = solution[:, UNDIAGNOSED].sum(axis=1)
    living = np.cumsum(solution[:, INFECTIONS] - solution[:, DIED_UNDIAGNOSED] - deaths)
    quartiles = years_until_diagnosed(rates, tuple(_QUARTILES.values()))
    stages = ("primary", *STAGES)
    return {
        "infections": solution[:, INFECTIONS],
        "undiagnosed": undiagnosed,
        **{f"undiagnosed:{stage}": solution[:, n] for n, stage in enumerate(stages)},
        "diagnosed": living - undiagnosed,
        "living_with_hiv": living,
        "first_95": 1 - undiagnosed / np.where(living > 0, living, np.nan),
        "years_to_diagnosis": mean_years_to_diagnosis(rates),
        **{f"years_to_diagnosis:{name}": quartiles[:, n] for n, name in enumerate(_QUARTILES)},
        "years_since_infection": _mean_years_since_infection(fit),
        **{f"diagnosis_rate:{band}": rates[:, n] for n, band in enumerate(CD4_BANDS)},
    }


def _mean_years_since_infection(fit: Fit) -> np.ndarray:
    """Return the mean years since infection of those diagnosed in each year.

    Each year's infections are followed as an epidemic of their own.
    """
    incidence, rates = fit.curves.incidence(fit.parameters).clip(0), fit.curves.rates(fit.parameters)
    years = np.arange(len(incidence))
    alone = np.eye(len(years))[..., None] * incidence
    diagnoses = solve(alone, np.broadcast_to(rates, (len(years), *rates.shape)))[..., DIAGNOSES].sum(axis=-1)
    total = diagnoses.sum(axis=0)
    return (diagnoses * (years - years[:, None] + 0.5)).sum(axis=0) / np.where(total > 0, total, np.nan)
