"""The memory for a replicate's people, which the next takes over if it is large enough."""

import numpy as np

from abm.model.processes.arrays import CLOCK, KEPT, Roll
from abm.model.shortlist import BITS_IN_MASK, MASKS_AT_ONCE
from abm.model.state import NOBODY, PERSON, People
from abm.study.planning import MAX_STATES

_LARGE_PAGE_BYTES = 2**21


def room_for_people(entrants_by_year: np.ndarray, used: People | None) -> People:
    first_of_year = np.concatenate([[0], entrants_by_year.cumsum()])
    first_to_progress = np.full(len(entrants_by_year), NOBODY, np.int32)
    if used and len(used.rows) >= first_of_year[-1]:
        return used._replace(first_of_year=first_of_year, first_to_progress=first_to_progress)
    n = first_of_year[-1] * 9 // 8
    # Large pages, which NumPy asks for from 4 MB, make looking up people at random faster.
    memory = np.empty(n * PERSON.itemsize + 2 * _LARGE_PAGE_BYTES, np.uint8)
    profiles, death_caps, emigration_caps, move_caps, marks = np.empty((5, n), np.uint16)
    return People(
        first_of_year=first_of_year,
        rows=np.ndarray(n, PERSON, memory, -memory.ctypes.data % _LARGE_PAGE_BYTES),
        first_to_progress=first_to_progress,
        next_to_progress=np.empty(n, np.int32),
        keys=np.empty(n, np.uint32),
        profiles=profiles,
        death_caps=death_caps,
        emigration_caps=emigration_caps,
        move_caps=move_caps,
        masks=np.empty(n // BITS_IN_MASK + MASKS_AT_ONCE, np.uint32),
        shortlist=np.empty(n, np.uint32),
        marks=marks,
    )


def room_for_states(n_people: int, n_processes: int, n_amounts: int, used: Roll | None) -> Roll:
    """Three bytes for each person and process, and nothing for their combinations."""
    if used and len(used.flags) == n_people:
        return used
    flags, cells, offsets = np.zeros((3, n_people), np.uint32)
    ages, areas, strata, marks = np.empty((4, n_people), np.uint16)
    words = np.zeros(n_people // 8 + 16, np.uint64)
    return Roll(
        states=np.zeros((n_processes + 1, n_people), np.uint8),
        entries=np.empty(n_people, np.float32),
        flags=flags,
        flagged=np.empty(n_people + 1, np.uint32),
        n_flagged=np.zeros(1, np.uint64),
        is_here=np.empty(n_people, np.uint8),
        ages=ages,
        areas=areas,
        strata=strata,
        cells=cells,
        offsets=offsets,
        caps=np.empty((n_processes, n_people), np.uint16),
        kept=np.empty((len(KEPT), n_people), np.float32),
        commonest=np.zeros(n_processes, np.int64),
        marks=marks,
        ticks=words.view(np.uint8),
        words=words,
        numbers=np.empty((4, n_people), np.float32),
        clocks=np.empty(n_processes, CLOCK),
        earned=np.empty(n_amounts),
        by_state=np.empty(MAX_STATES, np.float32),
        starts=np.empty((2, MAX_STATES), np.uint32),
    )
