"""Settings in plain words, for readers who have never seen a study file."""

import re

from abm.study.keys import is_known, setting_of
from abm.study.schema import Study

# By dotted name, with * for any one part. In the words, {0} is the first of those parts.
_WORDS = {
    "diagnoses.future.scale": "the level of future diagnoses",
    "diagnoses.future.trend": "the trend in future diagnoses",
    "diagnoses.future.like_years": "the years that future diagnoses resemble",
    "diagnoses.future": "future diagnoses",
    "diagnoses.file": "the registry",
    "diagnoses.until": "the registry's last year",
    "prevalent.file": "the people living at the start",
    "regions.file": "the regions",
    "regions.population": "the population",
    "history.*": "the past counts of {0}",
    "spectrum.file": "the Spectrum file",
    "spectrum.incidence": "adults' incidence",
    "spectrum.incidence_draws": "the fitted incidence",
    "spectrum.incidence_scale": "the level of adults' incidence",
    "spectrum.art_coverage": "the share of adults who should be on ART",
    "spectrum.art_scale": "the level of the goal for adults on ART",
    "spectrum.child_art_scale": "the level of the goal for children on ART",
    "spectrum.interruption": "the share of adults who stop ART in a year",
    "spectrum.child_interruption": "the share of children who stop ART in a year",
    "spectrum.pmtct_scale": "the level of ART coverage in pregnancy",
    "spectrum.art_mortality_scale": "the level of deaths from AIDS on ART",
    "run.years": "the years of the run",
    "run.seed": "the seed of the random numbers",
    "run.replicates": "the number of replicates",
    "uncertain.draws": "the calibrated settings",
    "mortality.life_table": "the general population's death rates",
    "mortality.smr": "the ratio of deaths to the general population's",
    "mortality.smr_adjustment": "the adjustment to the ratio of deaths",
    "mortality.smr_scale": "the level of the mortality ratio",
    "mortality.excess": "the excess death rate",
    "mortality.excess_scale": "the level of the excess death rate",
    "mortality.future.scale": "the level of future death rates",
    "mortality.future.trend": "the trend in future death rates",
    "aids.scale": "the speed of progression to AIDS",
    "migration.file": "the table of moves",
    "migration.scale": "the rate of moving",
    "migration.pull": "the pull of a place on those who move",
    "migration.future.scale": "the level of future moves",
    "migration.future.trend": "the trend in future moves",
    "emigration.rate": "the rate of emigration",
    "emigration.scale": "the level of emigration",
    "emigration.future.scale": "the level of future emigration",
    "emigration.future.trend": "the trend in future emigration",
    "immigration.number": "the number who move in",
    "immigration.scale": "the level of moves from outside",
    "discrepancy.scale": "the allowance for the model's own error",
    "processes.*": "the model of {0}",
    "indicators.*": "the indicator “{0}”",
    "scenarios.*": "the scenario “{0}”",
    "processes.*.rates.*.*": "the rate of going from {1} to {2} ({0})",
    "processes.*.numbers.*.*": "the number who go from {1} to {2} each year ({0})",
    "processes.*.scale": "the level of the rates of {0}",
    "processes.*.initial.*": "the share who are {1} at diagnosis ({0})",
    "processes.*.prevalent.*": "the share who are {1} at the start ({0})",
    "processes.*.mortality_ratio.*": "the ratio of deaths when {1} ({0})",
    "processes.*.death_rate.*": "the death rate when {1} ({0})",
    "processes.*.cost.*": "the yearly cost when {1} ({0})",
    "processes.*.transition_cost.*.*": "the cost of going from {1} to {2} ({0})",
    "processes.*.utility.*": "quality of life when {1} ({0})",
    "economics.cost": "the yearly cost of each person's care",
    "economics.utility": "quality of life",
    "economics.utility_without_hiv": "quality of life without HIV",
    "economics.programme_cost": "the programme's yearly cost",
    "economics.discount": "the discount rate",
    "demand.services.*.rate": "each person's use of {0}",
    "demand.services.*.hours": "the clinician's time for {0}",
    "demand.hours_per_clinician": "a clinician's hours in a year",
    "demand.capacity": "capacity",
    "demand.capacity_scale": "the level of capacity",
    "demand.attendance": "where people go for care",
    "transmission.weights.*": "how much people transmit when {0}",
    "transmission.undiagnosed": "the number undiagnosed at the start",
    "transmission.infections": "the number of infections at the start",
    "transmission.diagnosis_rate": "the rate of diagnosis",
    "transmission.imported": "the number of infections acquired elsewhere",
    "transmission.level": "the level of transmission",
    "transmission.scale": "each person's transmission",
    "transmission.trend": "the trend in each person's transmission",
    "*.testing_scale": "the level of testing",
    "transmission.prep_coverage": "the share of risk that PrEP covers",
    "transmission.prep_effect": "the share of infections that PrEP prevents",
    "undiagnosed.infections": "the assumed number of infections",
    "undiagnosed.infections_scale": "the level of future infections",
    "undiagnosed.infections_trend": "the trend in future infections",
}
_SECTIONS = {
    "demand": "a list of services",
    "economics": "costs and quality of life",
    "history": "past counts",
}
_DOTTED_NAME = re.compile(r"(?<![\w./\\])[a-z_]+(?:\.[\w:-]*\w)+(?:\[[^\]]*\])?")
_SECTION = re.compile(r"\[([a-z_]+)\]")


def spaced(name: str) -> str:
    """Return a name from a study file as words."""
    return re.sub(r"\b(aids|art|cd4|hiv|smr)\b", lambda found: found[0].upper(), name.replace("_", " "))


def setting_in_words(name: str) -> str:
    """Return such as "the trend in future diagnoses" for a dotted name, with any cell's keys after it."""
    parts, cell = setting_of(name).split("."), name.partition("[")[2].removesuffix("]")
    if parts[0] in ("scenarios", "programmes") and len(parts) > 3:
        return f"the effect of “{parts[1]}” on {setting_in_words(name.split('.', 3)[3])}"
    words = spaced(": ".join(parts[:2]) + "".join(f", {part}" for part in parts[2:]))
    for pattern, phrase in _WORDS.items():
        if found := re.fullmatch(re.escape(pattern).replace(r"\*", "([^.]+)"), ".".join(parts)):
            words = phrase.format(*map(spaced, found.groups()))
            break
    return f"{words}, for {spaced(cell).replace(',', ', ')}" if cell else words


def without_dotted_names(text: str) -> str:
    """Return a sentence with each setting and [section] that it names put in words."""

    def setting(found: re.Match[str]) -> str:
        return setting_in_words(found[0]) if is_known(tuple(setting_of(found[0]).split("."))) else found[0]

    def section(found: re.Match[str]) -> str:
        return (
            _SECTIONS.get(found[1], f"a model of {found[1]}") if found[1] in Study.model_fields else found[0]
        )

    return _SECTION.sub(section, _DOTTED_NAME.sub(setting, text))


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]
