"""Further registry columns to report by, such as exposure."""

import numpy as np
import pandas as pd

from abm.faults import suggest
from abm.tables import values
from abm.tables.sheet import Sheet
from abm.tables.values import heading

MAX_VALUES = 300
UNKNOWN = "unknown"


class Groups:
    """Numbers each column's values, across all of the study's tables of people."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = list({heading(name): name for name in names}.values())
        self._numbers: list[dict[str, int]] = [{} for _ in self.names]
        self.labels: list[str] = []  # such as "exposure=MSM"

    def read(self, sheet: Sheet, required: bool) -> dict[str, np.ndarray]:
        columns, most = {}, MAX_VALUES if "count" in sheet else min(MAX_VALUES, max(20, len(sheet) // 3))
        for position, (name, numbers) in enumerate(zip(self.names, self._numbers, strict=True)):
            column = next((c for c in sheet.headings if heading(name) in (c, heading(sheet.spelling(c)))), "")
            if not column and required:
                advice = suggest(name, map(sheet.spelling, sheet.headings))
                sheet.fault_in_heading(f"has no column {name!r}, which run.groups names. {advice}")
            elif not column:
                sheet.note(f"has no column {name!r}, so its people are reported as {name}={UNKNOWN}.")
            elif sheet.n_distinct(column) > most or column == "id" or column.endswith("_date"):
                sheet.fault_in_heading(
                    f"run.groups names {name!r}, which could single people out. Use a column with at most "
                    f"{most} values."
                )
                column = ""
            codes, texts = sheet.coded(column)
            found = {}
            for text in sorted(texts):
                value = text if text and (text.lower() == "none" or not values.means_blank(text)) else UNKNOWN
                found[text] = numbers.setdefault(values.fold(value), len(self.labels))
                if found[text] == len(self.labels):
                    self.labels.append(f"{name}={value}")
            columns[f"group_{position}"] = np.array([found[text] for text in texts])[codes]
        return columns

    def combinations(self, records: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return each record's combination of values, and each combination's labels by number."""
        if not self.names:
            return np.zeros(len(records), np.int64), np.zeros((1, 0), np.int64)
        grouped = records.groupby([f"group_{position}" for position in range(len(self.names))])
        return grouped.ngroup().to_numpy(), grouped.size().index.to_frame().to_numpy()
