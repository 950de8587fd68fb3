"""The keys of [districts]."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, model_validator

from abm.study.section import Names, Number, Positive, Section, Table, Tables, Year


def _a_quarter(given: Any) -> str:
    if not (found := re.fullmatch(r"(?:CY)?((?:19|20|21)\d\d)\W?Q([1-4])", str(given).strip().upper())):
        raise ValueError('Give a year and a quarter, such as "CY2020Q3"')
    return f"CY{found[1]}Q{found[2]}"


Quarter = Annotated[str, BeforeValidator(_a_quarter)]


class Districts(Section):
    """Naomi's input files, and the options of the model."""

    areas: Table
    """The GeoJSON file of every level of areas."""
    population: Table
    """The population, by area, quarter, sex and five-year age group."""
    surveys: Table
    """Household surveys' indicators, by area, sex and age."""
    art: Table | None = None
    """People on ART, by the area where they are treated."""
    anc: Table | None = None
    """Testing at antenatal clinics, by area and year."""
    regional_files: Tables = ()
    """A PJNZ file for each Spectrum region, or a zip of them, in place of the national file's figures."""
    now: Quarter
    """The quarter of the current estimates, such as "CY2020Q3". `plhiv run` begins in its year."""
    survey_quarter: Quarter | None = None
    """The quarter in which the surveys count as taken; by default, that of the latest survey."""
    projections: Annotated[tuple[Quarter, ...], Field(max_length=2)] | None = None
    """The quarters of up to two short projections; by default, one and two years after `now`."""
    level: Annotated[StrictInt, Field(ge=1, le=20)] | None = None
    """The `area_level` to model; by default, the one that the file marks as Naomi's, or else the finest."""
    prevalence_surveys: Names | None = None
    """The surveys of prevalence to fit; by default, all within two years of `survey_quarter`."""
    coverage_surveys: Names | None = None
    """The surveys of ART coverage to fit, or [] for none; by default, as for prevalence. Viral suppression
    stands in for a survey without it."""
    recency_surveys: Names | None = None
    """The surveys of recent infection to fit, or [] for none; by default, as for prevalence."""
    design_effect: Positive = 1.0
    """Divides each survey's effective sample size."""
    anc_years: Annotated[tuple[Year, ...], Field(min_length=2, max_length=2)] | None = None
    """The years of antenatal data for the survey and for now; by default, those that they fall in."""
    anc_months: Annotated[StrictInt, Field(ge=1, le=12)] = 12
    """The months that the later year's antenatal clients were counted in."""
    attendance: StrictBool = True
    """Whether people may get ART in a neighbouring district."""
    attendance_changes: StrictBool = True
    """Whether attendance may differ between the survey and now."""
    attendance_offset: Annotated[Number, Field(ge=-20, le=5)] = -4.0
    """The log odds of attending a typical neighbour, against the home district."""
    anchor_home: StrictBool = True
    """Whether a district that draws its neighbours' patients also keeps more of its own."""
    calibration: Literal["national", "subnational", "none"] = "national"
    """Whose totals the results are shifted to: the country's, each Spectrum region's, or none."""
    calibration_strata: Literal["sex_age_group", "age_group", "sex_age_coarse", "age_coarse"] = (
        "sex_age_group"
    )
    """The groups whose totals are met. The coarse ages are under 15, and 15 and over."""
    centre: Literal["mode", "corrected"] = "mode"
    """Where the draws are centred: on the mode, as Naomi's are, or corrected for the posterior's skew."""
    draws: Annotated[StrictInt, Field(ge=20, le=5000)] = 1000
    """How many posterior draws of the districts to make."""
    risk_groups: Table | None = None
    """The share of women in each risk group, by area and age."""
    sex_worker_infections: Positive | None = None
    """The yearly infections among all the sex workers of `risk_groups`, if they are known."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        quarters = [*filter(None, [self.survey_quarter]), self.now, *(self.projections or ())]
        if any(earlier >= later for earlier, later in pairwise(quarters)):
            raise ValueError("Make survey_quarter, now and the projections each later than the one before")
        return self
