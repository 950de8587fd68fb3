"""The keys that tie a forecast to what has been observed."""

from typing import Annotated

from pydantic import BeforeValidator, Field, StrictInt

from abm.study.section import Number, Quantity, Rate, Section, Tables, Year, as_list

Years = Annotated[tuple[Year, ...], BeforeValidator(as_list)]
_BY_PLACE_AND_AGE = ("year", "region", "sex", "age")


class History(Section):
    living: Annotated[Tables, Field(min_length=1)]
    """People living at each year's end, by any of a level, age group and sex; and any margins."""
    deaths: Tables = ()
    """Their deaths in each year, from any cause."""
    breaks: Years = ()
    """Years in which people came to be counted in a new way. Nothing is learnt from the step into them."""


class Discrepancy(Section):
    scale: Annotated[Number, Field(ge=0, le=10)] = 1.0
    """Multiplies its size."""


class Immigration(Section):
    number: Annotated[Rate, Quantity("number", absent=0, by=_BY_PLACE_AND_AGE)] | None = None
    """People a year. By default it is from the moves into regions.only, or else from [history]."""
    scale: Annotated[Rate, Quantity(by=_BY_PLACE_AND_AGE)] = 1.0
    """Multiplies it."""


class Backtest(Section):
    origins: Years = ()
    """The years to forecast from. By default, the last eight that [history] allows."""
    replicates: Annotated[StrictInt, Field(ge=1, le=10_000)] | None = None
    """From each origin. By default run.replicates, up to 200; within `plhiv run`, up to 100."""
