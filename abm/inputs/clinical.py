"""Parsers for a person's clinical state: HIV or AIDS, alive or dead, and CD4 count."""

import re
from dataclasses import dataclass

from abm.tables import values

STATUSES = ("hiv", "aids")
HIGHEST_CD4 = 8000

status = values.choice("a status", {name: code for code, name in enumerate(STATUSES)})
has_died = values.choice(
    "a vital status",
    {"dead": 1, "alive": 0},
    {1: "1|d|died|deceased|y|yes|true", 0: "0|a|living|censored|n|no|false"},
)


@dataclass(frozen=True)
class _Cd4Interval(values.Number):
    """Parses a CD4 count as the lowest and the highest that it can be."""

    def __call__(self, text: str) -> tuple[float, float]:  # type: ignore[override]
        count = super().__call__
        text = re.sub(r" ?(cells)? ?/ ?(mm3|[u\u03bc]l)$", "", text)
        if at_most := re.fullmatch(r"(?:<=|\u2264) ?(.+)", text):
            return 0, count(at_most[1])
        if below := re.fullmatch(r"(?:<|under|less than) ?(.+)", text):
            return 0, max(count(below[1]) - 1, 0)
        if at_least := re.fullmatch(r"(?:>=|\u2265) ?(.+)|(.+)\+", text):
            return count(at_least[1] or at_least[2]), self.high
        if above := re.fullmatch(r"(?:>|over) ?(.+)", text):
            return min(count(above[1]) + 1, self.high), self.high
        if between := re.fullmatch(r"([0-9]+) ?(?:-|\u2013|to) ?([0-9]+)", text):
            lowest, highest = sorted(map(count, between.groups()))
            return lowest, highest
        return count(text), count(text)


cd4_interval = _Cd4Interval("a CD4 count in cells/mm3", 0, HIGHEST_CD4, is_count=True)
