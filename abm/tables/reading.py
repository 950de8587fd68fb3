"""What `plhiv check` shows of each table."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Reading:
    """What a table was taken to be, for a person to confirm. It is never stored with the results."""

    source: str
    taken_as: str = ""
    summary: str = ""
    titles: list[str] = field(default_factory=list)
    stated_sex: str = ""  # a title that says the figures are of one sex
    years: list[int] = field(default_factory=list)  # the first and last, of a table of populations
    added_over: list[str] = field(default_factory=list)  # the headings of categories that had no total
    figures: list[str] = field(default_factory=list)  # a few that the user would know
    guesses: dict[str, Any] = field(default_factory=dict)  # as the options that would say the same
