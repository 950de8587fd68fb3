"""How much the people in each stage of care transmit, and among whom."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from abm.faults import Findings, InputError, listing, suggest
from abm.inputs.geography import Geography, Level, state_level
from abm.inputs.rates import RateTable
from abm.study.distributions import Gamma
from abm.study.indicators import states_of
from abm.study.schema import Study
from abm.study.transmission import (
    ACUTE,
    DIAGNOSED,
    STAGES_OF_CARE,
    SUPPRESSED,
    UNDIAGNOSED,
    UNSUPPRESSED,
    UNTREATED,
    Transmission,
)
from abm.tables.values import heading

WEIGHT = "transmission.weights.{}"
# Infections per person-year. Li et al. 2019, MMWR 68:267, are for the USA in 2016. Gray et al. 2018, J Int
# AIDS Soc 21:e25104, are for Australian gay and bisexual men in 2015. Their 0.003 for the suppressed is
# taken as 0, as Li has it.
PUBLISHED_WEIGHTS = {
    "li": {ACUTE: 0.161, UNDIAGNOSED: 0.084, UNTREATED: 0.066, UNSUPPRESSED: 0.061},
    "gray": {UNDIAGNOSED: 0.29, UNTREATED: 0.043, UNSUPPRESSED: 0.11},
}
_GRAY_INTERVALS = {UNDIAGNOSED: (0.092, 0.47), UNTREATED: (0.004, 0.093), UNSUPPRESSED: (0.005, 0.26)}
_SD_OF_LOG_LI = 0.35  # assumed, since Li gives no ranges: from half to twice each weight
_MOST_DIAGNOSES_A_YEAR = 4  # for each person undiagnosed; more is taken for a mistake
_USUAL_NAMES = {SUPPRESSED: ("suppressed",), UNSUPPRESSED: ("treated", "unsuppressed")}


@dataclass(frozen=True)
class Mixing:
    """Who infects whom: the people of one region of `level`, who share their values of `groups`."""

    level: Level
    groups: list[str]
    states: dict[str, list[str]]  # those of each stage of care, as "process:state"


def mixing_of(study: Study, geography: Geography) -> Mixing:
    assert study.transmission
    level, groups = state_level(geography), list(study.run.groups)
    if (by := study.transmission.by) is not None:
        levels = [geography.levels[heading(name)] for name in by if heading(name) in geography.levels]
        level = max(levels, key=lambda level: len(level.regions), default=geography.total)
        groups = [name for name in by if name in groups]
        for name in by:
            if name not in groups and heading(name) not in (*geography.levels, "total"):
                raise InputError(
                    f"transmission.by names {name!r}, which is not a level of regions or one of run.groups. "
                    f"{suggest(name, [*geography.levels, *study.run.groups])}"
                )
    return Mixing(level, groups, _states_by_stage(study, study.transmission))


def _states_by_stage(study: Study, transmission: Transmission) -> dict[str, list[str]]:
    """Return the states of the process that tells who is suppressed, by stage; or nothing, if none does."""

    def called(stage: str, states: list[str]) -> list[str]:
        return [state for state in states if heading(state.partition(":")[2]) in _USUAL_NAMES[stage]]

    if not (suppressed := list(transmission.suppressed or called(SUPPRESSED, states_of(study))[:1])):
        return {}
    process = suppressed[0].partition(":")[0]
    others = [s for s in states_of(study) if s.startswith(f"{process}:") and s not in suppressed]
    treated = list(transmission.unsuppressed or called(UNSUPPRESSED, others))
    return {UNTREATED: [s for s in others if s not in treated], UNSUPPRESSED: treated, SUPPRESSED: suppressed}


def _published(study: Study) -> dict[str, float]:
    """Return the published weights that the study takes, for the stages that it has people in."""
    if not (study.transmission and isinstance(name := study.transmission.weights, str)):
        return {}
    states = _states_by_stage(study, study.transmission)
    weights = PUBLISHED_WEIGHTS[name].items()
    return {stage: weight for stage, weight in weights if stage not in STAGES_OF_CARE or states.get(stage)}


def published_weights(study: Study) -> dict[str, RateTable]:
    """Return any published weights as settings, by dotted name."""
    return {
        WEIGHT.format(stage): RateTable(np.array([weight])) for stage, weight in _published(study).items()
    }


def uncertain_weights(study: Study) -> dict[str, Any]:
    """Return by setting how unsure any published weights are."""

    def distribution(stage: str, weight: float) -> Any:
        if study.transmission and study.transmission.weights == "li":
            return stats.lognorm(_SD_OF_LOG_LI, scale=weight)
        lower, upper = _GRAY_INTERVALS[stage]
        return Gamma.model_validate(
            {"dist": "gamma", "estimate": weight, "lower": lower, "upper": upper}
        ).frozen()

    return {WEIGHT.format(stage): distribution(stage, weight) for stage, weight in _published(study).items()}


def stages_with_weights(rates: Mapping[str, Any]) -> list[str]:
    return [name.removeprefix(WEIGHT.format("")) for name in rates if name.startswith(WEIGHT.format(""))]


def check_weights(study: Study, mixing: Mixing, stages: list[str], findings: Findings) -> None:
    """Say how the weights are taken, and warn wherever some people's are missing."""
    if lacking := [stage for stage in stages if stage in STAGES_OF_CARE and not mixing.states.get(stage)]:
        findings.faults.append(
            f"transmission.weights: no state of the study is known to be {listing(lacking)}. Name the states "
            'in transmission.suppressed and transmission.unsuppressed, or give weights by "process:state".'
        )
    if not stages:
        findings.faults.append('transmission.weights is empty. Give some, or "li" or "gray".')
    findings.warnings += _warnings(study, mixing, stages) if stages else ()
    if taken := [stage for stage in STAGES_OF_CARE if stage in stages and mixing.states.get(stage)]:
        by_stage = "; ".join(f"{listing(mixing.states[stage], 20)} as {stage}" for stage in taken)
        findings.notes.append(f"For transmission, the study takes {by_stage}.")


