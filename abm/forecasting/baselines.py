"""The simple forecasts that a model must beat, and ranges for them."""

import numpy as np

MOST_YEARS_BACK = 5
_YEARS_IN_GROUP = 5  # of age
_FEWEST_SCORES = 19  # for a 95% range
_WIDEST_FACTOR = 10  # or else a forecast near 0 would have a range of millions


def straight_line(years: np.ndarray, counts: np.ndarray, later_years: np.ndarray) -> np.ndarray:
    """Return the least-squares line through each series of counts by [year, ...], and never below zero."""
    slope, level = np.polyfit(years - years[-1], counts.reshape(len(years), -1), 1)
    return (level + np.outer(later_years - years[-1], slope)).clip(0).reshape(-1, *counts.shape[1:])


def cohort_change(earlier: np.ndarray, latest: np.ndarray, step_years: int, n_years: int) -> np.ndarray:
    """Return the next years' people by [year, region, age], from two counts that are `step_years` apart.

    Each cohort changes as the one before it did at the same age (Hamilton and Perry 1962, Social Forces
    41:163). The ages start at the youngest that is counted, and the youngest `step_years` stay as they are.
    """
    groups = np.arange(latest.shape[1] - step_years) // _YEARS_IN_GROUP
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    now, then = (
        np.add.reduceat(people, starts, axis=1) + 0.5
        for people in (latest[:, step_years:], earlier[:, :-step_years])
    )
    steps = [latest]
    while (len(steps) - 1) * step_years < n_years:
        steps.append(
            np.hstack([latest[:, :step_years], steps[-1][:, :-step_years] * (now / then)[:, groups]])
        )
    whole, part = np.divmod(np.arange(n_years), step_years)
    by_step, weights = np.array(steps), ((part + 1) / step_years)[:, None, None]
    return (1 - weights) * by_step[whole] + weights * by_step[whole + 1]


def _usual_error(forecast: np.ndarray, horizon_years: np.ndarray) -> np.ndarray:
    return horizon_years**0.75 * np.sqrt(1 + 1000 / (forecast + 1))


def conformal_scores(observed: np.ndarray, forecast: np.ndarray, horizon_years: np.ndarray) -> np.ndarray:
    """Return past forecasts' log errors, on a scale on which all sizes and horizons are alike."""
    return abs(np.log((observed + 1) / (forecast + 1))) / _usual_error(forecast, horizon_years)


def conformal_range(
    forecast: np.ndarray, horizon_years: np.ndarray, past_scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the range that would have held 95% of the past counts; or NaN, if they are too few to tell."""
    n = len(past_scores)
    quantile = np.sort(past_scores)[int(np.ceil(0.95 * (n + 1))) - 1] if n >= _FEWEST_SCORES else np.nan
    factor = np.exp((quantile * _usual_error(forecast, horizon_years)).clip(max=np.log(_WIDEST_FACTOR)))
    return ((forecast + 1) / factor - 1).clip(0), (forecast + 1) * factor - 1
