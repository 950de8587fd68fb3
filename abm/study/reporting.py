"""The keys of [report] and [caveats], which change only how results are shown."""

from typing import Annotated, Any

from pydantic import Field, StrictBool, StrictInt, model_validator

from abm.study.section import Number, Section, Table, Texts


class Report(Section):
    hide_under: Annotated[StrictInt, Field(ge=0, le=1000)] = 5
    """The report and the workbook hide counts under this; 0 hides none."""
    round_to: Annotated[StrictInt, Field(ge=1, le=1000)] = 5
    """The report and the workbook round counts to this; 1 gives whole numbers."""
    state_level: str | None = None
    """The level whose regions the figures compare; by default, state or else a coarse one."""
    city_level: str | None = None
    """The level that splits each state's growth; by default, one with two regions."""
    labels: dict[str, str] = Field(default_factory=dict)
    """What the report calls each level, region, process, state or indicator, such as { QLD = "Queensland"
    }."""
    headline: str = "living"
    """The count that a projection's findings lead with, such as one of [indicators]."""
    goals: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    """A goal for the last year, by the name of any indicator. The report sets each scenario beside them."""
    ages_and_sexes: StrictBool = True
    """Whether a projection's report has findings and sections on age and sex. Turn it off if they are made
    up."""
    observed: Table | None = None
    """Counts that the study's settings were fitted to, laid out as targets are, for the report to draw."""


class Caveat(Section):
    """A caution about a setting. Its text alone is short for `{ text = "..." }`."""

    text: Annotated[str, Field(min_length=1)]
    """The caution, as a sentence."""
    indicators: Texts | None = None
    """The indicators that the caution is shown beside; by default, those that rest on the setting."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        return {"text": given} if isinstance(given, str) else given
