"""Where the registry ends, and which of its years the future resembles."""

import numpy as np
import pandas as pd

from abm.faults import Findings, year_span
from abm.inputs.people.quality import warn_of_incomplete_years
from abm.messages import Count, Message
from abm.study.schema import Study

_REFERENCE_YEARS = 5


def reference_years(study: Study, entries: pd.DataFrame | None, findings: Findings) -> tuple[int, range]:
    """Return the registry's last year, and the years that future entrants resemble."""
    future, last_simulated = study.diagnoses.future, study.run.years[1]
    if entries is None:
        findings.notes.append("The study has no registry of diagnoses, so nobody new enters.")
        return last_simulated, range(last_simulated, last_simulated + 1)
    # Addresses are often newer than the last diagnosis, and do not show that the years between had none.
    is_later = entries["entry"] >= np.floor(entries["entry"][~entries["by_address"]].max()) + 1
    if future.scale and not study.diagnoses.until and is_later.any():
        findings.warnings.append(
            Message(
                Count(entries["count"][is_later].sum(), "record"),
                " left out, whose address brings them into the study area only after the registry's last "
                "year of diagnoses. The future's entrants are simulated.",
            )
        )
        entries = entries[~is_later]
    last_known = study.diagnoses.until or int(entries["entry"].max())
    first, last = future.like_years or (
        max(last_known - _REFERENCE_YEARS + 1, int(entries["entry"].min())),
        last_known,
    )
    like_years = range(first, last + 1)
    may_have_future = (
        future.scale or study.uncertain.draws or "diagnoses.future.scale" in study.uncertain.distributions
    )
    if last_known < last_simulated and may_have_future:
        setting = f"diagnoses.future.like_years = [{first}, {last}]"
        if last > last_known:
            findings.faults.append(f"{setting} goes past the registry's end. End it by {last_known}.")
        elif not entries["entry"].between(first, last + 1, inclusive="left").any():
            findings.faults.append(
                f"{setting}: the registry has nobody in those years. Choose others or, for no future "
                "diagnoses, set diagnoses.future.scale = 0."
            )
        elif not (study.undiagnosed or study.transmission):
            how = "follow the trend" if future.method == "trend" else "resemble those"
            who = study.diagnoses.entrants.capitalize()
            findings.notes.append(f"{who} after {last_known} {how} of {year_span(first, last)}.")
    warn_of_incomplete_years(entries, last_known, like_years, study, findings)
    return last_known, like_years
