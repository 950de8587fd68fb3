"""A country's incidence, fitted to surveys and clinics (after EPP) or to case reports (after CSAVR)."""

from abm.jobs.command import Option
from abm.jobs.national import national_command

COMMAND = national_command(
    "Fit a country's incidence to surveys and clinics, or to diagnoses and deaths from AIDS.",
    Option(
        "source",
        str,
        "What to fit; by default, whichever there are data for.",
        "surveys|cases",
        setting="incidence.source",
        flag="--from",
    ),
)
