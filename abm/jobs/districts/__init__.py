"""HIV by district, from surveys, clinics and a Spectrum file (after Naomi)."""

from abm.jobs.command import Command

COMMAND = Command(
    "Estimate prevalence, treatment and incidence by district, and who attends where.",
    study_help="A study with a section [districts].",
    has_default_study=False,
)
