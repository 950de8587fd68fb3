"""95-95-95 by the rules of UNAIDS's annex on methods, for one country or added up over several."""

from abm.jobs.national import national_command

COMMAND = national_command(
    "Give 95-95-95 as a country reports it, or added up over countries with any gaps imputed."
)
