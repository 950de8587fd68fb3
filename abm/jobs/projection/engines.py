"""A study's engine, with whatever it needs to know of the undiagnosed."""

import numpy as np

from abm.faults import InputError
from abm.inputs.loader import Inputs
from abm.jobs.backcalc.equations import INFECTIONS, UNDIAGNOSED, solve
from abm.jobs.backcalc.stages import (
    AIDS_DIAGNOSIS,
    FIRST_STAGE,
    LEAVING_PRIMARY,
    PROGRESSION,
    mean_years_to_diagnosis,
)
from abm.jobs.projection.back_calculation import BackCalculation
from abm.jobs.projection.undiagnosed import UndiagnosedModel
from abm.jobs.surveillance.registries import first_diagnosed_here
from abm.model.engine import Engine
from abm.model.transmission.start import BackCalculated
from abm.parallel.executor import Executor
from abm.study.transmission import FITTED_YEARS

_WITHOUT_ONE = (
    "[transmission] starts from a back-calculation, unless you give it published figures: "
    "transmission.undiagnosed, transmission.diagnosis_rate, and transmission.infections or "
    "transmission.level."
)


class StartOfTransmission:
    """The stages of the undiagnosed, and any back-calculation of them."""

    # Death is left to the study's own rates, which are higher with AIDS if its tables say so.
    progression, first_stage = np.r_[LEAVING_PRIMARY, PROGRESSION[:-1], 0], FIRST_STAGE

    def __init__(self, inputs: Inputs) -> None:
        assert inputs.study.transmission
        self.is_local, self.back_calculation = first_diagnosed_here(inputs.study, inputs.registry), None
        if inputs.study.transmission.needs_back_calculation:
            if not inputs.study.diagnoses.file:
                raise InputError(f"{_WITHOUT_ONE} Add them, or a registry as diagnoses.file.")
            try:
                self.back_calculation = BackCalculation(inputs, "[transmission]", "transmission.scale")
            except InputError as error:
                raise InputError(*error.faults, _WITHOUT_ONE) from None
        if inputs.first_future_year > inputs.study.run.years[1]:
            inputs.findings.warnings.append(
                f"[transmission] begins in {inputs.first_future_year}, after the registry, so it does "
                "nothing in this run. Make run.years end later, or end the registry sooner with "
                "diagnoses.until."
            )
        inputs.findings.notes.append(
            f"Diagnoses from {inputs.first_future_year} come from the undiagnosed. diagnoses.future sets "
            "only the number who were first diagnosed overseas."
        )

    def back_calculated(self, stream_id: int) -> BackCalculated | None:
        if not self.back_calculation:
            return None
        curves = self.back_calculation.curves(stream_id)
        solution, rates = (
            solve(curves["incidence"][None], curves["rates"][None])[0].clip(0),
            curves["rates"][-1, 1],
        )
        solution = np.pad(solution, ((FITTED_YEARS, 0), (0, 0)))
        return BackCalculated(
            solution[-FITTED_YEARS:, INFECTIONS],
            solution[-FITTED_YEARS - 1 :, UNDIAGNOSED],
            np.r_[0, rates, AIDS_DIAGNOSIS],
            float(mean_years_to_diagnosis(rates)),
            self.back_calculation.has_aids,
        )


def engine_for(inputs: Inputs) -> Engine:
    """Return a study's engine. `fit_undiagnosed` must come before any replicate."""
    if inputs.study.transmission:
        return Engine(inputs, transmission=StartOfTransmission(inputs))
    return Engine(inputs, UndiagnosedModel(inputs) if inputs.study.undiagnosed else None)


def fit_undiagnosed(engine: Engine, executor: Executor) -> None:
    """Make any back-calculation that the engine starts from."""
    source = engine.transmission or engine.undiagnosed
    if isinstance(source, StartOfTransmission | UndiagnosedModel) and source.back_calculation:
        source.back_calculation.fit(executor)
