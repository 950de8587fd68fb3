"""Columns that are named after a process, and hold its states."""

from collections.abc import Mapping

import numpy as np

from abm.study.planning import OTHER_STATES, Process
from abm.tables import values
from abm.tables.sheet import Sheet
from abm.tables.values import heading

_OF_THE_REGISTRY = ("cd4", "aids")  # there, these columns keep their usual meaning


def state_parser(name: str, process: Process, *, or_other: bool = False) -> values.Parser:
    """Return a parser that gives a state's number; and for `other`, one more than the last."""
    codes = {state: code for code, state in enumerate((*process.states, *[OTHER_STATES] * or_other))}
    spellings = {"yes": values.YES, "no": values.NO}
    also = {
        code: spellings[state.casefold()] for state, code in codes.items() if state.casefold() in spellings
    }
    return values.choice(f"a state of {name}", codes, also)


def registry_columns(processes: Mapping[str, Process]) -> dict[str, str]:
    return {name: heading(name) for name in processes if heading(name) not in _OF_THE_REGISTRY}


def recorded_states(sheet: Sheet, processes: Mapping[str, Process]) -> dict[str, np.ndarray]:
    """Return each record's state at entry, or -1, by process."""
    columns = registry_columns(processes)
    return {
        f"state_{number}": sheet.parse(columns.get(name, ""), state_parser(name, process), blank=-1).astype(
            np.int8
        )
        for number, (name, process) in enumerate(processes.items())
    }
