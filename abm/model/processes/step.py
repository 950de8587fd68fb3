"""The year's step, with processes and accounts. Only a study that has them compiles or runs it."""

from abm.compiling import kernel
from abm.model.entry import enter
from abm.model.events import die, emigrate, leave_as_recorded, move, move_as_recorded, progress
from abm.model.processes.accounts import close_year
from abm.model.processes.arrays import Books, Roll, Rules
from abm.model.processes.census import count_states, count_the_rest
from abm.model.processes.deaths import die_by_state, emigrate_unless_dead, find_divisors
from abm.model.processes.opening import call_roll, flag_changes, give_first_states
from abm.model.state import World
from abm.model.tally import clear, take_census


@kernel
def advance_with_states(
    world: World, rules: Rules, roll: Roll, books: Books, first_year: int, stop_year: int
) -> None:
    for year in range(first_year, stop_year):
        clear(world.tally.counts[year])
        enter(world, year)
        give_first_states(world, rules, roll, year)
        progress(world, year)
        move_as_recorded(world, year)
        leave_as_recorded(world, year)
        call_roll(world, rules, roll, year)
        flag_changes(world, rules, roll, year)
        if len(rules.shared_ratios) and books.finds_divisors:
            find_divisors(world, rules, roll, books, year)
        if len(rules.ratios) + len(rules.shared_ratios) + len(rules.death_rates):
            emigrate_unless_dead(world, rules, roll, books, year)
            die_by_state(world, rules, roll, books, year)
        else:
            emigrate(world, year)
            die(world, year)
        close_year(world, rules, roll, books, move(world, year), year)
        if len(rules.processes):
            count_states(world, rules, roll, books, year)
        take_census(world.tally, year)
        if year >= books.first_counted:
            count_the_rest(world.tally, rules, roll, year)
