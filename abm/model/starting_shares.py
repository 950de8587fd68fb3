"""The states in which people start, and whether their shares make sense."""

from collections.abc import Iterator
from functools import partial
from graphlib import CycleError, TopologicalSorter

import numpy as np

from abm.faults import InputError
from abm.inputs.attributes import state_column
from abm.inputs.loader import Inputs
from abm.microsim.tables import AGE, Axes, Lookup, cumulative_chances, shape_of, spread
from abm.model.columns import PREVALENT
from abm.model.factors import as_table, made_from
from abm.model.parameters import Parameters
from abm.model.rate_arrays import combined
from abm.model.rules import Rules
from abm.model.settings import Settings

_ROUNDING = 0.011  # published shares seldom add up exactly
_KEYS = ("initial", "prevalent")
_MOST_REPLICATES_CHECKED = 1000


def add_first_states(rules: Rules) -> None:
    """Add each process's choice of a first state, after any others that its shares vary by."""
    is_prevalent = (
        {PREVALENT: np.arange(2)} if rules.study.processes and rules.inputs.registry.prevalent.any() else {}
    )
    rules.design.sizes |= dict.fromkeys(is_prevalent, 2)
    choices = {
        state_column(name): made_from(
            [
                rules.factors.of(
                    tuple(f"processes.{name}.{key}" for key in _KEYS), lambda _: Lookup.constant(0)
                )
            ],
            partial(_choice, name),
            is_prevalent,
        )
        for name in rules.study.processes
    }
    try:
        order = list(
            TopologicalSorter(
                {column: choices.keys() & c.axes for column, c in choices.items()}
            ).static_order()
        )
    except CycleError as error:
        circle = ", ".join(column.partition(":")[2] for column in error.args[1])
        raise InputError(
            f"processes: the starting shares go round in a circle: {circle}. "
            "Let one of them start without regard to the others."
        ) from None
    for column in order:
        rules.design.first_states[column] = rules.table(f"first {column}", choices[column])


def _choice(name: str, settings: Settings, axes: Axes) -> Lookup:
    """Return the choice of a first state, in which the first takes the rest.

    Shares over 1 are scaled down.
    """
    process = settings.study.processes[name]
    keys = ["initial", "prevalent" if process.prevalent else "initial"][: 1 + (PREVALENT in axes)]
    others = {column: bins for column, bins in axes.items() if column != PREVALENT}
    shares = [
        [spread(as_table(settings[f"processes.{name}.{key}.{s}"]), others) for s in process.states[1:]]
        for key in keys
    ]
    n_periods = max((len(share) for of_key in shares for share in of_key), default=1)
    weights = np.zeros((n_periods, len(keys), *shape_of(others), len(process.states)))
    for number, of_key in enumerate(shares):
        for state, share in enumerate(of_key, 1):
            weights[:, number, ..., state] = share
    if PREVALENT in axes and AGE in axes:  # they were counted a year before the first one closes
        weights[:, 1, ..., 1:, :] = weights[:, 1, ..., :-1, :].copy()
    weights[..., 0] = (1 - weights.sum(axis=-1)).clip(0)
    return Lookup(cumulative_chances(weights if PREVALENT in axes else weights[:, 0]), axes)


def _sets_of_shares(inputs: Inputs) -> Iterator[tuple[str, str, list[str]]]:
    """Yield the name of each set of starting shares, that of its first state's, and those of the others."""
    for name, process in inputs.study.processes.items():
        for key in _KEYS:
            first, *others = (f"processes.{name}.{key}.{state}" for state in process.states)
            yield f"processes.{name}.{key}", first, others


def check_shares(inputs: Inputs) -> None:
    """Raise an error if the starting shares, as they are given, do not add up."""
    faults, as_given = [], Parameters(inputs, {}, 1)
    drawn = {cell.setting for cell in inputs.uncertainty.cells}
    for change in (None, *inputs.changes):
        settings, given = Settings(inputs, as_given, change), change.steps if change else inputs.rates
        for key, first, others in _sets_of_shares(inputs):
            if first in drawn:
                faults.append(
                    f"{first} is uncertain, but the first state takes whoever is left. Vary the others."
                )
            if not any(share in given for share in (first, *others)):
                continue
            totals = combined(
                [settings[s] for s in ([first, *others] if first in given else others)], np.add
            ).values
            worst = totals.flat[abs(totals - 1).argmax()] if first in given else max(totals.max(), 1)
            if abs(worst - 1) > _ROUNDING:
                faults.append(
                    f"{key}{f', in the scenario {change.name!r}' if change else ''}: the shares add up to "
                    f"{worst:.3g}. Make it 1, or leave out the first state, which takes whoever is left."
                )
    if faults:
        raise InputError(*dict.fromkeys(faults))


def warnings_about_drawn_shares(settings: Settings, n_replicates: int) -> Iterator[str]:
    """Yield a warning for each set of starting shares whose draws add up to over 1 in some replicates."""
    replicates = range(min(n_replicates, _MOST_REPLICATES_CHECKED))
    for key, _, others in _sets_of_shares(settings.inputs):
        is_its_own = not settings.change or not settings.change.steps.keys().isdisjoint(others)
        if others and is_its_own and settings.varies(tuple(others)):
            totals = np.array(
                [combined([settings.of(r)[s] for s in others], np.add).values.max() for r in replicates]
            )
            if (share := np.mean(totals > 1 + _ROUNDING)) > 0:
                where = f", in the scenario {settings.change.name!r}" if settings.change else ""
                yield (
                    f"{key}{where}: the drawn shares add up to as much as {totals.max():.3g}, and to "
                    f"over 1 in {max(share, 0.01):.0%} of the replicates. There they are scaled down, and "
                    "nobody starts in the first state. Narrow their ranges, or give joint draws."
                )
