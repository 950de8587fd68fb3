"""Knowledge of status, from a model of HIV testing (after Shiny90)."""

from abm.jobs.national import national_command

COMMAND = national_command(
    "Estimate who knows their HIV status, from surveys of testing and counts of tests."
)
