"""Back-projection by birth cohort: Wand et al. 2009, Journal of the International AIDS Society 12:19."""

from abm.jobs.surveillance import estimator_command

COMMAND = estimator_command("Estimate infections by year and birth cohort, without CD4 counts.")
