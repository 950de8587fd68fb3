"""The registry's records and their blanks, for the report and for the workbook."""

import numpy as np
import pandas as pd

from abm.faults import year_span
from abm.jobs.projection.disclosure import BLANKS
from abm.report import closing
from abm.report.section import ReportSection
from abm.report.sheets import Worksheet
from abm.report.wording import HIDDEN, Wording
from abm.results.result import Result


def quality_section(result: Result) -> ReportSection:
    section = closing.data_quality(result)
    if "quality" in result:
        blanks = ReportSection("")
        blanks.table("The registry's records and their blanks", _in_words(result["quality"], Wording(result)))
        blanks.aside(
            "Blanks are filled from similar records, anew in each replicate, so the ranges allow for them."
        )
        section.blocks[:0] = blanks.blocks
    return section


def _in_words(quality: pd.DataFrame, words: Wording) -> pd.DataFrame:
    def share(part: float, whole: float) -> str:
        if np.isnan(whole):
            return HIDDEN
        return f"{words.number(part)} records" if np.isnan(part) else f"{part / max(whole, 1):.0%}"

    cells = {
        "Diagnosed": list(map(year_span, quality["year_from"], quality["year"])),
        "Records": quality["people"].map(words.number),
    }
    blanks = {label: quality[name] for name, label in BLANKS.items() if name in quality}
    return pd.DataFrame(
        cells | {label: list(map(share, n, quality["people"])) for label, n in blanks.items()}
    )


def quality_sheet(quality: pd.DataFrame) -> Worksheet:
    counts = {"people": "Records"} | {name: label for name, label in BLANKS.items() if name in quality}
    cells = quality.rename(columns={"year_from": "From", "year": "To", **counts})
    note = (
        "The registry's records and their blanks, by years of diagnosis. "
        "A period that would give away a hidden count is left out."
    )
    return Worksheet("Data quality", note, cells, dict.fromkeys(counts.values(), "diagnoses"))
