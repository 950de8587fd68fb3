"""Warnings and notes without folders, rows or exact counts: readers need not know where the registry is."""

import math
import re
from collections.abc import Iterable

from abm.messages import Confidential, Count, Part, parts_of
from abm.results.disclosure.rounding import Rounding
from abm.study.schema import Study
from abm.study.settings import tables

# A count should be a `Count`. In case one is not, a small number before a word is hidden, unless the word is
# known to count no people.
_COUNTS_NOBODY = (
    r"(?:column|region|setting|target|sample|run|replicate|wave|knot|year|period|degree|table|parameter)s?"
    r"|yearly|bootstrap|times|samples|standard|to|of|or|and|with|is|are|means|as|for|at|in|if"
)
_BARE_NUMBER = re.compile(rf"(?<![^\s(])(?<!= )\d{{1,3}}(?= (?!(?:{_COUNTS_NOBODY})\b)[^\W\d])")


def shareable_messages(messages: Iterable[str], study: Study) -> list[str]:
    rounding, paths = Rounding.of(study), [table.path for table in tables(study).values()]
    small = f"<{rounding.least}"

    def shared(part: Part) -> str:
        if isinstance(part, Count):
            shown = float(rounding.counts(part.number))
            return part.worded(small if math.isnan(shown) else f"{shown:,.0f}")
        if isinstance(part, Confidential):
            return part.instead
        for path in paths:
            part = part.replace(str(path), path.name)
        return _BARE_NUMBER.sub(lambda number: small if int(number[0]) < rounding.least else number[0], part)

    return list(dict.fromkeys("".join(map(shared, parts_of(message))) for message in messages))
