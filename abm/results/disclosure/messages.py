"""Warnings and notes without folders, rows or exact counts: readers need not know where the registry is."""

import re
from typing import Any

import numpy as np

from abm.report.wording import Wording
from abm.results.disclosure.rules import DisclosureRules
from abm.results.stored import Finished
from abm.study.settings import tables

_ROWS = re.compile(r"\brow \d+( \(also [^)]*\))?")
_COUNTED = re.compile(
    r"\d[\d,]*(?= (records?|rows?|recorded deaths?|diagnoses|people|postcodes?|among)\b)|(?<=\d had )\d[\d,]*"
)
_SINGULAR = re.compile(r"(?<![\d,.])(<?\d[\d,]*)( recorded death| record| row| postcode)\b")
# A share of records tells their exact count, and the years with a diagnosis tell at least as many people.
_TELLING = re.compile(r" \([\d.]+%\)|, and has \d+")


def shareable_messages(run: Finished) -> dict[str, Any]:
    rules, words = DisclosureRules(run.study), Wording(run.study)

    def count(found: re.Match[str]) -> str:
        return words.number(float(rules.counts(np.array(float(found[0].replace(",", ""))))))

    def shared(message: str) -> str:
        for table in tables(run.study).values():
            message = message.replace(str(table.path), table.path.name)
        message = _ROWS.sub("some rows", message).replace(": some rows.", ".")
        return _SINGULAR.sub(r"\1\2s", _COUNTED.sub(count, _TELLING.sub("", message)))

    return {"warnings": list(map(shared, run.warnings)), "notes": list(map(shared, run.notes))}
