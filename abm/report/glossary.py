"""The terms that a report explains, if it uses them. `glossary_page` is docs/glossary.md."""

import re
from typing import NamedTuple


class Definition(NamedTuple):
    name: str
    pattern: str  # that finds it in a report; none, for a term of the manual alone
    meaning: str


TERMS = (
    Definition(
        "95% range",
        "95% (range|interval)",
        "Where the figure is likely to lie. It holds the middle 95 in 100 of the model's answers.",
    ),
    Definition(
        "95-95-95",
        r"95-95-95|(first|second|third) 95\b",
        "The UNAIDS targets: 95% of people living with HIV diagnosed, 95% of those treated, and 95% of those "
        "virally suppressed.",
    ),
    Definition("Agent", r"\bagents?\b", "One simulated person. Each record of the registry becomes one."),
    Definition("ART", r"\bart\b", "Antiretroviral therapy: the medicine that treats HIV."),
    Definition(
        "Back-calculation",
        "back-calculat|back-project",
        "Working out past infections, and so the undiagnosed, from diagnoses and how late they came. "
        "Back-projection does it without CD4 counts.",
    ),
    Definition(
        "Back-test",
        "back-test",
        "A forecast that is made from a past year, and then compared with what happened.",
    ),
    Definition(
        "Baseline", "baseline", "The future if nothing new is done. Each scenario is compared with it."
    ),
    Definition(
        "Bootstrap", "bootstrap", "Fitting again to counts that chance might have given, to get a range."
    ),
    Definition(
        "Calibration",
        "calibrat",
        "Choosing uncertain settings so that the model matches observed figures, which are called targets.",
    ),
    Definition(
        "Capacity",
        "capacity|shortfall",
        "How much of a service a region can give in a year. A shortfall is the demand beyond it.",
    ),
    Definition(
        "Cascade",
        "cascade",
        "The people at each step, from having an infection to being treated with success.",
    ),
    Definition(
        "CD4 count",
        "cd4",
        "A blood test of the immune system, in cells per microlitre. It falls over the years without "
        "treatment, and under 350 at diagnosis is called late.",
    ),
    Definition("Coverage", "coverage", "The share of the people whom a programme is for that it reaches."),
    Definition(
        "Discounting",
        "discount",
        "Counting costs and health in later years for less, by a fixed share for each year.",
    ),
    Definition(
        "Discrepancy",
        "discrepancy|unexplained",
        "The allowance for the model's own error: people gained or lost whom no diagnosis, death or move "
        "explains.",
    ),
    Definition("Dominant", "domina", "Better for health, and cheaper. A dominated choice is beaten on both."),
    Definition("Dotted name", "", "A setting's full name, with its sections before it, such as `run.seed`."),
    Definition(
        "ICER",
        r"\bicer",
        "The incremental cost-effectiveness ratio: the extra cost for each QALY that is gained.",
    ),
    Definition("Imputation", "imput", "Filling the blanks in a record from similar records."),
    Definition(
        "Incidence", "incidence", "New infections in a year, as a share of the people who could acquire one."
    ),
    Definition("Indicator", "indicator", "One kind of figure, such as the people living or their deaths."),
    Definition("Knot", r"\bknots?\b", "A point at which a fitted curve may bend."),
    Definition("Level", "", "One way of dividing the area into regions, such as states or districts."),
    Definition("Life table", "life table", "The general population's death rates, by age and sex."),
    Definition(
        "Median",
        "median",
        "The middle value: half are higher, and half lower. The mean is the ordinary average.",
    ),
    Definition(
        "Net benefit", "net benefit", "What the QALYs that are gained are worth, less the extra cost."
    ),
    Definition("Person-year", "person.year", "One person living for one year, or two for half a year each."),
    Definition(
        "PrEP", r"\bprep\b", "Pre-exposure prophylaxis: medicine that prevents HIV in people who take it."
    ),
    Definition(
        "Prevalence", "prevalence", "The people living with a condition, as a share of the population."
    ),
    Definition(
        "Prior and posterior",
        r"\bprior\b|posterior",
        "The values that a setting was thought likely to have before calibration, and after it.",
    ),
    Definition("Process", "", "A set of states that people pass between, such as the stages of care."),
    Definition(
        "QALY",
        "qaly",
        "A quality-adjusted life year: one year in full health, or longer in poorer health.",
    ),
    Definition("Registry", "registry", "The health department's list of everyone who has been diagnosed."),
    Definition(
        "Replicate",
        "replicate",
        "One run of the simulation, with its own luck and its own values of the uncertain settings. Many "
        "together give the ranges.",
    ),
    Definition("Scenario", "scenario", "A future in which something is changed, such as more testing."),
    Definition(
        "Sensitivity analysis",
        r"sensitivity|rank correlation|\bvariance\b",
        "Finding which uncertain settings move a result most. A rank correlation near 1 or -1, or a large "
        "share of the variance, means that a setting matters.",
    ),
    Definition(
        "SMR",
        r"\bsmrs?\b",
        "The standardised mortality ratio: deaths, as a multiple of those expected in the general "
        "population.",
    ),
    Definition(
        "Spectrum",
        "spectrum",
        "The program with which countries make their HIV estimates for UNAIDS. A PJNZ file holds one "
        "country's, and AIM is its model of HIV.",
    ),
    Definition(
        "Study", "", "One file that names the data and the settings. With its seed, it fixes every result."
    ),
    Definition(
        "Suppressed",
        "suppress",
        "Treated so well that the virus is too scarce to measure, and is not passed on through sex.",
    ),
    Definition("Synthetic", "synthetic", "Made up to resemble real data. It describes no real person."),
)


def terms_in(text: str, is_of_hiv: bool = True) -> list[Definition]:
    """Return the terms that a text uses. For another infection, HIV's own would be wrongly explained."""
    terms = (term for term in TERMS if term.pattern and (is_of_hiv or "HIV" not in term.meaning))
    return [term for term in terms if re.search(term.pattern, text, re.IGNORECASE)]


def glossary_page() -> str:
    terms = (f"**{term.name}.** {term.meaning}" for term in TERMS)
    return "\n\n".join(["# Glossary", "Each report explains those of these that it uses.", *terms]) + "\n"
