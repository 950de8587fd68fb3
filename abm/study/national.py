"""The keys for estimates that are fitted on a Spectrum file: incidence, knowledge of status and 95-95-95."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictInt

from abm.study.section import Positive, Section, Table, Tables, Texts, Year, YearSpan, as_list

SURVEYS, CASES = "surveys", "cases"
BY_AGE_AND_SEX, POOLED = "age-sex", "15-49"

_Curve = Literal["single-logistic", "double-logistic", "r-logistic", "spline"]
_NDraws = Annotated[StrictInt, Field(ge=50, le=10_000)]


class Incidence(Section):
    """The data and the model of a fit of incidence."""

    source: Literal["surveys", "cases"] | None = None
    """Whether to fit prevalence in surveys and clinics, or case reports; by default, whichever there are."""
    file: Table | None = None
    """The country's PJNZ file, in a study of a registry, whose diagnoses are then fitted. A study with
    [spectrum] needs none."""
    prevalence: Table | None = None
    """Prevalence in surveys and at clinics, by population, source, site and year."""
    populations: Table | None = None
    """The size of each population that is fitted apart, and any turnover."""
    model: Literal["age-sex", "15-49"] | None = None
    """Whether prevalence is modelled by age and sex, or for ages 15 to 49 as one; by default, as the file was
    last fitted, and as one if there are key populations."""
    cases: Table | None = None
    """Adults' diagnoses and deaths from AIDS by year, with any CD4 counts at diagnosis."""
    curves: Annotated[tuple[_Curve, ...], BeforeValidator(as_list), Field(min_length=1)] = (
        "single-logistic",
        "double-logistic",
        "r-logistic",
        "spline",
    )
    """The curves to fit to case reports. The draws come from those within 10 of the lowest AIC."""
    diagnoses_size: Annotated[Positive, Field(le=1e6)] = 100.0
    """The negative binomial size of yearly diagnoses. At 100 they stray from the curve by a tenth, beyond
    chance."""
    deaths_size: Annotated[Positive, Field(le=1e6)] = 10.0
    """The negative binomial size of yearly deaths from AIDS. At 10 they stray by about a third."""
    start_year: Year | None = None
    """The year in which the epidemic began; by default, the file's."""
    draws: _NDraws = 1000
    """How many posterior draws of incidence to make."""


class Knowledge(Section):
    """The data of a fit of testing."""

    surveys: Table | None = None
    """The share who have ever tested for HIV, by survey, age, sex and HIV status."""
    tests: Table | None = None
    """Adults' tests and positive tests, by year and perhaps by sex."""
    draws: _NDraws = 1000
    """How many posterior draws of the rates of testing to make."""


class ProgressToTargets(Section):
    """Some countries, and what they report."""

    files: Tables = ()
    """A PJNZ file for each country, besides any in [spectrum]."""
    reported: Tables = ()
    """The numbers who know their status, and who had a viral load test and were suppressed. They replace the
    files' own, and may add countries that have no file."""
    regions: dict[str, Texts] = Field(default_factory=dict)
    """The countries in each region, such as { South = ["Malawi", "Zimbabwe"] }."""
    years: YearSpan | None = None
    """The first and the last year of 95-95-95; by default, from 2015 to the last with data. Only these
    years inform the imputation."""
