"""How processes depend on one another, and whether the shares that people start with make sense."""

from graphlib import CycleError, TopologicalSorter

import numpy as np

from abm.faults import InputError
from abm.inputs.loader import Inputs
from abm.model.parameters import Parameters
from abm.model.rate_arrays import STATUS, RateArray, combined
from abm.model.settings import Settings

_ROUNDING = 0.011  # published shares seldom add up exactly


class Links:
    """Over all the scenarios, so that each takes the same path through the kernels."""

    def __init__(self, inputs: Inputs) -> None:
        names = list(inputs.study.processes)
        self.bits = {name: 1 << number for number, name in enumerate(names)}
        by_rates = {name: _varies_by(inputs, name, "rates", "scale") for name in names}
        self.dependents = {
            name: sum(self.bits[other] for other in names if name in by_rates[other]) for name in names
        }
        # A process can change in a year only if it has a flag, or one that it depends on at any remove.
        self.reach = dict(self.bits)
        for _ in names:
            for name in names:
                for other in by_rates[name]:
                    self.reach[name] |= self.reach[other]
        tabled = Settings(inputs, Parameters(inputs, {}, 1))
        self.varies_by_status = any(
            tabled.unchanged(name).values.shape[STATUS] > 1
            for name in inputs.rates
            if {"processes", "economics", "demand"} & set(name.split("."))
        )
        try:
            by_shares = {name: sorted(_varies_by(inputs, name, "initial", "prevalent")) for name in names}
            self.order = np.array(
                list(map(names.index, TopologicalSorter(by_shares).static_order())), np.int64
            )
        except CycleError as error:
            raise InputError(
                f"processes: the starting shares go round in a circle: {', '.join(error.args[1])}. "
                "Let one of them start without regard to the others."
            ) from None
        if faults := list(dict.fromkeys(_faults_in_shares(inputs))):
            raise InputError(*faults)


def _varies_by(inputs: Inputs, process: str, *keys: str) -> set[str]:
    prefixes = tuple(f"processes.{process}.{key}." for key in keys)
    sources = [name for name in inputs.rates if f"{name}.".startswith(prefixes)]
    for change in inputs.changes:
        sources += [
            step.source
            for name, steps in change.steps.items()
            if f"{name}.".startswith(prefixes)
            for step in steps
        ]
    return {other for source in sources if (other := inputs.rates[source].process)}


def _faults_in_shares(inputs: Inputs) -> list[str]:
    faults, as_given = [], Parameters(inputs, {}, 1)
    drawn = {cell.setting for cell in inputs.uncertainty.cells}
    for change in (None, *inputs.changes):
        settings, given = Settings(inputs, as_given, change), change.steps if change else inputs.rates
        for name, process in inputs.study.processes.items():
            for key in (f"processes.{name}.initial", f"processes.{name}.prevalent"):
                first, *others = (f"{key}.{state}" for state in process.states)
                if first in drawn:
                    faults.append(
                        f"{first} is uncertain, but the first state takes whoever is left. Vary the others."
                    )
                if any(share in given for share in (first, *others)):
                    shares = [settings[share] for share in (*[first] * (first in given), *others)]
                    if problem := _problem_in(shares, is_whole=first in given):
                        faults.append(
                            f"{key}{f', in the scenario {change.name!r}' if change else ''}: {problem}"
                        )
    return faults


def _problem_in(shares: list[RateArray], is_whole: bool) -> str | None:
    try:
        totals = combined(shares, np.add).values
    except InputError as error:
        return str(error)
    worst = totals.flat[abs(totals - 1).argmax()] if is_whole else max(totals.max(), 1)
    if abs(worst - 1) <= _ROUNDING:
        return None
    advice = "Make it 1, or leave out the first state, which takes whoever is left."
    return f"the shares add up to {worst:.3g}. {advice}"
