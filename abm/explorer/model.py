"""The Mesa model with three dials, wound on to the end of the registry."""

from abm.explorer.mesa_model import HIVModel
from abm.study.load import with_settings
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.study.settings import settings

_DIALS = {
    "mortality": "mortality.future.scale",
    "migration": "migration.future.scale",
    "diagnoses": "diagnoses.future.scale",
}


def dials_of(study: Study) -> dict[str, str]:
    """Return the setting that each dial multiplies, for those that the study has."""
    if study.spectrum:  # its scenarios are the way to change it
        return {}
    dials = _DIALS | ({"diagnoses": "undiagnosed.infections_scale"} if study.undiagnosed else {})
    dials |= {"diagnoses": "transmission.scale"} if study.transmission else {}
    numbers = {name for name, value, _ in settings(study) if isinstance(value, float)}
    return {dial: name for dial, name in dials.items() if name in numbers}


class ExploredModel(HIVModel):
    def __init__(
        self,
        study: Study,
        mortality: float = 1.0,
        migration: float = 1.0,
        diagnoses: float = 1.0,
        scenario: str = BASELINE,
    ) -> None:
        self.dials = {"mortality": mortality, "migration": migration, "diagnoses": diagnoses}
        given = {name: value for name, value, _ in settings(study)}
        turned = {name: given[name] * self.dials[dial] for dial, name in dials_of(study).items()}
        # The dials multiply the study's own values, and not one replicate's draws of them.
        off = ["uncertain", "discrepancy", "sensitivity", "caveats"]
        off += [f"scenarios.{name}" for name in study.scenarios if name != scenario]
        off += ["economics.scenarios"] * bool(study.economics)
        super().__init__(with_settings(study, dict.fromkeys(off, False) | turned), scenario=scenario)
        self.inputs, (first, last) = self._engine.inputs, self.study.run.years
        start = self.inputs.first_future_year - 1
        while self.year < (start if first <= start < last else first):
            self.step()
        self.steps = 0
