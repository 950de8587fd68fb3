"""A replicate's CPU time with [transmission], over its time without, in alternating rounds."""

import time
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import abm
from abm.inputs.loader import load_inputs
from abm.jobs.projection.engines import engine_for, fit_undiagnosed
from abm.model.replicate import Runner
from abm.parallel.executor import Executor
from abm.parallel.local import LocalWorkers

ROUNDS, REPLICATES = 7, 8
_CARE = {
    "states": ["untreated", "suppressed"],
    "rates": {"untreated": {"suppressed": 1.2}, "suppressed": {"untreated": 0.06}},
}
STUDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "australia, with care": ("australia", {"processes.care": _CARE}),
    "The same, without the discrepancy": ("australia", {"processes.care": _CARE, "discrepancy": False}),
    "australia-services, with one scenario": (
        "australia-services",
        {f"scenarios.{name}": False for name in ("fewer-diagnoses", "more-diagnoses", "move-to-the-regions")},
    ),
}


def timer(name: str, settings: dict[str, Any]) -> Callable[[], float]:
    engine = engine_for(load_inputs(abm.load_study(name, settings | {"surveillance.bootstraps": 0})))
    fit_undiagnosed(engine, Executor(LocalWorkers(1)))
    (counts, ratios), runner = engine.new_figures(1), Runner(engine)

    def seconds() -> float:
        start = time.process_time()
        for replicate in range(REPLICATES):
            runner.run(replicate, counts[0], ratios[0])
        return (time.process_time() - start) / REPLICATES

    seconds()  # compiles
    return seconds


def main() -> None:
    for title, (name, settings) in STUDIES.items():
        without, with_it = (
            timer(name, settings | {"transmission": False}),
            timer(name, settings | {"transmission": {}}),
        )
        times = [(without(), with_it()) for _ in range(ROUNDS)]
        ratios = [after / before for before, after in times]
        print(
            f"{title}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) times "
            f"{1000 * median(before for before, _ in times):.0f} ms"
        )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        main()
