"""What the targets have taught about each setting, and what a reader should be warned of."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abm.faults import counted, listing
from abm.jobs.calibration.priors import Priors
from abm.jobs.calibration.waves import Posterior

QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
FITTED, UNIDENTIFIED, ON_BOUND, IN_TAIL = "fitted", "not identified", "on a bound", "in the prior's tail"
_HIGHEST_R_HAT, _FEWEST_EFFECTIVE, _LARGEST_EMULATOR_ERROR = 1.1, 400, 0.5
_ADVICE = {
    UNIDENTIFIED: "The targets cannot identify {}: the prior decides the range. Add targets that depend on "
    "it alone, or take it out of calibrate.fit.",
    ON_BOUND: "{} rests on a bound of its prior. If it could lie beyond, widen the prior in [uncertain].",
    IN_TAIL: "{} lies far in the tail of its prior. Check the prior, the targets and the other settings.",
}


def prior_and_posterior(priors: Priors, posterior: Posterior) -> pd.DataFrame:
    scores, shares = posterior.chains.draws, list(QUANTILES.values())
    before, after = priors.values(ndtri(shares)[:, None]), np.quantile(priors.values(scores), shares, axis=0)
    (_, lower, upper), (lowest, highest), middle = after, priors.bounds().T, np.median(scores, axis=0)
    # Piled against a bound, the interval ends next to it. One that fills the prior does too, but is central.
    gap = np.where(middle < 0, lower - lowest, highest - upper)
    verdict = np.select(
        [
            (gap <= 0.05 * (upper - lower)) & (abs(middle) > 0.8) & np.isfinite(highest),
            posterior.likelihood.share_from_prior(scores) > 0.5,
            abs(middle) > 2.576,
        ],
        [ON_BOUND, UNIDENTIFIED, IN_TAIL],
        FITTED,
    )
    return pd.DataFrame(
        {
            "parameter": priors.names,
            **{f"prior_{name}": row for name, row in zip(QUANTILES, before, strict=True)},
            **dict(zip(QUANTILES, after, strict=True)),
            "effective_draws": posterior.chains.effective_draws.round(),
            "r_hat": posterior.chains.r_hat.round(3),
            "verdict": verdict,
        }
    )


def warnings_about(settings: pd.DataFrame, posterior: Posterior, emulator_error: float) -> list[str]:
    found = [
        _ADVICE[row.verdict].format(row.parameter) for row in settings.itertuples() if row.verdict != FITTED
    ]
    if not posterior.has_settled:
        found.append(
            f"The calibration had not converged after {counted(len(posterior.waves), 'wave')}, so do not "
            "rely on it. Raise calibrate.max_waves or calibrate.runs, or narrow the priors."
        )
    is_slow = (settings["r_hat"] > _HIGHEST_R_HAT) | (settings["effective_draws"] < _FEWEST_EFFECTIVE)
    if is_slow.any():
        found.append(
            f"The chains have not converged for {listing(settings['parameter'][is_slow])}. There may be more "
            "than one good fit: narrow the priors, or fit fewer settings."
        )
    if emulator_error > _LARGEST_EMULATOR_ERROR:
        found.append(
            f"Runs on the posterior differ from what the emulator foresaw, by {emulator_error:.1f} standard "
            "errors, so the fit is only rough. Raise calibrate.runs, or fit fewer settings."
        )
    return found
