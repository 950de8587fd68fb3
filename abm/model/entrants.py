"""Who enters and when: the registry's records, and the number of entrants in each future year."""

import numpy as np
from scipy.special import gammaincinv

from abm.faults import InputError
from abm.inputs.gather import Inputs
from abm.inputs.registry import MAX_PEOPLE
from abm.model.chance import Decision, fill_yearly
from abm.model.state import DIED, EMIGRATED, NEVER, RECORD, Entrants


def lay_out_registry(inputs: Inputs) -> Entrants:
    registry, imputation, years = inputs.registry, inputs.imputation, inputs.coverage.years

    def since_start(calendar_years: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(calendar_years), NEVER, calendar_years - years[0])

    records = np.zeros(len(registry), RECORD)
    records["entry"], records["immigrant"] = since_start(registry.entry), registry.immigrant
    records["years_diagnosed"] = registry.entry - registry.diagnosis
    records["aids"] = since_start(registry.aids)
    records["exit"] = since_start(np.fmin(registry.death, registry.emigration))
    records["fate"] = np.where(
        since_start(registry.death) <= since_start(registry.emigration), DIED, EMIGRATED
    )
    # A recorded event shows that the person was alive and here until then.
    last_seen = since_start(np.fmax(registry.entry, registry.aids))
    records["can_emigrate_from"] = np.where(records["exit"] < NEVER, NEVER, last_seen)
    deaths_known_until = inputs.study.diagnoses.deaths_known_until or 0
    records["can_die_from"] = np.maximum(records["can_emigrate_from"], deaths_known_until + 1 - years[0])
    records["age_low"], records["age_span"] = registry.age_low, registry.age_span
    records["age_donor"], records["sex"], records["area"] = (
        imputation.age_donor,
        imputation.sex,
        imputation.area,
    )
    records["cd4"] = np.nan_to_num(registry.cd4, nan=-1)

    leavers = np.argsort(records["exit"], kind="stable")[: np.sum(records["exit"] < NEVER)]
    low, high = np.searchsorted(registry.entry, [inputs.like_years.start, inputs.like_years.stop]).tolist()
    return Entrants(
        records=records,
        urns=imputation.urns,
        cd4_urn_by_age=imputation.cd4_by_age,
        last_known_year=inputs.last_known_year - years[0],
        like_records=(low, high),
        leavers=leavers.astype(np.uint32),
        first_leaver=np.searchsorted(records["exit"][leavers], np.arange(len(years) + 1)),
    )


class Intake:
    """The number of entrants in each year."""

    def __init__(self, inputs: Inputs) -> None:
        def yearly(years: range) -> np.ndarray:
            return np.diff(np.searchsorted(inputs.registry.entry, np.arange(years.start, years.stop + 1)))

        self._recorded, basis = yearly(inputs.coverage.years), yearly(inputs.like_years)
        self._years_ahead = np.maximum(np.array(inputs.coverage.years) - inputs.last_known_year, 0)
        self._mean, self._variance = basis.mean(), basis.var(ddof=1) if len(basis) > 1 else 0.0

    def draw(self, key: np.uint64, scale: float, trend: float) -> np.ndarray:
        future = self._years_ahead > 0
        if not (future.any() and scale):
            return self._recorded
        number_draws, rounding_draws = np.empty((2, len(future)))
        fill_yearly(number_draws, key, Decision.FUTURE_NUMBER)
        fill_yearly(rounding_draws, key, Decision.FUTURE_ROUNDING)
        expected = scale * (1.0 + trend) ** self._years_ahead[future]
        if self._variance:  # a gamma keeps the mean and the spread, and needs no floor at zero
            shape = self._mean**2 / self._variance
            expected *= gammaincinv(shape, number_draws[future]) / shape
        numbers = self._recorded.astype(float)
        numbers[future] = np.floor(self._mean * expected + rounding_draws[future])
        if numbers.sum() > MAX_PEOPLE:
            raise InputError(
                f"diagnoses.future, with scale = {scale:g} and trend = {trend:g}, takes the study past the "
                f"limit of {MAX_PEOPLE:,} people. Lower them: a trend of 0.02 is a rise of 2% a year."
            )
        return numbers.astype(np.int64)
