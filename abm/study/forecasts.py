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
    """The deaths of people living with diagnosed HIV in each year, from any cause."""
    breaks: Years = ()
    """Years in which people came to be counted in a new way. Nothing is learnt from the step into them."""


class Discrepancy(Section):
    scale: Annotated[Number, Field(ge=0, le=10)] = 1.0
    """Multiplies the size of the discrepancy, and so widens or narrows the ranges."""


class Immigration(Section):
    number: Annotated[Rate, Quantity("number", absent=0, by=_BY_PLACE_AND_AGE)] | None = None
    """The people who move in each year, already diagnosed; by default, from the moves into regions.only, or
    else from [history]."""
    scale: Annotated[Rate, Quantity(by=_BY_PLACE_AND_AGE)] = 1.0
    """Multiplies the number who move in."""


class Backtest(Section):
    origins: Years = ()
    """The years to forecast from. By default, the last eight that [history] allows."""
    replicates: Annotated[StrictInt, Field(ge=1, le=10_000)] | None = None
    """The replicates of each past forecast; by default run.replicates, up to 200, or up to 100 within `plhiv
    run`."""
