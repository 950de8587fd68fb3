"""The keys of [transmission], and the stages of care that its weights are given for."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from abm.study.section import (
    BY_PERSON,
    YEAR_AND_REGION,
    Number,
    Quantity,
    Rate,
    Section,
    Texts,
    Trend,
)

ACUTE, UNDIAGNOSED, DIAGNOSED = "acute", "undiagnosed", "diagnosed"
UNTREATED, UNSUPPRESSED, SUPPRESSED = STAGES_OF_CARE = "untreated", "unsuppressed", "suppressed"
STAGES = (ACUTE, UNDIAGNOSED, DIAGNOSED, *STAGES_OF_CARE)
FITTED_YEARS = 5  # of back-calculated infections; one year would be too unsure

_BY_PLACE = ("year", "region", "group")
Weight = Annotated[Rate, Quantity("rate", high=100, absent=0, by=_BY_PLACE)]
Multiple = Annotated[Rate, Quantity(by=_BY_PLACE)]


def _form(given: Any) -> str:
    return "<table>" if isinstance(given, dict) else "<name>"


class Transmission(Section):
    """Infections follow from the people in each stage of care, once the registry ends."""

    undiagnosed: Annotated[Rate, Quantity("number", by=("region", "group", "sex", "age"))] | None = None
    """The number of people undiagnosed on the eve of the first future year; by default, back-calculated."""
    diagnosis_rate: Annotated[Rate, Quantity("rate", high=100, by=_BY_PLACE)] | None = None
    """The rate of diagnosis per person-year undiagnosed; by default, back-calculated for each CD4 stage."""
    infections: Annotated[Rate, Quantity("number", by=("region", "group"))] | None = None
    """The infections in the first future year, which the level is fitted to; by default, it is fitted to the
    back-calculated ones."""
    level: Annotated[Number, Quantity()] | None = None
    """Multiplies the weights to give infections; by default, it is fitted in each replicate."""
    weights: Annotated[
        Annotated[Literal["li", "gray"], Tag("<name>")] | Annotated[dict[str, Weight], Tag("<table>")],
        Discriminator(_form),
    ] = "li"
    """The infections that a person causes in a year, by stage or "process:state"; or the published "li" or
    "gray"."""
    suppressed: Texts | None = None
    """The states, as "process:state", whose virus is suppressed; by default, the one called suppressed."""
    unsuppressed: Texts | None = None
    """The states, as "process:state", that are treated but not suppressed; by default, one called treated or
    unsuppressed."""
    by: tuple[str, ...] | None = None
    """A level and any of run.groups, within which people infect one another; by default, the state and all
    groups. [] is everyone together."""
    imported: Annotated[Rate, Quantity("number", absent=0, by=_BY_PLACE)] = 0.0
    """The infections a year that are acquired outside the study area. They are part of `infections`, and
    nothing here averts them."""
    scale: Multiple = 1.0
    """Multiplies local infections, as condom use would. A table by year counts in the fit of the level, and a
    plain number asks "what if"."""
    trend: Trend = 0.0
    """The change a year in each person's transmission: 0.02 is a rise of 2%. Make it uncertain, or the ranges
    will be too narrow."""
    testing_scale: Multiple = 1.0
    """Multiplies the rates of diagnosis."""
    prep_coverage: Annotated[Rate, Quantity("share", high=1, absent=0, by=_BY_PLACE)] = 0.0
    """The share of the risk that PrEP covers."""
    prep_effect: Annotated[Number, Quantity(high=1)] = 0.85
    """The share of infections that PrEP prevents among those whom it covers."""
    cost: Annotated[Rate, Quantity("cost", absent=0, by=YEAR_AND_REGION)] = 0.0
    """The cost of a person-year undiagnosed."""
    utility: Annotated[Rate, Quantity("utility", high=2, by=BY_PERSON)] | None = None
    """Multiplies the utility of the undiagnosed, which is otherwise that of someone newly diagnosed."""
    mortality_ratio: Annotated[Rate, Quantity("ratio", by=BY_PERSON)] | None = None
    """Multiplies the death rates of the undiagnosed, which are otherwise those of someone newly diagnosed."""

    @property
    def needs_back_calculation(self) -> bool:
        has_no_level = self.infections is None and self.level is None
        return self.undiagnosed is None or self.diagnosis_rate is None or has_no_level
