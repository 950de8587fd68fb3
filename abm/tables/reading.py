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
    figures: list[str] = field(default_factory=list)  # a few that the user would know
    guesses: dict[str, Any] = field(default_factory=dict)  # as the options that would say the same
