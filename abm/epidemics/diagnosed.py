"""Those who are diagnosed but off ART. They follow a projection's flows, and change nothing in it."""

from typing import NamedTuple

import numpy as np

from abm.aim.arrays import N_STAGES, OFF_ART
from abm.compiling import inlined
from abm.epidemics.grouped import age_cells, scale_cells
from abm.epidemics.grouped_inputs import N_CELLS, GroupedInputs
from abm.epidemics.grouped_state import WITH_HIV, StepFlows, YearlyFlows
from abm.epidemics.grouped_steps import N_STATES, STEP_YEARS, TINY


class DiagnosedState(NamedTuple):
    """Each is by [stage, cell]."""

    people: np.ndarray
    undiagnosed: np.ndarray  # at the step's start
    new: np.ndarray  # diagnoses by testing, in this step
    late: np.ndarray  # diagnoses on starting ART, likewise
    room: np.ndarray

    @classmethod
    def empty(cls) -> "DiagnosedState":
        return cls(*np.zeros((len(cls._fields), N_STAGES, N_CELLS)))


@inlined
def age_diagnosed(state: DiagnosedState, yearly: YearlyFlows, year: int) -> None:
    for stage in range(N_STAGES):
        age_cells(state.people[stage], yearly, year, WITH_HIV)


@inlined
def scale_diagnosed(state: DiagnosedState, yearly: YearlyFlows, year: int) -> None:
    for stage in range(N_STAGES):
        scale_cells(state.people[stage], yearly, year, WITH_HIV)


@inlined
def count_undiagnosed(state: DiagnosedState, flows: StepFlows, step: int) -> None:
    off_art = flows.off_art[step].flat
    for n in range(N_STATES):
        state.undiagnosed.flat[n] = max(off_art[n] - state.people.flat[n], 0.0)


@inlined
def step_diagnosed(inputs: GroupedInputs, state: DiagnosedState, flows: StepFlows, step: int) -> None:
    """Add the `new` diagnoses, take out those who start ART, and find how many of these are `late`."""
    people, lacking, progressing = state.people.flat, state.late.flat, state.room.flat
    excess, returning, starts = (
        inputs.excess_mortality[OFF_ART].flat,
        flows.interruptions[step].flat,
        flows.starts[step].flat,
    )
    for n in range(N_STATES):
        progressing[n] = STEP_YEARS * inputs.progression.flat[n] * people[n]
    for n in range(N_STATES):
        people[n] *= 1 - STEP_YEARS * (inputs.aids_mortality.flat[n] + excess[n])
    for n in range(N_STATES):
        people[n] += state.new.flat[n] + returning[n] - progressing[n] - starts[n]
    for n in range(N_STATES - N_CELLS):
        people[n + N_CELLS] += progressing[n]
    for n in range(N_STATES):
        lacking[n] = min(max(-people[n], 0.0), starts[n])
        people[n] = max(people[n], 0.0)
    # What one stage lacks comes from the diagnosed in the other stages, as far as there are any.
    for cell in range(N_CELLS):
        needed, there = 0.0, 0.0
        for stage in range(N_STAGES):
            needed, there = needed + state.late[stage, cell], there + state.people[stage, cell]
        if needed > 0:
            taken = min(needed, there)
            for stage in range(N_STAGES):
                state.people[stage, cell] *= 1 - taken / (there + TINY)
                state.late[stage, cell] *= 1 - taken / needed
