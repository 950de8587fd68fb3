"""Reading a table, for one person or for everyone."""

import numpy as np

from abm.compiling import index, inlined, loop
from abm.model.processes.arrays import BY_AGE_AND_STATE, BY_YEAR, STEADY, Roll, Rules, Who


@inlined
def who_is(roll: Roll, person: np.record, row: int, status: int, year: int) -> Who:
    at = np.uint64(row)
    return Who(
        index(row),
        year,
        index(roll.areas[at]),
        index(status),
        index(person.sex),
        index(roll.ages[at]),
    )


@inlined
def state_in(roll: Roll, process: int, row: int) -> int:
    return index(roll.states[np.uint64(process), np.uint64(row)])


@inlined
def look_up(rules: Rules, roll: Roll, number: int, who: Who) -> float:
    table = rules.tables[np.uint64(number)]
    if table.form == STEADY:
        return table.highest
    at = table.start + who.year * table.by_year + who.age * table.by_age
    at += (
        state_in(roll, table.process, who.row) * table.by_state
        + who.status * table.by_status
        + who.sex * table.by_sex
    )
    at += rules.regions[np.uint64(table.level), np.uint64(who.area)] * table.by_region
    return rules.values[np.uint64(at)]


@inlined
def value_of(rules: Rules, roll: Roll, term: np.record, who: Who) -> float:
    return look_up(rules, roll, term.first + state_in(roll, term.process, who.row), who)


@inlined
def sum_of(rules: Rules, roll: Roll, terms: np.ndarray, who: Who) -> float:
    total = 0.0
    for at in range(len(terms)):
        total += value_of(rules, roll, terms[at], who)
    return total


@inlined
def product_of(rules: Rules, roll: Roll, terms: np.ndarray, who: Who) -> float:
    total = 1.0
    for at in range(len(terms)):
        total *= value_of(rules, roll, terms[at], who)
    return total


@inlined
def n_varying(terms: np.ndarray) -> int:
    n = 0
    while n < len(terms) and terms[n].form != STEADY:
        n += 1
    return n


@inlined
def highest_for(rules: Rules, roll: Roll, terms: np.ndarray, row: int, multiplies: bool) -> float:
    """The most that they come to in this person's states. For steady terms, it is exact."""
    total = np.float32(multiplies)
    for at in range(len(terms)):
        table = rules.tables[np.uint64(terms[at].first + state_in(roll, terms[at].process, row))]
        total = _joined(total, table.highest, multiplies)
    return total  # type: ignore[return-value]


@inlined
def copy(source: np.ndarray, into: np.ndarray) -> None:
    for at in range(len(into)):
        into[at] = source[at]


@inlined
def fill(array: np.ndarray, value: float) -> None:
    for at in range(len(array)):
        array[at] = value


@loop
def fold(
    rules: Rules,
    roll: Roll,
    rows: np.ndarray,
    terms: np.ndarray,
    year: int,
    into: np.ndarray,
    multiplies: bool,
) -> None:
    """Add each person's values to `into`, or multiply by them. Simpler tables have faster loops."""
    for term in terms:
        states, tables, by_state = roll.states[term.process], rules.tables[term.first :], roll.by_state
        if term.form <= BY_YEAR:
            for state in range(term.n_states):
                by_state[state] = rules.values[tables[state].start + year * tables[state].by_year]
            for row in range(len(into)):
                into[row] = _joined(into[row], by_state[states[row]], multiplies)
        elif term.form == BY_AGE_AND_STATE:
            for row in range(len(into)):
                table = tables[states[row]]
                at = table.start + year * table.by_year + index(roll.ages[row]) * table.by_age
                at += state_in(roll, table.process, row) * table.by_state
                into[row] = _joined(into[row], rules.values[np.uint64(at)], multiplies)
        else:
            for row in range(len(into)):
                who = who_is(roll, rows[row], row, rows[row].status, year)
                into[row] = _joined(into[row], value_of(rules, roll, term, who), multiplies)


@inlined
def _joined(so_far: float, value: float, multiplies: bool) -> float:
    return so_far * value if multiplies else so_far + value
