"""The kinds of value that a study file is built from."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    StrictInt,
    Tag,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Text = Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, int | float) else given)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list), Field(min_length=1)]


class Table(Section):
    """A file, and how to read it. A bare path is short for `{ path = "..." }`."""

    path: Path
    """The file, relative to the study file that names it."""
    synthetic: StrictBool = False
    """Whether the file is made up. The summary, the report, run.json and about.txt then say so."""
    interpolate: tuple[Literal["year", "age"], ...] = ()
    """What to fill in between a rate table's rows, by equal proportions, such as ["year", "age"]."""
    sheet: str | None = None
    """The sheet of a workbook that holds the table."""
    encoding: str | None = None
    """The encoding of the text, such as "cp1250"."""
    separator: Annotated[str, Field(pattern=r"^[\t !#-/:-@\\^_|~]$")] | None = None
    """What separates the cells, such as ";"."""
    heading_row: Annotated[StrictInt, Field(ge=1)] | None = None
    """The row that holds the headings, counted from 1."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of the file's numbers."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, in every date of the file."""
    day_zero: Literal["excel", "excel-1904", "sas", "unix"] | None = None
    """What dates that are numbers count from. R's are "unix"."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Our name for a column, and its heading in the file, such as { sex = "V2" }."""
    ignore: tuple[str, ...] = ()
    """The columns not to use, such as ["state"]."""
    codes: dict[str, dict[str, Text]] = Field(default_factory=dict)
    """What the values in a column stand for, such as codes.cd4 = { "9999" = "" }. "total" marks a total."""
    constants: dict[str, Text] = Field(default_factory=dict)
    """Columns that the file lacks, each with one value for every row, such as { aids = 1 }."""
    where: dict[str, Texts] = Field(default_factory=dict)
    """The values of the rows to keep, such as { year = "2015-2019", sex = ["m", "f"] }."""
    across: str | None = None
    """Our name for what the headings of a wide table are, such as "year" or "origin"."""
    add_over: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """Columns whose rows count different people and are to be added up, such as ["race"]."""
    multiply_by: Annotated[float, Field(strict=True, gt=0)] | None = None
    """The unit of the figures, whatever the file says: 1000 for thousands, or 0.001 for a rate per 1,000."""
    measure: Literal["qx", "nqx", "mx", "new", "cumulative", "living", "deaths"] | None = None
    """What the figures are, whatever the file says: "qx", "nqx" or "mx" in a life table, and "new",
    "cumulative" or "living" for counts."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        if isinstance(given, str | Path):
            return {"path": given}
        if not isinstance(given, dict | Table):
            raise ValueError('Give one file name in quotes, such as "table.csv"')
        return given


Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Tables = Annotated[tuple[Table, ...], BeforeValidator(as_list)]


INTERVAL_IN_PLACE = {  # the JSON Schema of a distribution that stands where a number would
    "type": "object",
    "not": {"required": ["path"]},
    "anyOf": [{"required": ["dist"]}, {"required": ["lower", "upper"]}],
}


@dataclass(frozen=True)
class Quantity:
    """Marks a setting that may differ between replicates, and gives its valid range."""

    column: str = "value"  # its heading in a table
    low: float = 0.0
    high: float = math.inf
    absent: float = 1.0  # what it comes to in a study that leaves it out
    by: tuple[str, ...] = ("year", "region", "status", "sex", "age")  # what its table may vary by

    def describe_range(self) -> str:
        return f"{self.low:g} or more" if self.high == math.inf else f"from {self.low:g} to {self.high:g}"

    def _check(self, value: Any) -> Any:
        if isinstance(value, float) and not self.low <= value <= self.high:
            raise ValueError(f"Keep it {self.describe_range()}")
        return value

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: Any) -> dict[str, Any]:
        found: dict[str, Any] = handler(schema)
        return {"anyOf": [found, INTERVAL_IN_PLACE]} if found.get("type") == "number" else found


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Year = Annotated[StrictInt, Field(ge=1900, le=2300)]
MAX_YEARS = 200


def _two_years(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("Give the first and the last year, such as [2018, 2022]")
    return given


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("Put the earlier year first")
    if years[1] - years[0] >= MAX_YEARS:
        raise ValueError(f"Keep to at most {MAX_YEARS} years")
    return years


YearSpan = Annotated[tuple[Year, Year], BeforeValidator(_two_years), AfterValidator(_in_order)]


def _form(given: Any) -> str:
    return "<table>" if isinstance(given, str | Path | dict | Table) else "<number>"


Rate = Annotated[Annotated[Number, Tag("<number>")] | Annotated[Table, Tag("<table>")], Discriminator(_form)]
BY_PERSON = (*Quantity.by, "process", "group", "years_since_diagnosis")
BY_ENTRANT = ("year", "region", "sex", "age", "group")
Scale = Annotated[Rate, Quantity(by=BY_PERSON)]
YEAR_AND_REGION = ("year", "region")
Trend = Annotated[Number, Quantity(low=-1, high=1, absent=0)]  # a proportion a year
