"""The registry with its blanks filled in once, for the counts that a forecast is fitted to."""

import numpy as np

from abm.inputs.loader import Inputs
from abm.inputs.rate_grid import N_AGES, TOP_AGE
from abm.microsim.kernels.donors import impute
from abm.microsim.kernels.random import keys_of, stream_of


def area_and_age(inputs: Inputs, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return these records' area in the study or -1, and their age at the end of their year of entry."""
    registry, imputation, key = inputs.registry, inputs.imputation, stream_of("imputed once")
    keys, pools = keys_of(np.arange(len(records)), key), tuple(imputation.donor_pools)
    area, donor = (
        impute(values[records].astype(np.int32), keys, stream_of(name), key, pools)
        for name, values in (("area", imputation.area), ("age", imputation.age_donor))
    )
    since_diagnosis = registry.years_since_diagnosis
    age = registry.age[donor] - since_diagnosis[donor] + since_diagnosis[records]
    return inputs.study_area_of[area], age.astype(np.int64).clip(0, TOP_AGE)


def entrants_in(inputs: Inputs, year: int) -> np.ndarray:
    """Return the people whom the registry brings into the study area in a year, by [area, age]."""
    area, age = area_and_age(inputs, inputs.registry.diagnosed_in(range(year, year + 1)))
    people = np.zeros((inputs.geography.n_areas, N_AGES))
    np.add.at(people, (area[area >= 0], age[area >= 0]), inputs.registry.people_per_agent)
    return people
