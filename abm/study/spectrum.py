"""The keys of [spectrum]."""

from typing import Annotated, Literal

from pydantic import StrictBool

from abm.study.section import Quantity, Rate, Section, Table, Year

ART, ART_STATES = "art", ("off", "on")  # the process that every such study has
# These have no value unless the study gives one, which then replaces the file's figures. The rest are scales.
REPLACING_THE_FILE = tuple(
    f"spectrum.{key}" for key in ("incidence", "art_coverage", "interruption", "child_interruption")
)
# The file does the work of these, so a study with [spectrum] may not have them.
REGISTRY_SECTIONS = (
    *("regions", "prevalent", "mortality", "aids", "migration", "emigration", "immigration"),
    *("history", "discrepancy", "transmission", "undiagnosed"),
)
_OF_THE_FILE = (
    "rates",
    "numbers",
    "scale",
    "initial",
    "prevalent",
    "mortality_ratio",
    "death_rate",
    "cd4_from",
)


def is_set_by_file(setting: str) -> bool:
    """Whether a Spectrum file decides what this dotted name would."""
    section, *rest = setting.split(".")
    is_of_art = section == "processes" and rest[:1] == [ART] and any(key in _OF_THE_FILE for key in rest[1:2])
    return is_of_art or section in (*REGISTRY_SECTIONS, "diagnoses")


_Scale = Annotated[Rate, Quantity(by=("year",))]
_Share = Annotated[Rate, Quantity("share", high=1, absent=0, by=("year",))]


class Spectrum(Section):
    """A country's Spectrum file, in place of a registry."""

    file: Table
    """The PJNZ file."""
    from_year: Year | None = None
    """The first year in which the other keys change the file's inputs; by default, the run's first."""
    incidence: Annotated[Rate, Quantity("rate", high=0.5, absent=0, by=("year",))] | None = None
    """Adults' incidence per person-year, at the ages that the file gives it for; by default, the file's."""
    incidence_draws: Table | None = None
    """Draws of yearly incidence at ages 15 to 49, as `plhiv incidence` writes them, in place of the file's
    incidence and its draws."""
    incidence_scale: _Scale = 1.0
    """Multiplies adults' incidence."""
    incidence_responds: StrictBool = False
    """Whether adults' incidence follows how infectious people are, so that less ART than the file has brings
    more infections."""
    art_coverage: Annotated[Rate, Quantity("share", high=1, absent=0, by=("year", "sex"))] | None = None
    """The goal for adults on ART, as a share of those who are eligible; by default, the file's goal."""
    art_scale: Annotated[Rate, Quantity(by=("year", "sex"))] = 1.0
    """Multiplies the goal for adults on ART. Nobody is taken off ART to meet it."""
    child_art_scale: _Scale = 1.0
    """Multiplies the goal for children on ART."""
    interruption: _Share | None = None
    """The share of adults on ART who stop it in a year; by default, the file's. Others then start, to meet
    the goal."""
    child_interruption: _Share | None = None
    """The share of children on ART who stop it in a year; by default, the file's."""
    pmtct_scale: _Scale = 1.0
    """Multiplies the coverage of each regimen that prevents mother-to-child transmission (PMTCT)."""
    art_mortality_scale: _Scale = 1.0
    """Multiplies adults' rates of death from AIDS on ART."""
    use_draws: StrictBool = True
    """Whether each replicate takes one of the draws of incidence, if there are any."""
    rules: Literal["spectrum", "leapfrog"] = "spectrum"
    """Whose rules to follow where the two differ. Spectrum's give the results stored in its files."""
