"""The whole projection, a year at a time."""

import numpy as np

from abm.aim.adults import advance_adults, infections_by_sex
from abm.aim.arrays import N_AGES, N_FERTILE_AGES, OFF_ART, ON_ART, AimInputs, Projection, State
from abm.aim.children import advance_children, older_children_waiting
from abm.aim.demography import begin_year, end_year
from abm.aim.mothers import infect_infants, remember_women
from abm.compiling import kernel


@kernel
def advance(
    inputs: AimInputs, state: State, record: Projection, first: int, stop: int, has_children: bool
) -> None:
    """Take a `state` through the years from `first` to before `stop`, and record them. It allocates nothing.

    Years count from the file's first. Unless it `has_children`, only adults acquire HIV.
    """
    for year in range(first, stop):
        for sex in range(2):
            for age in range(N_AGES):
                record.infections[year, sex, age] = record.starts[year, sex, age] = 0
                record.aids_deaths[year, OFF_ART, sex, age] = record.aids_deaths[year, ON_ART, sex, age] = 0
                record.interruptions[year, sex, age] = 0
        infections = infections_by_sex(inputs.adults, state, record, year)
        older_waiting = 0.0
        if has_children:
            remember_women(state)
            older_waiting = older_children_waiting(inputs.children, state, year)
        births = begin_year(inputs.demography, state, record, year)
        for sex in range(2):
            advance_adults(inputs, state, record, year, sex, infections[sex])
        if has_children:
            infect_infants(inputs, state, record, year, births)
            advance_children(inputs.children, state, record, year, older_waiting)
        end_year(inputs.demography, state, record, year)


def with_incidence(inputs: AimInputs, incidence: np.ndarray) -> AimInputs:
    """Return the inputs with another yearly incidence at ages 15 to 49."""
    adults = inputs.adults._replace(
        incidence=np.ascontiguousarray(incidence), n_incidence_ages=N_FERTILE_AGES
    )
    return inputs._replace(adults=adults)


def project(inputs: AimInputs, *, has_children: bool = True) -> Projection:
    """Return every year of the inputs."""
    record = Projection.empty(inputs.demography)
    advance(inputs, State.at_start(inputs.demography), record, 1, len(record.population), has_children)
    return record