def check_published_figures(rates: Mapping[str, RateTable | None], findings: Findings) -> None:
    """Catch shares that are given as people, per cents as rates, and more imported than there are."""
    undiagnosed, rate, infections, imported = (
        rates.get(f"transmission.{key}")
        for key in ("undiagnosed", "diagnosis_rate", "infections", "imported")
    )
    if undiagnosed and 0 < undiagnosed.values.sum() < 1:
        findings.faults.append(
            "transmission.undiagnosed is under 1, as a share would be. Give it as a number of people."
        )
    if rate and rate.values.min() > _MOST_DIAGNOSES_A_YEAR:
        findings.warnings.append(
            f"transmission.diagnosis_rate has people diagnosed within {52 / rate.values.min():.0f} weeks of "
            "infection, on average. It is not a per cent: 26 diagnoses a year for 100 undiagnosed is 0.26."
        )
    if infections and imported and imported.values.min() >= infections.values.sum() > 0:
        findings.warnings.append(
            "transmission.imported is no less than transmission.infections, which includes it. So nobody is "
            "infected here, and no scenario can avert an infection."
        )


def _warnings(study: Study, mixing: Mixing, stages: list[str]) -> Iterator[str]:
    if not set(stages) - {ACUTE, UNDIAGNOSED}:
        yield (
            "Nobody who is diagnosed transmits HIV in this study. So testing averts too many infections, and "
            "care averts none. Add a process with a state called suppressed, or give transmission.weights "
            f"for {DIAGNOSED!r} or for states."
        )
    if not {ACUTE, UNDIAGNOSED} & set(stages):
        yield "transmission.weights has none for the undiagnosed, so they transmit nothing."
    if by_sex := [name for name in mixing.groups if heading(name) in ("sex", "gender")]:
        yield (
            f"Each {by_sex[0]} infects only its own in this study. List in transmission.by just the level "
            "and the groups within which people infect one another."
        )
    if study.undiagnosed and study.undiagnosed.infections is not None:
        yield (
            "With [transmission], undiagnosed.infections is used only for the first future year, and only "
            "if the level is not given another way. To assume a path, set transmission = false."
        )
